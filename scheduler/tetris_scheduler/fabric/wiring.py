"""`Fabric`: any network of 2×2 elements in which light only goes forwards.

Wires, sinks and ways are numbered as follows, here and in the kernel:
- A *wire* carries light from a transmitter or an element's output. Transmitter p drives wire p, and
  lane i of element e drives wire `ports + 2e + i`.
- A *sink* is where a wire ends. Input lane i of element e is sink `2e + i`. Receiver p counts as
  lane 0 of element `elements + p`. Wires that lead nowhere end at element `elements + ports`.
- A *way* is one of the four ways through an element: `4e + 2 * state + input lane`.
"""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError

MAX_PORTS = 256
MAX_ELEMENTS = 100_000
MAX_DEPTH = 1024
BAR = 0
STATES = "bar", "cross"
#: A failed element rests in one of `STATES`, or in neither, and then no circuit may pass it.
STUCK_STATES = *STATES, "neither"
NEITHER = -1

#: A transmitter and a receiver.
Pair = tuple[int, int]


class Hop(NamedTuple):
    """One element on a path, and the lanes by which light enters and leaves it."""

    element: int
    lane_in: int
    lane_out: int

    @property
    def state(self) -> int:
        return self.lane_in ^ self.lane_out

    @property
    def way(self) -> int:
        """The number of this way through the element, as the module's docstring defines it."""
        element, lane_in, lane_out = self
        return 4 * element + 2 * (lane_in ^ lane_out) + lane_in


class Hops(NamedTuple):
    """The hops of many circuits, as columns: circuit by circuit, in the order of the light."""

    circuit: NDArray[np.intp]
    element: NDArray[np.int32]
    lane_in: NDArray[np.int32]
    state: NDArray[np.int32]


@dataclass(frozen=True, eq=False, repr=False)
class Fabric:
    """A chip's wiring. An element's number is its place in `names`, and its bit of the drive word.

    A path is (src, dst, via). `via` counts a pair's paths from 0, in order of the output lanes that
    they take from the source on, lane 0 first.
    """

    name: str
    ports: int
    names: tuple[str, ...]
    #: The wire into each lane of each element, or None.
    inputs: tuple[tuple[int | None, int | None], ...]
    #: The wire into each receiver.
    outputs: tuple[int, ...]
    #: What each element loses in bar and in cross.
    losses_db: tuple[tuple[float, float], ...] | None = None
    #: Each element's DAC channel, or its two if it is driven push-pull.
    channels: tuple[tuple[int, ...], ...] | None = None

    def __post_init__(self) -> None:
        self.levels  # noqa: B018 (working them out refuses a wiring that is unsound)

    @property
    def elements(self) -> int:
        return len(self.names)

    @property
    def depth(self) -> int:
        """The most elements that light can pass through, one after another."""
        return max(self.levels) + 1

    def wire(self, element: int, lane: int) -> int:
        """The wire out of an element."""
        return self.ports + 2 * element + lane

    def wire_name(self, wire: int) -> str:
        element, lane = divmod(wire - self.ports, 2)
        return f"in:{wire}" if wire < self.ports else f"{self.names[element]}:{lane}"

    def element(self, name: str | int) -> int:
        """The number of the element with this name. An integer is such a number already."""
        if isinstance(name, str) and name in self._numbers:
            return self._numbers[name]
        if isinstance(name, Integral) and 0 <= int(name) < self.elements:
            return int(name)
        if isinstance(name, str) and (close := get_close_matches(name[:200], self.names[:5000], 1)):
            hint = f"did you mean {close[0]}?"
        else:
            hint = f"they run from {self.names[0]} to {self.names[-1]}"
        if self.is_numbered or not isinstance(name, str):
            hint = f"it has elements 0 to {self.elements - 1}"
        raise InputError(f"{self.name} has no element {name!r:.60}: {hint}")

    @cached_property
    def is_numbered(self) -> bool:
        """Whether each element's name is just its number."""
        return self.names == tuple(map(str, range(self.elements)))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {name: element for element, name in enumerate(self.names)}

    @cached_property
    def sinks(self) -> list[int]:
        """Where each wire ends."""
        nowhere = 2 * (self.elements + self.ports)
        sinks = [nowhere] * self.wire(self.elements, 0)
        receivers = ((wire, None) for wire in self.outputs)
        for sink, wire in enumerate(wire for pair in (*self.inputs, *receivers) for wire in pair):
            if wire is not None and sinks[wire] != nowhere:
                raise InputError(
                    f"wire {self.wire_name(wire)} is used twice: it feeds "
                    f"{self._sink_name(sinks[wire])} and {self._sink_name(sink)}"
                )
            if wire is not None:
                sinks[wire] = sink
        for port in range(self.ports):
            if sinks[port] >= 2 * self.elements:
                raise InputError(f"input port {port} meets no element, and every port must")
        return sinks

    @cached_property
    def levels(self) -> list[int]:
        """For each element, the most elements that can lie before it on a path."""
        sinks, levels = self.sinks, [0] * self.elements
        unknown = [len(self._feeders(element)) for element in range(self.elements)]
        known = [element for element, count in enumerate(unknown) if not count]
        for element in known:
            for lane in 0, 1:
                if (fed := sinks[self.wire(element, lane)] // 2) < self.elements:
                    levels[fed] = max(levels[fed], levels[element] + 1)
                    unknown[fed] -= 1
                    if not unknown[fed]:
                        known.append(fed)
        if len(known) < self.elements:
            raise InputError(f"light goes round a loop: {self._loop(unknown)}")
        if max(levels) >= MAX_DEPTH:
            raise InputError(
                f"light can pass {max(levels) + 1} elements on its way through "
                f"{self.names[levels.index(max(levels))]}, but the limit is {MAX_DEPTH}"
            )
        return levels

    @cached_property
    def columns(self) -> list[list[int]]:
        """The elements at each level, which in a regular fabric are its stages."""
        columns: list[list[int]] = [[] for _ in range(self.depth)]
        for element, level in enumerate(self.levels):
            columns[level].append(element)
        return columns

    @cached_property
    def digest(self) -> bytes:
        """A hash of the wiring alone: not of names, losses or channels."""
        return hashlib.sha256(np.array([self.ports, *self.sinks], "<i4").tobytes()).digest()

    @cached_property
    def sink_array(self) -> NDArray[np.int32]:
        return np.array(self.sinks, np.int32)

    @cached_property
    def onward_counts(self) -> NDArray[np.int64]:
        """How many paths lead to each receiver (row) from each element, receivers included."""
        onward = self.sink_array[self.ports :].reshape(-1, 2) // 2
        counts = np.zeros((self.ports, self.elements + self.ports + 1), np.int64)
        np.fill_diagonal(counts[:, self.elements :], 1)
        for column in reversed(self.columns):
            counts[:, column] = sums = counts[:, onward[column, 0]] + counts[:, onward[column, 1]]
            if sums.min() < 0:
                raise InputError(
                    f"{self.name} has 2^63 or more paths between two ports, which is past the "
                    "limit for planning"
                )
        return counts

    @cached_property
    def path_counts(self) -> NDArray[np.int64]:
        """How many paths lead from each transmitter (row) to each receiver (column)."""
        return self.onward_counts[:, self.sink_array[: self.ports] // 2].T

    def path(self, src: int, dst: int, via: int) -> list[Hop]:
        """The hops from `src` to `dst`, in the order in which light meets them."""
        sinks, count, hops = self.sinks, self.onward_counts.item, []
        ports, end, sink = self.ports, 2 * len(self.names), self.sinks[src]
        while sink < end:
            wire = ports + (sink & ~1)
            upper = count(dst, sinks[wire] >> 1)
            if lane := int(via >= upper):
                via -= upper
            hops.append(Hop(sink >> 1, sink & 1, lane))
            sink = sinks[wire + lane]
        return hops

    def paths(self, table: NDArray[np.void]) -> Hops:
        """`path` for every row of a schedule's table."""
        sinks, counts, end = self.sink_array, self.onward_counts, 2 * self.elements
        dst, via = table["dst"], table["via"].copy()
        entered = np.full((len(table), self.depth), end, np.int32)
        left = np.zeros_like(entered)
        sink = sinks[table["src"]]
        for step in range(self.depth):
            wire = self.ports + (np.minimum(sink, end - 1) & ~1)
            upper = counts[dst, sinks[wire] >> 1]
            entered[:, step], left[:, step] = sink, via >= upper
            via -= left[:, step] * upper
            sink = np.where(sink < end, sinks[wire + left[:, step]], sink)
        inside = entered < end
        sink = entered[inside]
        return Hops(inside.nonzero()[0], sink >> 1, sink & 1, sink & 1 ^ left[inside])

    def trace(self, src: int, states: Sequence[int] | Mapping[int, int]) -> tuple[int, int] | None:
        """The `dst` and `via` that these states give `src`; None if its light leads nowhere."""
        sink, passed = self.sinks[src], []
        while (element := sink // 2) < self.elements:
            if lane := sink % 2 ^ states[element]:
                passed.append(self.sinks[self.wire(element, 0)] // 2)
            sink = self.sinks[self.wire(element, lane)]
        dst = element - self.elements
        return (dst, int(self.onward_counts[dst, passed].sum())) if dst < self.ports else None

    def cheapest(self, costs: ArrayLike, join: np.ufunc, never: int) -> NDArray[np.int64]:
        """The cost of the best path from each transmitter (row) to each receiver (column).

        `costs` are by element, state and input lane, and `join` combines two that follow one
        another. A pair with no path costs `never`.
        """
        ports, sinks = self.ports, self.sink_array
        # By element, input lane and output lane.
        ways = np.reshape(costs, (-1, 4))[:, [0, 2, 3, 1]].reshape(-1, 2, 2, 1)
        best = np.full((2 * (self.elements + ports + 1), ports), never)  # by sink and transmitter
        best[sinks[:ports], np.arange(ports)] = 0
        entering, onward = best.reshape(-1, 2, 1, ports), sinks[ports:].reshape(-1, 2)
        for column in self.columns:
            leaving = join(entering[column], ways[column]).min(axis=1)
            best[onward[column]] = np.minimum(leaving, never)
        return best[2 * self.elements : -2 : 2].T

    def reachable(self, stuck: Mapping[int, int] | None = None) -> NDArray[np.bool_]:
        """Whether any path leads from each transmitter (row) to each receiver (column)."""
        return np.less(self.cheapest(self.shut(stuck or {}).repeat(2), np.maximum, never=1), 1)

    def shut(self, stuck: Mapping[int, int]) -> NDArray[np.bool_]:
        """By element and state, whether the element is stuck and so cannot take that state."""
        shut = np.zeros((self.elements, 2), bool)
        shut[list(stuck)] = np.reshape(list(stuck.values()), (-1, 1)) != [0, 1]
        return shut

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        return isinstance(other, Fabric) and self.__getstate__() == other.__getstate__()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __getstate__(self) -> dict[str, Any]:
        """The fields alone, without the cached properties."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __repr__(self) -> str:
        """This includes a hash of the content, because a sweep's digest relies on it."""
        content = hashlib.sha256(repr(self.__getstate__()).encode()).hexdigest()
        return f"<fabric {self.name}: {self.ports} ports, {self.elements} elements, {content:.16}>"

    def _feeders(self, element: int) -> list[int]:
        wires = (wire for wire in self.inputs[element] if wire is not None)
        return [(wire - self.ports) // 2 for wire in wires if wire >= self.ports]

    def _sink_name(self, sink: int) -> str:
        element, lane = divmod(sink, 2)
        if element >= self.elements:
            return f"output port {element - self.elements}"
        return f"input {lane} of {self.names[element]}"

    def _loop(self, unknown: list[int]) -> str:
        """Name the elements of a loop, found by walking backwards among those that got no level."""
        element = next(element for element, count in enumerate(unknown) if count)
        walked: dict[int, int] = {}
        while element not in walked:
            walked[element] = len(walked)
            element = next(feeder for feeder in self._feeders(element) if unknown[feeder])
        names = [self.names[one] for one in [element, *reversed(list(walked)[walked[element] :])]]
        return " to ".join(names if len(names) <= 12 else [*names[:10], "…", names[-1]])
