"""Decides which phase is live: the triggers of batches, and the barriers within them."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import enum, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..layouts import strobe
from ..pipeline import any_of, delayed, rose
from ..protocol import COUNT_BITS, TIMER_BITS
from .countdown import Countdown, expired, expiring_after
from .port import PHASE_BITS

#: Cycles from a job's arrival at an idle port until the port raises `due`.
JOB_CYCLES = 4
#: Cycles from the fall of a phase's last grant to the next one's first, when no timer runs.
BARRIER_CYCLES = 5


class Stage(enum.Enum, shape=2):  # type: ignore[call-arg]
    """What the sequencer is waiting for."""

    TRIGGER = 0  # for the next batch to be permitted and triggered
    PORTS = 1  # for `pending` to reflect the phase that has just gone live
    CIRCUITS = 2  # for the live phase to be closed, and its circuits to end
    BARRIER = 3  # for a barrier's delay to pass


class Sequencer(wiring.Component):
    """Moves `live_phase` on once the phase is closed and no port has anything `pending` in it.

    After a barrier it first waits one delay. After the end of a batch it waits until the next one
    is permitted and the log is ready, and then, if `heed_trigger`, for the trigger pin to rise.
    `start` comes three cycles after that rise.

    boundary: in. Closes a phase, at a BARRIER (payload 0) or an END (payload 1).
    pending: in. A bit for each port that has a job or a circuit of the live phase.
    delay_cycles: in. The time to wait at a barrier.
    permit: in. The number of batches that may have started, modulo 2 ** `COUNT_BITS`.
    heed_trigger: in. Whether an armed batch waits for `trigger`, or starts at once.
    trigger: in. The trigger pin, which may be asynchronous.
    log_ready: in. A batch is armed only while this is high.
    live_phase: out. The phase whose jobs may be granted.
    armed: out. A batch is permitted, and waits for its trigger.
    start: out. A pulse as a batch starts.
    end: out. A pulse as a batch ends.
    running: out. High from `start` until `end`.
    loaded: out. The END of the current batch has been dispatched.
    counting: out. A barrier's delay is running.
    missed_trigger: out. The trigger pin was heeded, and rose while no batch was armed. It stays set
        until a reset.
    """

    def __init__(self, ports: int, gather_cycles: int) -> None:
        self._gather_cycles = gather_cycles
        # These are attributes so that the proofs can state invariants about them.
        self.stage = Signal(Stage)
        self.open_phase, self.ends_batch = Signal(PHASE_BITS), Signal(2**PHASE_BITS)
        self.started, self.timer = Signal(COUNT_BITS), Signal(Countdown)
        super().__init__(
            {
                "boundary": In(strobe(1)),
                "pending": In(ports),
                "delay_cycles": In(TIMER_BITS),
                "permit": In(COUNT_BITS),
                "heed_trigger": In(1),
                "trigger": In(1),
                "log_ready": In(1),
                "live_phase": Out(PHASE_BITS, init=2**PHASE_BITS - 1),
                "armed": Out(1),
                "start": Out(1),
                "end": Out(1),
                "running": Out(1),
                "loaded": Out(1),
                "counting": Out(1),
                "missed_trigger": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pending = any_of(m, self.pending, self._gather_cycles)

        # A phase counts as closed only once its last job would show in `pending`.
        open_phase, ends_batch = self.open_phase, self.ends_batch
        with m.If(self.boundary.valid):
            m.d.sync += [
                ends_batch.bit_select(open_phase, 1).eq(self.boundary.payload),
                open_phase.eq(open_phase + 1),
            ]
        closed = delayed(m, open_phase, JOB_CYCLES + self._gather_cycles) != self.live_phase

        ends_ahead = Signal(PHASE_BITS + 1)
        m.d.sync += ends_ahead.eq(
            ends_ahead + (self.boundary.valid & self.boundary.payload) - self.end
        )
        m.d.comb += self.loaded.eq(ends_ahead != 0)

        pin = Signal()
        m.submodules.synchroniser = FFSynchronizer(self.trigger, pin)
        pin_rose = rose(m, pin)
        with m.If(pin_rose & self.heed_trigger & ~self.armed):
            m.d.sync += self.missed_trigger.eq(1)

        stage, started, timer = self.stage, self.started, self.timer
        permitted = delayed(m, started != self.permit, name="permitted")
        wait = delayed(
            m, expiring_after(self.delay_cycles, less=BARRIER_CYCLES), name="wait_cycles"
        )

        advance = Signal()
        with m.If(advance):
            m.d.sync += self.live_phase.eq(self.live_phase + 1)
        # `pending` takes this long to reflect a new live phase.
        ports_caught_up = delayed(m, advance, 1 + self._gather_cycles)

        m.d.sync += [self.start.eq(0), self.end.eq(0)]
        with m.Switch(stage):
            with m.Case(Stage.TRIGGER):
                m.d.sync += self.armed.eq(permitted & self.log_ready & ~self.end)
                with m.If(self.armed & (pin_rose | ~self.heed_trigger)):
                    m.d.comb += advance.eq(1)
                    m.d.sync += [self.armed.eq(0), self.start.eq(1), self.running.eq(1)]
                    m.d.sync += started.eq(started + 1)
                    m.d.sync += stage.eq(Stage.PORTS)

            with m.Case(Stage.PORTS):
                with m.If(ports_caught_up):
                    m.d.sync += stage.eq(Stage.CIRCUITS)

            with m.Case(Stage.CIRCUITS):
                m.d.sync += timer.eq(wait)
                with m.If(closed & ~pending):
                    with m.If(ends_batch.bit_select(self.live_phase, 1)):
                        m.d.sync += [self.end.eq(1), self.running.eq(0)]
                        m.d.sync += stage.eq(Stage.TRIGGER)
                    with m.Else():
                        m.d.sync += stage.eq(Stage.BARRIER)

            with m.Case(Stage.BARRIER):
                m.d.comb += self.counting.eq(1)
                m.d.sync += timer.eq(timer - 1)
                with m.If(expired(timer)):
                    m.d.comb += advance.eq(1)
                    m.d.sync += stage.eq(Stage.PORTS)
        return m
