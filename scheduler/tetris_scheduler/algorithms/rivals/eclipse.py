"""Eclipse: each round, the matching and the duration that serve most for the time they take."""

import heapq
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...model.problem import Problem
from ...model.schedule import Schedule
from ...model.timing import PS_PER_SECOND, Matrix
from ..rounds import in_rounds
from .matchings import Permutation, along, heaviest, serve


class Round(NamedTuple):
    """A matching that runs for `duration`. Time is counted in the bytes that a link could send."""

    duration: int
    served: int
    receivers: Permutation


def eclipse(problem: Problem) -> Schedule:
    return in_rounds(problem, eclipse_rounds(problem), "eclipse")


def best_round(left: Matrix, pause: Fraction) -> Round:
    """The round that serves the most bytes per (duration + pause); of equals, the longest.

    The best duration is one of the entries, but finding a matching for each would take too long. So
    this is a branch and bound over ranges of durations. A longer round never serves fewer bytes,
    and never serves them at a higher rate, so the two ends of a range bound every round within it.
    """
    durations = np.unique(left[left > 0]).tolist()
    pause_above, pause_below = pause.as_integer_ratio()

    def run(index: int) -> Round:
        capped = np.minimum(left, durations[index])
        receivers = heaviest(capped)
        return Round(durations[index], sum(along(capped, receivers).tolist()), receivers)

    def merit(served: int, duration: int, scale: int = 1) -> Fraction:
        return Fraction(served * scale, duration * pause_below + pause_above * scale)

    def rank(candidate: Round) -> tuple[Fraction, int]:
        return merit(candidate.served, candidate.duration), candidate.duration

    def consider(low: int, high: int) -> None:
        if high - low > 1:
            short, long = tried[low], tried[high]
            # At best, the long round's bytes at the short round's rate.
            ceiling = merit(long.served, short.duration * long.served, scale=short.served)
            heapq.heappush(ranges, (-ceiling, low, high))

    last = len(durations) - 1
    tried = {index: run(index) for index in {0, last}}
    best = max(tried.values(), key=rank)
    ranges: list[tuple[Fraction, int, int]] = []
    consider(0, last)
    while ranges:
        negated, low, high = heapq.heappop(ranges)
        if (-negated, durations[high - 1]) > rank(best):
            middle = (low + high) // 2
            tried[middle] = run(middle)
            best = max(best, tried[middle], key=rank)
            consider(low, middle)
            consider(middle, high)
    return best


def eclipse_rounds(problem: Problem) -> Iterator[Matrix]:
    timing, left = problem.timing, problem.demand.copy()
    pause_ps = timing.delay_ps + timing.overhead_ps
    pause = Fraction(pause_ps * timing.bandwidth_bps, 8 * PS_PER_SECOND)
    while left.any():
        chosen = best_round(left, pause)
        yield serve(left, chosen.receivers, chosen.duration)
