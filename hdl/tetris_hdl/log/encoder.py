"""Turns each record into the event words that the host reads."""

from typing import Any

from amaranth import C, Cat, Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..protocol import STAMP_BITS, TIME_BITS, Event
from .recorder import record
from .reporter import event_word


class Encoder(wiring.Component):
    """Gives an event for each mark and each changed grant, after an EPOCH if one is needed.

    A record's first stamped event is offered four cycles after the record is taken, and each
    further one two cycles later. A note is passed on as it is, after two cycles.

    records: in. The stream of records, from `Recorder`.
    events: out. The stream of event words. It offers one in every other cycle at most.
    """

    def __init__(self, ports: int) -> None:
        self._ports = ports
        super().__init__(
            {
                "records": In(stream.Signature(record(ports))),
                "events": Out(stream.Signature(32)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        offered = self.records.payload
        current = Signal.like(offered)
        held_before = Signal(self._ports)
        # The extra bit makes the first epoch differ from any that a record can have.
        epoch = Signal(TIME_BITS - STAMP_BITS + 1, init=1 << TIME_BITS - STAMP_BITS)
        new_epoch = Signal()

        # A bit for each event that a record can give, in the order in which they are given.
        marks = offered.marks
        wanted = Cat(marks.start, offered.held ^ held_before, marks.drive, marks.queued, marks.halt)
        left, chosen = Signal.like(wanted), Signal.like(wanted)
        chosen_port = chosen[1:-3]
        port = Cat(
            (chosen_port & sum(1 << p for p in range(self._ports) if p >> bit & 1)).any()
            for bit in range((self._ports - 1).bit_length())
        )
        kind = Signal(Event)
        with m.If(chosen[0]):
            m.d.comb += kind.eq(Event.START)
        with m.Elif(chosen[-3]):
            m.d.comb += kind.eq(Event.DRIVE)
        with m.Elif(chosen[-2]):
            m.d.comb += kind.eq(Event.QUEUED)
        with m.Elif(chosen[-1]):
            m.d.comb += kind.eq(Event.HALT)
        with m.Elif((chosen_port & current.held).any()):
            m.d.comb += kind.eq(Event.GRANT)
        with m.Else():
            m.d.comb += kind.eq(Mux(current.marks.halt, Event.CUT, Event.DONE))

        word, emit = self.events.payload, self.events.valid
        free = ~emit
        with m.If(self.events.ready):
            m.d.sync += emit.eq(0)

        with m.FSM():
            with m.State("Take"):
                m.d.comb += self.records.ready.eq(1)
                m.d.sync += [current.eq(offered), left.eq(wanted)]
                m.d.sync += new_epoch.eq(Cat(offered.time[STAMP_BITS:], C(0, 1)) != epoch)
                with m.If(self.records.valid):
                    m.next = "Open"

            with m.State("Open"):
                with m.If(free):
                    with m.If(current.note):
                        m.d.sync += [word.eq(current.time), emit.eq(1)]
                        m.next = "Take"
                    with m.Else():
                        upper = current.time[STAMP_BITS:]
                        m.d.sync += [word.eq(event_word(Event.EPOCH, upper)), emit.eq(new_epoch)]
                        m.d.sync += [epoch.eq(upper), held_before.eq(current.held)]
                        m.next = "Choose"

            with m.State("Choose"):
                m.d.sync += chosen.eq(left & -left)
                m.next = "Emit"

            with m.State("Emit"):
                with m.If(free):
                    stamped = Cat(current.time[:STAMP_BITS], port)
                    m.d.sync += [word.eq(event_word(kind, stamped)), emit.eq(1)]
                    m.d.sync += left.eq(left ^ chosen)
                    with m.If(left == chosen):
                        m.next = "Take"
                    with m.Else():
                        m.next = "Choose"
        return m
