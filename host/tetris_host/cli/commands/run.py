"""Play schedules on a board or the twin, and show what the controller's log measured.

A demand is planned first: for the device's own fabric, and around the elements that its calibration
calls faulty. A schedule file is checked whole before any of it reaches the device.
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, get_args

from tetris_scheduler import Fabric, InputError, Schedule, load_schedules, make_fabric

from ...calibration.faults import refuse_crossing
from ...calibration.reading import Saved
from ...driver.controller import Controller
from ...driver.options import Completion, Trigger, check_runnable
from ...driver.replay import count_plays
from ...errors import RunAborted
from .. import arguments, replays
from ..analogue import add_drive_arguments, named_fabric, open_calibrated, read_calibration
from ..columns import may_relay
from ..demands import read_demands
from ..fabrics import chosen_fabric
from ..guards import refuse_to_replace
from ..hardware import add_device_arguments
from ..output import note, progress
from ..planning import (
    add_planning_arguments,
    fabric_for,
    plans,
    refuse_planning_options,
    valid_schedules,
)
from ..runs import RunTable, describe
from ..saving import add_output_arguments, check_output, save_or_drain
from ..unlogged import UnloggedTotals

EXAMPLE = """
tetris run demand.npy --jitter 0.5 --vcd waves.vcd
tetris run demand.npy --fabric chip.yml --stuck MZI5=bar --chip-stuck MZI5=bar
tetris run plans.jsonl --device /dev/ttyUSB0 --completion timer -o measured.jsonl
tetris run plan.json --device /dev/ttyUSB0 --completion timer --repeat forever
"""

#: An open controller, the plans to run on it, and their number.
Prepared = tuple[Controller, Iterator[Schedule], int]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_planning_arguments(parser, for_device=True, or_schedules=True)
    add_device_arguments(parser, default="twin")
    add_drive_arguments(parser)
    group = parser.add_argument_group("running")
    group.add_argument(
        "--completion",
        choices=get_args(Completion),
        default="pins",
        help="what ends a circuit: its done pin, a duration in its command, or the host "
        "(default: pins)",
    )
    group.add_argument(
        "--trigger",
        choices=get_args(Trigger),
        help="what starts a batch: the host, the trigger pin, or the end of the one before "
        "(default: host, or auto with --repeat)",
    )
    group.add_argument(
        "--repeat",
        type=replays.repeat,
        metavar="N|forever",
        help="load one batch, and have the controller play it on each trigger; "
        "forever goes on without this program, until `tetris abort`",
    )
    group.add_argument(
        "--jitter",
        type=float,
        default=0.0,
        metavar="FRACTION",
        help="each transfer takes up to this much more or less than planned, as in 0.5",
    )
    group.add_argument("--seed", type=int, default=0, help="for the jitter (default: 0)")
    group.add_argument(
        "--watchdog",
        type=arguments.time_ps,
        metavar="TIME",
        help="the longest wait for a done pin; 0 is for ever "
        "(default: 1ms plus four times the longest transfer)",
    )
    group.add_argument(
        "--heartbeat",
        type=arguments.time_ps,
        metavar="TIME",
        help="drop every grant if this program is silent for this long, as in 500ms",
    )
    group.add_argument(
        "--no-log",
        dest="log",
        action="store_false",
        help="leave circuits out of the log: more commands a second, and no measured times",
    )
    group.add_argument("--vcd", metavar="FILE", help="write the twin's pins as waves")
    parser.add_argument("--json", action="store_true", help="print the measured schedules")
    add_output_arguments(parser, "the measured schedules")


def run(args: argparse.Namespace) -> None:
    check_output(args)
    refuse_to_replace(args.vcd, args.demand, args.calibration, args.fabric)
    outputs = [Path(name).resolve() for name in (args.vcd, args.output) if name]
    if args.vcd == "-" or len(set(outputs)) < len(outputs):
        raise InputError("--vcd needs a file of its own")
    unlogged = "--repeat forever" if args.repeat == "forever" else None if args.log else "--no-log"
    if unlogged and (args.json or args.output):
        raise InputError(f"{unlogged} measures no schedule, so it leaves none for -o or --json")
    args.trigger = args.trigger or ("auto" if args.repeat else "host")
    if args.repeat:
        count_plays(args.repeat, args.completion, args.trigger, args.log)
    prepared = _from_file if args.demand.holds_schedules() else _from_demand
    saved = read_calibration(args)
    with prepared(args, saved) as (switch, schedules, count):
        try:
            if args.repeat:
                _replay(args, saved, switch, next(schedules))
            else:
                _stream(args, saved, switch, schedules, count)
        except RunAborted as error:
            describe(error.report)
            raise
        except KeyboardInterrupt:
            describe(switch.abort())
            raise


def _stream(
    args: argparse.Namespace,
    saved: Saved | None,
    switch: Controller,
    schedules: Iterator[Schedule],
    count: int,
) -> None:
    table, totals = _table(args, switch), UnloggedTotals(switch.chip_speed)
    with switch.begin(switch.options(**_options(args))) as session:
        batches = progress(session.play(schedules), count)
        if args.log:
            runs = (batch.result() for batch in batches)
            save_or_drain(args, table.show(runs), saved, switch.fabric)
        else:
            totals.add(batches)
    (table if args.log else totals).finish()


def _replay(
    args: argparse.Namespace, saved: Saved | None, switch: Controller, plan: Schedule
) -> None:
    replay = switch.replay(plan, args.repeat, **_options(args))
    if replay.outlives_host and args.device != "twin":
        replays.leave_running(replay, args)
    elif args.repeat == "forever":
        replays.stay_with(replay)
    elif not args.log:
        replays.count_unlogged(replay, switch.chip_speed)
    else:
        table = _table(args, switch)
        save_or_drain(args, table.show(progress(replay, args.repeat)), saved, switch.fabric)
        note(f"{replays.loaded(replay)}, and no other crossed the link")
        table.finish()


def _options(args: argparse.Namespace) -> dict[str, Any]:
    plain = {
        name: getattr(args, name) for name in ("completion", "trigger", "jitter", "seed", "log")
    }
    return plain | {
        name: arguments.seconds(getattr(args, name)) for name in ("watchdog", "heartbeat")
    }


def _table(args: argparse.Namespace, switch: Controller) -> RunTable:
    as_json = args.json or args.output == "-"
    return RunTable(as_json, switch.chip_speed, args.trigger, may_relay(args), bool(args.repeat))


def _require_one_to_repeat(args: argparse.Namespace, count: int) -> None:
    if args.repeat and count != 1:
        raise InputError(
            f"--repeat plays one batch, but {args.demand} has {count:,}: give one matrix, or one "
            "line of the plans that `tetris schedule -o plans.jsonl` saves"
        )


@contextmanager
def _from_demand(args: argparse.Namespace, saved: Saved | None) -> Iterator[Prepared]:
    trace, choice = read_demands(args), named_fabric(args, saved)
    _require_one_to_repeat(args, len(trace))
    if args.device != "twin":
        trace[0]  # a demand that cannot be read is refused before a board is touched
        with open_calibrated(args, saved, ports=args.ports, fabric=choice) as switch:
            schedules = plans(args, trace, switch.fabric, switch.device.has_dac, switch.faults)
            yield switch, schedules, len(trace)
        return
    # A twin takes a while to build, so the first plan comes first, and with it most refusals.
    fabric = fabric_for(args, choice, trace, saved)
    faults = saved.fitted(fabric).rests if saved else {}
    schedules = plans(args, trace, fabric, args.drive == "dac", faults)
    check_runnable(first := next(schedules))
    with open_calibrated(args, saved, fabric=fabric, vcd=args.vcd) as switch:
        yield switch, chain([first], schedules), len(trace)


@contextmanager
def _from_file(args: argparse.Namespace, saved: Saved | None) -> Iterator[Prepared]:
    fabric, count = _checked_file(args)
    _require_one_to_repeat(args, count)
    if saved:
        saved.fitted(fabric)
    with open_calibrated(args, saved, ports=fabric.ports, fabric=fabric, vcd=args.vcd) as switch:
        if faults := switch.faults:
            for plan in load_schedules(args.demand):
                refuse_crossing(faults, fabric, plan)
        yield switch, load_schedules(args.demand), count


def _checked_file(args: argparse.Namespace) -> tuple[Fabric, int]:
    """The fabric of a file's schedules, with the names of any --fabric, and their number."""
    count, delays_ps, fabric = 0, set(), None
    for plan in valid_schedules(args.demand):
        count += 1
        check_runnable(plan)
        delays_ps.add(plan.timing.delay_ps)
        fabric = fabric or plan.wiring
        if plan.ports != fabric.ports:
            fewer, more = sorted([plan.ports, fabric.ports])
            raise InputError(f"{args.demand} mixes schedules of {fewer} and {more} ports")
        if plan.wiring.digest != fabric.digest:
            raise InputError(f"{args.demand} mixes {fabric.name} with another wiring")
    if fabric is None:
        raise InputError(f"{args.demand} holds no schedule")
    refuse_planning_options(args, delays_ps)
    choice = chosen_fabric(args) or fabric
    named = make_fabric(choice, fabric.ports) if isinstance(choice, str) else choice
    if named.digest != fabric.digest or args.ports not in (None, fabric.ports):
        flag = "--fabric" if named.digest != fabric.digest else "--ports"
        raise InputError(
            f"{args.demand} is planned already, for {fabric.name}, so {flag} cannot change it"
        )
    return named, count
