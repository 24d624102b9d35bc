"""The health of a controller's DACs, and how to start them again."""

from tetris_hdl.protocol import DAC_CHIP_BITS, DAC_READ_BACK, DacFault, Feature, Register, State
from tetris_scheduler import InputError

from ..errors import DeviceError
from .device import Device
from .interrupts import uninterrupted

#: A write shows in STATE within this many cycles.
NOTICE_CYCLES = 32
#: Time enough for a chip to come out of a reset, or for the gateware to check one.
CHECK_SECONDS = 1e-3

_CAUSES = {
    DacFault.JAMMED: "the DACs' BUSY pin is stuck low, or was while a chip's power came back: "
    "check their supplies, and its wire and pull-up",
    DacFault.SILENT: "DAC {chip} does not answer, since BUSY did not fall after a write to it: "
    "check that it is plugged in, and its supplies and its SYNC and BUSY wires",
    DacFault.OVERHEATED: "DAC {chip} is overheated and has shut down: let it cool, and check the "
    "current that its outputs give",
    DacFault.MISREAD: "DAC {chip} does not read back as it was set up, so it may have lost power: "
    "check its supplies and its SDO wire",
}


class Dacs:
    """Reads the DACs' faults, and restarts them. The gateware itself checks them, and halts."""

    def __init__(self, device: Device) -> None:
        if not device.has_dac:
            raise InputError(f"{device.name} has no DAC: its gateware was made without --drive dac")
        self._device = device
        #: Older gateware checks nothing but that BUSY rises, and cannot restart its chips.
        self.checked = Feature.DAC_CHECKS in device.features

    @property
    def read_back(self) -> bool:
        return bool(self._device.read(Register.DAC_STATUS)[0] & DAC_READ_BACK)

    def fault(self) -> str | None:
        """A message that names the failure and its cure, or None if the DACs are sound."""
        if not self._device.status().state & State.DAC_JAMMED:
            return None
        if not self.checked:
            return _CAUSES[DacFault.JAMMED]
        if self._status()[0] == DacFault.JAMMED and self.read_back:
            # The BUSY pin is shared, so it names no chip. Wait until each has been read back.
            turns = 1 + self._device.read(Register.DAC_CHIPS)[0]
            self._wait(round(turns * CHECK_SECONDS * self._device.build.clock_hz))
        fault, chip = self._status()
        cause = _CAUSES.get(DacFault(fault), "the DACs had failed").format(chip=chip)
        return f"{cause}; then load the calibration again"

    def check(self) -> None:
        if fault := self.fault():
            raise DeviceError(fault)

    def restart(self) -> None:
        """Halt, reset and check every chip, and apply the codes again after a moment at 0 V."""
        self._device.halt()
        self.resend()

    def resend(self) -> None:
        """Set the DACs up and write every code again.

        If the controller is halted, they are reset first. Otherwise no sound chip's output moves.
        """
        with uninterrupted():
            self._device.write(Register.DAC_RESTART, 1)
        self.settle()

    def settle(self, delay_cycles: int = 0) -> None:
        """Wait until every voltage is applied, and then for `delay_cycles`. Raise any fault."""
        self._wait(delay_cycles + NOTICE_CYCLES, after=State.BUSY)
        self.check()

    def _status(self) -> tuple[int, int]:
        word = self._device.read(Register.DAC_STATUS)[0]
        return divmod(word % DAC_READ_BACK, 1 << DAC_CHIP_BITS)

    def _wait(self, cycles: int, after: int = 0) -> None:
        """Wait for `cycles` cycles in a row in which the STATE flags in `after` are clear.

        They are counted by the controller's clock, because a twin does not run in real time.
        """
        since = None
        while True:
            with uninterrupted():
                status = self._device.status()
            if since is None or status.state & after:
                since = status.time
            elif (status.time - since) % 2**32 >= cycles:
                return
