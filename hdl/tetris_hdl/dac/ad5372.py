"""What the driver knows about the AD5372. docs/analogue.md gives the source of each fact."""

from enum import IntEnum

from ..dac_settings import SKEW_NS
from ..protocol import DAC_CHANNELS, DAC_ZERO_CODE

FRAME_BITS = 24

# Times in nanoseconds, with the data sheet's symbols. `Dac.check_clock` sees to t1 to t8.
SYNC_HIGH_NS = 20 + SKEW_NS  # t5, at least
BUSY_NS = 42 + 1500 + SKEW_NS  # t9 + t10: from the rise of SYNC to the end of BUSY, at most
UPDATE_NS = 600 + SKEW_NS  # t11: from one frame's end to the next one's, at least
PULSE_NS = 30 + SKEW_NS  # t13 and t19: LDAC or RESET low, at least
RESPONSE_NS = 3000  # t16: from the fall of LDAC until an output responds, at most
WAKE_NS = 80 + 400_000  # t23 + t20: from the rise of RESET to the end of BUSY, at most
#: SCLK may be 20 MHz for a read. Half of that leaves time for SDO, 25 ns late, to come back.
READ_SCLK_HZ = 10_000_000


class FrameMode(IntEnum):
    SPECIAL = 0
    GAIN = 1
    OFFSET = 2
    DATA = 3


class Special(IntEnum):
    NO_OPERATION = 0
    CONTROL = 1
    OFS0 = 2
    OFS1 = 3
    READ = 5
    SELECT_ALL = 11


class Control(IntEnum):
    """The bits of the control register. A reset clears them all."""

    POWERED_DOWN = 1 << 0
    THERMAL_SHUTDOWN = 1 << 1
    B_REGISTERS = 1 << 2
    OVERHEATED = 1 << 4


#: The address of channel 0.
FIRST_ADDRESS = 8
UNITY_GAIN = 0xFFFF


def frame(mode: FrameMode, address: int, data: int) -> int:
    return mode << 22 | address << 16 | data


#: A write of the value that a register already has. It lowers BUSY, and moves no output.
PROD = frame(FrameMode.GAIN, FIRST_ADDRESS, UNITY_GAIN)
#: The chip answers the first of these on SDO while it is sent the second.
READ_CONTROL = frame(FrameMode.SPECIAL, Special.READ, 0x101 << 7)
NO_OPERATION = frame(FrameMode.SPECIAL, Special.NO_OPERATION, 0)


def set_up_frames() -> list[int]:
    """Every register that an output depends on, set for 0 V.

    The offset DACs stay at their value after a reset, not the usual mid-scale. They act at once,
    while a channel waits for LDAC, so moving them would swing every output by volts.
    """
    special: dict[Special, int] = {
        Special.CONTROL: Control.THERMAL_SHUTDOWN,
        Special.OFS0: DAC_ZERO_CODE // 4,
        Special.OFS1: DAC_ZERO_CODE // 4,
        Special.SELECT_ALL: 0,  # the A registers
    }
    channel = {FrameMode.GAIN: UNITY_GAIN, FrameMode.OFFSET: 0x8000, FrameMode.DATA: DAC_ZERO_CODE}
    return [frame(FrameMode.SPECIAL, *item) for item in special.items()] + [
        frame(mode, FIRST_ADDRESS + index, data)
        for mode, data in channel.items()
        for index in range(DAC_CHANNELS)
    ]


def cycles(clock_hz: int, time_ns: int) -> int:
    """The fewest cycles that last this long."""
    return -(-time_ns * clock_hz // 10**9)
