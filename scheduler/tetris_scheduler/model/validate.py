"""Checking a schedule, planned or measured, against the timing model and its demand."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError, InvalidSchedule
from ..fabric import MAX_PORTS, Fabric, padded_ports
from ..kernel.replay import Fault, Mode, Replay, replay
from .demand import MAX_BYTES, checked_demand, padded
from .schedule import Circuit, Schedule
from .stuck import check_paths, checked_stuck
from .switch import check_switch
from .timing import MAX_PS, TOO_LONG, Matrix


def validate(
    schedule: Schedule, demand: ArrayLike | None = None, *, keep_diagonal: bool = False
) -> None:
    """Raise `InvalidSchedule`, naming the first fault, unless the schedule is sound.

    A planned circuit starts exactly when the model allows, and lasts its sending time. A measured
    one starts no earlier. A port forwards only bytes that have reached it. Given a `demand`, the
    circuits must deliver just that; its diagonal counts with `keep_diagonal`, or if the schedule
    delivers any of it.
    """
    found = _replayed(schedule, Mode.MEASURED if schedule.measured else Mode.PLANNED)
    if demand is not None:
        _check_demand(found.demand, demand, keep_diagonal)
    if not schedule.measured and schedule.lower_bound_ps != found.lower_bound_ps:
        if found.lower_bound_ps < 0:
            raise InvalidSchedule(TOO_LONG)
        raise InvalidSchedule(
            f"its lower bound is given as {schedule.lower_bound_ps} ps, "
            f"but is {found.lower_bound_ps} ps"
        )


def earliest_starts_ps(schedule: Schedule) -> NDArray[np.int64]:
    """When each circuit's path was ready, given the recorded ends of the circuits before it."""
    return _replayed(schedule, Mode.MEASURED).earliest_ps


def timed(schedule: Schedule, not_before_ps: ArrayLike = 0) -> Schedule:
    """The plan with the same circuits in the same order, and the times and bound that follow."""
    plan = replace(schedule, table=schedule.table.copy(), measured=None)
    plan.table["start_ps"] = not_before_ps
    plan.lower_bound_ps = _replayed(plan, Mode.RETIME).lower_bound_ps
    return plan


def late_cycles(measured: Schedule) -> float:
    """The longest that a grant came after its earliest legal moment, in clock cycles.

    A controller need not know how long the fabric has been still, so no grant is due before one
    delay has passed.
    """
    if not measured.measured:
        raise InputError("only a measured schedule can be late")
    due_ps = earliest_starts_ps(measured).clip(min=measured.timing.delay_ps)
    return int((measured.table["start_ps"] - due_ps).max(initial=0)) / measured.measured.clock_ps


def check_ranges(schedule: Schedule) -> None:
    """The quick part of `validate`: every port, path, size and time is one that can exist."""
    _check_switch(schedule)
    ports = schedule.ports
    wired = isinstance(schedule.fabric, Fabric)
    limits = {
        "src": (0, ports - 1),
        "dst": (0, ports - 1),
        "via": (0, 2**63 - 1 if wired else max(0, ports // 2 - 1)),
        "bytes": (1, MAX_BYTES),
        "start_ps": (0, MAX_PS),
        "end_ps": (0, MAX_PS),
    }
    for field, (least, most) in limits.items():
        column = schedule.table[field]
        for index in np.flatnonzero((column < least) | (column > most))[:1]:
            raise InvalidSchedule(
                f"circuit {index} has {field} {column[index]}, which must be from {least} to {most}"
            )
    if wired:
        _check_vias(schedule)


def _check_switch(schedule: Schedule) -> None:
    ports = schedule.ports
    if (
        ports > MAX_PORTS
        or ports < 1
        or (schedule.fabric == "benes" and ports != padded_ports(ports))
    ):
        raise InvalidSchedule(
            f"a fabric has a power of two from 2 to {MAX_PORTS} ports, not {ports}"
        )
    try:
        check_switch(schedule.fabric, ports, schedule.initial)
        if schedule.stuck:
            checked_stuck(schedule.stuck, schedule.fabric, ports)
    except InputError as error:
        raise InvalidSchedule(str(error)) from error


def _check_vias(schedule: Schedule) -> None:
    table = schedule.table
    counts = schedule.wiring.path_counts[table["src"], table["dst"]]
    for index in np.flatnonzero(table["via"] >= counts)[:1].tolist():
        paths = f"paths 0 to {counts[index] - 1}" if counts[index] else "no path"
        raise InvalidSchedule(f"{_name(index, schedule.circuits[index])}: that pair has {paths}")


def _name(index: int, circuit: Circuit) -> str:
    return f"circuit {index} ({circuit.src} to {circuit.dst} via {circuit.via})"


def _replayed(schedule: Schedule, mode: Mode) -> Replay:
    _check_switch(schedule)
    if not (found := replay(schedule, mode)).fault:
        return found
    if found.fault == Fault.RANGE and mode == Mode.RETIME:
        raise InputError(TOO_LONG)
    check_ranges(schedule)
    if schedule.stuck:
        check_paths(schedule)
    if not len(schedule.table):
        raise InvalidSchedule("it carries blocks, but has no circuits")
    circuit = Circuit._make(schedule.table[found.circuit].tolist())
    if found.fault == Fault.TOTAL:
        raise InvalidSchedule(
            f"the circuits from {found.value} to {circuit.dst} carry more than 9 PB"
        )
    raise InvalidSchedule(f"{_name(found.circuit, circuit)} {_described(schedule, circuit, found)}")


def _described(schedule: Schedule, circuit: Circuit, found: Replay) -> str:
    start_ps, end_ps, value = circuit.start_ps, circuit.end_ps, found.value
    match found.fault:
        case Fault.EARLY:
            return f"starts at {start_ps} ps, before its path is ready at {value} ps"
        case Fault.EMPTY:
            return f"ends at {end_ps} ps, which is not after its start at {start_ps} ps"
        case Fault.LATE:
            return f"starts at {start_ps} ps, but the order of the circuits puts it at {value} ps"
        case Fault.LENGTH:
            send_ps = schedule.timing.send_ps(circuit.bytes)
            return f"lasts {end_ps - start_ps} ps, but its {circuit.bytes} bytes take {send_ps} ps"
        case Fault.UNARRIVED:
            moment = f"ends at {end_ps}" if schedule.measured else f"starts at {start_ps}"
            return f"{moment} ps, but the bytes that it forwards arrive at {value} ps"
        case Fault.UNHELD:
            _, origin, destination, size = schedule.blocks[value].tolist()
            return (
                f"carries {size} bytes from {origin} to {destination}, which port {circuit.src} "
                "does not have, or which never reach their destination"
            )
    return f"must carry blocks between its fabric's ports that add up to its {circuit.bytes} bytes"


def _check_demand(served: Matrix, demand: ArrayLike, keep_diagonal: bool) -> None:
    wanted = checked_demand(demand, keep_diagonal=keep_diagonal or bool(served.trace()))
    ports = max(len(served), len(wanted))
    served, wanted = padded(served, ports), padded(wanted, ports)
    for src, dst in np.argwhere(served != wanted)[:1]:
        raise InvalidSchedule(
            f"the circuits carry {served[src, dst]} bytes from {src} to {dst}, "
            f"but the demand is {wanted[src, dst]}"
        )
