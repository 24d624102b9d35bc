"""The rest of the kernel: rotor, new paths and times for a plan, and the searches of `auto`."""

import struct
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..fabric import Fabric
from ..fabric.turns import turns
from ..model.problem import Problem
from ..model.schedule import ROW, Schedule, Table
from .calls import address, arguments, checked, function, stuck_states, wiring
from .library import has_kernel

_GOAL = struct.Struct("3q")  # as in search/search.hpp


class _Job(IntEnum):  # as in search.cpp
    RETIME = 0
    IN_ORDER = 1
    IN_MATCHINGS = 2
    DETOUR = 3
    SEARCH = 4
    SHUFFLE = 5


def rotor(problem: Problem) -> Schedule:
    """The circuits of `algorithms.rivals.rotor`; on another wiring, that wiring's `turns`."""
    table = np.zeros(np.count_nonzero(problem.demand), ROW)
    if isinstance(problem.fabric, Fabric):
        bound_ps, pairs = problem.lower_bound_ps, problem.demand.nonzero()
        table["src"], table["dst"] = pairs
        table["via"], table["bytes"] = turns(problem.fabric)[pairs], problem.demand[pairs]
        table = _rework(problem, table[np.argsort(table["via"], kind="stable")], _Job.IN_MATCHINGS)
    elif not has_kernel():
        from ..algorithms.rivals import rotor as in_python

        return in_python.rotor(problem)
    else:
        bound_ps = checked(function("tetris_rotor")(*arguments(problem, 0), address(table)))
    return Schedule(
        "rotor", problem.fabric, problem.ports, problem.timing, problem.initial, table, bound_ps
    )


def played(problem: Problem, rounds: Sequence[Table]) -> Table:
    """Time rotor's rounds in this order. On a wiring other than Beneš, they are routed again."""
    table = np.concatenate(rounds, dtype=ROW)
    if not isinstance(problem.fabric, Fabric):
        return _rework(problem, table, _Job.DETOUR)
    table["via"] = np.repeat(np.arange(len(rounds)), list(map(len, rounds)))
    return _rework(problem, table, _Job.IN_MATCHINGS)


def retimed(problem: Problem, table: Table) -> Table:
    """The same order and paths with no barriers. Pieces that become back to back are joined."""
    return _rework(problem, table, _Job.RETIME)


def on_earliest_paths(problem: Problem, table: Table) -> Table:
    """The same order, with each circuit on the path that starts first."""
    return _rework(problem, table, _Job.IN_ORDER)


def behind_barriers(problem: Problem, table: Table) -> Table:
    """Paths and times for matchings that each begin with a barrier, as `Placer` would give them."""
    if isinstance(problem.fabric, Fabric):
        return _rework(problem, table, _Job.IN_MATCHINGS)
    if not has_kernel():
        from ..fallback.placement import blocking

        return blocking(problem, table)
    table = table.copy()
    checked(function("tetris_blocking")(*arguments(problem, len(table)), address(table)))
    return table


def detoured(problem: Problem, table: Table) -> Table:
    """The same pieces and barriers, on paths that stuck elements and the loss limit allow."""
    return _rework(problem, table, _Job.DETOUR) if problem.has_limits else table


def improved(problem: Problem, table: Table, target_ps: int, steps: int) -> Table:
    """A plan that is no worse: the first to end by `target_ps`, or the best found in `steps`."""
    most_circuits = 8 * int(np.count_nonzero(problem.demand)) + 4096
    goal = _GOAL.pack(target_ps, problem.split, steps)
    return _rework(problem, table, _Job.SEARCH, goal, most_circuits)


def shuffled(problem: Problem, table: Table, target_ps: int, steps: int) -> Table:
    """As `improved`, but by moving circuits among the plan's own matchings."""
    return _rework(problem, table, _Job.SHUFFLE, _GOAL.pack(target_ps, problem.split, steps))


def _rework(
    problem: Problem, table: Table, job: _Job, goal: bytes = bytes(_GOAL.size), capacity: int = 0
) -> Table:
    if job <= _Job.DETOUR and not has_kernel():
        from ..fallback.placement import detour, in_matchings, in_order, retime

        return (retime, in_order, in_matchings, detour)[job](problem, table)
    result = np.empty(max(capacity, len(table)), ROW)
    result[: len(table)] = table
    fabric = problem.fabric
    count = function("tetris_rework")(
        *arguments(problem, len(result)),
        wiring(fabric, problem.max_loss_db) if isinstance(fabric, Fabric) else None,
        stuck_states(problem.stuck, problem.wiring) if problem.stuck else None,
        address(result),
        len(table),
        int(job),
        goal,
    )
    return result[: checked(count)].copy()
