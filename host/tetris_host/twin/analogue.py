"""The plant of a board with analogue drive: DACs in front of the optics, and monitors behind."""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from math import ceil

from tetris_hdl.config import Dac

from .ad5372 import CHANNELS, RESPONSE_NS, SETTLING_NS, Ad5372, Pins
from .mesh import Chip
from .optics import Optics
from .plant import Plant

#: How long a heater takes to settle, unless the plant is given `settle_cycles`.
HEATER_NS = 10_000
#: After a DAC fault the plant keeps the clock running this long per chip, so the gateware sees it.
WATCH_NS = 1_000_000


class AnaloguePlant(Plant):
    """Its chip is moved by the DACs' pins alone. The drive pins are not connected.

    An element has settled once its DAC has, and then its heater. No plan changes either time.
    """

    def __init__(
        self, dac: Dac, chip: Chip, clock_hz: int, seed: int = 0, dead: Iterable[int] = ()
    ) -> None:
        self.optics = Optics(chip, seed, dead, dac.push_pull)
        super().__init__(self.optics, clock_hz)
        self.dacs = [Ad5372(dac.reference_volts, self._complain) for _ in range(dac.chips)]
        #: To try a fault: hold BUSY low.
        self.dac_jammed = False
        self._mishaps: deque[Callable[[float], None]] = deque()
        self._watch_until = 0
        self._wiring = [divmod(channel, CHANNELS) for channel in dac.outputs]
        self._cycle_ns = 1e9 / clock_hz
        self.optics.settle_cycles = self._settling_cycles()

    @property
    def volts(self) -> list[float]:
        """The voltage on each heater."""
        return [self.dacs[chip].volts[output] for chip, output in self._wiring]

    def power_dac(self, chip: int, on: bool) -> None:
        """To try a fault: unplug a DAC, or plug it in again."""
        self._mishaps.append(partial(self.dacs[chip].power, on=on))

    def heat_dac(self, chip: int, hot: bool) -> None:
        """To try a fault: overheat a DAC, or let it cool."""
        self._mishaps.append(partial(self.dacs[chip].heat, hot=hot))

    def act(self, cycle: int, inputs: dict[str, int]) -> int | None:
        now_ns, busy, sdo = cycle * self._cycle_ns, self.dac_jammed, 0
        while self._mishaps:
            self._mishaps.popleft()(now_ns)
            self._disturb(self.optics.heat(cycle, self.volts), cycle)
            self._watch_until = cycle + self._cycles(WATCH_NS * (1 + len(self.dacs)))
        changes = [super().act(cycle, inputs) or 0, self._watch_until]
        for dac in self.dacs:
            level, changes_ns = dac.sdo(now_ns)
            sdo |= level
            busy |= dac.busy_ns[0] <= now_ns < dac.busy_ns[1]
            later_ns = (time_ns for time_ns in (changes_ns, *dac.busy_ns) if time_ns > now_ns)
            changes += (max(cycle + 1, self._cycles(time_ns)) for time_ns in later_ns)
        inputs["dac_busy_n"] = int(not busy)
        if "dac_sdo" in inputs:
            inputs["dac_sdo"] = sdo
        return min((change for change in changes if change > cycle), default=None)

    def _settling_cycles(self) -> int:
        own = self._cycles(HEATER_NS) if self.settle_cycles is None else self.settle_cycles
        return self._cycles(SETTLING_NS) + own

    def _follow_drive(self, cycle: int, pins: dict[str, int]) -> set[int]:
        changed = False
        for chip, dac in enumerate(self.dacs):
            changed |= dac.drive(cycle * self._cycle_ns, chip_pins(pins, chip))
        if not changed:
            return set()
        # An output may move at once, and so disturb a circuit; but it settles from the latest time.
        return self.optics.heat(cycle + self._cycles(RESPONSE_NS), self.volts)

    def _cycles(self, time_ns: float) -> int:
        return ceil(time_ns / self._cycle_ns)


def chip_pins(pins: dict[str, int], chip: int) -> Pins:
    """One chip's share of the controller's pins."""
    return Pins(
        pins["dac_sclk"],
        pins["dac_sdi"],
        pins["dac_sync_n"] >> chip & 1,
        pins["dac_ldac_n"],
        pins["dac_clr_n"],
        pins["dac_reset_n"],
    )


class Monitors:
    """The power meter of a twin. `clock` gives the twin's cycle."""

    def __init__(self, optics: Optics, clock: Callable[[], int]) -> None:
        self._optics, self._clock = optics, clock

    def read(self, transmitter: int) -> list[float]:
        return self._optics.monitors(self._clock(), transmitter)
