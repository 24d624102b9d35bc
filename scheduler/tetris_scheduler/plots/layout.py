"""Where to draw each element and wire of any fabric.

This is the usual layered drawing of a graph. Each level is a column, and a wire that skips a column
gets a place in it. The columns are sorted so that few wires cross, and then spaced so that most run
level. An element may be drawn upside down, which leaves bar looking like bar.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from ..errors import InputError
from ..fabric import Fabric
from ..fabric.benes import is_standard_benes

Point = tuple[float, float]

#: `REACH` is half an element's width, in columns. `LANE` is the distance from an element's middle
#: to a lane, in rows.
REACH, LANE = 0.17, 0.25
#: The most places in a drawing: elements, ports, and one for each column that a wire skips.
MAX_PLACES = 300_000
#: Columns to visit, over all the passes of one kind, so that a deep fabric gets fewer passes.
_EFFORT = 2000
_TAIL, _HEAD = 0, 1


class Layout:
    """Column c is at x = c, and y runs down from the top row's middle, at 0.

    A *place* is an element, a port, or a wire's way through a column. An *edge* joins places in
    neighbouring layers, where the layers are the transmitters, each column, and the receivers.
    """

    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        self._build()
        self._flip = np.ones(len(self._size))
        self._y = np.zeros(len(self._size))
        self.rows = max(float(self._size[layer].sum()) for layer in self._layers)
        for layer in self._layers:
            self._spread(layer)
        if not is_standard_benes(fabric):  # Beneš keeps its textbook layout
            self._untangle()
            self._straighten()

    def middle(self, element: int) -> Point:
        return self._fabric.levels[element], self._y.item(element)

    def lane(self, element: int, lane: int, leaving: bool) -> Point:
        x, y = self.middle(element)
        return x + (REACH if leaving else -REACH), y + self._flip.item(element) * _offset(lane)

    def transmitter(self, port: int) -> Point:
        return self._left, self._y.item(self._fabric.elements + port)

    def receiver(self, port: int) -> Point:
        fabric = self._fabric
        return self._right, self._y.item(fabric.elements + fabric.ports + port)

    def wire(self, wire: int) -> list[Point]:
        """The corners of a wire, from where light enters it; none if it leads nowhere."""
        fabric = self._fabric
        if wire not in self._ways:
            return []
        element, lane = divmod(wire - fabric.ports, 2)
        points = [self.transmitter(wire) if element < 0 else self.lane(element, lane, True)]
        first = 0 if element < 0 else fabric.levels[element] + 1
        for x, place in enumerate(self._ways[wire], first):
            points += (x - REACH, self._y.item(place)), (x + REACH, self._y.item(place))
        element, lane = divmod(fabric.sinks[wire], 2)
        if element < fabric.elements:
            return [*points, self.lane(element, lane, False)]
        return [*points, self.receiver(element - fabric.elements)]

    def _build(self) -> None:
        fabric = self._fabric
        elements, ports, depth = fabric.elements, fabric.ports, fabric.depth
        self._left, self._right = -0.5, depth - 0.5
        layers = [*(level + 1 for level in fabric.levels), *[0] * ports, *[depth + 1] * ports]
        edges: list[list[tuple[int, int, float, float]]] = [[] for _ in range(depth + 1)]
        self._ways: dict[int, range] = {}
        for wire, sink in enumerate(fabric.sinks):
            if sink >= 2 * (elements + ports):
                continue
            element, lane = divmod(wire - ports, 2)
            tail, leaving = (elements + wire, 0.0) if element < 0 else (element, _offset(lane))
            element, lane = divmod(sink, 2)
            head, entering = (
                (element, _offset(lane)) if element < elements else (element + ports, 0)
            )
            skipped = range(layers[tail] + 1, layers[head])
            self._ways[wire] = way = range(len(layers), len(layers) + len(skipped))
            layers += skipped
            if len(layers) > MAX_PLACES:
                raise InputError(
                    f"{fabric.name} is too large to draw: the limit is {MAX_PLACES:,} elements, "
                    "where a wire counts as one for each column that it passes"
                )
            stops = [(tail, leaving), *((place, 0.0) for place in way), (head, entering)]
            for (one, one_lane), (other, other_lane) in pairwise(stops):
                edges[layers[one]].append((one, other, one_lane, other_lane))

        self._size = np.where(np.arange(len(layers)) < elements, 1, 2 * LANE)
        self._layers = np.split(
            np.argsort(layers, kind="stable"), np.bincount(layers).cumsum()[:-1]
        )
        #: For each gap between layers, by edge and end: the place, and the offset of its lane.
        self._ends = [np.array([edge[:2] for edge in gap]) for gap in edges]
        self._lanes = [np.array([edge[2:] for edge in gap]) for gap in edges]
        self._index = np.zeros(len(layers), np.intp)

    def _spread(self, layer: NDArray[np.intp]) -> None:
        """Put a layer's places in this order, evenly over the whole height."""
        size = self._size[layer]
        self._y[layer] = (size.cumsum() - size / 2) * self.rows / size.sum() - 0.5
        self._index[layer] = np.arange(len(layer))

    def _heights(self, gap: int, end: int) -> NDArray[np.float64]:
        places = self._ends[gap][:, end]
        return np.asarray(self._y[places] + self._flip[places] * self._lanes[gap][:, end])

    def _pulls(self, at: int, end: int) -> NDArray[np.float64]:
        """Four sums for each place of a layer, over the edges that have this `end` there.

        They are the count of edges, the far ends' heights, the near lanes' offsets, and the
        products of those heights and offsets.
        """
        gap, count = at - end, len(self._layers[at])
        if not 0 <= gap < len(self._ends):
            return np.zeros((4, count))
        index, lanes = self._index[self._ends[gap][:, end]], self._lanes[gap][:, end]
        far = self._heights(gap, 1 - end)
        sums = [np.bincount(index, each, count) for each in (None, far, lanes, far * lanes)]
        return np.array(sums, float)

    def _untangle(self) -> None:
        """Keep the best order that sweeps reach, from several starts."""
        best = self._tangle(), list(self._layers), self._flip.copy()
        last = len(self._layers) - 1
        forwards = [(at, _HEAD) for at in range(1, last + 1)]
        backwards = [(at, _TAIL) for at in reversed(range(last))]
        numbered = list(self._layers)
        for start, sweeps in (
            (numbered, [forwards, backwards]),
            (numbered, [backwards, forwards]),
            (self._walked(), [backwards, forwards]),
            (self._relaxed(), [forwards, backwards]),
        ):
            self._adopt(start, np.ones_like(self._flip))
            for sweep in sweeps * max(1, min(6, _EFFORT // (6 * last))):
                for at, end in sweep:
                    self._sort(at, end)
                self._sort(0, _TAIL)
                self._sort(last, _HEAD)
                if (tangle := self._tangle()) < best[0]:
                    best = tangle, list(self._layers), self._flip.copy()
        self._adopt(*best[1:])

    def _adopt(self, layers: list[NDArray[np.intp]], flip: NDArray[np.float64]) -> None:
        self._layers, self._flip = list(layers), flip
        for layer in layers:
            self._spread(layer)

    def _sort(self, at: int, end: int) -> None:
        """Order a layer by its neighbours on one side, and turn each element to suit both sides."""
        layer = self._layers[at]
        pulls = [self._pulls(at, side) for side in (_TAIL, _HEAD)]
        twist = np.zeros(len(layer))
        for side, (count, far, lanes, products) in enumerate(pulls):
            # Ports can be reordered to match.
            follows = at + 1 - 2 * side in (0, len(self._layers) - 1)
            agrees = np.sign((products - far * lanes / count.clip(min=1)).round(9))
            twist += agrees * (0.1 if follows else 1.1 if side == end else 1)
        self._flip[layer] = np.where(twist, np.sign(twist), self._flip[layer])
        count, far, _, _ = pulls[end]
        wanted = np.where(count, far / count.clip(min=1), self._y[layer])
        self._layers[at] = layer[np.argsort(wanted.round(9), kind="stable")]
        self._spread(self._layers[at])

    def _walked(self) -> list[NDArray[np.intp]]:
        """The order of a depth-first walk, which keeps the parts of a recursive fabric together."""
        onward: list[list[int]] = [[] for _ in self._size]
        for tail, head in np.concatenate(self._ends).tolist():
            onward[tail].append(head)
        found: dict[int, int] = {}
        pending = np.concatenate(self._layers)[::-1].tolist()
        while pending:
            if (place := pending.pop()) not in found:
                found[place] = len(found)
                pending += reversed(onward[place])
        return [np.array(sorted(layer.tolist(), key=found.__getitem__)) for layer in self._layers]

    def _relaxed(self) -> list[NDArray[np.intp]]:
        """The order that springs along the wires give, which lays PILOSS's cylinder flat."""
        near, far = np.concatenate([*self._ends, *(ends[:, ::-1] for ends in self._ends)]).T
        y, edges = self._y - self._y.mean(), np.bincount(near, minlength=len(self._y))
        for _ in range(min(500, MAX_PLACES * 20 // len(y))):
            y = (y + np.bincount(near, y[far], len(y))) / (edges + 1)
            y = (y - y.mean()) / (y.std() or 1)
        return [layer[y[layer].round(9).argsort(kind="stable")] for layer in self._layers]

    def _tangle(self) -> int:
        """Estimate the crossings by how far wires move in each gap's order: 1 to 2 a crossing."""
        orders = (
            [self._heights(gap, end).argsort().argsort() for end in (_TAIL, _HEAD)]
            for gap in range(len(self._ends))
        )
        return sum(int(np.abs(tails - heads).sum()) for tails, heads in orders)

    def _straighten(self) -> None:
        """Move places towards their neighbours, keeping each layer's order and its spacing."""
        last = len(self._layers) - 1
        inner = [*range(1, last), *reversed(range(1, last))]
        for at in [0, last, *inner] * max(1, min(30, _EFFORT // last)) + [0, last]:
            layer, size = self._layers[at], self._size[self._layers[at]]
            count, far, lanes, _ = self._pulls(at, _TAIL) + self._pulls(at, _HEAD)
            far -= self._flip[layer] * lanes
            wanted = np.where(count, far / count.clip(min=1), self._y[layer])
            packed = size.cumsum() - size / 2 - 0.5
            slack = isotonic_regression(wanted - packed).x
            self._y[layer] = packed + slack.clip(0, self.rows - size.sum())


def _offset(lane: int) -> float:
    return LANE if lane else -LANE
