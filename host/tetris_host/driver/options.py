"""A run's options, and how they turn each plan into a batch."""

import math
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Literal, Protocol, get_args, overload

from tetris_hdl.nameplate import check_size
from tetris_hdl.protocol import MAX_PORTS, TIMER_BITS, Mode
from tetris_scheduler import Circuit, InputError, Schedule, validate
from tetris_scheduler.model.barriers import with_barriers
from tetris_scheduler.model.timing import MAX_PS, PS_PER_SECOND
from tetris_scheduler.units import format_time, parse_time_ps

from ..transports import Build
from .batch import Batch

#: Seconds, or text with a unit, such as "10us".
Time = float | str
Completion = Literal["pins", "timer", "host"]
Trigger = Literal["host", "pin", "auto"]

MAX_CYCLES = 2**TIMER_BITS - 1


class Endpoints(Protocol):
    """Transmitters and receivers that the host can command, such as the twin's plant."""

    def load(self, plan: Schedule, hold_cycles: Sequence[int]) -> Callable[[], int]:
        """Queue each circuit's transfer at its source, to last for its `hold_cycles`.

        Return a function that gives the bytes that have arrived so far.
        """

    def clear(self) -> None:
        """Forget the transfers that have not begun."""


@dataclass(frozen=True)
class Options:
    """The keyword arguments of `Controller.run`, which describes them."""

    completion: Completion | Callable[[Circuit], bool] = "pins"
    trigger: Trigger = "host"
    jitter: float = 0.0
    seed: int = 0
    watchdog_ps: int | None = None
    log: bool = True
    #: 0 for no heartbeat.
    heartbeat_ps: int = 0

    def __post_init__(self) -> None:
        if not callable(self.completion) and self.completion not in get_args(Completion):
            raise InputError(f"completion is pins, timer or host, not {self.completion!r}")
        if self.trigger not in get_args(Trigger):
            raise InputError(f"the trigger is host, pin or auto, not {self.trigger!r}")
        if isinstance(self.jitter, str | None) or not 0 <= self.jitter < 1:
            raise InputError(f"jitter is a fraction from 0 to below 1, not {self.jitter!r:.40}")
        if self.by_host and not self.log:
            raise InputError(
                "the host learns from the log which circuits to end: "
                "turn logging on, or complete them by pins or timer"
            )

    @property
    def by_host(self) -> bool:
        return self.completion not in ("pins", "timer")

    @cached_property
    def mode(self) -> Mode:
        mode = Mode.LOG_CIRCUITS if self.log else Mode(0)
        if self.completion == "pins":
            mode |= Mode.DONE_PINS
        if self.watchdog_ps or (self.completion == "pins" and self.watchdog_ps is None):
            mode |= Mode.WATCHDOG
        if self.trigger == "pin":
            mode |= Mode.TRIGGER_PIN
        if self.heartbeat_ps:
            mode |= Mode.HEARTBEAT
        return mode

    def watchdog_cycles(self, batch: Batch, build: Build) -> int:
        if self.watchdog_ps is not None:
            return timer_cycles(build, self.watchdog_ps, "watchdog")
        longest_cycles = batch.longest_cycles
        if batch.plan.carries is not None:  # a relay may hold its grant for most of the batch
            longest_cycles += build.to_cycles(batch.plan.completion_ps)
        return min(MAX_CYCLES, 4 * longest_cycles + build.clock_hz // 1000)

    def batch(self, plan: Schedule, build: Build, rng: random.Random) -> Batch:
        """Encode a plan, unless it is invalid or has times that the controller cannot count."""
        check_runnable(plan)
        validate(plan)
        return self.trusted_batch(plan, build, rng)

    def trusted_batch(self, plan: Schedule, build: Build, rng: random.Random) -> Batch:
        """As `batch`, but without validating the plan, which is straight from `schedule`."""
        if plan.carries is not None and self.completion != "pins":
            plan = with_barriers(plan)  # only a done pin can hold a grant for late bytes
        hold_cycles = None
        if self.jitter or plan.measured:
            holds_ps = [plan.timing.send_ps(size) for size in plan.table["bytes"].tolist()]
            if self.jitter:
                holds_ps = [round(ps * (1 + self.jitter * rng.uniform(-1, 1))) for ps in holds_ps]
            hold_cycles = [build.to_cycles(min(ps, MAX_PS)) for ps in holds_ps]
        batch = Batch(plan, build, hold_cycles, self.completion == "timer")
        if batch.delay_cycles > MAX_CYCLES:
            timer_cycles(build, plan.timing.delay_ps, "delay")
        if batch.longest_cycles > MAX_CYCLES and (
            self.completion in ("timer", "host") or Mode.WATCHDOG in self.mode
        ):
            timer_cycles(build, build.to_ps(batch.longest_cycles), "longest transfer")
        return batch


def check_runnable(plan: Schedule) -> None:
    """Refuse a plan that no controller can run."""
    if plan.fabric == "crossbar":
        raise InputError("a crossbar schedule is for planning only, and cannot be run")
    if plan.ports > MAX_PORTS:
        raise InputError(
            f"the schedule has {plan.ports} ports; a controller has {MAX_PORTS} at most"
        )
    check_size(plan.wiring)


def to_ps(time: Time, name: str) -> int:
    if isinstance(time, str):
        return parse_time_ps(time)
    if not isinstance(time, Real | Decimal) or not 0 <= time < 1e9:
        raise InputError(
            f'the {name} is a time in seconds, from 0 on, or text such as "10us", not {time!r:.40}'
        )
    return round(time * PS_PER_SECOND)


@overload
def to_seconds(timeout: Time) -> float: ...
@overload
def to_seconds(timeout: None) -> None: ...
def to_seconds(timeout: Time | None) -> float | None:
    if timeout is None or timeout == math.inf:
        return None if timeout is None else math.inf
    return to_ps(timeout, "timeout") / PS_PER_SECOND


def timer_cycles(build: Build, time_ps: int, name: str) -> int:
    """Convert a time to cycles, or refuse it by `name` if the timers cannot count so far."""
    if (cycles := build.to_cycles(time_ps)) > MAX_CYCLES:
        raise InputError(
            f"the {name}, {format_time(time_ps)}, is more than the controller's timers "
            f"can count, {format_time(build.to_ps(MAX_CYCLES))}"
        )
    return cycles
