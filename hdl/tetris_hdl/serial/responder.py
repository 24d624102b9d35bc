"""Answers the host's frames."""

from typing import Any

from amaranth import C, Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..layouts import strobe
from ..pipeline import Queue
from ..protocol import ADDRESS_BITS, MAX_REQUESTS, Frame
from .framing import Token
from .parser import Request


class Responder(wiring.Component):
    """Reads the words that each request asks for, in order, and sends them under its tag.

    When it is idle, a reply's first token comes four cycles after the request. A request that finds
    the queue full goes unanswered, which the host treats as a lost reply.

    request: in. A `Request` for each frame to answer.
    sequence: in. The sequence number to put in the reply's header.
    read: out. The word addresses to read from the bus, one at a time.
    reply: in. The word that the bus gives for each.
    tokens: out. The stream of `Token`s for `Framer`: each reply's bytes, and then its end.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "request": In(strobe(Request)),
                "sequence": In(8),
                "read": Out(strobe(ADDRESS_BITS)),
                "reply": In(strobe(32)),
                "tokens": Out(stream.Signature(Token)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.requests = requests = Queue(Request, MAX_REQUESTS + 1)
        m.d.comb += [
            requests.i.payload.eq(self.request.payload),
            requests.i.valid.eq(self.request.valid),
        ]
        request = requests.o.payload
        address, words_left = self.read.payload, Signal.like(request.count)
        word, sent = Signal(32), Signal(2)
        m.d.comb += self.tokens.payload.data.eq(word[:8])

        with m.FSM():
            with m.State("Idle"):
                m.d.comb += requests.o.ready.eq(1)
                m.d.sync += [
                    word.eq(Cat(C(Frame.REPLY, 8), self.sequence, request.tag)),
                    address.eq(request.address),
                    words_left.eq(request.count),
                ]
                with m.If(requests.o.valid):
                    m.next = "Send word"

            with m.State("Send word"):
                m.d.comb += self.tokens.valid.eq(1)
                with m.If(self.tokens.ready):
                    m.d.sync += [word.eq(word[8:]), sent.eq(sent + 1)]
                    with m.If((sent == 3) & (words_left == 0)):
                        m.next = "End"
                    with m.Elif(sent == 3):
                        m.next = "Read"

            with m.State("Read"):
                m.d.comb += self.read.valid.eq(1)
                m.d.sync += [address.eq(address + 1), words_left.eq(words_left - 1)]
                m.next = "Await word"

            with m.State("Await word"):
                m.d.sync += word.eq(self.reply.payload)
                with m.If(self.reply.valid):
                    m.next = "Send word"

            with m.State("End"):
                m.d.comb += [self.tokens.payload.end.eq(1), self.tokens.valid.eq(1)]
                with m.If(self.tokens.ready):
                    m.next = "Idle"
        return m
