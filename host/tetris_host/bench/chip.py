"""The kit's own model of a fabric's paths.

It takes only the list of wires. The planner, the driver and the gateware share their code for
paths, so a model that used that code could not disagree with them.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from tetris_scheduler import Fabric, InputError


class Passage(NamedTuple):
    """Light in one element: the lane by which it enters, and the state that it needs or finds."""

    element: int
    lane: int
    state: int


class Chip:
    def __init__(self, fabric: Fabric) -> None:
        self.fabric, self.names = fabric, fabric.names
        self._receivers = {wire: port for port, wire in enumerate(fabric.outputs)}
        self._entries = {
            wire: (element, lane)
            for element, pair in enumerate(fabric.inputs)
            for lane, wire in enumerate(pair)
            if wire is not None
        }
        self._onward = cache(self._count_paths)

    def follow(self, src: int, state_of: Callable[[int], int]) -> tuple[int | None, list[Passage]]:
        """The receiver that a port's light reaches, if any, and what it passes on the way."""
        wire, passed = src, []
        while wire in self._entries:
            element, lane = self._entries[wire]
            passed.append(Passage(element, lane, state := state_of(element)))
            wire = self._output(element, lane ^ state)
        return self._receivers.get(wire), passed

    def path(self, src: int, dst: int, via: int) -> list[Passage]:
        """`via` counts a pair's paths in order of their output lanes, lane 0 first."""
        if not 0 <= via < self._onward(src, dst):
            raise InputError(f"{self.fabric.name} has no path from {src} to {dst} via {via}")
        wire, path = src, []
        while wire in self._entries:
            element, lane = self._entries[wire]
            by_lane_0 = self._onward(self._output(element, 0), dst)
            leaving = int(via >= by_lane_0)
            via -= leaving * by_lane_0
            path.append(Passage(element, lane, lane ^ leaving))
            wire = self._output(element, leaving)
        return path

    def _output(self, element: int, lane: int) -> int:
        return self.fabric.ports + 2 * element + lane

    def _count_paths(self, wire: int, dst: int) -> int:
        if wire not in self._entries:
            return int(self._receivers.get(wire) == dst)
        element, _ = self._entries[wire]
        return sum(self._onward(self._output(element, lane), dst) for lane in (0, 1))
