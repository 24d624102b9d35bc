"""What `tetris plot` draws: the fabric, schedules, demands or results that its options choose."""

import argparse
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import attrgetter
from typing import TypeVar

from tetris_scheduler import (
    Fabric,
    InputError,
    InvalidSchedule,
    Schedule,
    load_schedules,
    make_fabric,
    validate,
)
from tetris_scheduler.evaluation.measurements import read_measurements
from tetris_scheduler.evaluation.results import Result, holds_results, load_results, result_of
from tetris_scheduler.evaluation.summary import SETTING, grouped
from tetris_scheduler.fabric.choice import is_built_in, opened
from tetris_scheduler.fabric.files import holds_fabric
from tetris_scheduler.model.alignment import with_head_start
from tetris_scheduler.traffic import Demand
from tetris_scheduler.traffic.source import Source
from tetris_scheduler.units import format_bandwidth, format_time

from .demands import read_demands
from .fabrics import netlist_options

T = TypeVar("T", Schedule, Demand)

_outcome = attrgetter("completion_ps", "lower_bound_ps")


def is_fabric(file: Source) -> bool:
    """Whether it is a family's name, a fabric file or a netlist."""
    if is_built_in(str(file)):
        return True
    if file.holds_schedules() or holds_results(file.head()):
        return False
    return str(file).lower().endswith((".yml", ".yaml")) or holds_fabric(file.head(2**16))


def fabric(args: argparse.Namespace) -> Fabric:
    file, *others = args.files
    ports, *other_sizes = args.ports or [None]
    if others or other_sizes:
        raise InputError("a fabric plot shows one thing: give one fabric, and one size at most")
    choice = str(file) if is_built_in(str(file)) else file
    return make_fabric(opened(choice, netlist_options(args)), ports)


def schedules(args: argparse.Namespace, default: int | None) -> Iterator[Schedule]:
    for file in args.files:
        if not file.holds_schedules():
            raise InputError(f"{file} holds no schedules: make some with `tetris schedule -o`")
        for plan in _chosen(file, load_schedules(file), args.matrix, default):
            try:
                validate(plan)
            except InvalidSchedule as fault:
                raise InvalidSchedule(f"{file}: {fault}") from fault
            yield plan


def demands(file: Source, args: argparse.Namespace) -> Iterator[Demand]:
    if holds_results(file.head()):
        raise InputError(f"{file} holds results, which do not keep the demand")
    if file.holds_schedules():
        plans = enumerate(load_schedules(file))
        served = (Demand(plan.label or str(at), plan.demand) for at, plan in plans)
        return _chosen(file, served, args.matrix, default=1)
    try:
        trace = read_demands(argparse.Namespace(**vars(args), demand=file))
    except InputError as error:
        if _holds_measurements(file):
            raise InputError(f"{error} (for sizes and times, pass --kind transfers)") from None
        raise
    return _chosen(file, iter(trace), args.matrix, default=1)


def _holds_measurements(file: Source) -> bool:
    try:
        return bool(read_measurements(file))
    except InputError:
        return False


def _chosen(
    file: Source, items: Iterator[T], names: list[str] | None, default: int | None
) -> Iterator[T]:
    """The items with these labels or, failing that, these indices; or else the first few."""
    if names is None:
        return islice(items, default)
    by_label: dict[str, T] = {}
    by_index: dict[str, T] = {}
    at = 0
    for at, item in enumerate(items):
        if str(at) in names:
            by_index[str(at)] = item
        if item.label is not None and item.label in names:
            by_label.setdefault(item.label, item)
        if by_label.keys() >= set(names):
            break
    found = by_index | by_label
    for name in names:
        if name not in found:
            raise InputError(f"{file} has no matrix {name!r}: give a label, or an index up to {at}")
    return (found[name] for name in names)


def _rows(files: Sequence[Source]) -> list[Result]:
    """The results in these files. If any holds runs, plans are timed from the trigger as well."""
    tables = [file for file in files if holds_results(file.head())]
    others = [file for file in files if file not in tables]
    for file in others:
        if not file.holds_schedules():
            raise InputError(f"{file} holds no results: make some with `tetris compare -o`")
    runs = [file for file in others if any(one.measured for one in load_schedules(file))]
    if runs and tables:
        raise InputError(
            f"the times in {runs[0]} count from the trigger, and those in {tables[0]} from before "
            "it: draw them apart, or give plans from `tetris schedule -o` in place of the table"
        )
    rows: list[Result] = []
    for file in files:
        if file in tables:
            rows += load_results(file)
        else:
            plans = load_schedules(file)
            timed = (with_head_start(one) if runs and not one.measured else one for one in plans)
            rows += (result_of(plan, "", at) for at, plan in enumerate(timed))
    return rows


def results(args: argparse.Namespace) -> list[Result]:
    rows = _rows(args.files)
    for field, wanted, show in (
        ("algorithm", args.algorithms, str),
        ("bandwidth_bps", args.bandwidth, format_bandwidth),
        ("delay_ps", args.delay, format_time),
        ("ports", args.ports, str),
    ):
        groups = grouped(rows, field)
        if missing := [value for value in wanted or [] if value not in groups]:
            present = ", ".join(map(show, groups))
            raise InputError(f"there are no results for {show(missing[0])}, only for {present}")
        rows = [row for value in dict.fromkeys(wanted) for row in groups[value]] if wanted else rows
    if not rows:
        raise InputError(f"{args.files[0]} has no rows yet")
    for first, *others in grouped(rows, *SETTING, "algorithm", "matrix").values():
        if any(_outcome(other) != _outcome(first) for other in others):
            raise InputError(
                f"the files disagree on {first.algorithm} for matrix {first.label!r:.80}: "
                "draw them apart, or give their traces different names"
            )
    return [same[0] for same in grouped(rows, *SETTING, "algorithm", "matrix").values()]
