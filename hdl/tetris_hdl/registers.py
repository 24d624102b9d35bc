"""The register file, and its snapshot."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import layouts
from .pipeline import delayed
from .protocol import ADDRESS_BITS, IN_SNAPSHOT, WRITABLE, Register, Window

#: The writable registers that are cleared when RUN goes from 0 to 1.
CLEARED_BY_RESTART = (
    Register.QUEUE_TAIL,
    Register.PERMIT,
    Register.RELEASE,
    Register.LOG_HEAD,
    Register.REPEAT,
)
#: Writes to these are not heartbeats. A program that only watches makes them too, and must not
#: keep a dead host's run alive.
NO_BEAT = Register.SESSION, Register.SNAPSHOT
#: A read picks from a row of eight words in its first cycle, and joins the rows in its second. One
#: choice among all the words would be the slowest path in the design.
_COLUMN_BITS = 3


class Registers(wiring.Component):
    """Stores the writable registers, and answers reads of them and of the read-only ones.

    `registers[name]` is a writable register's signal. The owner puts each read-only value in
    `shown` before elaboration. A value wider than a word continues at the next addresses.

    write: in. The bus's writes. A register changes one cycle later, and the snapshot two.
    restart: in. Clears the registers in `CLEARED_BY_RESTART`.
    halt: in. Clears RUN.
    beat: out. A pulse one cycle after a write to any writable register outside `NO_BEAT`.
    address: in. The word address to read.
    data: out. The word at `address`, two cycles later, or 0 where there is none.
    """

    def __init__(self) -> None:
        self._stored = {
            register: Signal(bits, name=register.name.lower())
            for register, bits in WRITABLE.items()
        }
        self.shown: dict[Register, Value | int] = {}
        super().__init__(
            {
                "write": In(layouts.strobe(layouts.BusWrite)),
                "restart": In(1),
                "halt": In(1),
                "beat": Out(1),
                "address": In(ADDRESS_BITS),
                "data": Out(32),
            }
        )

    def __getitem__(self, register: Register) -> Signal:
        return self._stored[register]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        request = self.write.payload
        for register, stored in self._stored.items():
            with m.If(self._writes(register)):
                for lane, low in enumerate(range(0, len(stored), 8)):
                    with m.If(request.lanes[lane]):
                        m.d.sync += stored[low : low + 8].eq(request.data[low : low + 8])
        with m.If(self.restart):
            m.d.sync += [self[register].eq(0) for register in CLEARED_BY_RESTART]
        with m.If(self.halt):
            m.d.sync += self[Register.RUN].eq(0)
        m.d.sync += self.beat.eq(self._writes(*(r for r in WRITABLE if r not in NO_BEAT)))

        live = self._read(m, Window.REGISTERS, self._stored | self.shown)
        m.d.sync += self.data.eq(live | self._read(m, Window.SNAPSHOT, self._snapshot(m)))
        return m

    def _writes(self, *registers: Register) -> Value:
        return self.write.valid & self.write.payload.address.matches(*map(int, registers))

    def _snapshot(self, m: Module) -> dict[Register, Value]:
        take, copies = delayed(m, self._writes(Register.SNAPSHOT), name="take_snapshot"), {}
        for register in IN_SNAPSHOT:
            value = Value.cast(self.shown[register])
            copies[register] = Signal(len(value), name=f"snapshot_{register.name.lower()}")
            with m.If(take):
                m.d.sync += copies[register].eq(value)
        return copies

    def _read(self, m: Module, window: Window, values: Mapping[Register, Value | int]) -> Value:
        """The word that a window of these values had at `address`, a cycle ago."""
        rows: dict[int, dict[int, Value]] = {}
        for register, shown in values.items():
            value = Value.cast(shown)
            for offset, low in enumerate(range(0, len(value), 32)):
                row, column = divmod(window + register + offset, 2**_COLUMN_BITS)
                rows.setdefault(row, {})[column] = value[low : low + 32]

        found = []
        for row, words in rows.items():
            found.append(word := Signal(32, name=f"{window.name.lower()}_row_{row:x}"))
            m.d.sync += word.eq(0)
            with m.If(self.address[_COLUMN_BITS:] == row), m.Switch(self.address[:_COLUMN_BITS]):
                for column, value in words.items():
                    with m.Case(column):
                        m.d.sync += word.eq(value)
        return reduce(or_, found)
