"""A chip with no FPGA, whose heaters are on a lab's multi-channel voltage source."""

import logging
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from typing import Protocol

from tetris_hdl import nameplate
from tetris_hdl.dac_settings import channels_of, outputs_of, push_pull_of
from tetris_scheduler import Fabric, InputError, TetrisError, make_fabric
from tetris_scheduler.fabric import NEITHER
from tetris_scheduler.fabric.choice import FabricChoice
from tetris_scheduler.model.stuck import Stuck
from tetris_scheduler.model.timing import PS_PER_SECOND

from ..calibration import Calibration, PowerMeter, instruments
from ..calibration.faults import to_avoid
from ..calibration.reading import Saved, read_saved
from ..calibration.search import DEFAULT_POINTS, Progress, Search
from ..calibration.voltages import MAX_VOLTS
from ..driver.options import Time, to_ps
from .by_hand import Pair, paths_for, spell
from .qontrol_source import Qontrol

logger = logging.getLogger(__name__)

QONTROL_PREFIX = "qontrol:"
#: The wait after a write, unless one is given. It is for the source as well as the heaters.
DELAY_SECONDS = 0.01
#: An element counts as in a state if its channels read back within this much of that state's volts.
TOLERANCE_VOLTS = 0.05


class VoltageSource(Protocol):
    """A voltage source. It may also have a `close`, and a `read(channels)` that gives volts."""

    def write(self, volts: Mapping[int, float]) -> None:
        """Put these voltages on these channels, which count from 0, and leave the others alone."""


def opened(name: str) -> AbstractContextManager[VoltageSource]:
    """The source that `qontrol:PORT`, `file.py:name` or `module:name` names."""
    port = name.removeprefix(QONTROL_PREFIX)
    make = None if port == name else partial(Qontrol, port)
    return instruments.opened("source", name, "write(volts)", make)


class SourceSwitch:
    """Calibrates and connects through a voltage source, never above `limit_volts`.

    Element i is on channel i, unless the fabric gives its channels. An element that no circuit
    passes is kept at 0 V, so the voltages show which circuits are up. If the source has no `read`,
    only the circuits that this object set up are known.
    """

    def __init__(self, source: VoltageSource, fabric: FabricChoice, limit_volts: float) -> None:
        if not 0 < limit_volts <= MAX_VOLTS:
            raise InputError(
                f"the voltage limit must be above 0 and at most {MAX_VOLTS} V, not {limit_volts} V"
            )
        self.fabric: Fabric = make_fabric(fabric)
        nameplate.check_size(self.fabric)
        self._source, self.limit_volts = source, limit_volts
        own = channels_of(self.fabric)
        self._channels, self._push_pull = outputs_of(own), push_pull_of(own)
        self._written = [0.0] * len(self._channels)
        self._calibration: Calibration | None = None

    def calibrate(
        self,
        meter: PowerMeter | None,
        *,
        delay: Time | None = None,
        points: int = DEFAULT_POINTS,
        progress: Progress = iter,
    ) -> Calibration:
        """Find every element's voltages. However that ends, it leaves every heater at 0 V."""
        if meter is None:
            raise InputError("calibrating through a source needs a power meter: see --meter")
        heat = partial(self._write, delay_seconds=_seconds(delay))
        search = Search(self.fabric, heat, meter, self.limit_volts, points, self._push_pull)
        cold = dict.fromkeys(range(len(self._channels)), 0.0)
        heat(cold)
        try:
            self._calibration = search.run(progress)
        except BaseException:
            self._try_to_write(cold)
            raise
        return self._calibration

    def load_calibration(self, calibration: Saved | str | os.PathLike[str]) -> None:
        """Use these voltages, or those in this JSON or CSV file, from the next `connect` on."""
        saved = calibration if isinstance(calibration, Saved) else read_saved(calibration)
        if isinstance(saved, Calibration) and saved.wiring.channels and not self.fabric.channels:
            raise InputError(
                "the calibration gives each element's channel, and the fabric does not: give the "
                "fabric file that it was made with, or no --fabric"
            )
        fitted = saved.fitted(self.fabric)
        fitted.check_drive(self._push_pull, self.limit_volts, "the source")
        fitted.warn_of_faults()
        self._calibration = fitted

    def connect(
        self,
        pairs: Iterable[Pair],
        *,
        delay: Time | None = None,
        rearrange: bool = False,
        stuck: Stuck | None = None,
    ) -> list[Pair]:
        """As `Controller.connect`, but `rearrange` also drops a circuit whose port is asked for.

        The voltages of some circuits can complete another path by chance. Such a circuit counts as
        live, and `disconnect` cannot take it down alone.
        """
        pairs, delay_seconds = list(pairs), _seconds(delay)
        avoided = to_avoid(self._calibrated().rests, self.fabric, stuck)
        live = self._live(avoided)
        for old in [pair for pair in live if pair not in pairs]:
            if any(old[0] == src or old[1] == dst for src, dst in pairs):
                if not rearrange:
                    raise InputError(
                        f"{spell([old])} uses one of those ports: --rearrange drops it"
                    )
                del live[old]
        vias, moved = paths_for(self.fabric, live, pairs, rearrange, avoided)
        self._hold(vias, delay_seconds)
        if missing := vias.keys() - self._live(avoided).keys():
            raise TetrisError(
                f"the source does not read back the voltages for {spell(sorted(missing))}: check "
                "its own limits of voltage and current"
            )
        return moved

    def disconnect(self, sources: Iterable[int] | None = None) -> list[Pair]:
        """Take down the circuits from these ports, or all of them, and return them.

        Elements that no other circuit passes go to 0 V. Taking all down needs no calibration.
        """
        if sources is None and not self._calibration:
            self._hold({}, 0)
            return []
        live = self.connections()
        sources = [src for src, _ in live] if sources is None else list(sources)
        for src in set(sources) - {src for src, _ in live}:
            raise InputError(f"port {src} has no circuit")
        self._hold({pair: via for pair, via in live.items() if pair[0] not in sources}, 0)
        named, left = [pair for pair in live if pair[0] in sources], self.connections()
        if staying := [pair for pair in named if pair in left]:
            logger.warning(
                "still connected: %s, since every heater on the way is another circuit's too, or "
                "needs no voltage",
                spell(staying),
            )
        return [pair for pair in named if pair not in left]

    def connections(self) -> dict[Pair, int]:
        """The `via` of each path whose elements all have the voltages of their states."""
        return self._live(self._calibrated().stuck)

    def _calibrated(self) -> Calibration:
        if self._calibration is None:
            raise InputError("a source needs --calibration: make one with `tetris calibrate`")
        return self._calibration

    def _volts(self, element: int, state: int) -> dict[int, float]:
        """The voltage on each of an element's heaters."""
        calibration = self._calibrated()
        volts = {element: calibration.settings[element][:2][state]}
        if element in calibration.second:
            heater = self.fabric.elements + self._push_pull.index(element)
            volts[heater] = calibration.second[element][state]
        return volts

    def _live(self, stuck: Mapping[int, int]) -> dict[Pair, int]:
        now, states = self._read(), []
        for element in range(self.fabric.elements):
            errors = [
                max(abs(now[heater] - volts) for heater, volts in self._volts(element, s).items())
                for s in (0, 1)
            ]
            state = errors.index(min(errors)) if min(errors) <= TOLERANCE_VOLTS else NEITHER
            states.append(stuck.get(element, state))
        live, either = {}, [max(state, 0) for state in states]
        for src in range(self.fabric.ports):
            if found := self.fabric.trace(src, either):
                dst, via = found
                if all(states[hop.element] != NEITHER for hop in self.fabric.path(src, dst, via)):
                    live[src, dst] = via
        return live

    def _hold(self, vias: Mapping[Pair, int], delay_seconds: float) -> None:
        volts = dict.fromkeys(range(len(self._channels)), 0.0)
        for pair, via in vias.items():
            for hop in self.fabric.path(*pair, via):
                volts |= self._volts(hop.element, hop.state)
        self._write(volts, delay_seconds)

    def _read(self) -> list[float]:
        if not hasattr(self._source, "read"):
            return self._written
        with instruments.blamed("the source failed"):
            answer = self._source.read(list(self._channels))
        count = len(self._channels)
        wanted = f"the source must read {count} finite voltages, one a channel"
        return list(instruments.numbers(answer, count, wanted).tolist())

    def _write(self, volts: Mapping[int, float], delay_seconds: float) -> None:
        """The one way to the source, so the limit holds whatever is asked for."""
        limited = {
            heater: min(max(level, 0.0), self.limit_volts) for heater, level in volts.items()
        }
        with instruments.blamed("the source failed"):
            self._source.write({self._channels[heater]: float(v) for heater, v in limited.items()})
        for heater, level in limited.items():
            self._written[heater] = level
        time.sleep(delay_seconds)

    def _try_to_write(self, volts: Mapping[int, float]) -> None:
        """Write one channel at a time, so that one that fails does not leave the others hot."""
        failed = []
        for heater, level in volts.items():
            try:
                self._write({heater: level}, 0)
            except TetrisError:
                failed.append(str(self._channels[heater]))
        if failed:
            logger.warning("these channels may still be hot: %s", ", ".join(failed))


def _seconds(delay: Time | None) -> float:
    return DELAY_SECONDS if delay is None else to_ps(delay, "delay") / PS_PER_SECOND
