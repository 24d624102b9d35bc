"""The options for a voltage source in place of a controller."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from tetris_scheduler import Fabric, InputError, make_fabric

from ..calibration import Calibration
from ..calibration.reading import Saved
from ..lab import source
from .analogue import add_chip_arguments, named_fabric
from .guards import refuse_options
from .hardware import add_device_arguments


def add_source_arguments(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("a voltage source, in place of a device")
    group.add_argument(
        "--source", metavar="SOURCE", help="qontrol:PORT, FILE.py:CLASS or MODULE:CLASS"
    )
    group.add_argument(
        "--limit-volts", type=float, metavar="VOLTS", help="the most that the source may be set to"
    )
    return group


def uses_source(args: argparse.Namespace, default_device: str | None = None) -> bool:
    """True if the options name a source, False for a device. Options for the other are refused."""
    if args.source is None:
        if args.limit_volts is not None:
            raise InputError("--limit-volts is for a --source; a device's is in its gateware")
        if args.device is None:
            raise InputError("give a --device, or set TETRIS_DEVICE, or give a --source")
        return False

    def add_others(parser: argparse.ArgumentParser) -> None:
        add_device_arguments(parser, default=default_device, required=False)
        if "dead" in args:
            add_chip_arguments(parser.add_argument_group())

    refuse_options(
        args,
        add_others,
        lambda flag: f"{flag} is for a device, and cannot go with --source",
    )
    if args.limit_volts is None:
        raise InputError("--source needs --limit-volts: the most that your chip may be given")
    return True


@contextmanager
def open_source(args: argparse.Namespace, saved: Saved | None) -> Iterator[source.SourceSwitch]:
    choice = named_fabric(args, saved)
    ports = args.ports or (saved.ports if isinstance(saved, Calibration) else None)
    if not ports and not isinstance(choice, Fabric):
        raise InputError("a source cannot tell its chip: give a --fabric file, or --ports")
    fabric = make_fabric(choice or "benes", args.ports if isinstance(choice, Fabric) else ports)
    with source.opened(args.source) as opened:
        switch = source.SourceSwitch(opened, fabric, args.limit_volts)
        if saved:
            switch.load_calibration(saved)
        yield switch
