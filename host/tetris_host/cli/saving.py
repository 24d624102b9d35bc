"""The options that save plans and runs: as a schedule file, or as CSV."""

import argparse
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import get_args

from tetris_scheduler import Fabric, InputError, Schedule, save_schedules

from ..calibration.reading import Saved
from ..lab.export import Rows, save_csv
from .guards import refuse_other_format, refuse_to_replace


def add_rows_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rows",
        choices=get_args(Rows),
        help="a CSV file has a row for each circuit, or for each change of an element, with its "
        "volts if there is a --calibration (default: circuits)",
    )


def add_output_arguments(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", help=f"save {what}: as CSV, if its name ends in .csv"
    )
    add_rows_argument(parser)


def check_output(args: argparse.Namespace) -> None:
    refuse_to_replace(args.output, args.demand, args.calibration, args.fabric)
    refuse_other_format(args.output, ".jsonl", ".json", ".csv")
    if args.rows and not _is_csv(args.output):
        raise InputError("--rows is for a CSV file: name one, as in -o changes.csv")


def save_or_drain(
    args: argparse.Namespace,
    schedules: Iterable[Schedule],
    saved: Saved | None,
    fabric: Fabric | None = None,
) -> None:
    """Consume `schedules`, which prints them as a side effect, and save them if -o names a file."""
    if _is_csv(args.output):
        rows: Rows = args.rows or "circuits"
        save_csv(args.output, schedules, rows=rows, calibration=saved, fabric=fabric)
    elif args.output and args.output != "-":
        save_schedules(args.output, schedules)
    else:
        deque(schedules, maxlen=0)


def _is_csv(output: str | None) -> bool:
    return Path(output or "").suffix.lower() == ".csv"
