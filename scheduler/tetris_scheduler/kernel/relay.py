"""The planners that relay. The files in relay/ explain them."""

import struct
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..fabric import MAX_PORTS, Fabric
from ..model.problem import Problem
from ..model.schedule import BLOCK, ROW, Schedule
from .calls import address, arguments, checked, function, settings, wiring

#: Some of one pair's bytes, with a bit for each round in which they move.
PARCEL = np.dtype([(name, np.int64) for name in ("origin", "destination", "bytes", "rounds")])
MOST_ROUNDS = 62


def bruck(problem: Problem, radices: Sequence[int] = ()) -> tuple[Schedule, list[int]]:
    """The plan, and its radices from the lowest digit up: by default the best that are found.

    Every pair of the problem's endpoints must have a path. It heeds no other limit.
    """
    fabric, endpoints = problem.fabric, problem.relay_ports
    digits, counts = np.zeros(MAX_PORTS, np.int64), np.zeros(2, np.int64)
    digits[: len(radices)] = radices
    most_hops = endpoints**2 * (endpoints - 1).bit_length()
    table, blocks = np.empty(endpoints**2, ROW), np.empty(most_hops + 1, BLOCK)
    outcome = function("tetris_bruck")(
        *arguments(problem, 0),
        wiring(fabric) if isinstance(fabric, Fabric) else None,
        endpoints,
        *map(address, (digits, table, blocks, counts)),
    )
    bound_ps, (circuits, carried) = checked(outcome), counts.tolist()
    table.resize(circuits, refcheck=False)  # in place: a copy would take as long as a small plan
    timing = problem.timing
    plan = Schedule("bruck", fabric, problem.ports, timing, problem.initial, table, bound_ps)
    plan.carries = blocks[:carried] if carried > np.count_nonzero(problem.demand) else None
    return plan, digits[digits > 0].tolist()


def balanced(
    problem: Problem, steps: list[int], parcels: NDArray[np.void], budget: int
) -> list[int]:
    """Improve the rounds' steps, and set each parcel's `rounds`. Sort `parcels` by destination."""
    found = np.zeros(MOST_ROUNDS, np.int64)
    found[: len(steps)] = steps
    count = function("tetris_balance")(
        settings(problem.fabric, problem.ports, problem.timing, len(parcels)),
        problem.relay_ports,
        address(found),
        len(steps),
        address(parcels),
        struct.pack("q", budget),
    )
    return list(found[: checked(count)].tolist())
