"""Take down circuits that were set up by hand. The elements keep their states.

With --source, the elements that no other circuit passes go to 0 V instead.
"""

import argparse

from tetris_scheduler import InputError

from ...calibration.reading import read_saved
from ...lab.by_hand import spell
from .. import arguments
from ..fabrics import add_fabric_arguments
from ..hardware import add_device_arguments, open_device
from ..output import say
from ..sources import add_source_arguments, open_source, uses_source

EXAMPLE = """
tetris disconnect 0:3 --device /dev/ttyUSB0
tetris disconnect --all --device /dev/ttyUSB0
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "circuits",
        nargs="*",
        type=_circuit,
        metavar="SRC[:DST]",
        help="a circuit, or just its input",
    )
    parser.add_argument("--all", action="store_true", help="every circuit")
    add_device_arguments(parser, required=False)
    group = add_source_arguments(parser)
    group.add_argument("--calibration", metavar="FILE", help="as was given to `tetris connect`")
    group.add_argument(
        "--ports", type=arguments.whole_number(2), metavar="N", help="the port count of a family"
    )
    add_fabric_arguments(group, default="the calibration's")


def run(args: argparse.Namespace) -> None:
    if bool(args.circuits) == args.all:
        raise InputError("name the circuits to take down, or give --all")
    by_source = uses_source(args)
    if not by_source and (args.calibration or args.ports or args.fabric):
        raise InputError("--calibration, --ports and --fabric are for a --source")
    saved = read_saved(args.calibration) if args.calibration else None
    with open_source(args, saved) if by_source else open_device(args) as switch:
        if args.all and by_source and not saved:
            switch.disconnect()
            say("every heater is at 0 V")
            return
        live = switch.connections()
        for src, dst in args.circuits:
            if dst is not None and (src, dst) not in live:
                raise InputError(f"there is no circuit {src}:{dst}")
        switch.disconnect(None if args.all else [src for src, _ in args.circuits])
        say(f"circuits  {spell(switch.connections()) or 'none'}")


def _circuit(text: str) -> tuple[int, int | None]:
    return arguments.pair(text) if ":" in text else (arguments.whole_number(0)(text), None)
