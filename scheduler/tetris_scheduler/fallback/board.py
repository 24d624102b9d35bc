"""The timing model with stuck elements."""

from collections.abc import Mapping

from ..model.problem import Problem
from ..model.schedule import Schedule
from ..model.timeline import NEVER_PS, FabricTimeline, Timeline, empty_timeline


def board(of: Problem | Schedule, stuck: Mapping[int, int]) -> Timeline:
    """An empty timeline, in which a stuck element is never ready in a state that it cannot take."""
    timeline = empty_timeline(of.fabric, of.ports, of.timing.delay_ps, of.initial)
    if stuck and isinstance(timeline, FabricTimeline):
        for way in timeline.fabric.shut(stuck).repeat(2).nonzero()[0].tolist():
            timeline.ways_ps[way] = NEVER_PS
    return timeline
