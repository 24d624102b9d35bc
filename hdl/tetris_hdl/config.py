"""The parameters of a build."""

import hashlib
from dataclasses import dataclass, fields
from pathlib import Path

from tetris_scheduler import InputError
from tetris_scheduler.fabric import Benes, Fabric
from tetris_scheduler.model.switch import switch_of

from . import nameplate
from .dac_settings import Dac as Dac
from .paths import path_code
from .protocol import MAX_PORTS, WINDOW_BITS
from .strides import Strides

#: The two ends of a line may differ by about 5% before a stop bit is missed. Ours takes under half.
MAX_BAUD_ERROR = 0.02
#: Every bit takes the same whole number of cycles if that is within `_MAX_EVEN_ERROR` of the rate.
#: Otherwise bits differ by one cycle, provided that each is at least `_MIN_UNEVEN_CYCLES` long.
_MAX_EVEN_ERROR, _MIN_UNEVEN_CYCLES = 0.015, 8


@dataclass(frozen=True, kw_only=True)
class Config:
    """What is fixed when gateware is built. A depth of 0 asks for the default for the fabric."""

    ports: int = 8
    #: None for the standard Beneš fabric of `ports` ports.
    wiring: Fabric | None = None
    clock_hz: int = 100_000_000
    #: 0 where there is no serial line.
    baud: int = 3_000_000
    #: The default covers a 16 ms round trip at 3 Mbaud, or two full matrices at 64 ports.
    command_depth: int = 0
    #: Bounds how far a port can run ahead of another. Too little is safe, but delays grants.
    lane_depth: int = 0
    log_depth: int = 0
    #: Analogue drive, beside the drive pins.
    dac: Dac | None = None

    def __post_init__(self) -> None:
        if self.wiring and self.wiring.ports != self.ports:
            raise InputError(f"{self.wiring.name} has {self.wiring.ports} ports, not {self.ports}")
        if self.wiring:
            nameplate.check_size(self.wiring)
            nameplate.pack(self.wiring)  # refuses names that do not fit
        elif not 2 <= self.ports <= MAX_PORTS or self.ports.bit_count() != 1:
            raise InputError(
                f"the controller has a power of two from 2 to {MAX_PORTS} ports, not {self.ports}"
            )
        if self.wiring and switch_of(self.wiring) == "benes":
            object.__setattr__(self, "wiring", None)  # equal builds must compare equal
        if not path_code(self.fabric).senders:
            raise InputError(f"{self.fabric.name} has no path from any input to any output")
        if self.dac:
            self.dac.check_fits(self.fabric)
        self._choose_depths()
        if not 1_000_000 <= self.clock_hz <= 1_000_000_000:
            raise InputError(f"the clock must be from 1 MHz to 1 GHz, not {self.clock_hz} Hz")
        if self.dac:
            self.dac.check_clock(self.clock_hz)
        if not 0 <= self.baud <= self.clock_hz / 2:
            raise InputError(f"the line's rate must be from 1 to {self.clock_hz // 2} baud")
        if self.baud and abs(self.baud_error) > MAX_BAUD_ERROR:
            raise InputError(
                f"{self.baud} baud cannot be divided from {self.clock_hz} Hz: the nearest rate is "
                f"{self.baud_error:+.1%} off, and the limit is {MAX_BAUD_ERROR:.0%}"
            )

    @property
    def fabric(self) -> Fabric:
        return self.wiring or Benes.of(self.ports)

    @property
    def cycles_per_bit(self) -> float:
        """On average. A byte's ten bits always take a whole number of cycles."""
        if not self.baud:
            raise InputError("a serial line's rate must be more than 0 baud")
        exact = self.clock_hz / self.baud
        if exact < _MIN_UNEVEN_CYCLES or abs(exact / round(exact) - 1) <= _MAX_EVEN_ERROR:
            return round(exact)
        return round(exact, 1)

    @property
    def baud_error(self) -> float:
        return self.clock_hz / self.cycles_per_bit / self.baud - 1

    def parameters(self) -> str:
        """Every parameter but the fabric, as one line. It has no text that a user wrote."""
        names = (field.name for field in fields(self) if field.name != "wiring")
        return ", ".join(f"{name}={getattr(self, name)!r}" for name in names)

    def digest(self) -> bytes:
        """A hash of the parameters, the wiring and its names, and the gateware's source."""
        fabric = self.fabric
        built_from = self.parameters(), fabric.digest, fabric.levels, nameplate.text_of(fabric)
        digest = hashlib.sha256(repr(built_from).encode())
        for source in sorted(Path(__file__).parent.rglob("*.py")):
            digest.update(source.read_bytes())
        return digest.digest()

    def _choose_depths(self) -> None:
        code, ports, window = path_code(self.fabric), self.ports, 2**WINDOW_BITS
        self._depth("command_depth", 8192, least=16, most=window // code.command_words)
        # A Beneš fabric spreads a matrix evenly over its lanes. A mesh crowds it into the middle.
        lane_depth = max(64, (2 if code.is_benes else 8) * ports)
        self._depth("lane_depth", lane_depth, least=Strides.of(self.fabric).slack + 2, most=window)
        self._depth("log_depth", max(8192, 4 * ports**2), least=max(64, 4 * ports), most=window)

    def _depth(self, name: str, default: int, least: int, most: int) -> None:
        depth, least = getattr(self, name) or 2 ** ceil_log2(default), 2 ** ceil_log2(least)
        if not least <= depth <= most or depth.bit_count() != 1:
            raise InputError(
                f"the {name.replace('_', ' ')} must be a power of two from {least} to {most}, "
                f"not {depth}"
            )
        object.__setattr__(self, name, depth)


def ceil_log2(count: int) -> int:
    return (count - 1).bit_length()
