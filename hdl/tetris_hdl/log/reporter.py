"""The events that describe a batch as a whole."""

from typing import Any

from amaranth import C, Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..protocol import PAYLOAD_BITS, Event


def event_word(kind: Event | Value, payload: Value) -> Value:
    return Cat((payload | C(0, PAYLOAD_BITS))[:PAYLOAD_BITS], (kind | C(0, 4))[:4])


class Reporter(wiring.Component):
    """Gives a batch's STATE events after its start, and STARVED, STALLED and END after its end.

    The first STATE event is offered one cycle after `start`. The two counts of cycles saturate.

    start: in. A pulse as a batch starts. It may come only while `idle`.
    end: in. A pulse as the batch ends.
    drive: in. The state of each element, which is sampled at `start`.
    starved: in. This cycle counts as STARVED.
    stalled: in. This cycle counts as STALLED.
    notes: out. The stream of event words.
    idle: out. The last batch's END has been taken.
    """

    def __init__(self, elements: int) -> None:
        super().__init__(
            {
                "start": In(1),
                "end": In(1),
                "drive": In(elements),
                "starved": In(1),
                "stalled": In(1),
                "notes": Out(stream.Signature(32)),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        words = -(-len(self.drive) // PAYLOAD_BITS)
        state, words_left = Signal.like(self.drive), Signal(range(words + 1))
        waits = {
            Event.STARVED: self._count(m, self.starved),
            Event.STALLED: self._count(m, self.stalled),
        }
        ended = Signal()
        with m.If(self.end):
            m.d.sync += ended.eq(1)

        def offer(kind: Event, payload: Value) -> None:
            m.d.comb += [self.notes.payload.eq(event_word(kind, payload)), self.notes.valid.eq(1)]

        with m.FSM():
            with m.State("Idle"):
                m.d.comb += self.idle.eq(1)
                m.d.sync += [state.eq(self.drive), words_left.eq(words - 1), ended.eq(0)]
                with m.If(self.start):
                    m.next = Event.STATE.name

            with m.State(Event.STATE.name):
                offer(Event.STATE, state)
                with m.If(self.notes.ready):
                    m.d.sync += [state.eq(state >> PAYLOAD_BITS), words_left.eq(words_left - 1)]
                    with m.If(words_left == 0):
                        m.next = "Running"

            with m.State("Running"):
                with m.If(ended):
                    m.next = Event.STARVED.name

            for (kind, (count, counted)), following in zip(
                waits.items(), (Event.STALLED, Event.END), strict=True
            ):
                with m.State(kind.name):
                    with m.If(counted):
                        offer(kind, count)
                    with m.If(self.notes.ready | ~counted):
                        m.next = following.name

            with m.State(Event.END.name):
                offer(Event.END, C(0))
                with m.If(self.notes.ready):
                    m.next = "Idle"
        return m

    def _count(self, m: Module, condition: Value) -> tuple[Value, Value]:
        """The batch's cycles with `condition`, and whether there were any."""
        count, counted = Signal(PAYLOAD_BITS + 1), Signal()
        with m.If(self.idle):
            m.d.sync += [count.eq(0), counted.eq(0)]
        with m.Elif(condition & ~count[-1]):
            m.d.sync += [count.eq(count + 1), counted.eq(1)]
        return count[:-1] | count[-1].replicate(PAYLOAD_BITS), counted
