"""Schedulers that stop the whole fabric between one matching and the next."""

from collections.abc import Iterator

import numpy as np

from ...model.problem import Problem
from ...model.schedule import Schedule
from ...model.timing import Matrix
from ..rounds import in_rounds
from .matchings import along, heaviest, perfect, serve


def maxweight(problem: Problem) -> Schedule:
    """Take a maximum-weight matching, serve its flows in full, and repeat."""
    return in_rounds(problem, maxweight_rounds(problem), "maxweight")


def bvn(problem: Problem) -> Schedule:
    """Birkhoff–von Neumann: any perfect matching, for as long as its smallest entry."""
    return in_rounds(problem, bvn_rounds(problem), "bvn")


def solstice(problem: Problem) -> Schedule:
    """As `bvn`, but long matchings first: only entries above a threshold that halves."""
    return in_rounds(problem, solstice_rounds(problem), "solstice")


def stuffed(demand: Matrix) -> Matrix:
    """The demand, raised until every row and column adds up to the same."""
    sent, received = demand.sum(axis=1), demand.sum(axis=0)
    line = max(sent.max(), received.max())
    row_slack, column_slack = (line - sent).tolist(), (line - received).tolist()
    result = demand.copy()
    # Pad the non-zero entries first, because each new one may need a matching of its own.
    for src, dst in [*np.argwhere(demand > 0).tolist(), *np.argwhere(demand == 0).tolist()]:
        if extra := min(row_slack[src], column_slack[dst]):
            result[src, dst] += extra
            row_slack[src] -= extra
            column_slack[dst] -= extra
    return result


def maxweight_rounds(problem: Problem) -> Iterator[Matrix]:
    left = problem.demand.copy()
    while left.any():
        yield serve(left, heaviest(left))


def bvn_rounds(problem: Problem) -> Iterator[Matrix]:
    return _decomposed(problem.demand, threshold=1)


def solstice_rounds(problem: Problem) -> Iterator[Matrix]:
    largest = max(1, int(problem.demand.max()))
    return _decomposed(problem.demand, threshold=1 << largest.bit_length() - 1)


def _decomposed(demand: Matrix, threshold: int) -> Iterator[Matrix]:
    left, padded = demand.copy(), stuffed(demand)
    while left.any():
        # Equal line sums guarantee a perfect matching by the time that the threshold is 1.
        while (receivers := perfect(padded >= threshold)) is None:
            threshold //= 2
        duration = int(along(padded, receivers).min())
        serve(padded, receivers, duration)
        yield serve(left, receivers, duration)  # the rest of the round is stuffing: idle time
