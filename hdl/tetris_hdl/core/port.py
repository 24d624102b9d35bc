"""A transmitter's grant and done, and the timer that serves them."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..layouts import strobe
from ..pipeline import Queue, delayed, rose
from .countdown import Countdown, expired

PHASE_BITS = 3
#: Cycles from an element's change to the grant, when no register lies between and no timer runs.
OPEN_CYCLES = 2

#: A circuit as its port knows it. `limit` is its duration if it is timed, or else its watchdog.
Job = data.StructLayout({"limit": Countdown, "timed": 1, "phase": PHASE_BITS})
#: The faults of a done pin. `timed_out`: it did not rise within the job's limit. `held_done`: it
#: stayed high from one watchdog tick to the next. `spurious`: it rose when no circuit awaited it.
Faults = data.StructLayout({"timed_out": 1, "held_done": 1, "spurious": 1})


class Port(wiring.Component):
    """Grants each job once its phase is live and its path has been open for one delay.

    The timer starts when the whole path is open, so one timer serves all the path's elements. That
    seldom wastes time: two different paths that share a wire part at an element which must flip
    between them, so the last thing that a circuit waits for is a flip, unless its path is `proven`.
    `grant` rises `settle` + 3 cycles after `open` does, or 2 cycles if the path is proven.

    `grant` and `done` make a four-phase handshake: `grant` falls three cycles after `done` rises,
    and does not rise again until `done` has fallen. Only a rising edge that can be an answer to
    this grant ends the circuit.

    job: in. A `Job`, which is queued until its grant.
    live_phase: in. The phase whose jobs may be granted, from `Sequencer`.
    settle: in. The delay, as the value to load the timer with while the path is not open.
    heed_done: in. While it is low, `done` is taken to be low.
    watchdog: in. Enables the faults `timed_out` and `held_done`.
    tick: in. A pulse once in each watchdog period, by which a held done pin is timed.
    hold: in. While it is high, `grant` does not rise.
    host_done: in. A pulse ends the granted circuit.
    open: in. Every element on the next circuit's path is set for it.
    proven: in. Those elements have all settled, so the delay can be skipped.
    release: out. A pulse as the circuit ends, which `Fabric` takes as its `done`.
    done: in. The endpoint's done pin, which may be asynchronous.
    grant: out. The endpoint's grant pin.
    held: out. The circuit holds its path. This equals `grant`, except that it stays high after a
        time-out, since the endpoint may still be sending.
    due: out. In the cycle before, the next job belonged to the live phase.
    starving: out. No job is queued, and `held` is low.
    counting: out. The timer is running.
    faults: out. The `Faults`, which stay set until a reset.
    """

    def __init__(self, depth: int) -> None:
        # These are attributes so that the proofs can state invariants about them.
        self.jobs = Queue(Job, depth)
        self.timer = Signal(Countdown)
        super().__init__(
            {
                "job": In(strobe(Job)),
                "live_phase": In(PHASE_BITS),
                "settle": In(Countdown),
                "heed_done": In(1),
                "watchdog": In(1),
                "tick": In(1),
                "hold": In(1),
                "host_done": In(1),
                # The fabric
                "open": In(1),
                "proven": In(1),
                "release": Out(1),
                # The endpoint
                "done": In(1),
                "grant": Out(1),
                # Status
                "held": Out(1),
                "due": Out(1),
                "starving": Out(1),
                "counting": Out(1),
                "faults": Out(Faults),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # This queue cannot overflow. It is as deep as the port's first lane, and a job leaves it
        # at its grant, while the job's step stays in that lane until the circuit ends.
        m.submodules.jobs = jobs = self.jobs
        job = jobs.o.payload
        m.d.comb += [jobs.i.payload.eq(self.job.payload), jobs.i.valid.eq(self.job.valid)]
        m.d.sync += self.due.eq(jobs.o.valid & (job.phase == self.live_phase))

        pin = Signal()
        m.submodules.synchroniser = FFSynchronizer(self.done, pin)
        done = pin & self.heed_done
        done_rose = rose(m, done)

        open = delayed(m, self.open & ~self.held & ~self.release, name="was_open")
        proven = delayed(m, self.proven)
        timer, timed = self.timer, Signal()
        start = ~self.held & open & (expired(timer) | proven) & self.due & ~done & ~self.hold

        # An edge seen in a grant's first two cycles was in the synchroniser before that grant.
        listening = self.grant & delayed(m, self.grant & delayed(m, self.grant) & ~timed)
        finish = listening & done_rose | self.grant & (timed & expired(timer) | self.host_done)

        m.d.sync += [self.release.eq(finish), jobs.o.ready.eq(start)]
        with m.If(start):
            m.d.sync += [self.grant.eq(1), self.held.eq(1), timed.eq(job.timed)]
        with m.Elif(finish):
            m.d.sync += [self.grant.eq(0), self.held.eq(0)]
        with m.Elif(self.grant & expired(timer) & self.watchdog):
            m.d.sync += [self.grant.eq(0), self.faults.timed_out.eq(1)]

        with m.If(start):
            m.d.sync += timer.eq(job.limit)
        with m.Elif(~self.held & ~open):
            m.d.sync += timer.eq(self.settle)
        with m.Elif(~expired(timer)):
            m.d.sync += timer.eq(timer - 1)

        with m.If(done_rose & ~listening):
            m.d.sync += self.faults.spurious.eq(1)
        suspect = Signal()
        with m.If(~done):
            m.d.sync += suspect.eq(0)
        with m.Elif(self.tick & self.watchdog):
            m.d.sync += [suspect.eq(1), self.faults.held_done.eq(self.faults.held_done | suspect)]

        m.d.comb += [
            self.starving.eq(~jobs.o.valid & ~self.held),
            self.counting.eq((open | self.grant) & ~expired(timer)),
        ]
        return m
