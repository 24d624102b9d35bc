"""A fabric: its wiring alone, or at one moment with each element's state and the light in it."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ..errors import InputError
from ..fabric import STATES, STUCK_STATES, Fabric
from ..model.history import replay
from ..model.schedule import Circuit, Schedule
from ..units import format_time, parse_time_ps
from . import style
from .layout import REACH, Layout, Point

_FILLS = {
    "bar": "#ffffff",
    "cross": "#dde5ee",
    "switching": "#ffd166",
    "not yet set": "#a9a9a9",
    "neither": "#f2b8bc",
}
_STUCK: dict[str, Any] = {"facecolor": "none", "edgecolor": style.RED, "linewidth": 1.4}
_HALF_HEIGHT = 0.36
_NAME_POINTS, _LETTER_INCHES, _LONGEST_NAME = 5.5, 0.05, 24
#: A deep or tall fabric is drawn larger than a page, up to this size.
_MOST_INCHES = 16
_MOST_NAMED_STUCK = 50


def states_at(schedule: Schedule, time_ps: int) -> list[str]:
    """Whether each element is in bar, in cross, switching, not yet set, or stuck in neither."""
    states = [STATES[int(bit)] for bit in schedule.initial or ""]
    states = states or ["not yet set"] * schedule.wiring.elements
    for element, state, start_ps in replay(schedule).flips:
        if start_ps <= time_ps:
            settled = time_ps >= start_ps + schedule.timing.delay_ps
            states[element] = STATES[state] if settled else "switching"
    for element, state in schedule.stuck.items():
        states[element] = STUCK_STATES[state]
    return states


@style.styled
def fabric(schedule: Schedule | Fabric, time_ps: int | str | None = None) -> Figure:
    """A schedule's fabric at `time_ps`, or at "120us"; by default, when the most circuits are live.

    Given a `Fabric` in place of a schedule, it draws the wiring alone.
    """
    if isinstance(schedule, Fabric):
        if time_ps is not None:
            raise InputError("a fabric alone has no moments: draw a schedule for it")
        return _wiring(schedule)
    if schedule.fabric == "crossbar":
        raise InputError("a crossbar has no elements to draw: plan it with another --fabric")
    time_ps = parse_time_ps(time_ps) if isinstance(time_ps, str) else time_ps
    time_ps = _busiest_moment_ps(schedule) if time_ps is None else time_ps
    if not 0 <= time_ps <= schedule.completion_ps:
        raise InputError(
            f"the schedule ends at {format_time(schedule.completion_ps)}, "
            f"so it has no moment {format_time(time_ps)}"
        )
    states = states_at(schedule, time_ps)
    drawing = _Drawing(schedule.wiring, states, schedule.stuck)
    live = [one for one in schedule.circuits if one.start_ps <= time_ps < one.end_ps]
    colours = np.array([style.deeper(colour) for colour in style.port_colours(schedule.ports)])
    drawing.axes.add_collection(
        LineCollection(
            list(map(drawing.path, live)),
            colors=colours[[circuit.src for circuit in live]],
            linewidths=1.8 * drawing.weight,
            zorder=4,
            gid="live",
        )
    )
    drawing.axes.set_title(f"{style.heading(schedule)}, at {format_time(time_ps)}", wrap=True)
    keys: list[Artist] = [
        Patch(facecolor=fill, edgecolor=style.INK, linewidth=0.6, label=name)
        for name, fill in _FILLS.items()
        if name in states
    ]
    if schedule.stuck:
        keys.append(Patch(**_STUCK, label="stuck"))
    keys.append(
        Line2D([], [], color=colours[0], linewidth=1.8, label=f"live circuit ({len(live)})")
    )
    columns = min(7, int(1.05 * drawing.figure.get_figwidth()))
    drawing.figure.legend(handles=keys, loc="outside lower center", ncols=columns, handlelength=1.4)
    return drawing.figure


def _wiring(wiring: Fabric) -> Figure:
    drawing = _Drawing(wiring, ["bar"] * wiring.elements, ())
    elements = f"{wiring.elements:,} element{'s' * (wiring.elements > 1)}"
    title = f"{style.plain(wiring.name)}: {elements}, depth {wiring.depth}, drawn in bar"
    drawing.axes.set_title(title, wrap=True)
    return drawing.figure


def _busiest_moment_ps(schedule: Schedule) -> int:
    starts_ps, ends_ps = np.sort(schedule.table["start_ps"]), np.sort(schedule.table["end_ps"])
    live = starts_ps.searchsorted(starts_ps, "right") - ends_ps.searchsorted(starts_ps, "right")
    return int(starts_ps[live.argmax()]) if len(live) else 0


class _Drawing:
    """A figure with a fabric's elements, wires, ports and names in it."""

    def __init__(self, wiring: Fabric, states: Sequence[str], stuck: Collection[int]) -> None:
        self._wiring, self._layout = wiring, Layout(wiring)
        depth, rows = wiring.depth, self._layout.rows
        name_inches = _LETTER_INCHES * (min(_LONGEST_NAME, max(map(len, wiring.names))) + 2)
        needed_inches = 1.2 + max(0.3, name_inches) * depth
        width_inches = max(min(style.PAGE_INCHES, 3 + 0.45 * depth), needed_inches)
        height_inches = max(min(8.5, 0.5 + 0.42 * rows), 0.12 * rows)
        width_inches, height_inches = (min(_MOST_INCHES, i) for i in (width_inches, height_inches))
        self.figure, (self.axes,) = style.panels(1, width_inches, height_inches)
        row_inches = height_inches / rows
        self.weight = min(1, (row_inches / 0.45) ** 0.6)

        self._draw_wires(states)
        boxes = [self._box(element) for element in range(wiring.elements)]
        fills = [_FILLS[state] for state in states]
        edges: dict[str, Any] = {"edgecolors": style.INK, "linewidths": 0.6 * self.weight}
        self.axes.add_collection(PolyCollection(boxes, facecolors=fills, **edges, gid="elements"))
        failed = [boxes[element] for element in stuck]
        self.axes.add_collection(PolyCollection(failed, **_STUCK, zorder=5, gid="stuck"))
        self.axes.set(xlim=(-0.55, depth - 0.45), ylim=(rows - 0.5, -0.65))
        self.axes.set_axis_off()

        self._name_ports(row_inches)
        roomy = row_inches >= 0.33 and width_inches >= needed_inches
        for element in range(wiring.elements) if roomy else list(stuck)[:_MOST_NAMED_STUCK]:
            self._name(element, style.RED if element in stuck else style.INK)

    def path(self, circuit: Circuit) -> list[Point]:
        points = self._layout.wire(circuit.src)
        for element, _, lane_out in self._wiring.path(circuit.src, circuit.dst, circuit.via):
            points += self._layout.wire(self._wiring.wire(element, lane_out))
        return points

    def _draw_wires(self, states: Sequence[str]) -> None:
        layout, wires = self._layout, range(len(self._wiring.sinks))
        lines = [line for wire in wires for line in pairwise(layout.wire(wire))]
        lines += (
            (layout.lane(element, lane, False), layout.lane(element, lane ^ STATES.index(at), True))
            for element, at in enumerate(states)
            if at in STATES
            for lane in (0, 1)
        )
        width = 0.6 * self.weight
        self.axes.add_collection(
            LineCollection(lines, colors=style.GREY, linewidths=width, zorder=3, gid="wires")
        )

    def _box(self, element: int) -> list[Point]:
        x, y = self._layout.middle(element)
        left, right, top, bottom = x - REACH, x + REACH, y - _HALF_HEIGHT, y + _HALF_HEIGHT
        return [(left, top), (right, top), (right, bottom), (left, bottom)]

    def _name(self, element: int, colour: str) -> None:
        x, y = self._layout.middle(element)
        self.axes.text(
            x,
            y - 0.485,
            style.plain(self._wiring.names[element], _LONGEST_NAME),
            ha="center",
            va="center",
            size=_NAME_POINTS,
            color=colour,
            zorder=6,
            in_layout=False,
        )

    def _name_ports(self, row_inches: float) -> None:
        """Every port, or as many as there is room for."""
        points = 7 if row_inches >= 0.3 else 5.5
        for label, end, shift in (
            ("Tx", self._layout.transmitter, -3),
            ("Rx", self._layout.receiver, 3),
        ):
            free = -np.inf
            for port in sorted(range(self._wiring.ports), key=end):
                if end(port)[1] >= free:
                    free = end(port)[1] + points / 72 / row_inches
                    self.axes.annotate(
                        f"{label} {port}",
                        end(port),
                        (shift, 0),
                        textcoords="offset points",
                        ha="right" if shift < 0 else "left",
                        va="center",
                        size=points,
                    )
