"""The scheduling algorithms, by name. Each is imported when it is first asked for."""

import importlib
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from ..errors import InputError
from ..kernel.library import require_kernel
from ..model.problem import Problem
from ..model.schedule import Schedule

Algorithm = Callable[[Problem], Schedule]
#: A user's algorithm. It yields flows, matchings and barriers, or returns a finished schedule.
Scheduler = Callable[[Problem], Iterable[Any] | Schedule]

#: Where each algorithm lives, as `module:function` relative to this package.
BUILT_IN = {
    "tetris": "..kernel:plan",
    "auto": ".auto:plan",
    "bvn": ".rivals.blocking:bvn",
    "maxweight": ".rivals.blocking:maxweight",
    "bff": ".rivals.partial:bff",
    "sunflow": ".rivals.partial:sunflow",
    "solstice": ".rivals.blocking:solstice",
    "eclipse": ".rivals.eclipse:eclipse",
    "rotor": "..kernel.search:rotor",
    "tetris-barriers": ".ablations:with_barriers",
    "tetris-blind-routing": ".ablations:with_blind_routing",
    "tetris-no-coverage": ".ablations:without_coverage",
}
#: Algorithms that always plan with relays, so that choosing one implies `relay=True`.
RELAYING = {"bruck": ".relays.bruck:plan"}
#: Algorithms that need the compiled kernel, because they have no Python fallback.
COMPILED_ONLY = "auto", "bruck"
#: Algorithms that must split flows over several circuits, so `split=False` rules them out.
SPLITTING = "bvn", "solstice", "eclipse"


def names() -> list[str]:
    """Our algorithms, then those that other installed packages offer."""
    from .plugins import installed

    return list(dict.fromkeys([*BUILT_IN, *RELAYING, *installed()]))


def find(algorithm: str | Scheduler) -> Algorithm:
    """An algorithm of ours, or a user's: an entry point, `module:function` or the function."""
    if isinstance(algorithm, str):
        return _find_by_name(algorithm)
    if not callable(algorithm):
        raise InputError(f"an algorithm is a name or a function, not {algorithm!r:.40}")
    from .plugins import plan_with

    return partial(plan_with, algorithm, name_of(algorithm))


def heeds_objective(algorithm: str | Scheduler) -> bool:
    """Whether it can take an objective other than time: `auto` and users' schedulers can."""
    return algorithm == "auto" or not is_ours(algorithm)


def is_ours(algorithm: str | Scheduler) -> bool:
    return isinstance(algorithm, str) and (algorithm in BUILT_IN or algorithm in RELAYING)


def name_of(algorithm: str | Scheduler) -> str:
    """What schedules, tables and plots call an algorithm."""
    if isinstance(algorithm, str):
        return algorithm.rpartition(":")[2]
    return getattr(algorithm, "__name__", type(algorithm).__name__)


@cache
def _find_by_name(name: str) -> Algorithm:
    if name in COMPILED_ONLY:
        require_kernel(f"the scheduler {name}")
    if place := (BUILT_IN | RELAYING).get(name):
        module, function = place.split(":")
        algorithm: Algorithm = getattr(importlib.import_module(module, __name__), function)
        return algorithm
    from .plugins import load, plan_with

    if ":" not in name and name not in names():
        raise InputError(
            f"there is no algorithm {name!r}: choose from {', '.join(names())}, "
            "or give your own as FILE.py:FUNCTION"
        )
    return partial(plan_with, load(name), name_of(name))
