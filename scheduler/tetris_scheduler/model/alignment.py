"""Comparing a run with its plan and bound, all timed from the batch's trigger.

A plan's clock starts when its first elements begin to move. A controller moves them as soon as it
has their commands, so at the trigger they may have settled, wholly or in part. To compare a plan
with a run, it is timed again with that head start.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .schedule import Schedule
from .validate import timed

#: If a grant rises within this many cycles of the trigger, its path counts as already settled.
PROMPT_CYCLES = 16


def aligned_plan(run: Schedule) -> Schedule:
    """What the timing model gives for a run's circuits, from the state at its trigger.

    A path that was still settling then may take what it took, up to one delay. All other time
    that the run adds is the cost of the controller, its link and the endpoints.
    """
    assert run.measured
    grants_ps = run.table["start_ps"]
    settling = grants_ps > PROMPT_CYCLES * run.measured.clock_ps
    settled_ps = settling * grants_ps.clip(max=run.timing.delay_ps)
    plan = timed(run, settled_ps)
    plan.lower_bound_ps = _bound_ps(plan, settled_ps)
    return plan


def _bound_ps(plan: Schedule, settled_ps: NDArray[np.int64]) -> int:
    """The lower bound, if no port could begin before the first of its paths had settled."""
    demand, delay_ps = plan.demand, plan.timing.delay_ps
    work_ps, bound_ps = plan.timing.lengths_ps(demand) + delay_ps * (demand > 0), 0
    for side, axis in ("src", 1), ("dst", 0):
        first_ps = np.full(plan.ports, delay_ps)
        np.minimum.at(first_ps, plan.table[side], settled_ps)
        bound_ps = max(bound_ps, int((first_ps - delay_ps + work_ps.sum(axis)).max()))
    return bound_ps


def with_head_start(plan: Schedule) -> Schedule:
    """A plan that was not run, timed as if each element had its first state at the trigger."""
    if plan.fabric == "crossbar":  # each port's first circuit pays a delay, and so they all do
        table, delay_ps = plan.table.copy(), plan.timing.delay_ps
        table["start_ps"] -= delay_ps
        table["end_ps"] -= delay_ps
        return replace(plan, table=table, lower_bound_ps=max(0, plan.lower_bound_ps - delay_ps))
    hops, state = plan.wiring.paths(plan.table), np.zeros(plan.wiring.elements, np.int8)
    order = np.argsort(hops.circuit, kind="stable")
    used, first = np.unique(hops.element[order], return_index=True)
    state[used] = hops.state[order][first]
    return timed(replace(plan, initial="".join(map(str, state.tolist()))))


def dark_ps(run: Schedule) -> int:
    """How long a run had no circuit live, and none within one delay of its grant."""
    table = run.table[np.argsort(run.table["start_ps"])]
    lit_until_ps = np.append(0, np.maximum.accumulate(table["end_ps"]))[:-1]
    return int((table["start_ps"] - run.timing.delay_ps - lit_until_ps).clip(min=0).sum())
