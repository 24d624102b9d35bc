"""`Calibration`: the voltages of each element of one chip, and its faults."""

import json
import logging
import os
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from tetris_scheduler import Fabric, InputError, make_fabric
from tetris_scheduler.fabric import Benes
from tetris_scheduler.fabric.choice import FabricChoice
from tetris_scheduler.model.switch import switch_of
from tetris_scheduler.storage.atomic import replacing

from .faults import Faults, to_avoid

logger = logging.getLogger(__name__)

MAX_VOLTS = 20


class Setting(NamedTuple):
    """An element's two voltages. One with a `fault` could not be calibrated, and stays at 0 V."""

    bar_volts: float = 0.0
    cross_volts: float = 0.0
    fault: str | None = None


@dataclass(frozen=True)
class Calibration:
    """A setting for each element. It is in volts, so it outlives a change of DAC reference."""

    ports: int
    settings: tuple[Setting, ...]
    #: None for the standard Beneš fabric.
    fabric: Fabric | None = None
    #: The bar and cross voltages of each push-pull element's second channel.
    second: Mapping[int, tuple[float, float]] = field(default_factory=dict, hash=False)
    #: Where faulty elements were seen to rest: 0 (bar), 1 (cross) or `NEITHER`.
    resting: Mapping[int, int] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if self.fabric and switch_of(self.fabric) == "benes":
            object.__setattr__(self, "fabric", None)

    @property
    def wiring(self) -> Fabric:
        """The fabric itself, whichever way it is given."""
        return self.fabric or Benes.of(self.ports)

    @property
    def faults(self) -> dict[int, str]:
        return {index: fault for index, (*_, fault) in enumerate(self.settings) if fault}

    @property
    def rests(self) -> Faults:
        """`resting` for every faulty element, with None where it is not known."""
        return {element: self.resting.get(element) for element in self.faults}

    @property
    def stuck(self) -> dict[int, int]:
        """The faulty elements as the `stuck` of `schedule`, which then goes around them."""
        return to_avoid(self.rests, self.wiring)

    def fitted(self, fabric: Fabric) -> "Calibration":
        """Check that this calibration is for `fabric`'s wiring, and return it with those names."""
        if self.ports != fabric.ports:
            raise InputError(
                f"the calibration is for {self.ports} ports, but {fabric.name} has {fabric.ports}"
            )
        if self.wiring.digest != fabric.digest:
            raise InputError(
                f"the calibration is for {self.wiring.name}, and {fabric.name} is another wiring"
            )
        if len(self.settings) != fabric.elements:
            raise InputError(
                f"the calibration has {len(self.settings)} elements, not {fabric.elements}"
            )
        return self if fabric.is_numbered else replace(self, fabric=fabric)

    def check_drive(self, push_pull: Container[int], limit_volts: float, driver: str) -> None:
        """Refuse a voltage above the limit, or second channels that do not match `push_pull`.

        `driver` names the device or the source, for the message.
        """
        for element, (bar, cross, fault) in enumerate(self.settings):
            name, second = self.wiring.names[element], self.second.get(element, ())
            if not fault and bool(second) != (element in push_pull):
                given, built = ("two channels", "one") if second else ("one channel", "two")
                raise InputError(
                    f"the calibration gives element {name} {given}, but {driver} gives it {built}"
                )
            # A file rounds to five decimals.
            if (volts := max(bar, cross, *second)) > limit_volts + 1e-5:
                raise InputError(
                    f"the calibration gives element {name} {volts:g} V, above the "
                    f"{limit_volts:.3g} V limit of {driver}: calibrate it again"
                )

    def warn_of_faults(self) -> None:
        for element, fault in self.faults.items():
            logger.warning("by this calibration, element %s %s", self.wiring.names[element], fault)

    def to_dict(self) -> dict[str, Any]:
        from .record import to_dict

        return to_dict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. If anything fails, a file already at `path` is left as it was."""
        with replacing(path) as scratch:
            scratch.write_text(json.dumps(self.to_dict(), indent=1) + "\n", encoding="utf-8")

    @classmethod
    def load(
        cls, path: str | os.PathLike[str], fabric: FabricChoice | None = None
    ) -> "Calibration":
        """Read what `save` wrote, or a CSV table, which needs the `fabric` that has its names."""
        from .reading import read_saved

        saved = read_saved(path)
        if fabric is not None:
            return saved.fitted(make_fabric(fabric))
        if not isinstance(saved, Calibration):
            raise InputError(f"{path} is a table of voltages, with no wiring: give its fabric too")
        return saved
