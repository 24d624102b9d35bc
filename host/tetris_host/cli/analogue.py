"""The options for analogue drive, and for the twin's chip."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from tetris_hdl.config import Config, Dac
from tetris_hdl.dac_settings import channels_of
from tetris_scheduler import Fabric, InputError

from ..calibration import Calibration
from ..calibration.reading import Saved, read_saved
from ..driver.controller import Controller
from . import arguments
from .fabrics import chosen_fabric
from .hardware import open_device

Group = argparse._ArgumentGroup


def add_drive_arguments(parser: argparse.ArgumentParser) -> Group:
    group = parser.add_argument_group("analogue drive")
    group.add_argument(
        "--drive",
        choices=["pins", "dac"],
        help="what moves the twin's elements (default: pins, or dac with a calibration); "
        "a board that was built for the other is refused",
    )
    group.add_argument(
        "--calibration",
        metavar="FILE",
        help="load these voltages first: a file from `tetris calibrate`, or a CSV table",
    )
    add_chip_arguments(parser.add_argument_group("the twin's chip"))
    return group


def add_chip_arguments(group: Group) -> None:
    group.add_argument(
        "--chip-seed",
        type=arguments.whole_number(0),
        default=0,
        metavar="N",
        help="which simulated chip the twin has (default: 0)",
    )
    group.add_argument(
        "--dead",
        action="append",
        default=[],
        metavar="ELEMENT",
        help="break this element's heater, which leaves it at a random phase; can be repeated",
    )
    group.add_argument(
        "--chip-stuck",
        type=arguments.element_states,
        action="extend",
        default=[],
        metavar="ELEMENT=STATE,...",
        help="make these elements of the twin's chip stay in bar or in cross",
    )
    group.add_argument(
        "--chip-settle",
        type=arguments.time_ps,
        metavar="TIME",
        help="the time that the twin's elements take to switch "
        "(default: the plan's delay, or 10us with DACs)",
    )


def chip_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Twin` that describe its chip."""
    return {
        "chip_seed": args.chip_seed,
        "dead": args.dead,
        "chip_stuck": arguments.by_element(args.chip_stuck),
        "chip_settle": arguments.seconds(args.chip_settle),
    }


def add_limit_arguments(group: Group, limit_volts: float | None = None) -> None:
    group.add_argument(
        "--limit-volts",
        type=float,
        metavar="VOLTS",
        help="the most that the gateware lets a DAC put out"
        + (f" (default: {limit_volts:g})" if limit_volts else ""),
    )
    group.add_argument(
        "--reference-volts",
        type=float,
        metavar="VOLTS",
        help=f"the DACs' reference (default: {Dac.reference_volts:g})",
    )
    group.add_argument(
        "--read-back",
        action=argparse.BooleanOptionalAction,
        help=f"check the DACs through a dac_sdo pin (default: {'yes' if limit_volts else 'no'})",
    )


def with_dac(config: Config, args: argparse.Namespace, limit_volts: float | None = None) -> Config:
    """The gateware with the DACs that the options describe, if they describe any.

    Only the twin passes a default `limit_volts`. That also makes --read-back the default.
    """
    given = {name: getattr(args, name) for name in ("limit_volts", "reference_volts", "read_back")}
    settings = {name: value for name, value in given.items() if value is not None}
    if args.drive != "dac":
        if settings:
            raise InputError("--limit-volts, --reference-volts and --read-back need --drive dac")
        return config
    if settings.setdefault("limit_volts", limit_volts) is None:
        raise InputError("--drive dac needs --limit-volts: the most that your chip may be given")
    settings.setdefault("read_back", limit_volts is not None)
    return replace(config, dac=Dac(channels_of(config.fabric), **settings))


def read_calibration(args: argparse.Namespace) -> Saved | None:
    """Read the --calibration file, if there is one, and then set `args.drive` to "dac"."""
    if args.calibration is None:
        return None
    if args.drive == "pins":
        raise InputError("a calibration is for --drive dac, not pins")
    args.drive = "dac"
    return read_saved(args.calibration)


def named_fabric(args: argparse.Namespace, saved: Saved | None) -> str | Fabric | None:
    """The fabric that the options name, or else the one in the calibration's file, if any."""
    return chosen_fabric(args) or (saved.fabric if isinstance(saved, Calibration) else None)


def calibrated_chip(args: argparse.Namespace, saved: Saved | None) -> dict[str, Any]:
    """The arguments for `Config` that a calibration implies, unless --ports says otherwise."""
    if isinstance(saved, Calibration) and args.ports in (None, saved.ports):
        return {"ports": saved.ports, "wiring": saved.wiring}
    return {}


@contextmanager
def open_calibrated(
    args: argparse.Namespace, saved: Saved | None, **options: Any
) -> Iterator[Controller]:
    sized = options.get("ports") or isinstance(options.get("fabric"), Fabric)
    if args.device == "twin" and isinstance(saved, Calibration) and not sized:
        options["ports"] = saved.ports
    with open_device(args, drive=args.drive, **chip_options(args), **options) as switch:
        if saved:
            switch.load_calibration(saved)
        yield switch
