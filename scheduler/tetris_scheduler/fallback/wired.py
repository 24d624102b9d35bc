"""Routing a matching through any fabric. Of three methods, the first to route all of it wins."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..fabric import Fabric, Pair
from .earliest import earliest
from .solver import Solver
from .view import BOTH, Request, Route, View, way_from, wiring

#: How often the search for one matching's paths may backtrack, as in routing/router.hpp.
PATIENCE = 32


def vias(
    fabric: Fabric, work_ps: Mapping[Pair, int], ways_ps: Any, floor_ps: int, patience: int
) -> dict[Pair, int]:
    """As `routing.wired.route`."""
    view = View(wiring(fabric, None), ways_ps.tolist(), floor_ps)
    requests = [Request(*pair, left_ps) for pair, left_ps in work_ps.items()]
    routes = route(view, requests, PATIENCE if patience < 0 else patience)
    return {pair: found.via for pair, found in zip(work_ps, routes, strict=True) if found.exists}


def route(view: View, requests: Sequence[Request], patience: int = PATIENCE) -> list[Route]:
    """A route for each request. `exists` is false for those that the others block."""
    greedy = _filled(view, requests, [Route()] * len(requests))
    if not _blocked(greedy):
        return greedy
    if not _blocked(by_sorting := _traced(view, requests, _sorting_states(view, requests))):
        return by_sorting
    if states := Solver(view, requests).solve(patience):
        return _traced(view, requests, states)
    return min(greedy, _filled(view, requests, by_sorting), key=_blocked)


def _blocked(routes: list[Route]) -> int:
    return sum(not route.exists for route in routes)


def _filled(view: View, requests: Sequence[Request], routes: list[Route]) -> list[Route]:
    """Give the requests that have no route the earliest that is free, the most urgent first."""
    routes, taken = list(routes), set[int]()
    for index in sorted(
        range(len(routes)), key=lambda at: (not routes[at].exists, -requests[at].work_ps)
    ):
        src, dst, _ = requests[index]
        if not routes[index].exists:
            routes[index] = earliest(view, src, dst, taken)
        if routes[index].exists:
            path = view.wiring.fabric.path(src, dst, routes[index].via)
            taken.update(2 * hop.element + hop.lane_in for hop in path)
    return routes


def _traced(view: View, requests: Sequence[Request], states: list[int]) -> list[Route]:
    """The routes that the requests get with the elements in these states."""
    fabric, routes = view.wiring.fabric, []
    for src, dst, _ in requests:
        end, via = fabric.trace(src, states) or (None, 0)
        if end == dst and view.wiring.keeps_to_limit(src, dst, via):
            ready_ps = (view.ways_ps[hop.way] for hop in fabric.path(src, dst, via))
            routes.append(Route(via, max(view.floor_ps, *ready_ps)))
        else:
            routes.append(Route())
    return routes


def _sorting_states(view: View, requests: Sequence[Request]) -> list[int]:
    """As in routing/sorting.hpp: each element leaves its two circuits the most pairs of paths."""
    wiring, receivers = view.wiring, {src: dst for src, dst, _ in requests}
    ports = range(wiring.ports)
    idle = iter(sorted(set(ports) - set(receivers.values())))
    bound_for: list[int | None] = [None] * wiring.sink_count
    for src in ports:
        bound_for[wiring.entrance(src)] = receivers[src] if src in receivers else next(idle)

    states = [0] * wiring.elements
    for element in wiring.order:
        sinks, choices = (2 * element, 2 * element + 1), [1.0, 1.0]
        for state in BOTH:
            for sink in sinks:
                if (dst := bound_for[sink]) is not None:
                    # Never multiply by 0: a circuit with no path left must not hide the other's
                    # choice.
                    choices[state] *= 1e-30 + wiring.paths(wiring.onward(sink, state), dst)
                    choices[state] *= 1 if view.usable(sink, state) else 1e-100
        bar, cross = choices
        states[element] = int(view.flips(way_from(sinks[0], 0)) if bar == cross else cross > bar)
        for sink in sinks:
            bound_for[wiring.onward(sink, states[element])] = bound_for[sink]
    return states
