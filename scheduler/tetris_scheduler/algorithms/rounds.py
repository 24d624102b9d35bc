"""Plans for blocking schedulers, which put a barrier before each matching.

BvN can make a quarter of a million circuits of one 64-port matrix, so the kernel routes and times
all the rounds in one call.
"""

from collections.abc import Iterable

import numpy as np

from ..kernel.search import behind_barriers
from ..model.problem import Builder, Problem
from ..model.schedule import ROW, Schedule
from ..model.timing import Matrix
from .placement import check_size


def in_rounds(problem: Problem, rounds: Iterable[Matrix], algorithm: str) -> Schedule:
    """Run matchings, whose rows are src, dst and bytes, with a barrier before each."""
    matchings, edges = [], [0]
    for flows in filter(len, rounds):
        matchings.append(flows)
        edges.append(edges[-1] + len(flows))
        check_size(edges[-1])
    plan = Builder(problem).finish(algorithm)
    if matchings:
        table = np.zeros(edges[-1], ROW)
        table["src"], table["dst"], table["bytes"] = np.concatenate(matchings).T
        table["barrier"][edges[:-1]] = True
        plan.table = behind_barriers(problem, table)
    return plan
