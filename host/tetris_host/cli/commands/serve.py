"""Make a board or the twin a SCPI instrument on a TCP port, until Ctrl-C.

It speaks the dialect of Polatis switches: inputs are 1 to N, and outputs N+1 to 2N. The first line
of output is HOST:PORT. SCPI has no login, so only this computer can connect unless --listen names
another address. A board's circuits stay up when this command ends.
"""

import argparse
from contextlib import closing, suppress
from functools import partial

from ...lab.scpi.server import DEFAULT_PORT, LOOPBACK, Server, address_of, is_loopback, listen
from ...lab.scpi.switch import Switch
from .. import arguments
from ..analogue import add_drive_arguments, named_fabric, open_calibrated, read_calibration
from ..fabrics import add_fabric_arguments
from ..hardware import add_device_arguments
from ..output import note, say

EXAMPLE = """
tetris serve --device /dev/ttyUSB0
tetris serve --device twin --ports 16 --listen 0
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--listen",
        type=_address,
        default=str(DEFAULT_PORT),
        metavar="[HOST:]PORT",
        help=f"port 0 picks a free one (default: {LOOPBACK}:{DEFAULT_PORT})",
    )
    arguments.add_delay_argument(parser, "the time for an element to switch")
    arguments.add_stuck_argument(parser)
    fabric = parser.add_argument_group("fabric")
    fabric.add_argument(
        "--ports",
        type=arguments.whole_number(2),
        metavar="N",
        help="the twin's port count (default: 8); a board is checked against it",
    )
    add_fabric_arguments(fabric, default="the device's own")
    add_device_arguments(parser)
    add_drive_arguments(parser)


def run(args: argparse.Namespace) -> None:
    saved = read_calibration(args)
    opener = partial(
        open_calibrated, args, saved, ports=args.ports, fabric=named_fabric(args, saved)
    )
    delay, stuck = arguments.seconds(args.delay), arguments.by_element(args.stuck)
    with listen(*args.listen) as listener, closing(Switch(opener, delay, stuck)) as switch:
        with suppress(KeyboardInterrupt):
            say(address_of(listener))
            note(f"serving {switch.fabric.name} on {args.device} over SCPI; Ctrl-C stops it")
            if not is_loopback(listener):
                note("SCPI has no login: anyone who can reach this port can change the circuits")
            Server(listener, switch).serve_forever()


def _address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and len(port) <= 5 and int(port) < 2**16):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a port from 0 to 65535, or HOST:PORT, as in 192.168.0.7:5025"
        )
    return host.strip("[]") or LOOPBACK, int(port)
