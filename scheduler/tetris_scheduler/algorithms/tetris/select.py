"""The paper's Algorithm 2: choose the next matching. Capital letters are the paper's symbols."""

from bisect import bisect_left
from collections.abc import Collection, Mapping

from ...model.timeline import Timeline
from .cover import Cover, Required
from .residual import Pair, Residual


def select_matching(residual: Residual, timeline: Timeline) -> list[Pair]:
    """The cheapest matching that serves every endpoint of the highest degree, in order."""
    required = highest_degree(residual)
    costs_ps = estimate_costs_ps(residual, timeline)
    candidates = admit(costs_ps, baseline_ps(residual), required)
    return pick(candidates, residual, required)


def highest_degree(residual: Residual) -> Required:
    """The endpoints with the most flows left (C). Serving them all ensures progress each round."""
    top = max(endpoint.degree for endpoint in residual.tx + residual.rx)
    return Required(
        tx=[port for port, endpoint in enumerate(residual.tx) if endpoint.degree == top],
        rx=[port for port, endpoint in enumerate(residual.rx) if endpoint.degree == top],
    )


def baseline_ps(residual: Residual) -> int:
    """When the busiest endpoint would finish, if nothing more held it up (B)."""
    return max(endpoint.finish_ps + endpoint.work_ps for endpoint in residual.tx + residual.rx)


def estimate_costs_ps(residual: Residual, timeline: Timeline) -> dict[Pair, int]:
    """When each pair's busier end would finish, if the pair took its earliest path next (c)."""
    starts_ps = timeline.earliest_starts_ps().tolist()
    return {
        (src, dst): starts_ps[src][dst] - residual.delay_ps + residual.work_ps(src, dst)
        for src, dst in residual.length_ps
    }


def admit(costs_ps: Mapping[Pair, int], least_ps: int, required: Required) -> list[Pair]:
    """The candidates (A): pairs within the lowest threshold (H) from `least_ps` up with a cover."""

    def within(threshold_ps: int) -> list[Pair]:
        return [pair for pair, cost_ps in costs_ps.items() if cost_ps <= threshold_ps]

    thresholds_ps = sorted({max(cost_ps, least_ps) for cost_ps in costs_ps.values()})
    lowest = bisect_left(thresholds_ps, True, key=lambda h: Cover(within(h), required).exists)
    return within(thresholds_ps[lowest])


def pick(candidates: Collection[Pair], residual: Residual, required: Required) -> list[Pair]:
    """The matching (M): the most urgent candidates first, but none that would rule out a cover."""

    def urgency(pair: Pair) -> tuple[int, int, Pair]:
        return -residual.work_ps(*pair), -residual.length_ps[pair], pair

    cover = Cover(candidates, required)
    return [pair for pair in sorted(candidates, key=urgency) if cover.take(*pair)]
