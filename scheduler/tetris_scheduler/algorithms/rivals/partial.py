"""Schedulers that reuse a port as soon as it is free, and assume that the fabric is a crossbar.

On a real fabric they keep the same order, and each circuit takes its earliest path.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from itertools import count

import numpy as np

from ...fabric import Pair
from ...model.problem import Problem
from ...model.schedule import Schedule
from ..placement import Flow, in_order
from .matchings import heaviest


def sunflow(problem: Problem) -> Schedule:
    """Scan the flows by (src, dst), and reserve each one whose ports are both free."""
    return in_order(problem, _reservations(problem, _pairs(problem), choose=min), "sunflow")


def bff(problem: Problem) -> Schedule:
    """Best First Fit: start from a maximum-weight matching; a freed port takes its largest flow."""
    sizes = problem.demand.tolist()

    def largest(pairs: list[Pair]) -> Pair:
        return min(pairs, key=lambda pair: (-sizes[pair[0]][pair[1]], pair))

    opening = enumerate(heaviest(problem.demand).tolist())
    # Offer every pair after the matching: in floating point, SciPy can miss a tiny flow.
    pairs = [*opening, *_pairs(problem)]
    return in_order(problem, _reservations(problem, pairs, choose=largest), "bff")


def _pairs(problem: Problem) -> list[Pair]:
    return [(src, dst) for src, dst in np.argwhere(problem.demand).tolist()]


def _reservations(
    problem: Problem, offered: Iterable[Pair], choose: Callable[[list[Pair]], Pair]
) -> Iterator[Flow]:
    """Play the demand on a crossbar, and give its flows in the order of their reservation.

    Once `offered` has been scanned, no waiting flow has both ports free. So after a release only
    the two freed ports can start anything, and `choose` picks a flow for each.
    """
    left, timing = problem.demand.tolist(), problem.timing
    free_tx, free_rx = set(range(problem.ports)), set(range(problem.ports))
    live: list[tuple[int, int, int, int]] = []
    now_ps, serial = 0, count()
    while True:
        for src, dst in offered:
            if left[src][dst] and src in free_tx and dst in free_rx:
                size, left[src][dst] = left[src][dst], 0
                free_tx.remove(src)
                free_rx.remove(dst)
                end_ps = now_ps + timing.delay_ps + timing.send_ps(size)
                heapq.heappush(live, (end_ps, next(serial), src, dst))
                yield src, dst, size
        if not live:
            return
        now_ps, _, src, dst = heapq.heappop(live)
        free_tx.add(src)
        free_rx.add(dst)
        sending = [(src, other) for other in free_rx if left[src][other]]
        receiving = [(other, dst) for other in free_tx if left[other][dst]]
        offered = sorted(choose(pairs) for pairs in (sending, receiving) if pairs)
