"""Takes the packets of the completer request stream apart."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..layouts import BusWrite
from ..protocol import ADDRESS_BITS, Register
from .access import OFFSET_BITS
from .descriptors import Kind, Question, RequestBeat, RequestDescriptor, Status
from .packets import PacketQueue

#: The longest payload that the block delivers.
MAX_PAYLOAD_WORDS = 256


class Decoder(wiring.Component):
    """Gives the words of each memory write, and each non-posted request after the writes before it.

    A packet takes two cycles, and one more for each word of its payload. Messages, and writes that
    miss the controller, are passed over.

    The block says only at a packet's end that it is damaged, so nothing is given out before then. A
    damaged write is replaced by a halt: it may have held a command, and the next write of
    QUEUE_TAIL would run whatever was in that command's place before.

    beats: in. The stream of `RequestBeat`s from the PCIe block.
    writes: out. A stream of writes for the bus, from two cycles after their packet's last word.
    questions: out. A stream with a `Question` for each request that needs a completion.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "beats": In(stream.Signature(RequestBeat)),
                "writes": Out(stream.Signature(BusWrite)),
                "questions": Out(stream.Signature(Question)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = PacketQueue(BusWrite, MAX_PAYLOAD_WORDS)
        wiring.connect(m, queue.o, wiring.flipped(self.writes))

        beat, question = self.beats.payload, self.questions.payload
        request, write = question.request, queue.i.payload
        descriptor = request.descriptor.as_value()
        address, upper = Signal(ADDRESS_BITS), Signal()

        def finish(kind: Value) -> None:
            with m.If(beat.user.discontinue & (kind == Kind.MEMORY_WRITE)):
                m.d.comb += queue.discard.eq(1)
                m.next = "Halt"
            with m.Elif(
                beat.user.discontinue | (kind == Kind.MEMORY_WRITE) | (kind >= Kind.MESSAGE)
            ):
                m.next = "Address"
            with m.Else():
                m.next = "Ask"

        with m.FSM():
            with m.State("Address"):
                m.d.comb += self.beats.ready.eq(1)
                m.d.sync += descriptor[:64].eq(beat.data)
                for name in "first_be", "last_be", "hint", "steering_tag":
                    m.d.sync += request[name].eq(beat.user[name])
                with m.If(self.beats.valid):
                    m.next = "Descriptor"

            with m.State("Descriptor"):
                whole = RequestDescriptor(Cat(descriptor[:64], beat.data))
                m.d.comb += self.beats.ready.eq(1)
                m.d.sync += [
                    descriptor[64:].eq(beat.data),
                    question.status.eq(_status(whole)),
                    address.eq(whole.word_address),
                ]
                with m.If(self.beats.valid & beat.last):
                    finish(whole.kind)
                with m.Elif(self.beats.valid):
                    m.next = "Payload"

            with m.State("Payload"):
                kind = request.descriptor.kind
                wanted = (kind == Kind.MEMORY_WRITE) & (question.status == Status.SUCCESSFUL)
                ends_beat = upper | ~beat.keep[1]
                m.d.comb += [
                    write.address.eq(address),
                    write.data.eq(beat.data.word_select(upper, 32)),
                    write.lanes.eq(beat.user.byte_en.word_select(upper, 4)),
                    queue.i.valid.eq(self.beats.valid & wanted),
                    queue.last.eq(ends_beat & beat.last),
                    self.beats.ready.eq(ends_beat & queue.i.ready),
                ]
                with m.If(self.beats.valid & queue.i.ready):
                    m.d.sync += [address.eq(address + 1), upper.eq(~ends_beat)]
                    with m.If(queue.last):
                        finish(kind)

            with m.State("Ask"):
                m.d.comb += self.questions.valid.eq(queue.empty)
                with m.If(self.questions.valid & self.questions.ready):
                    m.next = "Address"

            with m.State("Halt"):
                m.d.comb += [write.address.eq(Register.RUN), write.lanes.eq(0b1111)]
                m.d.comb += [queue.i.valid.eq(1), queue.last.eq(1)]
                with m.If(queue.i.ready):
                    m.next = "Address"
        return m


def _status(descriptor: Any) -> Value:
    """A request's completion status. The controller is at the start of BAR 0, and must fit it."""
    is_memory = (descriptor.kind == Kind.MEMORY_READ) | (descriptor.kind == Kind.MEMORY_WRITE)
    supported = is_memory & (descriptor.bar == 0) & (descriptor.aperture >= OFFSET_BITS)
    # No request crosses a 4 KiB boundary, so its first word decides for them all. The address's
    # top bit is beyond any aperture.
    above = enumerate(descriptor.word_address[ADDRESS_BITS:-1], start=OFFSET_BITS)
    beyond = Cat(bit & (descriptor.aperture > place) for place, bit in above).any()
    served = Mux(beyond, Status.COMPLETER_ABORT, Status.SUCCESSFUL)
    return Mux(supported, served, Status.UNSUPPORTED_REQUEST)
