"""Reaching pairs that have no path of their own, by way of other ports."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...fabric.losses import least_losses, micro
from ...model.problem import Problem
from ...model.stuck import named_pairs
from .legs import LEG, Legs


def usable_pairs(problem: Problem) -> NDArray[np.bool_]:
    """Whether each pair has a path that stuck elements and the limit on loss allow."""
    if problem.max_loss_db is not None:
        return least_losses(problem.wiring, problem.stuck) <= micro(problem.max_loss_db)
    if problem.stuck:
        return problem.wiring.reachable(problem.stuck)
    if isinstance(problem.fabric, str):
        return np.ones_like(problem.demand, bool)
    return problem.fabric.path_counts > 0


def bridged(problem: Problem, legs: Legs) -> Legs:
    """Reroute each flow that has a leg with no path, in the fewest hops by the least busy ports."""
    usable = usable_pairs(problem)[: problem.relay_ports, : problem.relay_ports]
    cut_off = ~usable[legs["src"], legs["dst"]]
    if not cut_off.any():
        return legs
    hops = _hops_between(usable)
    if pairs := named_pairs((problem.demand[: len(hops), : len(hops)] > 0) & np.isinf(hops)):
        raise InputError(
            f"not even relays give a path from {pairs}; "
            "move that traffic to other ports, or leave it out"
        )

    # Such a flow is planned again from its origin. Its last leg joins the last stage, and its other
    # legs get new stages before the first.
    pairs_of = legs["origin"] * len(hops) + legs["final"]
    lost = np.isin(pairs_of, pairs_of[cut_off])
    kept, first, last = legs[~lost], int(legs["stage"].min()), int(legs["stage"].max())
    busy = np.zeros(len(hops))
    for side in "src", "dst":
        busy += np.bincount(kept[side], kept["bytes"], len(hops))
    added = []
    for origin, final in (divmod(pair, len(hops)) for pair in np.unique(pairs_of[lost]).tolist()):
        size, stops = int(problem.demand[origin, final]), [origin]
        while (left := hops[stops[-1], final]) > 1:
            nearer = np.flatnonzero(usable[stops[-1]] & (hops[:, final] == left - 1))
            stops.append(int(nearer[busy[nearer].argmin()]))
            busy[stops[-1]] += 2 * size
        for number, (src, dst) in enumerate(pairwise([*stops, final])):
            stage = last if dst == final else first + number + 1 - len(stops)
            added.append((stage, src, dst, origin, final, size))
    return np.concatenate([kept, np.array(added, LEG)])


def _hops_between(usable: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The fewest circuits from each port to each, and to itself (Floyd and Warshall)."""
    hops = np.where(usable, 1, np.inf)
    for through in range(len(hops)):
        hops = np.minimum(hops, hops[:, through, None] + hops[through])
    return hops
