"""From the JSON object of a schedule file back to a `Schedule`, checking every value."""

import json
from dataclasses import MISSING, fields
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np

from ..errors import InputError, InvalidSchedule
from ..fabric import STATES, Fabric
from ..fabric import record as fabric_record
from .demand import MAX_BYTES
from .schedule import BLOCK, FORMAT, ROW, VERSION, Circuit, Measurement, Schedule, Table
from .stuck import checked_stuck
from .switch import Switch
from .timing import Timing
from .validate import check_ranges

T = TypeVar("T")

_KINDS = {
    int: "a whole number",
    str: "text",
    bool: "true or false",
    list: "a list",
    dict: "an object",
}


def from_dict(record: object) -> Schedule:
    """The inverse of `Schedule.to_dict`. Keys that it does not know are ignored.

    Raises `InputError` if the record is not a schedule that this release can read, and
    `InvalidSchedule` if it is one that contradicts itself. Its times are left to `validate`.
    """
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f'not a schedule: it lacks "format": "{FORMAT}"')
    version = _field(record, "version", int)
    if version > VERSION:
        raise InputError(
            f"the schedule is of version {version}, newer than the version {VERSION} that this "
            "release reads; upgrade tetris-ocs"
        )
    if version < 1:
        raise InputError(f"damaged: there is no version {version}")
    schedule = Schedule(
        algorithm=_field(record, "algorithm", str),
        fabric=_switch(record, version),
        ports=_field(record, "ports", int),
        timing=Timing(*(_field(record, field.name, int) for field in fields(Timing))),
        initial=_optional(record, "initial", str),
        table=np.array(list(map(_row, enumerate(_field(record, "circuits", list)))), ROW),
        lower_bound_ps=_field(record, "lower_bound_ps", int),
        label=_optional(record, "label", str),
        measured=_measurement(record) if _optional(record, "measured", bool) else None,
    )
    check_ranges(schedule)
    if version > 1:
        schedule.carries = _carries(record["circuits"], schedule.ports)
    elif any("carries" in circuit for circuit in record["circuits"]):
        raise InputError('damaged: a schedule whose circuits have "carries" must be of version 2')
    schedule.stuck = _stuck(record, schedule)
    if (stated_ps := _field(record, "completion_ps", int)) != schedule.completion_ps:
        raise InvalidSchedule(
            f"completion_ps is {stated_ps}, but its last circuit ends at {schedule.completion_ps}"
        )
    return schedule


def _row(numbered: tuple[int, object]) -> tuple[int, ...]:
    index, record = numbered
    if not isinstance(record, dict):
        raise InputError(f"damaged: circuit {index} is not an object")
    try:
        numbers = [_field(record, name, int) for name in Circuit._fields[:-1]]
        return (*numbers, bool(_optional(record, "barrier", bool)))
    except InputError as error:
        raise InputError(f"{error}, in circuit {index}") from None


def _carries(circuits: list[dict[str, Any]], ports: int) -> Table | None:
    if not any(circuit.get("carries") for circuit in circuits):
        return None
    blocks = []
    for index, circuit in enumerate(circuits):
        listed = circuit.get("carries") or [[circuit["src"], circuit["dst"], circuit["bytes"]]]
        for block in listed if isinstance(listed, list) else [None]:
            if type(block) is not list or list(map(type, block)) != [int] * 3:
                raise InputError(
                    f'damaged: "carries" must list [origin, destination, bytes], in circuit {index}'
                )
            if min(block) < 0 or max(block[:2]) >= ports or not 0 < block[2] <= MAX_BYTES:
                raise InvalidSchedule(
                    f"circuit {index} carries {block!r:.80}, which must be two of its {ports} "
                    "ports and from 1 byte to 9 PB"
                )
            blocks.append((index, *block))
    return np.array(blocks, BLOCK)


def _switch(record: dict[str, Any], version: int) -> Switch:
    if version > 1 and isinstance(record.get("fabric"), dict):
        return _fabric(json.dumps(record["fabric"]))
    return cast(Switch, _field(record, "fabric", str))  # `check_ranges` checks the name


@lru_cache(maxsize=1)  # a file's schedules mostly share a fabric, and it is slow to load
def _fabric(text: str) -> Fabric:
    try:
        return fabric_record.from_dict(json.loads(text))
    except InputError as error:
        raise InputError(f"in its fabric: {error}") from error


def _stuck(record: dict[str, Any], schedule: Schedule) -> dict[int, int]:
    stuck = _optional(record, "stuck", dict) or {}
    avoided = _optional(record, "avoided", list) or []
    if not all(isinstance(name, str) for name in avoided):
        raise InputError('damaged: "avoided" must list the names of elements')
    if not all(state in STATES for state in stuck.values()):
        raise InputError('damaged: "stuck" must give "bar" or "cross" for each element in it')
    try:
        return checked_stuck(
            stuck | dict.fromkeys(avoided, "neither"), schedule.fabric, schedule.ports
        )
    except InputError as error:
        raise InputError(f'damaged: "stuck" or "avoided" is wrong, {error}') from error


def _measurement(record: dict[str, Any]) -> Measurement:
    values = {
        field.name: _field(record, field.name, int)
        for field in fields(Measurement)
        if field.default is MISSING or record.get(field.name) is not None
    }
    for name, value in values.items():
        if value < (1 if name == "clock_ps" else 0):
            raise InputError(f'damaged: "{name}" cannot be {value}')
    return Measurement(**values)


def _optional(record: dict[str, Any], name: str, kind: type[T]) -> T | None:
    return None if record.get(name) is None else _field(record, name, kind)


def _field(record: dict[str, Any], name: str, kind: type[T]) -> T:
    value = record.get(name)
    if type(value) is not kind:  # not isinstance: to Python, true is an integer
        fault = f"must be {_KINDS[kind]}" if name in record else "is missing"
        raise InputError(f'damaged: "{name}" {fault}')
    if isinstance(value, int) and abs(value) >= 2**63:
        raise InputError(f'damaged: "{name}" does not fit in 64 bits')
    return value
