"""Totals and ratios over many results."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from operator import attrgetter
from statistics import fmean, median
from typing import Any, NamedTuple

from .results import Result

#: The fields that make two results comparable: only the algorithm and the matrix may differ.
SETTING = "traffic", "ports", "fabric", "bandwidth_bps", "delay_ps", "overhead_ps"


class Summary(NamedTuple):
    """One scheduler over a trace. Times and counts are totals, but for the median planning time."""

    algorithm: str
    matrices: int
    completion_ps: int
    lower_bound_ps: int
    mean_over_bound: float
    worst_over_bound: float
    circuits: int
    flips: int
    planning_s: float
    mean_over_demand: float = 1.0
    most_held_bytes: int = 0


def grouped(results: Iterable[Result], *fields: str) -> dict[Any, list[Result]]:
    """The results by the value of a field, or the values of several, in order of appearance."""
    groups, key = defaultdict(list), attrgetter(*fields)
    for result in results:
        groups[key(result)].append(result)
    return dict(groups)


def summarise(results: Iterable[Result]) -> list[Summary]:
    """The totals of each scheduler."""
    return [
        Summary(
            algorithm,
            len(rows),
            sum(row.completion_ps for row in rows),
            sum(row.lower_bound_ps for row in rows),
            fmean(row.over_bound for row in rows),
            max(row.over_bound for row in rows),
            sum(row.circuits for row in rows),
            sum(row.flips for row in rows),
            median(row.planning_s for row in rows),
            fmean(row.over_demand for row in rows),
            max(row.most_held_bytes for row in rows),
        )
        for algorithm, rows in grouped(results, "algorithm").items()
    ]


def time_ratio(results: Sequence[Result], algorithm: str, reference: str) -> float | None:
    """One scheduler's total time over another's, on the matrices that both have planned."""
    case = attrgetter("traffic", "ports", "bandwidth_bps", "delay_ps", "overhead_ps", "matrix")
    ours, theirs = (
        {case(row): row.completion_ps for row in results if row.algorithm == name}
        for name in (algorithm, reference)
    )
    both = ours.keys() & theirs.keys()
    if not both:
        return None
    reference_ps = sum(theirs[key] for key in both)
    return sum(ours[key] for key in both) / reference_ps if reference_ps else 1.0


def complete(results: Sequence[Result]) -> list[Result]:
    """Drop the matrices that some scheduler has not planned, as after an interrupted sweep."""
    count = len({result.algorithm for result in results})
    cases = grouped(results, *SETTING, "matrix").values()
    return [result for case in cases if len(case) == count for result in case]
