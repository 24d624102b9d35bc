"""Plan a schedule for each demand matrix, and show how near it comes to the lower bound."""

import argparse
from collections.abc import Iterable, Iterator

from tetris_scheduler import Schedule
from tetris_scheduler.model.relays import bound_name
from tetris_scheduler.units import format_time

from ...calibration.reading import read_saved
from ..analogue import named_fabric
from ..columns import Extras, may_relay
from ..demands import read_demands
from ..output import counted, progress, say, say_json, say_row
from ..planning import add_planning_arguments, fabric_for, plans
from ..saving import add_output_arguments, check_output, save_or_drain

EXAMPLE = """
tetris schedule demand.npy --bandwidth 400Gbps --delay 1us -o plans.jsonl
tetris schedule demand.npy --fabric chip.yml --calibration voltages.json -o plans.jsonl
tetris schedule demand.npy --algorithm auto --relay
"""

WIDTHS = 16, 5, 8, 11, 12, 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_planning_arguments(parser, for_device=True)
    parser.add_argument(
        "--calibration",
        metavar="FILE",
        help="plan for this chip: on its fabric, around its faults, and with a delay for its DACs",
    )
    parser.add_argument("--json", action="store_true", help="print the schedules, one a line")
    add_output_arguments(parser, "the schedules")


def run(args: argparse.Namespace) -> None:
    saved = None if args.calibration is None else read_saved(args.calibration)
    trace, choice = read_demands(args), named_fabric(args, saved)
    if saved:
        fabric = fabric_for(args, choice, trace, saved)
        schedules = plans(args, trace, fabric, has_dac=True, faults=saved.fitted(fabric).rests)
    else:
        schedules = plans(args, trace, choice)
    check_output(args)
    made, as_json = progress(schedules, len(trace)), args.json or args.output == "-"
    shown = _show_json(made) if as_json else _show_table(made, may_relay(args))
    save_or_drain(args, shown, saved)


def _show_json(schedules: Iterable[Schedule]) -> Iterator[Schedule]:
    for plan in schedules:
        say_json(plan.to_dict())
        yield plan


def _show_table(schedules: Iterable[Schedule], relayed: bool) -> Iterator[Schedule]:
    count, total, worst = 0, 0.0, 0.0
    for count, plan in enumerate(schedules, start=1):
        if count == 1:
            extras = Extras.of(plan, relayed)
            widths = [*WIDTHS, *extras.widths]
            header = "matrix", "ports", "circuits", "completion", bound_name(extras.price)
            say_row([*header, "over bound", *extras.header], widths)
        times = format_time(plan.completion_ps), format_time(plan.lower_bound_ps)
        cells = [plan.label, plan.ports, len(plan.table), *times, f"{plan.over_bound:.4f}"]
        say_row([*cells, *extras.cells(plan)], widths)
        total, worst = total + plan.over_bound, max(worst, plan.over_bound)
        yield plan
    if count > 1:
        ratios = f"mean {total / count:.4f}, worst {worst:.4f}"
        say(f"{counted(count, 'schedule')}; over the {'direct ' * extras.price}bound: {ratios}")
