"""Packing arguments for the kernel, to match the structs in problem.hpp and fabric/wiring.hpp."""

import ctypes
import struct
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..errors import InputError, TetrisError
from ..fabric import Fabric
from ..fabric.crosspoints import detours
from ..fabric.losses import element_losses, micro
from ..model.problem import Problem
from ..model.switch import Switch, check_switch
from ..model.timing import TOO_LONG, Timing
from .library import library

_SETTINGS = struct.Struct("6q")
MALFORMED = -2
_FAILURES: dict[int, tuple[type[TetrisError], str]] = {
    -1: (InputError, TOO_LONG),
    MALFORMED: (InputError, "a demand must be square and not negative, with its fabric's ports"),
    -3: (TetrisError, "the planner ran out of memory"),
}


class Wiring:
    """A fabric as the kernel takes it. This keeps alive the arrays that it points to."""

    def __init__(self, fabric: Fabric, max_loss_db: float | None) -> None:
        self._arrays: list[Any] = [
            fabric.sink_array,
            np.concatenate(fabric.columns, dtype=np.int32),
            fabric.onward_counts,
            detours(fabric),
            None if max_loss_db is None else element_losses(fabric),
        ]
        addresses = (0 if array is None else array.ctypes.data for array in self._arrays)
        max_loss = micro(max_loss_db or 0)
        self._as_parameter_ = struct.pack(
            "2q5Pq", fabric.ports, fabric.elements, *addresses, max_loss
        )


@lru_cache(maxsize=8)
def wiring(fabric: Fabric, max_loss_db: float | None = None) -> Wiring:
    return Wiring(fabric, max_loss_db)


def arguments(problem: Problem, rows: int) -> tuple[bytes, bytes, bytes | None]:
    """The settings, the demand and the initial state, for a table with so many rows."""
    timing, fabric, initial = problem.timing, problem.fabric, problem.initial
    demand = np.asarray(problem.demand, np.int64)
    if demand.shape != (ports := len(demand), ports):
        checked(MALFORMED)
    if initial is not None:
        check_switch(fabric, ports, initial)
    state = initial.encode() if initial else None
    return settings(fabric, ports, timing, rows), demand.tobytes(), state


def settings(switch: Switch, ports: int, timing: Timing, rows: int) -> bytes:
    crossbar = switch == "crossbar"
    return _SETTINGS.pack(
        ports, crossbar, timing.bandwidth_bps, timing.delay_ps, timing.overhead_ps, rows
    )


def stuck_states(stuck: Mapping[int, int], fabric: Fabric) -> bytes:
    """`Task.stuck` of task.hpp: each element's stuck state, x for neither, or - if it works."""
    states = bytearray(b"-" * fabric.elements)
    for element, state in stuck.items():
        states[element] = b"01x"[state]
    return bytes(states)


def address(array: Any) -> Any:
    try:  # this is quicker than `array.ctypes`, which matters at 8 ports
        return ctypes.byref(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # it is read-only, or empty
        return array.ctypes


def checked(outcome: int) -> int:
    if outcome < 0:
        kind, message = _FAILURES[outcome]
        raise kind(message)
    return outcome


@cache
def function(name: str) -> Callable[..., int]:
    # No `argtypes`: ctypes passes bytes, None and small integers as they are, in half the time.
    found = library()[name]
    found.restype = ctypes.c_int64
    return found
