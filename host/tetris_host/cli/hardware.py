"""The options that name a device, and those that describe gateware."""

import argparse
import os
from typing import Any

from tetris_hdl.config import Config
from tetris_scheduler import make_fabric

from ..driver.controller import Controller
from . import arguments
from .fabrics import add_fabric_arguments, chosen_fabric


def add_device_arguments(
    parser: argparse.ArgumentParser, *, default: str | None = None, required: bool = True
) -> None:
    """Without a `default`, the device must be named here or in TETRIS_DEVICE."""
    group = parser.add_argument_group("device")
    fallback = default or os.environ.get("TETRIS_DEVICE") or None
    group.add_argument(
        "--device",
        default=fallback,
        required=required and fallback is None,
        help="a serial port (/dev/ttyUSB0, COM3), pcie:ADDRESS, or what `tetris twin` prints"
        + (
            f"; {default}, the default, starts a simulated board"
            if default
            else " (default: $TETRIS_DEVICE)"
        ),
    )
    group.add_argument(
        "--baud",
        type=arguments.whole_number(1),
        help="the line's rate (a board's default: 3000000)",
    )
    if default == "twin":
        group.add_argument(
            "--link", choices=["serial", "pcie"], help="the twin's link (default: serial)"
        )


def open_device(args: argparse.Namespace, **options: Any) -> Controller:
    return Controller.open(args.device, baud=args.baud, link=getattr(args, "link", None), **options)


def add_gateware_arguments(parser: argparse.ArgumentParser, *, ports: str = "8") -> None:
    """Add the options that size the gateware. `ports` is the default that the help shows."""
    group = parser.add_argument_group("gateware")
    for flag, meaning in [
        ("--ports", f"up to 64, as the fabric allows (default: a fabric file's, or {ports})"),
        ("--baud", "the serial line's rate (a board's default: 3000000)"),
        ("--command-depth", "commands that can wait in the controller (default: 8192)"),
        ("--lane-depth", "circuits that can wait at a lane (default: 64 or more, by the fabric)"),
        ("--log-depth", "events that the log holds (default: 8192, or 16384 at 64 ports)"),
    ]:
        group.add_argument(flag, type=arguments.whole_number(1), metavar="N", help=meaning)
    add_fabric_arguments(parser.add_argument_group("fabric"))


def gateware_options(args: argparse.Namespace, ports: int | None = None) -> dict[str, Any]:
    """The arguments for `Config` that were given. `ports` sizes a family, if --ports does not."""
    names = "ports", "baud", "command_depth", "lane_depth", "log_depth"
    options = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if choice := chosen_fabric(args):
        fabric = make_fabric(
            choice, options.get("ports", ports if isinstance(choice, str) else None)
        )
        options |= {"ports": fabric.ports, "wiring": fabric}
    return options


def gateware_config(args: argparse.Namespace, **defaults: Any) -> Config:
    """The gateware that the options describe, with `defaults` for those that were left out."""
    return Config(**defaults | gateware_options(args))
