"""Set circuits up by hand. They stay up after this command exits.

Live circuits keep their paths. If that leaves none for the new ones, nothing changes: the command
names the circuits that would have to move, and --rearrange lets them. Paths go around the elements
that the loaded calibration calls faulty.
"""

import argparse

from ...lab.by_hand import spell
from .. import arguments
from ..analogue import add_drive_arguments, named_fabric, open_calibrated, read_calibration
from ..fabrics import add_fabric_arguments
from ..hardware import add_device_arguments
from ..output import note, say
from ..sources import add_source_arguments, open_source, uses_source

EXAMPLE = """
tetris connect 0:3 1:2 --device /dev/ttyUSB0
tetris connect 0:3 --source qontrol:COM3 --limit-volts 6 --calibration voltages.json
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pairs",
        nargs="+",
        type=arguments.pair,
        metavar="SRC:DST",
        help="an input and an output, from 0",
    )
    parser.add_argument(
        "--rearrange", action="store_true", help="let live circuits go briefly dark, and move"
    )
    arguments.add_delay_argument(parser, "the time for an element to switch")
    arguments.add_stuck_argument(parser)
    add_fabric_arguments(group := parser.add_argument_group("fabric"), default="the device's own")
    group.add_argument(
        "--ports", type=arguments.whole_number(2), metavar="N", help="the port count of a family"
    )
    add_device_arguments(parser, required=False)
    add_source_arguments(parser)
    add_drive_arguments(parser)


def run(args: argparse.Namespace) -> None:
    by_source, saved = uses_source(args), read_calibration(args)
    with (
        open_source(args, saved)
        if by_source
        else open_calibrated(args, saved, ports=args.ports, fabric=named_fabric(args, saved))
    ) as switch:
        moved = switch.connect(
            args.pairs,
            delay=arguments.seconds(args.delay),
            rearrange=args.rearrange,
            stuck=arguments.by_element(args.stuck),
        )
        if moved:
            say(f"moved     {spell(moved)}")
        say(f"circuits  {spell(switch.connections())}")
    if args.device == "twin" and not by_source:
        note("that twin has ended with this command; `tetris twin` serves one that stays")
