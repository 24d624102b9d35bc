"""Recognising a crosspoint or PILOSS fabric, which never blocks if its paths are chosen well.

At rest, such a fabric leads each transmitter's light along a *row* to a dead end, and a *column*
leads from an unused input to each receiver. Every element is where a row crosses a column. A path
that turns once, from its own row to its own column, is in no other circuit's way. One that turns
back from a column to a row takes a *detour* over wires that belong to other ports.
"""

import numpy as np
from numpy.typing import NDArray

from .wiring import Fabric

ROW, COLUMN = True, False


def detours(fabric: Fabric) -> NDArray[np.bool_] | None:
    """Which ways are detours, by element, state and input lane. None for other kinds of fabric."""
    lines = _Lines(fabric)
    if not all(lines.pass_through(element) for level in fabric.columns for element in level):
        return None
    reached = fabric.cheapest(lines.detours, np.maximum, never=1) == 0
    return lines.detours if (reached == fabric.reachable()).all() else None


class _Lines:
    """Sorts the wires into rows and columns. Each element has one of either kind on each side."""

    def __init__(self, fabric: Fabric) -> None:
        self.detours = np.zeros((fabric.elements, 2, 2), bool)
        self._fabric = fabric
        self._kinds: dict[int | None, bool] = {None: COLUMN}
        #: The row or column of each wire, identified by the wire or unused input at which it
        #: begins.
        self._lines: dict[int | None, int] = {port: port for port in range(fabric.ports)}
        self._met: set[tuple[int, int]] = set()

        nowhere = 2 * (fabric.elements + fabric.ports)
        known: list[tuple[int | None, bool]] = []
        known += [(wire, ROW) for wire, sink in enumerate(fabric.sinks) if sink == nowhere]
        known += [(wire, ROW) for pair in fabric.inputs if None in pair for wire in pair]
        known += [(port, ROW) for port in range(fabric.ports)]
        known += [(wire, COLUMN) for wire in fabric.outputs]
        self._sound = all(self._mark(wire, kind) for wire, kind in known if wire is not None)

    def pass_through(self, element: int) -> bool:
        """Extend an element's row and column to its outputs. False if the fabric does not fit."""
        upper, lower = self._fabric.inputs[element]
        if not self._sound or self._kinds[upper] == self._kinds[lower]:
            return False
        lane = int(self._kinds[lower])  # by which the row enters
        row, column = self._lines[(upper, lower)[lane]], self._column_into(element)
        assert column is not None
        self._met.add((row, column))

        straight, across = (self._fabric.wire(element, lane ^ state) for state in (0, 1))
        # PILOSS wraps round a cylinder, so either output could be the row. Choose the one on which
        # the row does not meet the same column twice.
        if across not in self._kinds:
            goes_back = (row, self._column_met_after(across)) in self._met
            self._sound = self._mark(straight if goes_back else across, ROW)
        rest = int(self._kinds[across])
        self._lines[across if rest else straight] = row
        self._lines[straight if rest else across] = column
        self.detours[element, 1 - rest, 1 - lane] = True
        return self._sound

    def _column_into(self, element: int) -> int | None:
        for wire in self._fabric.inputs[element]:
            if self._kinds.get(wire) is COLUMN:
                return ~element if wire is None else self._lines.get(wire)
        return None

    def _column_met_after(self, wire: int) -> int | None:
        other = self._beside(wire)
        return None if other is None else self._column_into((other - self._fabric.ports) // 2)

    def _beside(self, wire: int) -> int | None:
        """The other wire into the element that this one feeds."""
        element, lane = divmod(self._fabric.sinks[wire], 2)
        return self._fabric.inputs[element][1 - lane] if element < self._fabric.elements else None

    def _mark(self, first: int, first_kind: bool) -> bool:
        """Mark a wire as row or column, with all that follows. False on a contradiction."""
        ports, waiting = self._fabric.ports, [(first, first_kind)]
        for wire, kind in waiting:
            if wire not in self._kinds:
                self._kinds[wire] = kind
                sibling = ports + (wire - ports ^ 1) if wire >= ports else None
                neighbours = (one for one in (sibling, self._beside(wire)) if one is not None)
                waiting += [(neighbour, not kind) for neighbour in neighbours]
            elif self._kinds[wire] != kind:
                return False
        return True
