"""The steps of `Controller.open`: reach a board or start a twin, and check how it was built."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, NamedTuple

from tetris_scheduler import InputError, make_fabric
from tetris_scheduler.fabric.choice import FabricChoice
from tetris_scheduler.fabric.families import FAMILIES
from tetris_scheduler.model.stuck import Stuck

from ..transports import Transport
from ..transports.pcie import PcieLink
from ..transports.pcie_bar import PCIE_PREFIX, Bar
from ..transports.serial_link import SerialLink
from ..transports.serial_port import DEFAULT_BAUD, SerialPort
from .device import Device
from .options import Time

if TYPE_CHECKING:
    from ..twin import Twin

#: How long a device may stay silent. The twin runs thousands of times slower than a board.
TIMEOUT_SECONDS, TWIN_TIMEOUT_SECONDS = 3.0, 60.0


class Chip(NamedTuple):
    """The arguments of `Twin` that describe its simulated chip."""

    chip_seed: int
    dead: Iterable[int | str]
    chip_stuck: Stuck | None
    chip_settle: Time | None


def start_twin(
    ports: int | None,
    fabric: FabricChoice | None,
    baud: int | None,
    has_dac: bool,
    link: Literal["serial", "pcie"] | None,
    vcd: str | os.PathLike[str] | None,
    chip: Chip,
) -> "Twin":
    from ..twin import Twin, twin_config  # driving a board does not load the twin

    wiring = make_fabric(fabric, ports) if fabric else 8 if ports is None else ports
    return Twin(twin_config(wiring, baud, has_dac, link), vcd=vcd, **chip._asdict())


def refuse_twin_options(vcd: str | os.PathLike[str] | None, chip: Chip) -> None:
    if vcd is not None:
        raise InputError("only the twin can write waves; `tetris twin` has --vcd too")
    if chip.chip_seed or chip.dead or chip.chip_stuck or chip.chip_settle is not None:
        raise InputError(
            "a chip's seed, settling time and broken elements are for the twin, as it "
            "starts; `tetris twin` takes them too"
        )


def open_link(name: str, baud: int | None, timeout: float | None, link: str | None) -> Transport:
    """Open the serial port or the PCIe device of this name. It must be any `link` that is given."""
    if link not in (None, own := "pcie" if name.startswith(PCIE_PREFIX) else "serial"):
        raise InputError(f"the link to {name} is {own}, not {link}")
    if own == "serial":
        timeout = timeout or TIMEOUT_SECONDS
        return SerialLink(SerialPort(name, baud or DEFAULT_BAUD, timeout), timeout)
    if baud is not None:
        raise InputError(f"{name} has no serial line: leave the baud rate out")
    return PcieLink(Bar(name))


def check_build(device: Device, name: str, ports: int | None, drive: str | None) -> None:
    """Refuse a device that lacks the port count or the drive that was asked for, if any was."""
    if ports not in (None, device.build.ports):
        raise InputError(f"{name} has {device.build.ports} ports, not {ports}")
    if drive not in (None, built := "dac" if device.has_dac else "pins"):
        raise InputError(f"{name} was built with --drive {built}, not {drive}")


def adopt_fabric(device: Device, choice: FabricChoice) -> None:
    """Give the device this fabric's names and losses. The wiring must be its own."""
    is_family = isinstance(choice, str) and choice in FAMILIES
    fabric = make_fabric(choice, device.build.ports if is_family else None)
    device.require(fabric, "the fabric that was given")
    device.fabric = fabric
