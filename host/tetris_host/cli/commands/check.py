"""Validate schedules, planned or measured, against the timing model and their demand.

It stops at the first fault, names it, and exits with status 1.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace

from tetris_scheduler import InputError, InvalidSchedule, Schedule, load_schedules, validate
from tetris_scheduler.model.alignment import aligned_plan
from tetris_scheduler.model.timing import Matrix
from tetris_scheduler.model.validate import late_cycles
from tetris_scheduler.traffic.source import Source

from ..demands import add_reading_arguments, read_demands, refuse_reading_options
from ..output import counted, progress, say, say_json

EXAMPLE = """
tetris check plans.jsonl --demand demand.npy
tetris run demand.npy --json | tetris check -
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("schedules", help="a schedule file, or - for standard input")
    parser.add_argument(
        "--demand", type=Source, metavar="FILE", help="the matrices that they must serve"
    )
    add_reading_arguments(parser)
    parser.add_argument(
        "--keep-diagonal", action="store_true", help="the demand's diagonal must be served too"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")


def run(args: argparse.Namespace) -> None:
    count, total, worst = 0, 0.0, 0.0
    latest: float | None = None
    relayed = False
    for schedule, demand in progress(_with_demands(args), unit="schedule"):
        try:
            validate(schedule, demand, keep_diagonal=args.keep_diagonal)
        except InvalidSchedule as fault:
            label = "" if schedule.label in (None, str(count)) else f" ({schedule.label!r:.80})"
            raise InvalidSchedule(f"{args.schedules}, schedule {count}{label}: {fault}") from fault
        ratio = _over_bound(schedule)
        count, total = count + 1, total + ratio
        worst, relayed = max(worst, ratio), relayed or schedule.relays
        if schedule.measured:
            latest = max(latest or 0, late_cycles(schedule))

    if args.json:
        ratios = {"mean_over_bound": total / count, "worst_over_bound": worst}
        say_json({"valid": count, **ratios, "late_cycles": latest})
    else:
        lateness = "" if latest is None else f"; latest grant: {latest:g} cycles late"
        say(
            f"{counted(count, 'valid schedule')}; "
            f"over the {'direct ' * relayed}bound: mean {total / count:.4f}, worst {worst:.4f}"
            f"{lateness}"
        )


def _over_bound(schedule: Schedule) -> float:
    """A run is held to the bound that `tetris run` shows, which allows for settling paths."""
    if not schedule.measured:
        return schedule.over_bound
    return replace(schedule, lower_bound_ps=aligned_plan(schedule).lower_bound_ps).over_bound


def _with_demands(args: argparse.Namespace) -> Iterator[tuple[Schedule, Matrix | None]]:
    schedules = load_schedules(args.schedules)
    if args.demand is None:
        refuse_reading_options(args, "give --demand")
        yield from ((schedule, None) for schedule in schedules)
        return
    if args.schedules == "-" and str(args.demand) == str(Source("-")):
        raise InputError("standard input can hold the schedules or the demand, but not both")
    trace, count = read_demands(args), 0
    for demand, schedule in zip(trace, schedules, strict=False):
        count += 1
        yield schedule, demand.matrix
    count += sum(1 for _ in schedules)
    if count != len(trace):
        raise InvalidSchedule(
            f"{args.schedules} holds {counted(count, 'schedule')}, "
            f"but {args.demand} holds {counted(len(trace), 'matrix', 'matrices')}"
        )
