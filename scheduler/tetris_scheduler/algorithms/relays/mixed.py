"""The plans of `auto --relay`: large flows go directly, and the rest around the busiest ports."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import isqrt

import numpy as np

from ...kernel import relay
from ...model.problem import Problem
from ...model.schedule import Schedule
from ...model.timing import PS_PER_SECOND, Matrix
from . import bruck
from .legs import Legs, direct_legs
from .rounds import legs_in, plan_rounds

#: The balancer's budget is this many steps, times the square root of the number of flows.
STEPS_A_ROOT = 3_000_000
#: Each flow is cut into at most `MOST_CUTS` parcels, or fewer if the total would pass `PARCELS`.
PARCELS, MOST_CUTS = 512, 4


def planners(problem: Problem) -> Iterator[Callable[[Problem], Schedule | None]]:
    yield bruck.plan
    yield from (partial(_relaying_under, least) for least in _thresholds(problem))


def _relaying_under(least: int, problem: Problem) -> Schedule | None:
    """Flows of `least` bytes or more go directly. None if the rest are not worth balancing."""
    large = np.where(problem.demand >= least, problem.demand, np.diag(problem.demand.diagonal()))
    small = replace(problem, demand=problem.demand - large)
    steps = bruck.best_steps(small)
    if not small.demand.any() or len(steps) > relay.MOST_ROUNDS:
        return None
    return plan_rounds(problem, _with_direct(_balanced(small, steps), large))


def _thresholds(problem: Problem) -> list[int]:
    """Sizes to try as the least flow that goes directly. The first is above every flow.

    A direct circuit costs its ports one more delay and overhead, but saves forwarding its bytes.
    That pays only for flows that take about as long as this cost, or longer, and only if they are
    few.
    """
    timing, sizes = problem.timing, np.sort(problem.demand, axis=None)
    pause = (timing.delay_ps + timing.overhead_ps) * timing.bandwidth_bps // (8 * PS_PER_SECOND)
    least = {sizes.searchsorted(min(max(1, int(pause * share)), 2**62)) for share in (0.25, 1, 4)}
    few = [at for at in sorted(least) if 0 < len(sizes) - at <= np.count_nonzero(sizes) // 2]
    return [int(sizes[-1]) + 1, *(int(sizes[at]) for at in few)]


def _balanced(problem: Problem, steps: list[int]) -> Legs:
    flows = direct_legs(problem.demand)
    budget = STEPS_A_ROOT * isqrt(len(flows))
    cuts = max(1, min(PARCELS // len(flows), MOST_CUTS)) if problem.split else 1
    pieces = flows[np.argsort(flows["final"], kind="stable")].repeat(cuts)
    pieces["bytes"] = (pieces["bytes"] + np.arange(len(pieces)) % cuts) // cuts
    pieces = pieces[pieces["bytes"] > 0]

    parcels = np.zeros(len(pieces), relay.PARCEL)
    parcels[["origin", "destination", "bytes"]] = pieces[["origin", "final", "bytes"]]
    steps = relay.balanced(problem, steps, parcels, budget)
    taken = parcels["rounds"] >> np.arange(len(steps))[:, None] & 1
    return legs_in(problem.relay_ports, pieces, steps, taken > 0)


def _with_direct(legs: Legs, large: Matrix) -> Legs:
    """Add the direct flows: to their pair's circuit if a round has one, or else in a last stage."""
    stages = np.full_like(large, legs["stage"].max() + 1)
    stages[legs["src"], legs["dst"]] = legs["stage"]
    direct = direct_legs(large)
    direct["stage"] = stages[direct["src"], direct["dst"]]
    return np.concatenate([legs, direct])
