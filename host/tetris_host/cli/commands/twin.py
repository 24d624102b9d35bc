"""Serve a simulated board, to one client after another, until Ctrl-C.

The first line of output is the port to pass as --device: a pseudo-terminal, or on Windows and macOS
a socket that only this computer can reach. The board's endpoints have nothing to send, so run on it
with --completion timer or host.
"""

import argparse
from contextlib import suppress

from ...driver.controller import Controller
from ...driver.opening import TWIN_TIMEOUT_SECONDS
from ...twin import FAST_BAUD, LIMIT_VOLTS, Twin
from ..analogue import (
    add_drive_arguments,
    add_limit_arguments,
    calibrated_chip,
    chip_options,
    read_calibration,
    with_dac,
)
from ..hardware import add_gateware_arguments, gateware_config
from ..output import note, say

EXAMPLE = """
tetris twin --ports 8
tetris twin --fabric our-chip.json
tetris run demand.npy --device /dev/pts/3 --completion timer    # in another terminal
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_gateware_arguments(parser)
    add_limit_arguments(add_drive_arguments(parser), LIMIT_VOLTS)
    parser.add_argument("--vcd", metavar="FILE", help="write the pins as waves, when it stops")


def run(args: argparse.Namespace) -> None:
    calibration = read_calibration(args)
    config = gateware_config(args, baud=FAST_BAUD, **calibrated_chip(args, calibration))
    config = with_dac(config, args, LIMIT_VOLTS)
    twin = Twin(config, vcd=args.vcd, **chip_options(args))
    with twin, suppress(KeyboardInterrupt):
        if calibration:
            with Controller.open(twin.port, timeout=TWIN_TIMEOUT_SECONDS) as switch:
                switch.load_calibration(calibration)
        say(twin.port)
        note(f"serving a simulated board for {config.fabric.name}; Ctrl-C stops it")
        twin.wait()
