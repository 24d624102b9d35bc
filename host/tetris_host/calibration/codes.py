"""A controller's table of DAC codes."""

from collections.abc import Mapping
from contextlib import suppress

from tetris_hdl.protocol import DAC_CODE_BITS, DAC_ZERO_CODE, Register, Window, dac_step_volts
from tetris_scheduler.fabric import NEITHER

from ..driver.dacs import Dacs
from ..driver.device import Device
from ..driver.interrupts import uninterrupted
from ..errors import DeviceError
from .faults import Faults
from .meter import PowerMeter
from .search import Progress, Search
from .voltages import Calibration

#: A faulty element's word, by where it rests. Its codes are below that of 0 V, so the gateware puts
#: out 0 V; but they read back as written, which tells the next host of the fault.
FAULT_WORDS = {None: 0x0FA0_0FA0, 0: 0x0FA1_0FA1, 1: 0x0FA2_0FA2, NEITHER: 0x0FA3_0FA3}


class Codes:
    """Converts voltages to codes, and changes them only when no circuit is up."""

    def __init__(self, device: Device) -> None:
        self._dacs = Dacs(device)
        limit_code, reference_uv = device.read(Register.DAC_LIMIT, 2)
        self._device, self._step_volts = device, dac_step_volts(reference_uv / 1e6)
        self._elements = elements = device.fabric.elements
        bits = device.read(Window.PUSH_PULL, -(-elements // 32))
        #: The elements that have a second channel, in the order of those channels' words.
        self.push_pull = [e for e in range(elements) if bits[e // 32] >> e % 32 & 1]
        self.limit_volts = (limit_code - DAC_ZERO_CODE) * self._step_volts

    def words(self) -> list[int]:
        """Read the table: a word for each channel. After a reset they are all 0."""
        return self._device.read(Window.CODES, self._elements + len(self.push_pull))

    def faults(self) -> Faults:
        resting = {word: state for state, word in FAULT_WORDS.items()}
        return {e: resting[word] for e, word in enumerate(self.words()) if word in resting}

    def code(self, volts: float) -> int:
        return DAC_ZERO_CODE + round(volts / self._step_volts)

    def load(self, calibration: Calibration) -> None:
        """Set the DACs up afresh and give them every voltage, in case one has lost its power.

        Live circuits are not disturbed, so with any up these must be the voltages that they have.
        """
        calibration = calibration.fitted(self._device.fabric)
        highest_volts = self.limit_volts + self._step_volts / 2
        calibration.check_drive(self.push_pull, highest_volts, self._device.name)
        words = [self._word(*setting[:2]) for setting in calibration.settings]
        words += [self._word(*calibration.second.get(e, (0, 0))) for e in self.push_pull]
        for element, state in calibration.rests.items():
            words[element] = FAULT_WORDS[state]
        if words == self.words() and self._device.ports_in(Register.GRANTED):
            self._dacs.resend()
        else:
            self._unlock()
            self._replace(words)

    def calibrate(
        self, meter: PowerMeter, delay_cycles: int, points: int, progress: Progress
    ) -> Calibration:
        """Search, and load the result. If that fails, the codes are put back as they were."""

        def heat(volts: Mapping[int, float]) -> None:
            self._write({entry: self._word(v, v) for entry, v in volts.items()})
            self._dacs.settle(delay_cycles)

        search = Search(self._device.fabric, heat, meter, self.limit_volts, points, self.push_pull)
        before = self.words()
        self._unlock()
        try:
            self._replace([0] * len(before))
            calibration = search.run(progress)
        except BaseException:
            with suppress(DeviceError):  # the error that ended the search says more
                self._replace(before)
            raise
        self.load(calibration)
        return calibration

    def _word(self, bar_volts: float, cross_volts: float) -> int:
        return self.code(cross_volts) << DAC_CODE_BITS | self.code(bar_volts)

    def _unlock(self) -> None:
        self._device.require_no_replay()
        if self._device.ports_in(Register.GRANTED):
            raise DeviceError(
                f"{self._device.name} has live circuits, which new voltages would disturb: "
                "take them down first, with `tetris disconnect --all` or `tetris abort`"
            )
        self._device.halt()

    def _replace(self, words: list[int]) -> None:
        if not self._dacs.checked:  # older gateware sends only changed codes, so change them all
            self._write(dict.fromkeys(range(len(words)), 0))
            self._dacs.settle()
        self._write(dict(enumerate(words)))
        self._dacs.resend()
        if self.words() != words:
            raise DeviceError(f"{self._device.name} did not keep its codes: is it in other use?")

    def _write(self, words: Mapping[int, int]) -> None:
        # Ctrl-C must leave the link whole, for the old codes to be put back.
        with uninterrupted():
            for entry, word in words.items():
                self._device.write(Window.CODES + entry, word)
