"""Check a board: its link, clock, DACs and queues, a whole schedule, and its grant and done pins.

It needs only the bare board. It asks before it moves an element or raises a grant; without a
terminal, or --yes, it leaves out the checks that would. It fails if any check does.
"""

import argparse
from collections import Counter

from tetris_scheduler import TetrisError

from ...lab.selftest import Check, selftest
from .. import arguments, consent
from ..hardware import add_device_arguments, open_device
from ..output import say, say_json

EXAMPLE = """
tetris selftest --device /dev/ttyUSB0
tetris selftest --device /dev/ttyUSB0 --jumpers --yes --json
tetris selftest --device twin --ports 4 --jumpers --yes
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--yes", action="store_true", help="move elements and raise grants, without asking"
    )
    parser.add_argument(
        "--jumpers", action="store_true", help="each grant pin is wired to its own port's done pin"
    )
    arguments.add_delay_argument(parser, "the time for an element to switch")
    parser.add_argument("--json", action="store_true", help="print JSON, one check a line")
    add_device_arguments(parser)
    group = parser.add_argument_group("what the board must have, or a twin is to have")
    group.add_argument(
        "--ports", type=arguments.whole_number(1), metavar="N", help="the port count"
    )
    group.add_argument("--drive", choices=["pins", "dac"], help="what moves the elements")


def run(args: argparse.Namespace) -> None:
    with open_device(args, ports=args.ports, drive=args.drive) as controller:
        checks = selftest(
            controller,
            move=consent.asker(args.yes),
            jumpers=args.jumpers,
            delay=arguments.seconds(args.delay),
            report=_print_json if args.json else _print,
        )
    if not args.json:
        verdicts = Counter(check.verdict for check in checks)
        say(", ".join(f"{verdicts[each]} {each}" for each in ("passed", "failed", "skipped")))
    if failed := [check.name for check in checks if check.verdict == "failed"]:
        raise TetrisError(f"failed: {', '.join(failed)}")


def _print(check: Check) -> None:
    say(
        f"{check.name:10}{'FAILED' if check.verdict == 'failed' else check.verdict:9}{check.detail}"
    )


def _print_json(check: Check) -> None:
    say_json(check._asdict())
