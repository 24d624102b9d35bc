"""The event log: a ring of time-stamped events that the host reads at its own pace."""

from typing import Any

from amaranth import Module, ResetInserter
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..config import Config, ceil_log2
from ..pipeline import delayed
from ..protocol import COUNT_BITS, TIME_BITS
from .encoder import Encoder
from .recorder import Recorder
from .reporter import Reporter


class Log(wiring.Component):
    """Records events in a ring, and never overwrites one that the host has not freed.

    When it runs short of room it raises `hold` and lowers `ready`, which makes the core wait, and
    the batch then reports STALLED. DRIVE and QUEUED events cannot wait, so they are dropped. When
    the log is idle, `tail` counts a stamped event ten cycles after its cause.

    time: in. The cycle count with which events are stamped.
    halted: in. The controller is halted. Its rise logs HALT, and CUT for each live circuit.
    start: in. A pulse logs START, and then `drive` as STATE events.
    end: in. A pulse logs STARVED and STALLED, unless they are 0, and then END.
    running: in. A batch is running, so cycles with `hold` count as STALLED.
    starved: in. This cycle counts as STARVED.
    held: in. A bit for each port. Its rise logs GRANT, and its fall DONE.
    drive: in. The state of each element.
    drive_changed: in. A pulse logs DRIVE.
    queued: in. A pulse logs QUEUED.
    hold: out. The log is nearly full, so no grant may rise.
    ready: out. The next batch may start: the last one is reported, and there is room.
    head: in. The number of events that the host has read and freed.
    tail: out. The number of events written.
    address: in. The place in the ring to read.
    data: out. The event at `address`, two cycles later.
    trace_lost: out. A DRIVE or QUEUED event was dropped. It stays set until a reset.
    writing: out. An event is written to the ring in this cycle.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__(
            {
                "time": In(TIME_BITS),
                # The core
                "halted": In(1),
                "start": In(1),
                "end": In(1),
                "running": In(1),
                "starved": In(1),
                "held": In(config.ports),
                "drive": In(config.fabric.elements),
                "drive_changed": In(1),
                "queued": In(1),
                "hold": Out(1),
                "ready": Out(1),
                # The host
                "head": In(COUNT_BITS),
                "tail": Out(COUNT_BITS),
                "address": In(range(config.log_depth)),
                "data": Out(32),
                "trace_lost": Out(1),
                "writing": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        ports, depth = self._config.ports, self._config.log_depth
        # Circuits can start and end faster than the encoder works, so queue a matrix's records.
        records = min(depth, max(512, 2 ** ceil_log2(2 * ports**2)))
        m.submodules.recorder = recorder = Recorder(ports, records)
        m.submodules.encoder = encoder = Encoder(ports)
        reporter = Reporter(len(self.drive))
        m.submodules.reporter = ResetInserter(self.halted)(reporter)
        wiring.connect(m, reporter.notes, recorder.notes)
        wiring.connect(m, recorder.records, encoder.records)

        # The grants fall one cycle after `halted` rises.
        halt = delayed(m, self.halted & delayed(m, ~self.halted))
        m.d.sync += self.hold.eq(recorder.crowded)
        m.d.comb += [
            self.ready.eq(reporter.idle & ~self.hold),
            reporter.start.eq(self.start),
            reporter.end.eq(self.end),
            reporter.drive.eq(self.drive),
            reporter.starved.eq(self.starved),
            reporter.stalled.eq(self.hold & self.running),
            recorder.time.eq(self.time),
            recorder.held.eq(self.held),
            recorder.marks.start.eq(self.start),
            recorder.marks.drive.eq(self.drive_changed & ~self.hold),
            recorder.marks.queued.eq(self.queued & ~self.hold),
            recorder.marks.halt.eq(halt),
        ]
        with m.If((self.drive_changed | self.queued) & self.hold):
            m.d.sync += self.trace_lost.eq(1)

        m.submodules.ring = ring = Memory(shape=32, depth=depth, init=[])
        write, read = ring.write_port(), ring.read_port()
        # `ready` can be registered, since the encoder offers a word in every other cycle at most.
        m.d.sync += encoder.events.ready.eq((self.tail - self.head)[:COUNT_BITS] < depth)
        m.d.comb += [
            write.addr.eq(self.tail),
            write.data.eq(encoder.events.payload),
            write.en.eq(encoder.events.valid & encoder.events.ready),
            read.addr.eq(self.address),
            self.writing.eq(write.en),
        ]
        m.d.sync += [self.tail.eq(self.tail + write.en), self.data.eq(read.data)]
        return m
