"""Routing: which path each circuit takes. Every scheduler written in Python comes here for it."""

from collections.abc import Iterator, Mapping

from ..errors import InputError
from ..fabric import Pair
from ..fabric.benes import is_standard_benes
from ..model.timeline import FabricTimeline, Timeline
from ..model.timing import TOO_LONG
from . import benes, wired


def route(
    work_ps: Mapping[Pair, tuple[int, int]], timeline: Timeline
) -> Iterator[tuple[Pair, int]]:
    """Each pair of a matching with its `via`, so that they can all be live at once.

    `work_ps` gives the pairs in order, each with the work left at its two ends. Paths are chosen to
    delay the busiest ends least. Pairs that the fabric blocks come last, and are routed only when
    they are asked for. So place each circuit on `timeline` before asking for the next.
    """
    if not isinstance(timeline, FabricTimeline):
        yield from ((pair, 0) for pair in work_ps)  # a crossbar has one path for each pair
    elif is_standard_benes(timeline.fabric):
        vias = benes.route(work_ps, timeline)
        yield from ((pair, vias[pair]) for pair in work_ps)
    else:
        left = {pair: max(ends_ps) for pair, ends_ps in work_ps.items()}
        while left:
            if not (
                vias := wired.route(timeline.fabric, left, timeline.ways_ps, timeline.floor_ps)
            ):
                # A path exists, so its start must be past the time limit.
                raise InputError(TOO_LONG)
            yield from vias.items()
            left = {pair: left_ps for pair, left_ps in left.items() if pair not in vias}


def route_one(src: int, dst: int, timeline: Timeline) -> int:
    """The path on which this circuit would start first."""
    if isinstance(timeline, FabricTimeline) and is_standard_benes(timeline.fabric):
        return benes.earliest_via(timeline, src, dst)
    return next(route({(src, dst): (0, 0)}, timeline))[1]
