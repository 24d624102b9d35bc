"""The timeline: what each port is doing, from the start of a schedule to its end."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray

from ..model.alignment import aligned_plan, with_head_start
from ..model.history import replay
from ..model.relays import bound_name
from ..model.schedule import Schedule
from ..units import format_time
from . import style
from .history import SIDES, Side, bottleneck, pauses

_PAUSE: dict[str, Any] = {"facecolor": "#a0a0a0", "linewidth": 0}
_BOUND: dict[str, Any] = {"color": style.RED, "linestyle": (0, (4, 2)), "linewidth": 0.9}
_BUSIEST: dict[str, Any] = {"facecolor": "none", "edgecolor": style.RED, "linewidth": 0.9}
_RELAY: dict[str, Any] = {"edgecolor": "white", "linewidth": 0, "hatch": "////"}
#: With more bars than this, a vector file takes them as one image.
_MOST_VECTORS = 10_000


def timeline(plan: Schedule, measured: Schedule | None = None) -> Figure:
    """A row for each port, with a bar for each of its circuits; a run is laid over its plan."""
    return timelines([(plan, measured or (plan if plan.measured else None))])


@style.styled
def timelines(runs: Sequence[tuple[Schedule, Schedule | None]]) -> Figure:
    """A timeline for each plan and its run, if it has one, stacked on one time axis.

    If there is any run, time counts from the trigger, and a run's plan is timed afresh from the
    run's own circuits and starting state.
    """
    ports = max(plan.ports for plan, _ in runs)
    overlaid = any(measured for _, measured in runs)
    if overlaid:
        runs = [(aligned_plan(run) if run else with_head_start(plan), run) for plan, run in runs]
    rows_inches = min(4.5, 0.5 + (0.2 if overlaid else 0.15) * min(ports, 8) + 0.07 * ports)
    figure, panels = style.panels(len(runs), style.PAGE_INCHES, rows_inches, sharex=True)
    ends_ps = [one.completion_ps for run in runs for one in run if one]
    span_ps = 1.01 * max(1, *ends_ps, *(plan.lower_bound_ps for plan, _ in runs))
    unit, scale = style.time_unit(span_ps)
    side = bottleneck(runs[0][0])[0]
    for axes, (plan, measured) in zip(panels, runs, strict=True):
        axes.set_xlim(0, span_ps / scale)
        _draw(axes, plan, measured, side, scale)
    panels[-1].set_xlabel(f"Time{' from the trigger' * overlaid} ({unit})")

    peer = SIDES["src" if side == "dst" else "dst"]
    keys: list[Artist] = [
        Patch(facecolor=style.port_colours(2)[0], label=f"circuit, by {peer}"),
        Patch(**_PAUSE, label="reconfiguration"),
        *[Patch(**_BUSIEST, label="bottleneck")] * (not all(plan.relays for plan, _ in runs)),
        Line2D([], [], **_BOUND, label=bound_name(any(plan.relays for plan, _ in runs))),
    ]
    if overlaid:
        keys.insert(1, Line2D([], [], color=style.INK, label="measured"))
    if any(plan.relays for plan, _ in runs):
        keys.insert(1, Patch(**_RELAY, facecolor=style.port_colours(2)[0], label="relaying"))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))
    return figure


def _draw(axes: Axes, plan: Schedule, measured: Schedule | None, side: Side, scale: int) -> None:
    table, colours = plan.table, style.port_colours(plan.ports)
    rows, peers = table[side], table["src" if side == "dst" else "dst"]
    starts, ends = table["start_ps"] / scale, table["end_ps"] / scale
    waiting, since, until = np.reshape(pauses(plan, replay(plan), side), (-1, 3)).T
    _bars(axes, waiting, since / scale, until / scale, 0.36, **_PAUSE, gid="reconfiguration")
    fills = [colours[peer] for peer in peers]
    edge = 0.4 if len(table) <= 16 * plan.ports else 0
    _bars(
        axes,
        rows,
        starts,
        ends,
        0.76,
        facecolor=fills,
        edgecolor="white",
        linewidth=edge,
        gid="planned",
    )
    if plan.relays:
        own = _forwarding(plan)
        _bars(axes, rows[own], starts[own], ends[own], 0.76, **_RELAY, facecolor="none")
    if plan.ports <= 16:
        for at in np.flatnonzero(ends - starts > axes.get_xlim()[1] / 55):
            middle = (starts[at] + ends[at]) / 2, rows[at] + (-0.08 if measured else 0.04)
            axes.text(*middle, str(peers[at]), ha="center", va="center", size=6, color=style.INK)
    if measured:
        ran = measured.table
        spans = np.array(
            [ran["start_ps"] / scale, ran["end_ps"] / scale, np.full(len(ran), np.nan)]
        )
        axes.plot(
            spans.T.ravel(),
            np.repeat(ran[side], 3) + 0.27,
            color=style.INK,
            linewidth=0.9 if plan.ports <= 16 else 0.4,
            marker="|" if plan.ports <= 16 else "",
            markeredgewidth=0.6,
            rasterized=len(ran) > _MOST_VECTORS,
            gid="measured",
        )

    if len(table):
        axes.axvline(plan.lower_bound_ps / scale, **_BOUND)
    if len(table) and not plan.relays:  # relays spread the work that makes the bound
        busiest_side, busiest = bottleneck(plan)
        if busiest_side == side:
            whole = [busiest], [0], [plan.completion_ps / scale]
            _bars(axes, *whole, 0.92, **_BUSIEST, gid="bottleneck")
        else:
            own = np.flatnonzero(peers == busiest)
            _bars(axes, rows[own], starts[own], ends[own], 0.76, **_BUSIEST, gid="bottleneck")
    axes.set(ylim=(plan.ports - 0.4, -0.6), ylabel=SIDES[side].capitalize())
    axes.set_yticks(style.port_ticks(plan.ports))
    axes.tick_params(axis="y", length=0)
    axes.set_title(_title(plan, measured))


def _forwarding(plan: Schedule) -> NDArray[np.intp]:
    """The circuits that carry other pairs' bytes."""
    blocks = plan.blocks
    carriers = plan.table[blocks["circuit"]]
    foreign = (blocks["origin"] != carriers["src"]) | (blocks["destination"] != carriers["dst"])
    return np.unique(blocks["circuit"][foreign])


def _bars(
    axes: Axes, rows: ArrayLike, starts: ArrayLike, ends: ArrayLike, height: float, **look: Any
) -> None:
    top, bottom = np.subtract(rows, height / 2), np.add(rows, height / 2)
    corners = np.array([[starts, top], [ends, top], [ends, bottom], [starts, bottom]])
    bars: Any = corners.transpose(2, 0, 1)
    axes.add_collection(
        PolyCollection(bars, rasterized=len(bars) > _MOST_VECTORS, **look), autolim=False
    )


def _title(plan: Schedule, measured: Schedule | None) -> str:
    bound = "the direct bound" if plan.relays else "the bound"
    outcome = f"{format_time(plan.completion_ps)}, {plan.over_bound:.3f} × {bound}"
    if measured:
        outcome = f"planned {outcome}; measured {format_time(measured.completion_ps)}"
    return f"{style.heading(plan)}: {outcome}"
