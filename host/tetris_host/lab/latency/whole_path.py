"""The whole path of a session: from a demand in hand to its first grant."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from tetris_scheduler import Schedule
from tetris_scheduler.model.timing import PS_PER_SECOND, Matrix
from tetris_scheduler.traffic import generate

from ...driver.batch import Batch
from ...driver.controller import Controller
from ...driver.options import Options
from ...driver.planner import Planner

#: The pause before each demand, so that it finds the host's caches as cold as live traffic would.
PAUSE_SECONDS = 0.05
#: The host's parts vary from call to call, and are timed more often than the controller's.
DEMANDS, HOST_REPEATS = 3, 5


@dataclass
class WholePath:
    """Samples of each part, in seconds."""

    #: The call of `schedule`, by the host's clock.
    planning: list[float]
    #: The rest of `submit`, until the serial port or the BAR has the batch, by the host's clock.
    encoding: list[float]
    #: From the batch's first bit to its trigger, by the controller's clock, as are those below.
    link: list[float]
    #: From the trigger to the first grant.
    controller: list[float]
    #: From that grant to the last done.
    traffic: list[float]


class _TimedPlanner(Planner):
    seconds = 0.0

    def plan(self, demand: ArrayLike, label: str | None) -> Schedule:
        began = time.perf_counter()
        plan = super().plan(demand, label)
        self.seconds = time.perf_counter() - began
        return plan


def synthetic_demands(switch: Controller, seed: int) -> list[Matrix]:
    """Mixture-of-Experts layers, less the pairs that this switch cannot join."""
    reachable = switch.fabric.reachable(switch.stuck)
    return [layer.matrix * reachable for layer in generate(switch.ports, DEMANDS, seed=abs(seed))]


def time_whole_path(
    switch: Controller, options: Options, delay_ps: int, demands: Sequence[Matrix]
) -> WholePath:
    """The host's parts and the controller's are timed apart, so that neither disturbs the other."""
    options = replace(options, trigger="host")
    planner = _TimedPlanner(switch.device, switch.faults, False, {"delay": f"{delay_ps}ps"})
    found = WholePath([], [], [], [], [])
    with switch.begin(replace(options, log=False), planner) as live:
        for demand in [*demands] * HOST_REPEATS:
            time.sleep(PAUSE_SECONDS)
            began = time.perf_counter()
            batch = live.submit(demand)
            found.encoding.append(time.perf_counter() - began - planner.seconds)
            found.planning.append(planner.seconds)
            batch.result()

    for demand in demands:
        run = _behind_a_marker(switch, options, planner, demand)
        assert run.measured and run.measured.trigger_ps
        first_ps = int(run.table["start_ps"].min(initial=run.completion_ps))
        found.link.append(run.measured.trigger_ps / PS_PER_SECOND)
        found.controller.append(first_ps / PS_PER_SECOND)
        found.traffic.append((run.completion_ps - first_ps) / PS_PER_SECOND)
    return found


def _behind_a_marker(
    switch: Controller, options: Options, planner: Planner, demand: Matrix
) -> Schedule:
    """Send an empty batch just ahead of the demand: the link's time is between their triggers."""
    build, timed = switch.device.build, options.completion == "timer"
    marker, batch = (
        Batch(planner.plan(matrix, None), build, timed=timed)
        for matrix in (np.zeros_like(demand), demand)
    )
    # Left to itself, the driver would raise the watchdog's limit between the two.
    options = replace(options, watchdog_ps=build.to_ps(options.watchdog_cycles(batch, build)))
    with switch.begin(options) as session:
        session.playback.admit(marker, flush=False)
        session.playback.admit(batch)
    return batch.measured(options.mode)
