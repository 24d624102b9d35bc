"""The checks that run nothing: the link, the clock and the DACs."""

import re
import time
from pathlib import Path
from typing import NamedTuple

from tetris_hdl.protocol import TIMER_BITS, Register, Window

from ...driver.controller import Controller
from ...driver.dacs import CHECK_SECONDS, Dacs
from ...driver.device import Device
from .outcomes import Failed, Skipped

#: Words to read at once. Over a serial line they make many frames of the greatest length.
BULK_WORDS = 2048
CLOCK_SECONDS = 1.0
#: Far more than a crystal or a host's clock is off, and far less than a wrong part would be.
CLOCK_TOLERANCE = 0.005
#: The ports that `tetris twin` serves.
_VIRTUAL_PORT = re.compile(r"/dev/pts/|/dev/ttys\d|socket:")


def check_link(device: Device) -> str:
    """Each bit of a register is set and cleared alone. WATCHDOG does nothing while idle."""
    ones = 2**TIMER_BITS - 1
    patterns = [1 << bit ^ rest for rest in (ones, 0) for bit in range(TIMER_BITS)]
    losses = device.transport.losses
    for pattern in patterns:
        device.write(Register.WATCHDOG, pattern)
        if (word := device.read(Register.WATCHDOG)[0]) != pattern:
            raise Failed(f"a register was given {pattern:#010x}, and read back as {word:#010x}")
    device.halt()
    if device.read(Window.EVENTS, BULK_WORDS) != device.read(Window.EVENTS, BULK_WORDS):
        raise Failed("two reads of the same memory differ")
    if lost := device.transport.losses - losses:
        raise Failed(
            f"frames had to be sent again, {lost} times: check the cable, or build for a lower "
            "--baud"
        )
    baud = f" at {device.build.baud} baud" if device.build.baud else ""
    return f"{len(patterns)} writes and {2 * BULK_WORDS:,} words read{baud}, without an error"


class _Sample(NamedTuple):
    """The controller's time, and the host's times between which it was read."""

    asked: float
    cycle: int
    answered: float


def check_clock(controller: Controller) -> str:
    """Count the controller's cycles for a while, by the host's clock."""
    device, simulated = controller.device, _is_simulated(controller)
    first = _sample(device)
    time.sleep(0 if simulated else CLOCK_SECONDS)
    last = _sample(device)
    if not (cycles := (last.cycle - first.cycle) % 2**32):
        raise Failed("the controller's time stands still")
    if simulated:
        return "it counts; a simulated clock has no rate to measure"

    slowest, fastest = (
        cycles / (last.answered - first.asked),
        cycles / (last.asked - first.answered),
    )
    built_for = device.build.clock_hz
    seen = f"{(fastest + slowest) / 2e6:.2f} ± {(fastest - slowest) / 2e6:.2f} MHz"
    if not slowest * (1 - CLOCK_TOLERANCE) <= built_for <= fastest * (1 + CLOCK_TOLERANCE):
        raise Failed(
            f"it runs at {seen} and was built for {built_for / 1e6:g}, so every time would be "
            "wrong: check the oscillator against clock.hz in the board file, or --clock"
        )
    return f"{seen} by this computer's clock"


def _sample(device: Device) -> _Sample:
    """Read the controller's time five times, and keep the quickest read as the most exact."""
    samples = [
        _Sample(time.perf_counter(), device.status().time, time.perf_counter()) for _ in range(5)
    ]
    return min(samples, key=lambda sample: sample.answered - sample.asked)


def _is_simulated(controller: Controller) -> bool:
    name = controller.device.name
    names = name, str(Path(name).resolve()) if name.startswith("/") else name
    return controller.chip_speed is not None or any(map(_VIRTUAL_PORT.match, names))


def check_dacs(device: Device, restart: bool) -> str:
    """The gateware checks the chips all the time. A `restart` also clears an old fault."""
    if not device.has_dac:
        raise Skipped("this build drives its elements by pins")
    dacs = Dacs(device)
    if not dacs.checked:
        dacs.check()
        raise Skipped("this gateware cannot tell a missing DAC from a sound one: build it again")
    if restart:
        dacs.restart()
    chips = device.read(Register.DAC_CHIPS)[0]
    dacs.settle(round(chips * CHECK_SECONDS * device.build.clock_hz))  # a turn for each
    read_back = "and read back as set up" if dacs.read_back else "but SDO is not wired to read back"
    return f"{chips} of {chips} answered on BUSY, {read_back}"
