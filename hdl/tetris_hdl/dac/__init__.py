"""Analogue drive: each element's state, as one of two voltages from an AD5372."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .. import layouts
from ..config import Dac
from ..pipeline import any_of, delayed, forward
from ..protocol import ADDRESS_BITS, DAC_CODE_BITS, DAC_ZERO_CODE, Register
from . import ad5372
from .chips import Chips, dac_pins
from .health import VERDICT
from .table import LOOK_UP_CYCLES, CodeTable
from .timer import low_for

__all__ = ["DacDriver", "dac_pins"]


class DacDriver(wiring.Component):
    """Keeps every DAC channel at its element's code, and says which elements have yet to reach it.

    It works in rounds. A round takes the elements that have flipped or been given new codes, writes
    those whose code differs from what the chip has, and loads them together. They stay stale until
    the outputs must have responded, `RESPONSE_NS` after the load. The next round's writes overlap
    that wait. A push-pull element's two channels flip in the same round, so they move together.

    A reset clears the table, and takes every output to 0 V at once. A write to DAC_RESTART while
    `unlocked` does the same but keeps the table, which is then applied again. At any other time it
    sends everything again with no reset, which moves no output of a sound chip.

    write: in. The bus's writes. Those to the CODES window and to DAC_RESTART count.
    unlocked: in. The controller is halted, so codes may be written.
    address: in. The word address to read.
    data: out. The word of CODES or PUSH_PULL at `address`, two cycles later, or else 0.
    drive: in. The state of each element: 0 is bar and 1 is cross.
    flip: in. A bit for each element, high in the cycle before its `drive` bit changes.
    stale: out. A bit for each element, high from the cycle after its `flip` or its new code until
        its outputs have responded.
    applied: out. High in the first cycle in which a round's elements are not stale.
    working: out. It has more to do, and has not failed.
    fault: out. The `DacFault`. It stays until a reset, or a DAC_RESTART while `unlocked`.
    faulty_chip: out. The chip that has that fault.
    failed: out. `fault` is not NONE.

    It also has the ports listed in `dac_pins`.
    """

    def __init__(self, dac: Dac, clock_hz: int) -> None:
        self._dac, self._clock_hz = dac, clock_hz
        elements = len(dac.channels)
        super().__init__(
            {
                "write": In(layouts.strobe(layouts.BusWrite)),
                "unlocked": In(1),
                "address": In(ADDRESS_BITS),
                "data": Out(32),
                "drive": In(elements),
                "flip": In(elements),
                "stale": Out(elements),
                "applied": Out(1),
                "working": Out(1),
                **VERDICT,
                **dac_pins(dac),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        dac, entries = self._dac, len(self._dac.outputs)
        m.submodules.table = table = CodeTable(entries, dac.limit_code, dac.push_pull)
        wiring.connect(m, wiring.flipped(self.write), table.write)
        m.d.comb += [
            table.unlocked.eq(self.unlocked),
            table.address.eq(self.address),
            table.drive.eq(self._by_entry(self.drive)),
            self.data.eq(table.data),
        ]

        asked = self.write.valid & (self.write.payload.address == Register.DAC_RESTART)
        restart = delayed(m, asked & self.unlocked, name="restart")
        refresh = delayed(m, asked & ~self.unlocked, name="refresh")
        clearing, cleared = Signal(), Signal()
        m.d.comb += table.clear.eq(clearing & ~cleared)
        with m.If(~clearing):
            m.d.sync += cleared.eq(1)
        m.submodules.rounds = ResetInserter(restart)(self._rounds(table, refresh, clearing))
        return m

    def _rounds(self, table: CodeTable, refresh: Value, clearing: Signal) -> Module:
        """The part of the driver that DAC_RESTART resets, which is all but the table."""
        m, entries = Module(), len(self._dac.outputs)
        m.submodules.chips = chips = Chips(self._dac, self._clock_hz)
        forward(m, dac_pins(self._dac) | VERDICT, chips, self)
        m.d.comb += chips.refresh.eq(refresh)

        # A stale entry is `waiting` for a round, `taken` into one, or `loaded` and yet to respond.
        changed = self._by_entry(self.flip) | table.rewritten | refresh.replicate(entries)
        waiting = Signal(entries, init=2**entries - 1)
        taken, loaded = Signal(entries), Signal(entries)
        load = delayed(m, chips.load.valid & chips.load.ready)
        responded = low_for(m, load, ad5372.cycles(self._clock_hz, ad5372.RESPONSE_NS)) & ~load
        # A refresh has the next round write every code, whatever the chips are thought to have.
        force_next, forced = Signal(), Signal()
        begin = self._run_rounds(m, table, chips, waiting, forced, responded, clearing)

        m.d.sync += [
            waiting.eq(waiting | changed),
            force_next.eq(force_next | refresh),
            self.stale.eq(self._by_element(changed | waiting | taken | loaded)),
        ]
        with m.If(begin):
            m.d.sync += [waiting.eq(changed), taken.eq(waiting)]
            m.d.sync += [force_next.eq(refresh), forced.eq(force_next)]
        responding = Signal()
        with m.If(load):
            m.d.sync += [taken.eq(0), loaded.eq(taken), responding.eq(1)]
        with m.Elif(responded):
            m.d.sync += [loaded.eq(0), responding.eq(0)]
        m.d.comb += self.applied.eq(delayed(m, responding & responded, 2))

        unfinished = any_of(m, self.stale, cycles=2) | ~chips.ready
        m.d.comb += self.working.eq(unfinished & ~chips.failed)
        return m

    def _by_entry(self, elements: Value) -> Value:
        """A bit for each entry of the table, from one for each element."""
        return Cat(elements, *(elements[element] for element in self._dac.push_pull))

    def _by_element(self, entries: Value) -> Value:
        """A bit for each element, which is high if that of either of its entries is."""
        elements = len(self.drive)
        bits: list[Value] = [entries[element] for element in range(elements)]
        for entry, element in enumerate(self._dac.push_pull, start=elements):
            bits[element] |= entries[entry]
        return Cat(bits) if self._dac.push_pull else entries

    def _run_rounds(
        self,
        m: Module,
        table: CodeTable,
        chips: Chips,
        waiting: Value,
        forced: Value,
        may_load: Value,
        clearing: Signal,
    ) -> Value:
        """Step through the table's entries once a round. Returns a pulse as each round begins."""
        channels, entry = self._dac.outputs, table.entry
        write = chips.writes.payload
        m.submodules.channels = rom = Memory(
            shape=len(write.channel), depth=len(channels), init=channels
        )
        m.submodules.codes_sent = ram = Memory(shape=DAC_CODE_BITS, depth=len(channels), init=[])
        channel, recall, remember = rom.read_port(), ram.read_port(), ram.write_port()
        m.d.comb += [port.addr.eq(entry) for port in (channel, recall, remember)]
        m.d.comb += remember.data.eq(write.code)
        m.d.sync += write.channel.eq(channel.data)

        begin, found, left = Signal(), Signal(), Signal.like(waiting)
        wanted = any_of(m, waiting, cycles=2)
        looked_up = delayed(m, found, LOOK_UP_CYCLES)
        differs = write.code != delayed(m, recall.data)

        def step(then: str, or_finally: str) -> None:
            m.d.sync += [entry.eq(entry + 1), left.eq(left >> 1)]
            m.next = then
            with m.If(entry == len(channels) - 1):
                m.d.sync += entry.eq(0)
                m.next = or_finally

        with m.FSM():
            with m.State("Clear"):
                m.d.comb += [clearing.eq(1), remember.data.eq(DAC_ZERO_CODE), remember.en.eq(1)]
                step("Clear", or_finally="Idle")

            with m.State("Idle"):
                with m.If(wanted & chips.ready):
                    m.next = "Begin"

            with m.State("Begin"):
                m.d.comb += begin.eq(1)
                m.d.sync += left.eq(waiting)
                m.next = "Search"

            with m.State("Search"):
                with m.If(left[0]):
                    m.d.comb += found.eq(1)
                    m.next = "Look up"
                with m.Else():
                    step("Search", or_finally="Load")

            with m.State("Look up"):
                m.d.sync += [write.code.eq(table.code), left[0].eq(0)]
                with m.If(looked_up):
                    m.next = "Compare"

            with m.State("Compare"):
                m.next = "Search"
                with m.If(differs | forced):
                    m.next = "Write"

            with m.State("Write"):
                m.d.comb += [chips.writes.valid.eq(1), remember.en.eq(1)]
                with m.If(chips.writes.ready):
                    m.next = "Search"

            with m.State("Load"):
                m.d.comb += chips.load.valid.eq(may_load)
                with m.If(chips.load.valid & chips.load.ready):
                    m.next = "Idle"
        return begin
