"""Following a whole schedule through the timing model, compiled."""

import struct
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fabric import Fabric
from ..model.schedule import BLOCK, ROW, Schedule
from ..model.timing import Matrix
from .calls import address, checked, function, settings, stuck_states, wiring
from .library import has_kernel

_VERDICT = struct.Struct("4q")


class Mode(IntEnum):  # this and `Fault` must match replay.cpp
    PLANNED = 0
    MEASURED = 1
    RETIME = 2  # compute the times, moving no start earlier


class Fault(IntEnum):
    SOUND = 0
    RANGE = 1
    BLOCKS = 2
    TOTAL = 3
    STUCK = 4
    UNHELD = 5
    EARLY = 6
    EMPTY = 7
    LATE = 8
    LENGTH = 9
    UNARRIVED = 10


class Replay(NamedTuple):
    """The first fault, its circuit and the value expected. The rest is valid only with no fault."""

    fault: int
    circuit: int
    value: int
    #: Negative if the demand would take too long.
    lower_bound_ps: int
    demand: Matrix
    #: When each circuit's path was ready.
    earliest_ps: NDArray[np.int64]


def replay(schedule: Schedule, mode: Mode) -> Replay:
    """Check or retime a schedule, whose fabric, `initial` and `stuck` must already be valid."""
    if not has_kernel():
        from ..fallback import replay as in_python

        return in_python.replay(schedule, mode)
    ports, fabric, initial = schedule.ports, schedule.fabric, schedule.initial
    table, blocks = np.ascontiguousarray(schedule.table, ROW), schedule.carries
    blocks = None if blocks is None else np.ascontiguousarray(blocks, BLOCK)
    demand, earliest_ps = np.zeros((ports, ports), np.int64), np.empty(len(table), np.int64)
    verdict = bytearray(_VERDICT.size)
    outcome = function("tetris_replay")(
        settings(fabric, ports, schedule.timing, len(table)),
        initial.encode() if initial else None,
        wiring(fabric) if isinstance(fabric, Fabric) else None,
        stuck_states(schedule.stuck, schedule.wiring) if schedule.stuck else None,
        address(table),
        None if blocks is None else address(blocks),
        0 if blocks is None else len(blocks),
        int(mode),
        address(demand),
        address(earliest_ps),
        address(verdict),
    )
    checked(outcome)
    return Replay._make((*_VERDICT.unpack(verdict), demand, earliest_ps))
