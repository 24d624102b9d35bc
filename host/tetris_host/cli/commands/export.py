"""Save a file of plans or runs as CSV: a row for each circuit, or for each change of an element.

`tetris schedule` and `tetris run` write the same if the name after -o ends in .csv.
"""

import argparse
import sys
from itertools import chain

from tetris_scheduler import InputError

from ...lab.export import Rows, csv_text, save_csv
from ..fabrics import add_fabric_arguments, chosen_fabric
from ..guards import refuse_other_format, refuse_to_replace
from ..planning import valid_schedules
from ..saving import add_rows_argument

EXAMPLE = """
tetris export measured.jsonl -o circuits.csv
tetris export plans.jsonl --rows changes --calibration voltages.json -o changes.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("schedules", help="a schedule file, or - for standard input")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="the CSV file (default: standard output)"
    )
    add_rows_argument(parser)
    parser.add_argument(
        "--calibration", metavar="FILE", help="add the volts of each change, from this calibration"
    )
    add_fabric_arguments(
        parser.add_argument_group("the elements' names"), default="the schedule's own"
    )


def run(args: argparse.Namespace) -> None:
    refuse_to_replace(args.output, args.schedules, args.calibration)
    refuse_other_format(args.output, ".csv")
    if args.rows != "changes" and (args.calibration or args.fabric):
        raise InputError("--calibration and --fabric are for elements: add --rows changes")
    rows: Rows = args.rows or "circuits"
    fabric = chosen_fabric(args)
    schedules = valid_schedules(args.schedules)
    if args.output in (None, "-"):
        text = csv_text(schedules, rows, args.calibration, fabric)
        header_and_first = next(text) + next(text)  # a bad file prints nothing
        # As bytes, so that it is UTF-8 whatever the terminal's encoding is.
        sys.stdout.buffer.writelines(lines.encode() for lines in chain([header_and_first], text))
    else:
        save_csv(args.output, schedules, rows=rows, calibration=args.calibration, fabric=fabric)
