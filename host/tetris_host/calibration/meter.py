"""What a lab has to provide: a way to light one input and read the outputs."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Protocol

from . import instruments
from .fit import Reals


class PowerMeter(Protocol):
    """The power monitors on a chip's outputs. It may also have a `close`."""

    def read(self, transmitter: int) -> Sequence[float]:
        """Light this input alone, and give the power at each output, in any linear unit."""


def opened(name: str) -> AbstractContextManager[PowerMeter]:
    """The meter made by the class or function that `module:name` or `file.py:name` names."""
    return instruments.opened("meter", name, "read(transmitter)")


def reading(meter: PowerMeter, transmitter: int, ports: int) -> Reals:
    with instruments.blamed("the meter failed"):
        answer = meter.read(transmitter)
    wanted = f"the meter must give {ports} finite powers, one an output"
    return instruments.numbers(answer, ports, wanted)
