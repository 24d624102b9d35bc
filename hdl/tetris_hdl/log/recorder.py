"""Catches everything that happens in a cycle as one record, as a logic analyser would."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..pipeline import Queue, delayed
from ..protocol import TIME_BITS

Marks = data.StructLayout({"start": 1, "drive": 1, "queued": 1, "halt": 1})


def record(ports: int) -> data.StructLayout:
    """The layout of a record: one cycle's time, `held` bits and marks.

    If the `note` bit is set, the record is instead a finished event word, kept in `time`.
    """
    return data.StructLayout({"time": TIME_BITS, "held": ports, "marks": Marks, "note": 1})


class Recorder(wiring.Component):
    """Queues a record for each cycle in which a mark is set or `held` changes.

    Every port can thus change at once, and none waits for another. A record reaches `records` five
    cycles later at the earliest. Nothing is lost provided that, while `crowded`, no grant rises and
    the only mark is one halt: there is still room then for every live circuit to end.

    time: in. The cycle count to put in the record.
    held: in. A bit for each port whose circuit holds its path.
    marks: in. A pulse for each of START, DRIVE, QUEUED and HALT.
    notes: in. A stream of finished event words, which are queued in cycles that have no record.
    records: out. The stream of records and notes, in order.
    crowded: out. The queue is nearly full.
    """

    def __init__(self, ports: int, depth: int) -> None:
        self._ports, self._depth = ports, depth
        super().__init__(
            {
                "time": In(TIME_BITS),
                "held": In(ports),
                "marks": In(Marks),
                "notes": In(stream.Signature(32)),
                "records": Out(stream.Signature(record(ports))),
                "crowded": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.queue = queue = Queue(record(self._ports), self._depth)
        wiring.connect(m, queue.o, wiring.flipped(self.records))
        # Keep a place for each port's circuit to end, and 16 for the halt and records in flight.
        m.d.sync += self.crowded.eq(queue.level >= self._depth - self._ports - 16)

        sample = Signal(record(self._ports))
        m.d.sync += [
            sample.time.eq(self.time),
            sample.held.eq(self.held),
            sample.marks.eq(self.marks),
        ]
        eventful = delayed(m, (self.held != sample.held) | self.marks.as_value().any())

        m.d.comb += self.notes.ready.eq(~eventful & ~self.crowded)
        m.d.sync += [
            queue.i.payload.eq(sample),
            queue.i.valid.eq(eventful | self.notes.valid & self.notes.ready),
        ]
        with m.If(~eventful):
            m.d.sync += [queue.i.payload.note.eq(1), queue.i.payload.time.eq(self.notes.payload)]
        return m
