"""What plots show beside the circuits: who waits for elements, and the plan behind a run."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..model.history import History
from ..model.schedule import Schedule

Side = Literal["src", "dst"]
SIDES: dict[Side, str] = {"src": "transmitter", "dst": "receiver"}


def pauses(schedule: Schedule, history: History, side: Side) -> list[tuple[int, int, int]]:
    """The port, start and end of each spell in which a port waits for its next path to settle."""
    found, free_ps = [], [0] * schedule.ports
    rows = schedule.table[[side, "end_ps"]].tolist()
    for (port, end_ps), settled_ps in zip(rows, history.settled_ps, strict=True):
        start_ps = max(free_ps[port], settled_ps - schedule.timing.delay_ps)
        if start_ps < settled_ps:
            found.append((port, start_ps, settled_ps))
        free_ps[port] = end_ps
    return found


def bottleneck(schedule: Schedule) -> tuple[Side, int]:
    """The endpoint whose work is the lower bound; in a tie, the first receiver."""
    demand, timing = schedule.demand, schedule.timing
    work_ps = timing.lengths_ps(demand) + timing.delay_ps * (demand > 0)
    side, port = divmod(int(np.argmax([work_ps.sum(axis=0), work_ps.sum(axis=1)])), len(demand))
    return "src" if side else "dst", port


def with_plans(schedules: Sequence[Schedule]) -> list[tuple[Schedule, Schedule | None]]:
    """The panels for `timelines`: each run with its plan, and each other plan by itself.

    A run whose plan is not among these stands in for it.
    """

    def plan_for(run: Schedule, planned_ps: int) -> Schedule:
        program = run.table[["src", "dst", "via", "bytes"]].tolist()
        for plan in schedules:
            alike = not plan.measured and plan.completion_ps == planned_ps
            alike = alike and plan.fabric == run.fabric
            if alike and plan.table[["src", "dst", "via", "bytes"]].tolist() == program:
                return plan
        return run

    pairs = [
        (plan_for(one, one.measured.planned_completion_ps), one) if one.measured else (one, None)
        for one in schedules
    ]
    played = {id(plan) for plan, run in pairs if run}
    return [(plan, run) for plan, run in pairs if run or id(plan) not in played]
