"""Tetris with one of its three mechanisms taken away, to show what each is worth."""

from collections.abc import Iterator

from ..model.problem import Builder, Problem
from ..model.schedule import Schedule
from ..routing import route
from .tetris.cover import Required
from .tetris.residual import Residual
from .tetris.select import admit, baseline_ps, estimate_costs_ps, highest_degree, pick


def with_barriers(problem: Problem) -> Schedule:
    """No partial reconfiguration: each matching waits for the whole of the one before."""
    return _plan(problem, "tetris-barriers", barriers=True)


def with_blind_routing(problem: Problem) -> Schedule:
    """Each matching is routed as if the fabric were empty."""
    return _plan(problem, "tetris-blind-routing", blind=True)


def without_coverage(problem: Problem) -> Schedule:
    """A matching need not serve the endpoints of the highest degree."""
    return _plan(problem, "tetris-no-coverage", cover=False)


def _plan(problem: Problem, name: str, **ablation: bool) -> Schedule:
    schedule = Builder(problem)
    for _ in add_matchings(schedule, **ablation):
        pass
    return schedule.finish(name)


def add_matchings(
    schedule: Builder, *, barriers: bool = False, blind: bool = False, cover: bool = True
) -> Iterator[Residual]:
    """Fill `schedule`. It yields the demand left before each matching, so a caller can give up."""
    problem = schedule.problem
    residual = Residual(problem)
    empty = Builder(Problem(problem.demand, problem.timing, problem.fabric)).timeline
    while residual:
        yield residual
        if barriers:
            schedule.barrier()
        required = highest_degree(residual) if cover else Required()
        costs_ps = estimate_costs_ps(residual, schedule.timeline)
        matching = pick(admit(costs_ps, baseline_ps(residual), required), residual, required)
        seen = empty if blind else schedule.timeline
        for (src, dst), via in route(residual.at_ends_ps(matching), seen):
            circuit = schedule.add(src, dst, via, int(problem.demand[src, dst]))
            residual.remove(src, dst, circuit.end_ps)
