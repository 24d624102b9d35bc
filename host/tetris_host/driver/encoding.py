"""Turns a schedule's table into commands. native/encode.cpp does the same in C++."""

from array import array
from collections.abc import Sequence
from dataclasses import replace

from tetris_hdl.paths import path_code
from tetris_scheduler import Schedule

from ..transports import Build
from . import native
from .commands import BARRIER, COMMAND_BYTES, END, Commands, packed, path_command
from .native.target import Target

#: A batch's commands, each circuit's *hold* (its transfer's length in cycles), and the longest.
Encoded = tuple[Commands, "array[int]", int]


def encode(
    plan: Schedule,
    rows: bytes,
    target: Target,
    build: Build,
    hold_cycles: Sequence[int] | None,
    timed: bool,
) -> Encoded:
    """Encode a valid plan. `rows` is its table as bytes, and gives the holds if none are passed."""
    if not (library := native.library()):
        return _encode_in_python(plan, build, hold_cycles, timed)
    count = len(plan.table)
    first = 8 + 8 * count
    out = native.blank(first + (2 * count + 1) * COMMAND_BYTES)
    given = None if hold_cycles is None else _whole(hold_cycles, count)
    written = library.tetris_encode(target, rows, count, given, timed, out)
    holds = array("q", out[:first])
    return Commands(out[first : first + written * COMMAND_BYTES]), holds, holds.pop()


def state_after(plan: Schedule, rows: bytes, target: Target, before: str) -> str:
    """As `Schedule.final_state`, from the state `before`, and quickly enough for live traffic."""
    if not (library := native.library()):
        return replace(plan, initial=before).final_state or ""
    state = bytearray(before, "ascii")
    library.tetris_leave(target, rows, len(plan.table), native.address(state))
    return state.decode()


def _whole(hold_cycles: Sequence[int], count: int) -> bytes:
    if len(hold_cycles) != count:
        raise ValueError(f"{len(hold_cycles)} holds were given for {count} circuits")
    return array("q", hold_cycles).tobytes()


def _encode_in_python(
    plan: Schedule, build: Build, hold_cycles: Sequence[int] | None, timed: bool
) -> Encoded:
    table, commands = plan.table, []
    if hold_cycles is None:
        hold_cycles = [build.to_cycles(ps) for ps in (table["end_ps"] - table["start_ps"]).tolist()]
    paths = path_code(plan.wiring).encode_all(table).tolist()
    for barrier, path, cycles in zip(table["barrier"].tolist(), paths, hold_cycles, strict=True):
        if barrier:
            commands.append(BARRIER)
        # A duration that does not fit is the caller's to refuse.
        commands.append(path_command(path, cycles % 2**32 if timed else 0))
    return Commands(packed([*commands, END])), array("q", hold_cycles), max(hold_cycles, default=0)
