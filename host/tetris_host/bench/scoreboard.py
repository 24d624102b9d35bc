"""Checks a design's grants and drive pins against the timing model, as they change."""

from typing import get_args

import cocotb
from cocotb.triggers import Event, ReadOnly, RisingEdge

from tetris_scheduler import InputError, Schedule, make_fabric
from tetris_scheduler.fabric.choice import FabricChoice

from ..driver.options import Completion
from .clocks import now_ps, timer
from .failure import BenchFailure
from .order import Turn
from .pins import SwitchPins, cancel, set_bits
from .referee import Referee, Sample

#: By default a grant may be this many cycles late, and one more for each element on the longest
#: path, since the controller has registers along the way.
LATE_CYCLES = 8
#: How often it looks for a grant that is overdue.
PATROL_CYCLES = 64


class Scoreboard:
    """Fails the test at the first change of a pin that the expected schedules do not allow.

    It drives nothing, and hears nothing from the driver or the controller's log. `fabric` is a
    `Fabric`, a file or a family's name. `late_cycles` is the longest that a grant may come after
    the model allows it; `math.inf` suits a run that is meant to starve, and a build with DACs.
    """

    def __init__(
        self, pins: SwitchPins, fabric: FabricChoice = "benes", *, late_cycles: float | None = None
    ) -> None:
        fabric = make_fabric(fabric, len(pins.grant))
        pins.require(fabric)
        if late_cycles is None:
            late_cycles = LATE_CYCLES + fabric.depth
        if not late_cycles >= 0:
            raise InputError(f"late_cycles must be 0 or more, not {late_cycles}")
        self._pins, self._changed = pins, Event()
        self._wires = [getattr(pins, role) for role in Sample._fields]
        self._referee = Referee(fabric, self._sample(), late_cycles, pins.armed is not None)
        self._tasks = [cocotb.start_soon(self._patrol())]
        for wires in filter(None, self._wires):
            self._tasks += wires.on_change(self._observe)

    def expect(self, plan: Schedule, *, completion: Completion = "pins") -> None:
        """Add a schedule, before the driver sends it. `completion` is what the driver is given."""
        if not callable(completion) and completion not in get_args(Completion):
            raise InputError(f"completion is pins, timer or host, not {completion!r}")
        self._referee.expect(plan, heeds_done=completion == "pins")

    async def result(self) -> Schedule:
        """Wait for the oldest expected schedule to end, and give it with the times at the pins.

        Time zero is the trigger. A circuit starts as its grant rises, and ends as its done does;
        or as its grant falls, if done pins are not what ends it.
        """
        referee = self._referee
        if not referee.runs and not referee.ended:
            raise InputError("the scoreboard has no schedule to give: call expect(plan) first")
        while not referee.ended:
            self._changed.clear()
            await self._changed.wait()
        run = referee.ended.popleft()
        await RisingEdge(self._pins.clk)  # out of the read-only phase, so that the caller may write
        return referee.measured(run)

    def stop(self) -> None:
        """Check no more, as before a halt or a reset that is meant to cut circuits."""
        cancel(self._tasks)

    def latest(self, port: int) -> Turn | None:
        """The circuit that a port was granted last, for other models to name in their failures."""
        return self._referee.latest.get(port)

    def _sample(self) -> Sample:
        return Sample._make(wires.value if wires else 0 for wires in self._wires)

    def _observe(self) -> None:
        referee = self._referee
        referee.clock_ps = self._pins.period.ps
        for wires in (self._pins.drive, self._pins.grant) if referee.runs and now_ps() else ():
            for bit in set_bits(wires.unknown):
                raise referee.unknown(now_ps(), wires.role, bit)
        sample = self._sample()
        if sample.grant and not referee.clock_ps:
            raise BenchFailure(f"a grant is high, but {self._pins.clk._path} has not run", now_ps())
        referee.observe(now_ps(), sample)
        self._changed.set()

    async def _patrol(self) -> None:
        await self._pins.period.known()
        while True:
            await ReadOnly()
            self._observe()
            self._referee.check_progress(now_ps())
            await timer(PATROL_CYCLES * self._pins.period.ps)
