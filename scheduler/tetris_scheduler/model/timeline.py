"""The timing model: when a circuit can start, given the circuits that come before it."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterable

import numpy as np

from ..fabric import Fabric, Hop
from .switch import Switch, wiring_of
from .timing import Matrix

#: Later than any schedule ends, and early enough that a few times can still be added to it.
NEVER_PS = 2**61


class Timeline(ABC):
    """A fabric with some circuits placed on it, in order. The paper calls it S."""

    def __init__(self, delay_ps: int) -> None:
        self.delay_ps = delay_ps
        self.end_ps = 0
        self.floor_ps = 0

    def barrier(self) -> None:
        """Hold every later circuit until one delay after all those so far have ended."""
        self.floor_ps = self.end_ps + self.delay_ps

    @abstractmethod
    def start_ps(self, src: int, dst: int, via: int) -> int:
        """The earliest start of this circuit, if it comes next."""

    @abstractmethod
    def earliest_starts_ps(self) -> Matrix:
        """`start_ps` from each row to each column, by the best path of each."""

    @abstractmethod
    def place(self, src: int, dst: int, via: int, end_ps: int) -> None:
        """Add the next circuit, which holds its path until `end_ps`."""


class FabricTimeline(Timeline):
    """Keeps the time from which each of the four ways through an element can carry light.

    A way in the element's present state is free once its last user has ended. The two ways of the
    other state wait for both lanes, and then for one delay. This one table replaces the paper's I,
    O, F and Q.
    """

    def __init__(self, fabric: Fabric, delay_ps: int, initial: str | None = None) -> None:
        super().__init__(delay_ps)
        self.fabric = fabric
        count = fabric.elements
        #: Each element's last planned state (σ); None until a cold element is first used.
        self.state: list[int | None] = [int(bit) for bit in initial] if initial else [None] * count
        #: When each way can carry light, by `Hop.way`. Barriers are kept apart, in `floor_ps`.
        self.ways_ps = array("q", [delay_ps]) * (4 * count)
        for element, state in enumerate(map(int, initial or "")):
            self.ways_ps[4 * element + 2 * state] = self.ways_ps[4 * element + 2 * state + 1] = 0

    def hop_ready_ps(self, hop: Hop) -> int:
        return self.ways_ps[hop.way]

    def ready_ps(self, hops: Iterable[Hop]) -> int:
        """When all of these hops can carry light. The paper calls it Start."""
        return max(self.floor_ps, *map(self.hop_ready_ps, hops))

    def start_ps(self, src: int, dst: int, via: int) -> int:
        return self.ready_ps(self.fabric.path(src, dst, via))

    def earliest_starts_ps(self) -> Matrix:
        return self.fabric.cheapest(self.ways_ps, np.maximum, NEVER_PS).clip(min=self.floor_ps)

    def place(self, src: int, dst: int, via: int, end_ps: int) -> None:
        end_ps = min(end_ps, NEVER_PS)  # avoids overflow; the caller refuses so long a plan
        ways_ps, flipped_ps = self.ways_ps, end_ps + self.delay_ps
        for hop in self.fabric.path(src, dst, via):
            self.state[hop.element], ways_ps[hop.way] = hop.state, end_ps
            for other in hop.way ^ 2, hop.way ^ 3:
                ways_ps[other] = max(ways_ps[other], flipped_ps)
        self.end_ps = max(self.end_ps, end_ps)


class CrossbarTimeline(Timeline):
    """The ideal reference: a circuit starts one delay after both of its ports are free."""

    def __init__(self, ports: int, delay_ps: int) -> None:
        super().__init__(delay_ps)
        self._tx_free_ps = [0] * ports
        self._rx_free_ps = [0] * ports

    def start_ps(self, src: int, dst: int, via: int) -> int:
        free_ps = max(self._tx_free_ps[src], self._rx_free_ps[dst])
        return max(self.floor_ps, free_ps + self.delay_ps)

    def earliest_starts_ps(self) -> Matrix:
        free_ps: Matrix = np.maximum.outer(self._tx_free_ps, self._rx_free_ps)
        return np.maximum(self.floor_ps, free_ps + self.delay_ps)

    def place(self, src: int, dst: int, via: int, end_ps: int) -> None:
        self._tx_free_ps[src] = self._rx_free_ps[dst] = end_ps
        self.end_ps = max(self.end_ps, end_ps)


def empty_timeline(fabric: Switch, ports: int, delay_ps: int, initial: str | None) -> Timeline:
    if fabric == "crossbar":
        return CrossbarTimeline(ports, delay_ps)
    return FabricTimeline(wiring_of(fabric, ports), delay_ps, initial)
