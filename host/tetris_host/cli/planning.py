"""The planning options that `tetris schedule` and `tetris run` share, and the plans they give."""

import argparse
import os
from collections.abc import Collection, Iterator
from functools import partial
from itertools import tee
from typing import Any, get_args

from tetris_scheduler import (
    Fabric,
    InputError,
    InvalidSchedule,
    Schedule,
    load_schedules,
    schedule_many,
    validate,
)
from tetris_scheduler.algorithms import BUILT_IN, RELAYING
from tetris_scheduler.model.problem import TOLERANCE, Objective
from tetris_scheduler.model.switch import switch_for, wiring_of
from tetris_scheduler.planning.tenants import tenant_ports
from tetris_scheduler.traffic import Trace
from tetris_scheduler.units import parse_loss_db, parse_percentage

from ..calibration import Calibration
from ..calibration.faults import Faults, to_avoid
from ..calibration.reading import Saved
from ..driver.delays import default_delay_ps
from . import arguments
from .demands import add_demand_arguments
from .fabrics import add_fabric_arguments, chosen_fabric
from .guards import refuse_options
from .output import note


def add_planning_arguments(
    parser: argparse.ArgumentParser,
    *,
    optional: bool = False,
    for_device: bool = False,
    or_schedules: bool = False,
) -> None:
    """Add the positional `demand`, how to read it, and how to plan it.

    With `for_device`, there is a --ports too, and the default --delay depends on the drive.
    """
    add_demand_arguments(parser, optional=optional, or_schedules=or_schedules)
    group = parser.add_argument_group("planning")
    group.add_argument(
        "--algorithm",
        default="tetris",
        metavar="NAME",
        help=f"the scheduler: {', '.join(BUILT_IN | RELAYING)}, or your own as FILE.py:FUNCTION "
        "(default: tetris)",
    )
    group.add_argument(
        "--bandwidth",
        type=arguments.bandwidth_bps,
        default="800Gbps",
        metavar="RATE",
        help="the rate of each port (default: 800Gbps)",
    )
    if for_device:
        arguments.add_delay_argument(group, "the time for an element to switch")
        group.add_argument(
            "--ports",
            type=arguments.whole_number(2),
            metavar="N",
            help="the port count; the demand is padded to it (default: the fewest that fit)",
        )
    else:
        group.add_argument(
            "--delay",
            type=arguments.time_ps,
            default="10us",
            metavar="TIME",
            help="the time for an element to switch (default: 10us)",
        )
    group.add_argument(
        "--overhead",
        type=arguments.time_ps,
        default="0",
        metavar="TIME",
        help="added to every transfer (default: 0)",
    )
    add_fabric_arguments(group, default="benes; crossbar is an ideal reference, for planning only")
    group.add_argument(
        "--max-loss",
        type=arguments.checked(parse_loss_db),
        metavar="LOSS",
        help="the most that a path may lose, as in 12dB; the fabric's file gives the losses",
    )
    group.add_argument(
        "--keep-diagonal", action="store_true", help="send each port's traffic to itself too"
    )
    group.add_argument(
        "--warm",
        "--warm-start",
        dest="warm_start",
        action="store_true",
        help="plan each matrix from the state that the one before leaves",
    )
    group.add_argument(
        "--tolerance",
        type=arguments.checked(parse_percentage),
        default=TOLERANCE,
        metavar="PERCENT",
        help="auto stops this close to the lower bound (default: 0.1%%)",
    )
    group.add_argument(
        "--objective",
        choices=get_args(Objective),
        default="time",
        help="what auto minimises; for flips, the time stays within --tolerance (default: time)",
    )
    group.add_argument("--relay", action="store_true", help="let ports forward each other's bytes")
    group.add_argument("--no-split", action="store_true", help="give each pair one circuit")
    arguments.add_stuck_argument(group)
    group.add_argument(
        "--tenant",
        **arguments.listed(arguments.checked(tenant_ports)),
        default=[],
        metavar="FIRST-LAST,...",
        help="keep blocks of ports, such as 0-3,4-7, from disturbing each other",
    )


def planning_options(
    args: argparse.Namespace, fabric: str | Fabric | None = None
) -> dict[str, Any]:
    """The keyword arguments of `schedule` that the command line asks for.

    Give the `fabric` if it is known already.
    """
    fabric = fabric or chosen_fabric(args) or "benes"
    return {
        "algorithm": args.algorithm,
        "bandwidth": args.bandwidth,
        "delay": f"{args.delay}ps",
        "overhead": f"{args.overhead}ps",
        "fabric": fabric,
        "keep_diagonal": args.keep_diagonal,
        "tolerance": args.tolerance,
        "split": not args.no_split,
        "stuck": arguments.by_element(args.stuck, numbered=isinstance(fabric, str)),
        "tenants": sorted(args.tenant, key=lambda ports: ports.start),
        # A sweep resumes by a digest of these options. The following are left out unless they are
        # given, so that a sweep begun by an earlier release can still resume.
        **({} if args.max_loss is None else {"max_loss": args.max_loss}),
        **({"relay": True} if args.relay else {}),
        **({} if args.objective == "time" else {"objective": args.objective}),
    }


def fabric_for(
    args: argparse.Namespace, choice: str | Fabric | None, trace: Trace, saved: Saved | None
) -> Fabric:
    """The fabric that is chosen, at the size that the options, calibration or demand give."""
    size, ports = len(trace[0].matrix), args.ports
    if isinstance(saved, Calibration):
        ports = ports or (None if isinstance(choice, Fabric) else saved.ports)
        if size > saved.ports:
            raise InputError(f"the calibration is for {saved.ports} ports; the demand has {size}")
    if choice == "crossbar":
        raise InputError("a crossbar is for planning only: it has no elements to drive")
    return wiring_of(*switch_for(choice or "benes", size, ports))


def plans(
    args: argparse.Namespace,
    trace: Trace,
    fabric: str | Fabric | None,
    has_dac: bool = False,
    faults: Faults | None = None,
) -> Iterator[Schedule]:
    """A labelled plan for each matrix, made a little ahead of its use."""
    options = planning_options(args, fabric)
    if args.delay is None:
        options["delay"] = f"{default_delay_ps(has_dac)}ps"
    if faults and isinstance(fabric, Fabric):
        options["stuck"] = to_avoid(faults, fabric, options["stuck"])
    for_matrices, for_labels = tee(trace)
    return schedule_many(
        (demand.matrix for demand in for_matrices),
        labels=(demand.label for demand in for_labels),
        warm_start=args.warm_start,
        ports=args.ports,
        **options,
    )


def valid_schedules(path: str | os.PathLike[str]) -> Iterator[Schedule]:
    """Yield a file's schedules. The first that breaks the timing model raises `InputError`."""
    for count, plan in enumerate(load_schedules(path), start=1):
        try:
            validate(plan)
        except InvalidSchedule as error:
            raise InputError(f"{path}, schedule {count}: {error}") from error
        yield plan


def refuse_planning_options(args: argparse.Namespace, delays_ps: Collection[int]) -> None:
    """Refuse planning options given with a schedule file, on which they would have no effect.

    The caller checks the options that name a fabric against the file's own fabric.
    """

    def complaint(flag: str) -> str:
        return f"{args.demand} is planned already, so {flag} cannot change it"

    add_fabric_arguments(naming := argparse.ArgumentParser())
    refuse_options(
        args,
        partial(add_planning_arguments, optional=True, for_device=True),
        complaint,
        allowed=["demand", "delay", "ports", *vars(naming.parse_args([]))],
    )
    if args.delay is not None and {args.delay} != set(delays_ps):
        if args.delay != default_delay_ps(has_dac=False):  # scripts spell the default out
            raise InputError(complaint("--delay"))
        note(f"{complaint('--delay')}: it runs with its own")
