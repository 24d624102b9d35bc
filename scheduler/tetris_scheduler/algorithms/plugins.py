"""Schedulers written by users: found by name, then routed, timed and validated like our own."""

import importlib
import runpy
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from importlib.metadata import entry_points
from numbers import Integral
from operator import index
from pathlib import Path
from traceback import extract_tb
from typing import Any

import numpy as np

from ..errors import InputError, InvalidSchedule, TetrisError
from ..model.problem import Problem
from ..model.schedule import Schedule
from ..model.validate import validate
from . import Scheduler
from .placement import Flow, Placer

ENTRY_POINTS = "tetris_ocs.schedulers"
#: The step that holds every later circuit until all the earlier ones have ended.
BARRIER = "barrier"


def installed() -> list[str]:
    return sorted(entry_points(group=ENTRY_POINTS).names)


def load(
    name: str, kind: str = "scheduler", files: dict[Path, dict[str, Any]] | None = None
) -> Scheduler:
    """The function that an entry point, `module:function` or `file.py:function` names.

    `files` keeps the globals of each file that is run, and one that is there is not run again.
    """
    files = {} if files is None else files
    source, _, attribute = name.rpartition(":")
    try:
        if not source:
            function = entry_points(group=ENTRY_POINTS)[name].load()
        elif source.endswith(".py"):
            if (path := Path(source).resolve()) not in files:
                files[path] = _run_file(source)
            function = files[path].get(attribute)
        else:
            function = getattr(importlib.import_module(source), attribute, None)
    except (Exception, SystemExit) as error:
        beside = isinstance(error, ModuleNotFoundError) and error.name == source
        cure = f"; write {source}.py:{attribute}" * (beside and Path(f"{source}.py").is_file())
        raise InputError(f"cannot load the {kind} {name}: {describe(error)}{cure}") from error
    if not callable(function):
        raise InputError(f"cannot load the {kind} {name}: there is no such function")
    scheduler: Scheduler = function
    return scheduler


def _run_file(path: str) -> dict[str, Any]:
    """Run a user's file. It may import files beside it, but those cannot shadow installed ones."""
    if Path(path).is_file() and (folder := str(Path(path).resolve().parent)) not in sys.path:
        sys.path.append(folder)
    return runpy.run_path(path)


def plan_with(scheduler: Scheduler, name: str, problem: Problem) -> Schedule:
    """Run a user's scheduler, and validate its answer against the model and the demand."""
    try:
        answer = scheduler(replace(problem, demand=problem.demand.copy()))  # theirs to change
        plan = answer if isinstance(answer, Schedule) else _place(problem, answer)
        if _switch(plan) != _switch(problem) or plan.measured:
            raise InvalidSchedule("its schedule is not a plan for the switch that it was given")
        if plan.carries is not None and not problem.relay:
            raise InvalidSchedule("it relays, which needs --relay")
        validate(plan, problem.demand, keep_diagonal=True)
    except TetrisError as error:
        raise type(error)(f"the scheduler {name}: {error}") from error
    except (Exception, SystemExit) as error:
        raise TetrisError(f"the scheduler {name} failed: {describe(error)}") from error
    return replace(plan, algorithm=name)


def _switch(of: Schedule | Problem) -> tuple[object, ...]:
    return of.ports, of.fabric, of.timing, of.initial


def _place(problem: Problem, steps: Iterable[Any]) -> Schedule:
    if not isinstance(steps, Iterable):
        raise InvalidSchedule(f"it must yield its steps or return a list of them, not {steps!r}")
    placer, left = Placer(problem), problem.demand.tolist()
    for step in steps:
        if isinstance(step, str) and step == BARRIER:
            placer.barrier()
            continue
        items = list(step) if isinstance(step, Iterable) and not isinstance(step, str) else [step]
        if items and np.ndim(items[0]) == 0:
            for flow in _take(left, [step]):
                placer.add_flow(flow)
        else:
            placer.add_matching(_take(left, items))
    return placer.finish("")


def _take(left: list[list[int]], items: Sequence[Any]) -> list[Flow]:
    """Check the flows of one step, and take them off what is left. Empty ones are dropped."""
    flows: list[Flow] = []
    for item in items:
        numbers = list(item) if isinstance(item, Iterable) else []
        if len(numbers) not in (2, 3) or not all(isinstance(n, Integral) for n in numbers):
            raise InvalidSchedule(
                f"a flow is (src, dst) or (src, dst, bytes) in whole numbers, not {item!r:.60}"
            )
        src, dst, *asked = map(index, numbers)
        if not (0 <= src < len(left) and 0 <= dst < len(left)):
            raise InvalidSchedule(f"a fabric of {len(left)} ports has no pair ({src}, {dst})")
        size = asked[0] if asked else left[src][dst]
        if not 0 <= size <= left[src][dst]:
            raise InvalidSchedule(
                f"it sends {size} bytes from {src} to {dst}, where {left[src][dst]} are left"
            )
        if size:
            left[src][dst] -= size
            flows.append((src, dst, size))
    for side, endpoint in enumerate(["transmitter", "receiver"]):
        ports = [flow[side] for flow in flows]
        if len(set(ports)) < len(ports):
            raise InvalidSchedule(f"a matching uses {endpoint} {max(ports, key=ports.count)} twice")
    return flows


def describe(error: BaseException) -> str:
    """One line, with the place where it went wrong: the command line shows no traceback."""
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    frames = [frame for frame in extract_tb(error.__traceback__) if _is_users(frame.filename)]
    if not frames or isinstance(error, ImportError | OSError | SyntaxError):
        return cause
    return f"{cause} ({frames[0].filename}, line {frames[0].lineno})"


def _is_users(filename: str) -> bool:
    loaders = __file__, runpy.__file__, importlib.__file__
    return filename not in loaders and not filename.startswith("<frozen ")
