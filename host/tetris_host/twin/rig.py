"""The gateware and the plant, on one clock."""

import threading
import time
from collections.abc import Callable

from .plant import Plant
from .simulator import Simulator
from .waves import Waves

#: Cycles between two looks at the link.
SLICE_CYCLES = 256
#: The gateware may take this long over a reply before the link shows it.
QUIET_CYCLES = 2048
#: A controller that is busy for this long with no grant high is waiting for a slow fabric.
LONG_WAIT_CYCLES = 8192
#: For each message from the host the twin skips up to the plan's delay, but within these limits, so
#: that a heartbeat is not outrun.
LEAST_SKIP_SECONDS, MOST_SKIP_SECONDS = 0.0005, 0.02


class Rig:
    """Runs the gateware and the plant together. Any other thread that does so must hold `lock`.

    Long waits for a fabric to settle are skipped, as journal.hpp describes. That changes no pin's
    timing, and never takes the twin's time forward faster than the host's. Time under a grant is
    never skipped, and skipping stops while the host is silent.
    """

    def __init__(
        self, simulator: Simulator, plant: Plant, waves: Waves | None, clock_hz: int
    ) -> None:
        self.simulator, self.status = simulator, simulator.status
        self.lock = threading.RLock()
        self._plant, self._waves, self._clock_hz = plant, waves, clock_hz
        self._due: int | None = None
        self._waiting_since: int | None = None
        self._is_slow = False
        self._skip_to, self._heard_at = 0, time.monotonic()

    @property
    def at_rest(self) -> bool:
        """Whether nothing will happen until the host says something."""
        busy = self.simulator.outputs["busy"] or self.status.unsent or self._due is not None
        return not busy and self.status.quiet > QUIET_CYCLES

    @property
    def awaits_host(self) -> bool:
        """Whether it is in a long wait, and may skip no further until the host's next message."""
        status, is_waiting = self.status, self._is_slow and self._waiting_since is not None
        is_spent = status.cycle + SLICE_CYCLES > self._skip_to and not status.received
        return is_waiting and is_spent and SLICE_CYCLES < status.quiet < QUIET_CYCLES

    def send(self, data: bytes) -> None:
        self.simulator.send(data)
        now, cycle, clock_hz = time.monotonic(), self.status.cycle, self._clock_hz
        delay = self._plant.planned_cycles / clock_hz
        limit = min(max(delay, LEAST_SKIP_SECONDS), MOST_SKIP_SECONDS)
        earned = max(0, self._skip_to - cycle) / clock_hz + now - self._heard_at
        self._skip_to, self._heard_at = cycle + int(min(earned, limit) * clock_hz), now

    def run_slice(self) -> None:
        self.run(SLICE_CYCLES)
        self.skip()

    def run(self, cycles: int) -> None:
        until = self.status.cycle + cycles
        while self.status.cycle < until:
            self.step(until)

    def step(self, until: int) -> None:
        """Run until cycle `until`, or until a pin changes or a PCIe read is answered."""
        self._advance(self.simulator.run, until)

    def skip(self) -> None:
        """If this is a long wait, jump over some of it."""
        if self._waiting_since is not None:
            self._is_slow |= self.status.cycle - self._waiting_since > LONG_WAIT_CYCLES
            if self._is_slow and self.status.cycle < self._skip_to:
                self._advance(self.simulator.skip, self._skip_to)

    def _advance(self, run: Callable[[int], bool], until: int) -> None:
        simulator, waves, cycle = self.simulator, self._waves, self.status.cycle
        self._due = self._plant.act(cycle, simulator.inputs)
        if waves and waves.inputs_changed():
            # Waves must see the cycle in which an input changes by itself, to place that change.
            run, until = simulator.run, cycle + 1
        if run(until if self._due is None else min(until, self._due)):
            self._observe(self.status.cycle - 1, simulator.outputs)
        if waves:
            waves.sample(self.status.cycle - 1)

    def _observe(self, cycle: int, pins: dict[str, int]) -> None:
        self._plant.observe(cycle, pins)
        self._due = cycle + 1  # the plant may have an answer
        if pins["grant"] or not pins["busy"]:
            self._waiting_since = None
            self._is_slow &= bool(pins["busy"])
        elif self._waiting_since is None:
            self._waiting_since = cycle
