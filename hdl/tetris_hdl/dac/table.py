"""Each channel's two codes, and the voltage limit."""

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .. import layouts
from ..pipeline import delayed
from ..protocol import ADDRESS_BITS, DAC_CODE_BITS, DAC_ZERO_CODE, Window

#: Cycles from `entry` to `code`.
LOOK_UP_CYCLES = 5


class CodeTable(wiring.Component):
    """The CODES and PUSH_PULL windows. Whatever they hold, `code` is from 0 V up to `limit_code`.

    There is an entry for each element, and then a second for each of those in `push_pull`. An entry
    has a code for bar and one for cross.

    write: in. The bus's writes. Those to the CODES window are stored, but only while `unlocked`.
    unlocked: in. Allows writes.
    rewritten: out. A bit for each entry, which pulses two cycles after a write to it.
    address: in. The word address to read.
    data: out. The word at `address`, two cycles later, or 0 outside the two windows.
    entry: in. The entry to look up or to clear.
    clear: in. Zeroes the word of `entry`. A write in the same cycle is lost.
    drive: in. A bit for each entry, which picks its bar code (0) or its cross code (1).
    code: out. The picked code of `entry`, within the limits, `LOOK_UP_CYCLES` cycles later.
    """

    def __init__(self, entries: int, limit_code: int, push_pull: Sequence[int] = ()) -> None:
        self._limit_code = limit_code
        self._push_pull = sum(1 << element for element in push_pull)
        super().__init__(
            {
                "write": In(layouts.strobe(layouts.BusWrite)),
                "unlocked": In(1),
                "rewritten": Out(entries),
                "address": In(ADDRESS_BITS),
                "data": Out(32),
                "entry": In(range(entries)),
                "clear": In(1),
                "drive": In(entries),
                "code": Out(DAC_CODE_BITS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entries, index_bits = len(self.drive), len(self.entry)
        m.submodules.words = words = Memory(shape=32, depth=entries, init=[])
        write, look_up, read = words.write_port(granularity=8), words.read_port(), words.read_port()

        def in_table(address: Value) -> Value:
            in_window = address[index_bits:] == Window.CODES >> index_bits
            return in_window & (address[:index_bits] < entries)

        request = self.write.payload
        accepted = self.write.valid & self.unlocked & in_table(request.address)
        with m.If(self.clear):
            m.d.sync += [write.addr.eq(self.entry), write.data.eq(0), write.en.eq(-1)]
        with m.Else():
            m.d.sync += [write.addr.eq(request.address), write.data.eq(request.data)]
            m.d.sync += write.en.eq(Mux(accepted, request.lanes, 0))
        m.d.sync += self.rewritten.eq(delayed(m, accepted) << write.addr)

        m.d.comb += [read.addr.eq(self.address), look_up.addr.eq(self.entry)]
        push_pull = Signal(32)
        m.d.sync += push_pull.eq(0)
        for word in range(-(-self._push_pull.bit_length() // 32)):
            with m.If(self.address == Window.PUSH_PULL + word):
                m.d.sync += push_pull.eq(self._push_pull >> 32 * word & 0xFFFF_FFFF)
        m.d.sync += self.data.eq(Mux(delayed(m, in_table(self.address)), read.data, push_pull))

        state = delayed(m, self.drive.bit_select(self.entry, 1))
        wanted = delayed(m, delayed(m, look_up.data).word_select(state, DAC_CODE_BITS))
        # A heater does not care about the sign, so the limit has to hold below zero too.
        too_low, too_high = (
            delayed(m, wanted < DAC_ZERO_CODE),
            delayed(m, wanted > self._limit_code),
        )
        m.d.sync += self.code.eq(delayed(m, wanted))
        with m.If(too_low):
            m.d.sync += self.code.eq(DAC_ZERO_CODE)
        with m.If(too_high):
            m.d.sync += self.code.eq(self._limit_code)
        return m
