"""Answers non-posted requests on the completer completion stream."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..protocol import ADDRESS_BITS
from .descriptors import CompletionBeat, CompletionDescriptor, Kind, Question, Request, Status
from .packets import PacketQueue

#: 128 bytes: an endpoint's read completion boundary, and within any link's largest payload.
MAX_COMPLETION_WORDS = 32


class Responder(wiring.Component):
    """Reads what each question asks for, and sends it in completions cut at each 128 bytes.

    A completion leaves only once it is whole, since the block nullifies one that pauses. It is put
    together at one word a cycle, at best.

    questions: in. A stream of `Question`s. Each is taken when its last completion is whole.
    reads: out. The stream of word addresses to read. It is never more than `MAX_COMPLETION_WORDS`
        ahead of the replies that have been taken.
    replies: in. The stream of words that were read, in the same order.
    beats: out. The stream of `CompletionBeat`s for the PCIe block.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "questions": In(stream.Signature(Question)),
                "reads": Out(stream.Signature(ADDRESS_BITS)),
                "replies": In(stream.Signature(32)),
                "beats": Out(stream.Signature(CompletionBeat)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.packer = packer = Packer()
        wiring.connect(m, packer.beats, wiring.flipped(self.beats))
        words, question = packer.words, self.questions.payload
        asked, failed = question.request.descriptor, question.status != Status.SUCCESSFUL

        header = Signal(CompletionDescriptor)
        address, words_left = self.reads.payload, Signal.like(asked.words)
        to_read, to_send = (Signal(range(MAX_COMPLETION_WORDS + 1)) for _ in range(2))
        index = Signal(3)

        m.d.comb += self.reads.valid.eq(to_read != 0)
        with m.If(self.reads.valid & self.reads.ready):
            m.d.sync += [address.eq(address + 1), to_read.eq(to_read - 1)]
        with m.If(words.valid & words.ready):
            m.d.sync += index.eq(index + 1)

        with m.FSM():
            with m.State("Idle"):
                m.d.sync += _first_header(header, question)
                m.d.sync += [address.eq(asked.word_address), words_left.eq(asked.words)]
                with m.If(self.questions.valid):
                    m.next = "Cut"

            with m.State("Cut"):
                room = MAX_COMPLETION_WORDS - address % MAX_COMPLETION_WORDS
                count = Mux(failed, 0, Mux(words_left < room, words_left, room))
                m.d.sync += [signal.eq(count) for signal in (header.words, to_read, to_send)]
                m.d.sync += index.eq(0)
                m.next = "Descriptor"

            with m.State("Descriptor"):
                everything = Cat(header, question.request)
                m.d.comb += [
                    words.payload.eq(everything.word_select(index, 32)),
                    words.valid.eq(1),
                    packer.last.eq(index == (CompletionDescriptor.size + Request.size) // 32 - 1),
                ]
                with m.If(words.ready & packer.last):
                    m.next = "Done"
                with m.If(words.ready & ~failed & (index == CompletionDescriptor.size // 32 - 1)):
                    m.next = "Data"

            with m.State("Data"):
                wiring.connect(m, wiring.flipped(self.replies), words)
                m.d.comb += packer.last.eq(to_send == 1)
                with m.If(words.valid & words.ready):
                    m.d.sync += [to_send.eq(to_send - 1), words_left.eq(words_left - 1)]
                    with m.If(words_left == 1):
                        m.next = "Done"
                    with m.Elif(packer.last):
                        sent_bytes = 4 * header.words - header.lower_address[:2]
                        m.d.sync += header.byte_count.eq(header.byte_count - sent_bytes)
                        m.d.sync += header.lower_address.eq(0)
                        m.next = "Cut"

            with m.State("Done"):
                m.d.comb += self.questions.ready.eq(1)
                m.next = "Idle"
        return m


class Packer(wiring.Component):
    """Pairs words into beats, and offers each packet from two cycles after its last word.

    words: in. The stream of a packet's 32-bit words.
    last: in. The word at `words` ends its packet.
    beats: out. The stream of `CompletionBeat`s, with no gap inside a packet.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "words": In(stream.Signature(32)),
                "last": In(1),
                "beats": Out(stream.Signature(CompletionBeat)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = PacketQueue(CompletionBeat, MAX_COMPLETION_WORDS)
        wiring.connect(m, queue.o, wiring.flipped(self.beats))

        word, beat = self.words.payload, queue.i.payload
        lower, paired = Signal(32), Signal()
        with m.If(self.words.valid & self.words.ready):
            m.d.sync += [lower.eq(word), paired.eq(~paired & ~self.last)]
        m.d.comb += [
            beat.data.eq(Cat(Mux(paired, lower, word), word)),
            beat.keep.eq(Cat(1, paired)),
            beat.last.eq(self.last),
            queue.last.eq(self.last),
            queue.i.valid.eq(self.words.valid & (paired | self.last)),
            self.words.ready.eq(queue.i.ready),
        ]
        return m


def _first_header(header: Any, question: Any) -> list[Any]:
    """Ref: PG213, "Completer Completion Descriptor Fields", and its table of byte counts."""
    request = question.request
    asked = request.descriptor
    is_locked = asked.kind == Kind.LOCKED_READ
    is_read = (asked.kind == Kind.MEMORY_READ) | is_locked
    is_io = (asked.kind == Kind.IO_READ) | (asked.kind == Kind.IO_WRITE)

    # A zero-length read is answered as if it were for its word's first byte.
    first_be = request.first_be | (request.first_be == 0)
    last_be = Mux(asked.words == 1, first_be, request.last_be)
    before, after = _low_zeros(first_be), _low_zeros(last_be[::-1])
    # Any other request is answered with the size of its operand. A comparing swap carries two.
    operand_bytes = Mux(asked.kind == Kind.COMPARE_AND_SWAP, 2 * asked.words, 4 * asked.words)
    copied = "requester", "tag", "function", "traffic_class", "attributes"
    return [
        *(header[name].eq(asked[name]) for name in copied),
        header.lower_address.eq(Mux(is_read, Cat(before, asked.word_address), 0)),
        header.address_type.eq(Mux(is_io, 0, asked.address_type)),
        header.byte_count.eq(operand_bytes - Mux(is_read, before + after, 0)),
        header.locked.eq(is_locked),
        header.status.eq(question.status),
    ]


def _low_zeros(enables: Value) -> Value:
    return Mux(enables[0], 0, Mux(enables[1], 1, Mux(enables[2], 2, 3)))
