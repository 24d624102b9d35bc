"""The options that `tetris compare` and `tetris sweep` share."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tetris_scheduler import InputError
from tetris_scheduler.algorithms import (
    BUILT_IN,
    COMPILED_ONLY,
    RELAYING,
    SPLITTING,
    heeds_objective,
)
from tetris_scheduler.evaluation.alpha_beta import PAPER, Link, fit
from tetris_scheduler.evaluation.measurements import read_measurements
from tetris_scheduler.kernel.library import has_kernel
from tetris_scheduler.traffic.source import Source
from tetris_scheduler.units import format_bandwidth, format_time

from .arguments import listed
from .guards import refuse_other_format, refuse_to_replace
from .output import note
from .planning import add_planning_arguments, planning_options


def add_experiment_arguments(
    parser: argparse.ArgumentParser, *, schedulers: str, optional: bool = False
) -> Any:
    """Add the planning options. Returns a group, whose options override any of the same name."""
    parser.conflict_handler = "resolve"
    add_planning_arguments(parser, optional=optional)
    # Unset, so that a value typed beside --emulate can be told from a default.
    parser.set_defaults(bandwidth=None, overhead=None, algorithm=None)
    group = parser.add_argument_group("experiment")
    group.add_argument(
        "--algorithms",
        "--algorithm",
        **listed(str),
        dest="algorithm",
        metavar="NAME,...",
        help=f"names, FILE.py:FUNCTION, or all; the first is the reference (default: {schedulers})",
    )
    group.add_argument(
        "--emulate",
        metavar="paper|TABLE",
        help="take the bandwidth and overhead from the paper's GPUs (86Gbps, 38us), "
        "or fit them to a table of measured sizes and times",
    )
    group.add_argument("--json", action="store_true", help="print one JSON object a line")
    return group


def chosen_algorithms(args: argparse.Namespace, default: Iterable[str] = BUILT_IN) -> list[str]:
    """The schedulers to run. Options such as --relay adjust the default and `all`, not a name."""

    def suited(names: Iterable[str]) -> list[str]:
        names = [name for name in names if name not in COMPILED_ONLY or has_kernel()]
        wanted = ["auto"] * (args.relay or args.objective != "time") + [*RELAYING] * args.relay
        return [name for name in (*names, *wanted) if not (args.no_split and name in SPLITTING)]

    asked = args.algorithm or suited(default)
    expanded = (each for name in asked for each in (suited(BUILT_IN) if name == "all" else [name]))
    chosen = list(dict.fromkeys(expanded))
    if args.objective != "time" and not any(map(heeds_objective, chosen)):
        raise InputError("only auto has a choice of objective: add it to --algorithms")
    return chosen


def emulated_link(args: argparse.Namespace) -> Link | None:
    if args.emulate is None:
        return None
    if args.bandwidth is not None or args.overhead is not None:
        raise InputError("--emulate sets the bandwidth and the overhead: give it or them")
    link = PAPER if args.emulate == "paper" else fit(*read_measurements(args.emulate))
    note(
        f"emulating α = {format_time(link.overhead_ps)} and "
        f"1/β = {format_bandwidth(link.bandwidth_bps)}"
        + ("" if link is PAPER else f", within {link.worst_error:.1%} of every measurement")
    )
    return link


def other_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `schedule`, but for the algorithm and the timing."""
    own = "algorithm", "bandwidth", "delay", "overhead"
    return {name: value for name, value in planning_options(args).items() if name not in own}


def traffic_name(source: Source) -> str:
    return Path(str(source)).stem


def check_output(args: argparse.Namespace) -> None:
    refuse_to_replace(args.output, args.demand, args.emulate)
    refuse_other_format(args.output, ".csv")
