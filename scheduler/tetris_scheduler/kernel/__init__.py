"""Tetris, compiled. It gives the same circuits as `algorithms.tetris`, and has the same outline."""

from functools import cache, partial

import numpy as np

from ..errors import InputError
from ..fabric.recognise import as_benes
from ..model.problem import Problem
from ..model.schedule import ROW, Schedule
from ..model.standard import planned_as_standard
from .calls import address, arguments, checked, function, wiring
from .library import has_kernel, library

_INSTRUCTION_SETS = "portable", "avx2", "avx512"


def instruction_sets() -> tuple[str, ...]:
    """The builds of the kernel that this processor can run, from the slowest to the fastest."""
    return _INSTRUCTION_SETS[: library().tetris_instruction_set() + 1]


def plan(problem: Problem, instruction_set: str | None = None) -> Schedule:
    """Plan with the named build of the kernel, or by default with the fastest."""
    fabric, count = problem.fabric, int(np.count_nonzero(problem.demand))
    table = np.empty(count, ROW)
    if not has_kernel() and (isinstance(fabric, str) or not as_benes(fabric)):
        from ..fallback.placement import tetris

        return tetris(problem)
    if isinstance(fabric, str):
        build = _level(instruction_set)
        outcome = function("tetris_plan")(*arguments(problem, count), address(table), build)
    elif as_benes(fabric):
        return planned_as_standard(problem, partial(plan, instruction_set=instruction_set))
    else:
        wired = wiring(fabric, problem.max_loss_db)
        outcome = function("tetris_plan_wired")(*arguments(problem, count), wired, address(table))
    ports, bound_ps = len(problem.demand), checked(outcome)
    return Schedule("tetris", fabric, ports, problem.timing, problem.initial, table, bound_ps)


@cache
def _level(instruction_set: str | None) -> int:
    available = instruction_sets()
    if instruction_set not in (None, *available):
        raise InputError(f"this processor runs {', '.join(available)}, not {instruction_set}")
    return available.index(instruction_set or available[-1])
