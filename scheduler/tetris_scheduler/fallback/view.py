"""What a router sees of any fabric at one point in a plan. fabric/wiring.py explains sinks."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from ..fabric import Fabric
from ..fabric.crosspoints import detours
from ..fabric.losses import element_losses, micro
from ..model.timeline import NEVER_PS

BOTH = 0, 1


class Request(NamedTuple):
    src: int
    dst: int
    #: The work left at its busier end. The more there is, the more a late start costs.
    work_ps: int


class Route(NamedTuple):
    via: int = 0
    start_ps: int = NEVER_PS

    @property
    def exists(self) -> bool:
        return self.start_ps < NEVER_PS


def way_from(sink: int, state: int) -> int:
    return 2 * (sink & ~1) + 2 * state + (sink & 1)


class Wiring:
    """A fabric and its limit on loss, as plain lists."""

    def __init__(self, fabric: Fabric, max_loss_db: float | None) -> None:
        self.fabric, self.ports, self.elements = fabric, fabric.ports, fabric.elements
        self.sink_count = 2 * (self.elements + self.ports + 1)
        #: The elements, each after all that feed it.
        self.order = [element for column in fabric.columns for element in column]
        found = detours(fabric)
        self.detours = set() if found is None else set(found.ravel().nonzero()[0].tolist())
        self.max_loss = micro(max_loss_db or 0)
        self.has_limit = max_loss_db is not None
        self._losses: list[int] = element_losses(fabric).ravel().tolist() if self.has_limit else []
        self._sinks, self._count = fabric.sinks, fabric.onward_counts.item

    def entrance(self, src: int) -> int:
        return self._sinks[src]

    def receiver(self, dst: int) -> int:
        return 2 * (self.elements + dst)

    def is_element(self, sink: int) -> bool:
        return sink < 2 * self.elements

    def onward(self, sink: int, state: int) -> int:
        return self._sinks[self.ports + (sink ^ state)]

    def paths(self, sink: int, dst: int) -> int:
        return self._count(dst, sink >> 1)

    def via_step(self, sink: int, state: int, dst: int) -> int:
        """What taking this way adds to a path's `via`."""
        return self.paths(self.onward(sink, 1 - state), dst) if (sink ^ state) & 1 else 0

    def loss(self, way: int) -> int:
        return self._losses[way >> 1]

    def keeps_to_limit(self, src: int, dst: int, via: int) -> bool:
        if not self.has_limit:
            return True
        return sum(self.loss(hop.way) for hop in self.fabric.path(src, dst, via)) <= self.max_loss


wiring = lru_cache(maxsize=8)(Wiring)


class View(NamedTuple):
    wiring: Wiring
    #: When each way can carry light, as in `FabricTimeline`; `NEVER_PS` if it is out of use.
    ways_ps: Sequence[int]
    floor_ps: int

    def flips(self, way: int) -> bool:
        """Whether taking a way flips its element, whose present state is the one ready first."""
        ways_ps = self.ways_ps
        return min(ways_ps[way], ways_ps[way ^ 1]) >= ways_ps[way ^ 2]

    def usable(self, sink: int, state: int) -> bool:
        return self.ways_ps[way_from(sink, state)] < NEVER_PS
