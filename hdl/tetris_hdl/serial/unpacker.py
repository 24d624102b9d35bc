"""From the records of a COMMANDS frame to writes into the command queue."""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..config import Config
from ..layouts import BusWrite, strobe
from ..paths import path_code
from ..pipeline import delayed
from ..protocol import COUNT_BITS, DURATION_BYTES, MAX_RUN, OP_BITS, Op, Window, path_bytes


class Unpacker(wiring.Component):
    """Writes commands into the queue's free slots, from `tail` on, but does not hand them over.

    A command is stored within three cycles of its last byte. One that finds no room is dropped.

    bytes: in. The body of a COMMANDS frame, at most one byte in every eight cycles.
    clear: in. High between bodies. It starts again at `tail`, and expects a record's first byte.
    tail, head: in. The QUEUE_TAIL and QUEUE_HEAD registers.
    write: out. Writes to the COMMANDS and DURATIONS windows.
    position: out. The value for QUEUE_TAIL if the frame proves good.
    whole: out. The bytes so far end between two records, and every command found room.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "bytes": In(strobe(8)),
                "clear": In(1),
                "tail": In(COUNT_BITS),
                "head": In(COUNT_BITS),
                "write": Out(strobe(BusWrite)),
                "position": Out(COUNT_BITS),
                "whole": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        code = path_code(self._config.fabric)
        depth, size = self._config.command_depth, path_bytes(code.bits)
        byte = self.bytes.payload
        op, more = Signal(OP_BITS), Signal(range(MAX_RUN))
        path, duration = Signal(8 * size), Signal(8 * DURATION_BYTES)
        index, overflowed = Signal(range(max(size, DURATION_BYTES))), Signal()
        room = delayed(m, delayed(m, (self.position - self.head)[:COUNT_BITS]) < depth)

        def collect(field: Signal, then: str) -> None:
            with m.If(self.bytes.valid):
                m.d.sync += [field.eq(Cat(field[8:], byte)), index.eq(index + 1)]
                with m.If(index == len(field) // 8 - 1):
                    m.d.sync += index.eq(0)
                    m.next = then
            restartable()

        def store(window: Window, word: Value, index: int = 0, words: int = 1) -> None:
            slot = (self.position & depth - 1) << words - 1
            m.d.sync += overflowed.eq(overflowed | ~room)
            m.d.comb += [
                self.write.payload.address.eq(window | slot | index),
                self.write.payload.data.eq(word),
                self.write.payload.lanes.eq(0b1111),
                self.write.valid.eq(room),
            ]

        def restartable() -> None:
            with m.If(self.clear):
                m.next = "Record"

        with m.FSM():
            with m.State("Record"):
                m.d.comb += self.whole.eq(~overflowed)
                with m.If(self.bytes.valid):
                    m.d.sync += Cat(op, more).eq(byte)
                    with m.If((byte[:OP_BITS] == Op.BARRIER) | (byte[:OP_BITS] == Op.END)):
                        m.d.sync += more.eq(0)
                        m.next = "Store command"
                    with m.Else():
                        m.next = "Path"

            with m.State("Path"):
                collect(path, then="Check timed")

            with m.State("Check timed"):
                with m.If(op == Op.TIMED):
                    m.next = "Duration"
                with m.Else():
                    m.next = "Store command"

            with m.State("Duration"):
                collect(duration, then="Store duration")

            with m.State("Store duration"):
                store(Window.DURATIONS, duration)
                m.next = "Store command"

            command, words = Cat(op, path), code.command_words
            if words == 2:
                with m.State("Store command"):
                    store(Window.COMMANDS, command[:32], 0, words)
                    m.next = "Store second word"

            with m.State("Store second word" if words == 2 else "Store command"):
                store(Window.COMMANDS, command[32 * (words - 1) :], words - 1, words)
                m.d.sync += more.eq(more - 1)
                with m.If(room):
                    m.d.sync += self.position.eq(self.position + 1)
                with m.If(more == 0):
                    m.next = "Record"
                with m.Else():
                    m.next = "Path"

        with m.If(self.clear):
            m.d.sync += [self.position.eq(self.tail), index.eq(0), overflowed.eq(0)]
        return m
