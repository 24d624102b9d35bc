"""The earliest path for one circuit through any fabric, within the limit on loss."""

from bisect import bisect_left
from collections.abc import Callable, Collection

from ..model.timeline import NEVER_PS
from .view import Route, View, way_from


def earliest(view: View, src: int, dst: int, taken: Collection[int] = ()) -> Route:
    """Of the paths that can start first, the one that moves fewest elements.

    It avoids the sinks that are `taken`, and it takes a detour only where it must.
    """
    if (detours := view.wiring.detours) and (
        route := _Paths(view, src, dst, taken, detours).earliest()
    ).exists:
        return route
    return _Paths(view, src, dst, taken, ()).earliest()


class _Paths:
    """The graph of all usable paths between two ports."""

    def __init__(
        self, view: View, src: int, dst: int, taken: Collection[int], shunned: Collection[int]
    ) -> None:
        self._view, self._src, self._dst = view, src, dst
        wiring = view.wiring
        steps: dict[int, list[tuple[int, int, int]]] = {}
        waiting = [wiring.entrance(src)]
        for sink in waiting:
            if sink in steps or sink in taken:
                continue
            if wiring.is_element(sink) and wiring.paths(sink, dst):
                steps[sink] = [
                    (state, way_from(sink, state), wiring.onward(sink, state))
                    for state in (sink & 1, ~sink & 1)  # the upper output first
                    if view.usable(sink, state) and way_from(sink, state) not in shunned
                ]
                waiting += [onward for *_, onward in steps[sink]]

        #: From each sink, every state, way and next sink that leads on. The last sinks come first.
        self._steps: dict[int, list[tuple[int, int, int]]] = {}
        receiver, levels = wiring.receiver(dst), wiring.fabric.levels
        for sink in sorted(steps, key=lambda sink: -levels[sink >> 1]):
            if alive := [one for one in steps[sink] if one[2] in self._steps or one[2] == receiver]:
                self._steps[sink] = alive

    def earliest(self) -> Route:
        view, ways_ps = self._view, self._view.ways_ps
        if view.wiring.entrance(self._src) not in self._steps:
            return Route()
        start_ps = max(view.floor_ps, self._cheapest(lambda way, rest: max(ways_ps[way], rest))[0])
        _, via = self._cheapest_by(start_ps, view.flips)
        if view.wiring.keeps_to_limit(self._src, self._dst, via):
            return Route(via, start_ps)

        # Waiting opens more ways, so the least loss falls with time.
        def is_low_enough(time_ps: int) -> bool:
            return self._cheapest_by(time_ps, view.wiring.loss)[0] <= view.wiring.max_loss

        ways = (way for steps in self._steps.values() for _, way, _ in steps)
        times_ps = sorted({max(start_ps, ways_ps[way]) for way in ways})
        if (first := bisect_left(times_ps, True, key=is_low_enough)) == len(times_ps):
            return Route()
        return Route(self._cheapest_by(times_ps[first], view.wiring.loss)[1], times_ps[first])

    def _cheapest_by(self, time_ps: int, cost: Callable[[int], int]) -> tuple[int, int]:
        """As `_cheapest`, using only the ways that are ready by `time_ps`."""
        ways_ps = self._view.ways_ps
        return self._cheapest(
            lambda way, rest: NEVER_PS if ways_ps[way] > time_ps else rest + cost(way)
        )

    def _cheapest(self, join: Callable[[int, int], int]) -> tuple[int, int]:
        """The least cost of a path, and its `via`. `join` adds a way to the cost after it."""
        wiring = self._view.wiring
        best = {wiring.receiver(self._dst): (0, 0)}
        for sink, steps in self._steps.items():
            best[sink] = NEVER_PS, 0
            for state, way, onward in steps:
                rest, via = best[onward]
                if (cost := join(way, rest)) < best[sink][0]:
                    best[sink] = cost, via + wiring.via_step(sink, state, self._dst)
        return best[wiring.entrance(self._src)]
