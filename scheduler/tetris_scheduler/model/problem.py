"""`Problem`: all that an algorithm is given. `Builder`: how it writes down its answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..fabric import Fabric
from .schedule import ROW, Circuit, Schedule
from .switch import Switch, wiring_of
from .timeline import empty_timeline
from .timing import MAX_PS, Matrix, Timing

TOLERANCE = 0.001
Objective = Literal["time", "flips"]


@dataclass(slots=True)
class Problem:
    """A checked demand in bytes, padded to the fabric's size, and the switch that serves it."""

    demand: Matrix
    timing: Timing
    fabric: Switch = "benes"
    initial: str | None = None
    #: How far over the lower bound, as a fraction of it, is good enough to stop searching.
    tolerance: float = TOLERANCE
    #: Whether a pair's bytes may be spread over several circuits.
    split: bool = True
    #: The state of each failed element. A plan that ignores them is rerouted afterwards.
    stuck: Mapping[int, int] = field(default_factory=dict)
    #: The most that a path may lose. A plan that ignores it is rerouted too.
    max_loss_db: float | None = None
    #: Whether ports may forward each other's bytes.
    relay: bool = False
    #: How many ports the demand had before it was padded, if it was.
    endpoints: int | None = None
    #: What `auto` minimises.
    objective: Objective = "time"
    #: For each transmitter, the receiver of the same physical port. It is set only when a chip is
    #: renumbered as the standard Beneš fabric, and that moves local traffic off the diagonal.
    own_receivers: tuple[int, ...] | None = None

    @property
    def ports(self) -> int:
        return len(self.demand)

    @property
    def wiring(self) -> Fabric:
        """The `Fabric` object, even if `fabric` is a name. A crossbar raises `InputError`."""
        return wiring_of(self.fabric, self.ports)

    @property
    def relay_ports(self) -> int:
        """How many ports can forward. Those that padding added may have no endpoint."""
        return max(2, self.endpoints or self.ports)

    @property
    def has_limits(self) -> bool:
        """Whether some of the fabric's paths are ruled out."""
        return bool(self.stuck) or self.max_loss_db is not None

    def tolerated_ps(self, time_ps: int) -> int:
        """`time_ps` plus the tolerance."""
        return time_ps + int(min(time_ps * self.tolerance, MAX_PS))

    @property
    def lower_bound_ps(self) -> int:
        return self.timing.lower_bound_ps(self.demand, warm=self.initial is not None)


class Builder:
    """Times routed circuits as they are added, and makes a `Schedule` of them."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.timeline = empty_timeline(
            problem.fabric, problem.ports, problem.timing.delay_ps, problem.initial
        )
        self._circuits: list[Circuit] = []
        self._barrier = False

    def barrier(self) -> None:
        """Mark the next circuit as a barrier."""
        self.timeline.barrier()
        self._barrier = True

    def add(self, src: int, dst: int, via: int, size: int) -> Circuit:
        start_ps = self.timeline.start_ps(src, dst, via)
        end_ps = start_ps + self.problem.timing.send_ps(size)
        self.timeline.place(src, dst, via, end_ps)
        self._circuits.append(Circuit(src, dst, via, size, start_ps, end_ps, self._barrier))
        self._barrier = False
        return self._circuits[-1]

    def finish(self, algorithm: str) -> Schedule:
        problem = self.problem
        return Schedule(
            algorithm,
            problem.fabric,
            problem.ports,
            problem.timing,
            problem.initial,
            np.array(self._circuits, ROW),
            problem.lower_bound_ps,
        )
