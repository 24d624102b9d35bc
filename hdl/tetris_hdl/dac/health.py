"""Notices a chip that is missing, too hot, or not as it was set up."""

from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..protocol import DAC_CHIP_BITS, DAC_CODE_BITS, DacFault
from . import ad5372
from .ad5372 import Control
from .timer import low_for

#: How long BUSY may take to fall after a write. It should take 42 ns, but wires are slow.
SILENT_NS = 400
#: How long it may stay low after the latest write, and after a reset should have ended.
JAMMED_NS, JAMMED_AFTER_RESET_NS = 20_000, 1_000_000
#: Cycles that the BUSY pin takes to reach `busy_n`.
SYNCHRONISER_CYCLES = 2

VERDICT = {"fault": Out(range(len(DacFault))), "faulty_chip": Out(DAC_CHIP_BITS), "failed": Out(1)}


class Health(wiring.Component):
    """Watches BUSY and the control register, and keeps the first fault that it sees.

    Only JAMMED, which names no chip, is replaced by a later fault. A wrong control register shows
    in `fault` two cycles after `read`. The constants above give the time limits on BUSY.

    busy_n: in. The shared BUSY pin, synchronised.
    sending: in. A frame is on the bus.
    written: in. A pulse at the end of a frame that must make `chip` lower BUSY.
    awake: in. The time that the chips need after a reset has passed.
    waking: in. The driver is still waiting for the chips to finish their reset.
    read: in. A pulse when `control` is valid.
    control: in. The control register, as read from `chip`.
    chip: in. The chip that is being written or checked.
    fault: out. What is wrong, as a `DacFault`. It stays until a reset.
    faulty_chip: out. The value of `chip` when the fault was seen.
    failed: out. `fault` is not NONE.
    """

    def __init__(self, clock_hz: int) -> None:
        self._clock_hz = clock_hz
        super().__init__(
            {
                **dict.fromkeys(["busy_n", "sending", "written", "awake", "waking", "read"], In(1)),
                "control": In(DAC_CODE_BITS),
                "chip": In(DAC_CHIP_BITS),
                **VERDICT,
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        def lasts(ended: Value, time_ns: int) -> Value:
            return low_for(m, ended, ad5372.cycles(self._clock_hz, time_ns) + SYNCHRONISER_CYCLES)

        owed = Signal()
        m.d.sync += owed.eq(self.written | owed & self.busy_n)

        seen = Signal.like(self.fault)
        m.d.sync += seen.eq(DacFault.NONE)
        with m.If(
            lasts(self.busy_n | self.sending | self.waking, JAMMED_NS)
            | lasts(self.busy_n | ~self.awake | ~self.waking, JAMMED_AFTER_RESET_NS)
        ):
            m.d.sync += seen.eq(DacFault.JAMMED)
        with m.If(self.read & ((self.control & sum(Control)) != Control.THERMAL_SHUTDOWN)):
            # An SDO line that is always high also reads as OVERHEATED. B_REGISTERS, which the
            # driver never sets, tells the two apart.
            telling = self.control & (Control.OVERHEATED | Control.B_REGISTERS)
            m.d.sync += seen.eq(DacFault.MISREAD)
            with m.If(telling == Control.OVERHEATED):
                m.d.sync += seen.eq(DacFault.OVERHEATED)
        with m.If(lasts(~owed, SILENT_NS)):
            m.d.sync += seen.eq(DacFault.SILENT)

        replaceable = self.fault.matches(DacFault.NONE.value, DacFault.JAMMED.value)
        with m.If(replaceable & (seen != DacFault.NONE)):
            m.d.sync += [self.fault.eq(seen), self.faulty_chip.eq(self.chip), self.failed.eq(1)]
        return m
