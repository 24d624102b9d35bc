"""`schedule` and `schedule_many`: from a demand and a user's options to a `Schedule`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import chain, repeat
from numbers import Integral, Real
from typing import Any

from numpy.typing import ArrayLike

from .. import algorithms
from ..errors import InputError
from ..fabric import MAX_PORTS, Fabric, padded_ports
from ..fabric.choice import FabricChoice, opened
from ..model.demand import checked_demand, padded
from ..model.problem import TOLERANCE, Objective, Problem
from ..model.schedule import Schedule
from ..model.stuck import Stuck
from ..model.switch import Switch, check_switch, switch_for
from ..model.timing import PS_PER_SECOND, Timing
from ..units import parse_bandwidth_bps, parse_loss_db, parse_percentage, parse_time_ps

#: A number in bit/s or seconds, or text with a unit, such as "800Gbps" or "10us".
Quantity = float | str

_BENES_PORTS = frozenset(map(padded_ports, range(MAX_PORTS + 1)))


def schedule(
    demand: ArrayLike,
    *,
    bandwidth: Quantity = 800e9,
    delay: Quantity = 10e-6,
    overhead: Quantity = 0,
    algorithm: str | algorithms.Scheduler = "tetris",
    fabric: FabricChoice = "benes",
    ports: int | None = None,
    keep_diagonal: bool = False,
    initial: str | None = None,
    tolerance: Quantity = TOLERANCE,
    split: bool = True,
    stuck: Stuck | None = None,
    tenants: Sequence[range | str] | None = None,
    max_loss: Quantity | None = None,
    relay: bool = False,
    objective: Objective = "time",
    label: str | None = None,
) -> Schedule:
    """Plan one square matrix of bytes, from row to column.

    Every argument but the demand is optional:
    - `bandwidth` is in bit/s, and `delay` and `overhead` are in seconds. Each may instead be text
      with a unit, such as "10us".
    - `algorithm` is a scheduler's name, or a function of your own.
    - `fabric` is a `Fabric`, a file, or the name of a family. A family has `ports` ports, or else
      as few as the demand needs.
    - `keep_diagonal` sends each port's traffic to itself too.
    - `initial` is the fabric's state, such as the last plan's `final_state`. None is a cold start.
    - `tolerance` is how near the lower bound `auto` must come: a fraction, or text such as "2%".
    - `split=False` gives each flow one circuit.
    - `stuck` gives failed elements to go around, by name or number, as {"MZI5": "bar"}.
    - `tenants` gives blocks of ports to keep apart, as ["0-3", range(4, 8)].
    - `max_loss` is the most that a path may lose, in decibels.
    - `relay` lets ports forward each other's bytes. `auto` relays where that is faster, and any
      scheduler relays where a pair has no path.
    - `objective="flips"` has `auto` make the fewest flips that it can within the tolerance.
    - `label` names the schedule in files and plots.

    Raises `InputError` for anything that cannot be planned.
    """
    if label is not None and not isinstance(label, str):
        raise InputError(f"a label must be text, not {label!r:.40}")
    problem = make_problem(
        demand,
        bandwidth=bandwidth,
        delay=delay,
        overhead=overhead,
        fabric=fabric,
        ports=ports,
        keep_diagonal=keep_diagonal,
        initial=initial,
    )
    if tolerance is not TOLERANCE:
        problem.tolerance = _fraction(tolerance)
    if max_loss is not None:
        problem.max_loss_db = _decibels(max_loss)
    if objective != "time":
        problem.objective = _checked_objective(objective, algorithm)
    limited = stuck or tenants or not split or max_loss is not None
    if limited or relay or isinstance(problem.fabric, Fabric):
        from .constraints import plan_within

        problem.relay = bool(relay)
        problem.split = bool(split)
        plan = plan_within(problem, algorithm, stuck, tenants)
    else:
        plan = algorithms.find(algorithm)(problem)
    plan.label = label
    return plan


def schedule_many(
    demands: Iterable[ArrayLike],
    *,
    labels: Iterable[str | None] = (),
    warm_start: bool = False,
    threads: int | None = None,
    **options: Any,
) -> Iterator[Schedule]:
    """Plan each matrix in turn, with the `options` of `schedule`, a little ahead of the caller.

    It uses `threads` threads, by default one for each core, and constant memory. With `warm_start`,
    each plan starts from the state that the one before leaves, so it uses one thread.
    """
    from .ahead import cores, map_ahead

    if threads is not None and threads < 1:
        raise InputError(f"planning needs at least one thread, not {threads}")

    algorithms.find(options.get("algorithm", "tetris"))  # fail now, without blaming a matrix
    options["fabric"] = opened(options.get("fabric", "benes"))

    def plan_one(job: tuple[ArrayLike, str | None]) -> Schedule:
        demand, label = job
        try:
            plan = schedule(demand, label=label, **options)
        except InputError as error:
            if label is None:
                raise
            raise InputError(f"matrix {label!r}: {error}") from error
        if warm_start:
            options["initial"] = plan.final_state
        return plan

    jobs = zip(demands, chain(labels, repeat(None)), strict=False)
    return map_ahead(plan_one, jobs, 1 if warm_start else threads or cores())


def make_problem(
    demand: ArrayLike,
    *,
    bandwidth: Quantity = 800e9,
    delay: Quantity = 10e-6,
    overhead: Quantity = 0,
    fabric: FabricChoice = "benes",
    ports: int | None = None,
    keep_diagonal: bool = False,
    initial: str | None = None,
) -> Problem:
    """Check and convert the arguments of `schedule`, to give to any number of algorithms."""
    try:
        timing = make_timing(bandwidth, delay, overhead)
    except TypeError:  # the cache cannot hold a list, say; without it, the error is a clear one
        timing = make_timing.__wrapped__(bandwidth, delay, overhead)
    matrix = checked_demand(demand, keep_diagonal=keep_diagonal)
    switch: Switch = "benes"
    endpoints = None
    # Skip this in the usual case: at 8 ports, planning takes only microseconds.
    if fabric != "benes" or ports not in (None, len(matrix)) or len(matrix) not in _BENES_PORTS:
        switch, ports = switch_for(fabric, len(matrix), ports)
        matrix, endpoints = padded(matrix, ports), len(matrix)
    if initial is not None:
        check_switch(switch, len(matrix), initial)
    return Problem(matrix, timing, switch, initial, endpoints=endpoints)


@lru_cache(maxsize=256)
def make_timing(bandwidth: Quantity, delay: Quantity, overhead: Quantity = 0) -> Timing:
    """Numbers are rounded to the nearest bit/s and picosecond; text must be exact."""
    return Timing(
        parse_bandwidth_bps(bandwidth)
        if isinstance(bandwidth, str)
        else round(_exact(bandwidth, "bandwidth")),
        _picoseconds(delay, "delay"),
        _picoseconds(overhead, "overhead"),
    )


def _checked_objective(objective: object, algorithm: str | algorithms.Scheduler) -> Objective:
    if objective != "flips":
        raise InputError(f"the objective is time or flips, not {objective!r:.40}")
    if not algorithms.heeds_objective(algorithm):
        raise InputError(f"{algorithm} has no choice of objective: use auto")
    return "flips"


def _fraction(tolerance: Quantity) -> float:
    if isinstance(tolerance, str):
        return parse_percentage(tolerance)
    return float(_exact(tolerance, "tolerance"))


def _decibels(loss: Quantity) -> float:
    return parse_loss_db(loss) if isinstance(loss, str) else float(_exact(loss, "loss limit"))


def _picoseconds(time: Quantity, name: str) -> int:
    if isinstance(time, str):
        return parse_time_ps(time)
    return round(_exact(time, name) * PS_PER_SECOND)


def _exact(number: object, name: str) -> Fraction:
    if isinstance(number, Integral):
        value = Fraction(int(number))
    elif isinstance(number, Real) and math.isfinite(number):
        value = Fraction(str(number))  # the decimal that was typed, not its binary neighbour
    else:
        raise InputError(f"the {name} must be a finite number or text with a unit, not {number!r}")
    if value < 0:
        raise InputError(f"the {name} cannot be negative: {number}")
    return value
