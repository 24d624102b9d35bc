"""Auto: cheap plans first, then a search, until one is within the tolerance of the lower bound.

It tries rotor, then Tetris, then the search of kernel/search/, and last the other schedulers. On a
wiring other than Beneš, one more matching costs a whole delay. So there, before the search, it
first moves circuits among the matchings that the plan already has.
"""

from collections.abc import Iterator
from math import isqrt

import numpy as np

from ... import kernel
from ...fabric import Fabric
from ...kernel import search
from ...model.problem import Problem
from ...model.schedule import Schedule, Table

#: The search's budget is this many steps, of about 2 ns each, times the square root of the number
#: of flows.
STEPS_A_ROOT = 4_000_000


def plan(problem: Problem) -> Schedule:
    if problem.objective == "flips":
        from .flips import fewest_flips

        return fewest_flips(problem, fastest(problem))
    return fastest(problem)


def fastest(problem: Problem) -> Schedule:
    best = search.rotor(problem)
    best.algorithm, best.table = "auto", search.detoured(problem, best.table)
    target_ps = problem.tolerated_ps(best.lower_bound_ps)
    if best.completion_ps <= target_ps:
        return best
    for table in _attempts(problem, best, target_ps):
        if _cost(table := search.detoured(problem, table)) < _cost(best.table):
            best.table = table
            if best.completion_ps <= target_ps:
                break
    return best


def _cost(table: Table) -> tuple[int, int]:
    """Rank by time, then by circuits: on a board, each costs a queue entry and a few cycles."""
    return int(table["end_ps"].max()), len(table)


def _attempts(problem: Problem, best: Schedule, target_ps: int) -> Iterator[Table]:
    """Other plans, the cheapest first. The caller keeps `best` up to date between them."""
    yield kernel.plan(problem).table
    steps = STEPS_A_ROOT * isqrt(np.count_nonzero(problem.demand))
    if isinstance(problem.fabric, Fabric):
        yield search.shuffled(problem, best.table, target_ps, steps // 2)
    yield search.improved(problem, best.table, target_ps, steps)

    from .contenders import contenders  # most plans never need the rivals loaded

    for rival in contenders(problem, best):
        yield search.retimed(problem, search.detoured(problem, rival.table))
