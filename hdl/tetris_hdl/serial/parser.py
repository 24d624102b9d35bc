"""Carries out the frames that the host sends."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..config import Config
from ..layouts import BusWrite, strobe
from ..pipeline import delayed
from ..protocol import (
    ADDRESS_BITS,
    COUNT_BITS,
    HEADER_BYTES,
    MAX_READ_WORDS,
    STATUS_WORDS,
    Frame,
    Register,
)
from .unpacker import Unpacker

#: The first bytes of a frame, which are all of it unless it holds commands.
Fields = data.StructLayout(
    {"kind": 8, "sequence": 8, "tag": 16, "address": ADDRESS_BITS, "value": 32}
)
#: A reply to send: the frame's tag, and `count` words to read from `address` on.
Request = data.StructLayout({"tag": 16, "address": ADDRESS_BITS, "count": 6})


class Parser(wiring.Component):
    """Acts on a frame one cycle after its end, and only if it is good and of the right length.

    A WRITE or COMMANDS frame must also carry the number in `sequence`. So each is carried out once
    and in order, however often it is sent. Every good frame that has a header is answered, unless
    it is itself a REPLY.

    bytes: in. The frame's header and body, from `Deframer`.
    end: in. A pulse as the frame ends.
    good: in. Valid at `end`: the frame is undamaged.
    queue_tail, queue_head: in. Those registers, which say where the command queue has room.
    write: out. Writes to the bus. Commands are stored as they arrive, and QUEUE_TAIL is written
        only at the end of a frame that is carried out.
    request: out. A `Request` for the reply: the words that a READ asks for, or else the status.
    sequence: out. The number that the next WRITE or COMMANDS frame must carry.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "bytes": In(strobe(8)),
                "end": In(1),
                "good": In(1),
                "queue_tail": In(COUNT_BITS),
                "queue_head": In(COUNT_BITS),
                "write": Out(strobe(BusWrite)),
                "request": Out(strobe(Request)),
                "sequence": Out(8),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        fields = Signal(Fields)
        size = Fields.size // 8
        length = Signal(range(size + 2))  # stops at one more than the fields
        with m.If(self.end):
            m.d.sync += length.eq(0)
        with m.Elif(self.bytes.valid & (length <= size)):
            m.d.sync += length.eq(length + 1)
            for index in range(size):
                with m.If(length == index):
                    m.d.sync += fields.as_value().word_select(index, 8).eq(self.bytes.payload)

        m.submodules.unpacker = unpacker = Unpacker(self._config)
        in_records = delayed(m, (fields.kind == Frame.COMMANDS) & (length >= HEADER_BYTES))
        m.d.comb += [
            unpacker.bytes.payload.eq(self.bytes.payload),
            unpacker.bytes.valid.eq(self.bytes.valid & in_records),
            unpacker.clear.eq(~in_records),
            unpacker.tail.eq(self.queue_tail),
            unpacker.head.eq(self.queue_head),
        ]

        def is_a(kind: Frame, body_bytes: int) -> Value:
            return (fields.kind == kind) & (length == HEADER_BYTES + body_bytes)

        count = fields.value[:8]
        in_turn = fields.sequence == self.sequence
        reads = delayed(m, is_a(Frame.READ, 3) & (count <= MAX_READ_WORDS))
        writes = delayed(m, is_a(Frame.WRITE, 6) & in_turn)
        queues = delayed(m, in_records & unpacker.whole & in_turn)
        halts = delayed(m, is_a(Frame.HALT, 0))
        answerable = delayed(m, (length >= HEADER_BYTES) & (fields.kind != Frame.REPLY))

        def write(address: Value | int, value: Value | int) -> None:
            m.d.sync += [
                self.write.payload.address.eq(address),
                self.write.payload.data.eq(value),
                self.write.payload.lanes.eq(0b1111),
                self.write.valid.eq(1),
            ]

        m.d.sync += [
            self.write.payload.eq(unpacker.write.payload),
            self.write.valid.eq(unpacker.write.valid),
            self.request.valid.eq(0),
        ]
        with m.If(self.end & self.good):
            with m.If(writes):
                write(fields.address, fields.value)
            with m.If(queues):
                write(Register.QUEUE_TAIL, unpacker.position)
            with m.If(halts):
                write(Register.RUN, 0)
            with m.If(writes | queues):
                m.d.sync += self.sequence.eq(self.sequence + 1)

            request = self.request.payload
            m.d.sync += [request.tag.eq(fields.tag), self.request.valid.eq(answerable)]
            with m.If(reads):
                m.d.sync += [request.address.eq(fields.address), request.count.eq(count)]
            with m.Else():
                m.d.sync += [request.address.eq(Register.SESSION), request.count.eq(STATUS_WORDS)]
        return m
