"""The AD5372 as its pins see it, written from the chip's documents and not from our driver."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

CHANNELS = 32

#: The data sheet's rules t1, t2 and so on, each with its least time in nanoseconds.
RULES = {
    1: ("SCLK cycle", 20),
    2: ("SCLK high", 8),
    3: ("SCLK low", 8),
    4: ("SYNC fall to SCLK fall", 11),
    5: ("SYNC high", 20),
    6: ("last SCLK fall to SYNC rise", 10),
    7: ("data set-up", 5),
    8: ("data hold", 5),
    11: ("update cycle", 600),
    12: ("SYNC rise to LDAC fall", 20),
    13: ("LDAC low", 10),
    15: ("BUSY rise to LDAC fall", 0),
    19: ("RESET low", 30),
    20: ("end of the reset to SYNC fall", 0),
    21: ("SYNC high before an answer", 270),
}
#: An answer needs an SCLK cycle this long, and t22: each bit shows this long after SCLK rises.
READ_CYCLE_NS, ANSWER_NS = 50, 25
#: Bits of the control register.
POWERED_DOWN, THERMAL_SHUTDOWN, OVERHEATED = 0b1, 0b10, 0b1_0000
#: t16: an output begins to move at most this long after LDAC falls.
RESPONSE_NS = 3000
#: The longest that an output then takes to settle. 20 µs is typical.
SETTLING_NS = 30_000


class Pins(NamedTuple):
    """One chip's inputs. The defaults are what a board's resistors hold them at."""

    sclk: int = 0
    sdi: int = 0
    sync_n: int = 1
    ldac_n: int = 1
    clr_n: int = 0
    reset_n: int = 0


class _Bit(NamedTuple):
    before: int
    after: int
    changes_ns: float


class Ad5372:
    """Takes writes to single channels, and calls `complain` about any that break a rule.

    `volts` is where each output is heading, and BUSY is low over the times in `busy_ns`. It is as
    slow as the chip may be. Until its first reset, its registers are at full scale. Only the
    control register can be read back.
    """

    def __init__(self, reference_volts: float, complain: Callable[[str], None]) -> None:
        self.volts = [0.0] * CHANNELS
        self.busy_ns = (-inf, -inf)
        #: t10: how long BUSY stays low after a write.
        self.calculation_ns = 1500.0
        #: Data frames taken since the last reset.
        self.writes = 0
        #: Extra time that each timing rule demands, to allow for skew between the pins.
        self.margin_ns = 0.0
        self._powered, self._hot = True, False
        self._answer: int | None = None
        self._sdo = _Bit(0, 0, -inf)
        self._reference_volts, self._complain = reference_volts, complain
        self._pins = Pins()
        self._changed_ns = dict.fromkeys(Pins._fields, -inf)
        self._sampled_ns = self._written_ns = self._awake_ns = self._deaf_until_ns = -inf
        self._frame = 0
        #: The bits of the frame so far, or None if its start was missed.
        self._bits: int | None = None
        self._set_registers(data=0xFFFF, offset_dac=0)

    def drive(self, now_ns: float, pins: Pins) -> bool:
        """Follow the pins, and say whether `volts` changed."""
        before, self._pins, volts = self._pins, pins, self.volts
        if not self._powered:
            return False
        if pins.reset_n and not before.reset_n:
            self._require(19, now_ns - self._changed_ns["reset_n"])
            self._reset(now_ns)
        # A driver cannot know of a reset that the supplies caused, so what it sends is just lost.
        if now_ns < self._deaf_until_ns:
            self._bits = None
            return False
        for name, old, new in zip(Pins._fields, before, pins, strict=True):
            if old != new:
                if pins.reset_n:
                    self._edge(name, new, now_ns)
                self._changed_ns[name] = now_ns
        if pins.reset_n and before.sclk > pins.sclk and not (before.sync_n and pins.sync_n):
            self._sample(now_ns)
        if pins[2:] != before[2:]:
            self._update_outputs(now_ns)
        return self.volts != volts

    def power(self, now_ns: float, on: bool) -> None:
        """Without power it does nothing. It comes back as from a reset."""
        self._powered, self._answer, self._sdo = on, None, _Bit(0, 0, -inf)
        self.volts, self.busy_ns = [0.0] * CHANNELS, (-inf, -inf)
        if on:
            self._reset(now_ns)
            self._deaf_until_ns, self._bits = self._awake_ns, None

    def heat(self, now_ns: float, hot: bool) -> None:
        """With thermal shutdown on, heat powers the outputs down until they are next powered up."""
        self._hot = hot
        self._set_control(now_ns, self._control)

    def sdo(self, now_ns: float) -> tuple[int, float]:
        """Its level, which is low if it is not driven, and when that last changed or next will."""
        before, after, changes_ns = self._sdo
        return (after if now_ns >= changes_ns else before), changes_ns

    def _reset(self, now_ns: float) -> None:
        self._set_registers(data=0x5554, offset_dac=0x1555)
        self._awake_ns = now_ns + 80 + 400_000
        self.busy_ns, self.writes = (now_ns + 80, self._awake_ns), 0
        self._answer, self._deaf_until_ns = None, -inf

    def _set_control(self, now_ns: float, control: int) -> None:
        self._control = control | POWERED_DOWN * (self._hot and bool(control & THERMAL_SHUTDOWN))
        self._update_outputs(now_ns)

    def _show(self, now_ns: float, level: int) -> None:
        if level != self._sdo.after:
            self._sdo = _Bit(self._sdo.after, level, now_ns + ANSWER_NS)

    def _edge(self, pin: str, level: int, now_ns: float) -> None:
        held_ns = now_ns - self._changed_ns[pin]
        if pin == "sclk":
            self._require(3 if level else 2, held_ns)
            if level and self._answer is not None and self._bits is not None:
                self._show(now_ns, self._answer << self._bits >> 23 & 1)
        elif pin == "sdi":
            self._require(8, now_ns - self._sampled_ns)
        elif pin == "sync_n" and level:
            self._end_frame(now_ns)
            self._show(now_ns, 0)
            self._bits = None
        elif pin == "sync_n":
            self._require(5 if self._answer is None else 21, held_ns)
            self._require(20, now_ns - self._awake_ns)
            self._frame = self._bits = 0
        elif pin == "ldac_n" and level:
            self._require(13, held_ns)
        elif pin == "ldac_n":
            self._require(12, now_ns - self._written_ns)
            self._require(15, now_ns - self.busy_ns[1])

    def _sample(self, now_ns: float) -> None:
        if self._bits is None:
            return
        self._require(1, now_ns - self._sampled_ns)
        if self._answer is not None and now_ns - self._sampled_ns < READ_CYCLE_NS:
            self._complain("a DAC was read at over 20 MHz")
        self._require(4, now_ns - self._changed_ns["sync_n"])
        self._require(7, now_ns - self._changed_ns["sdi"])
        self._frame, self._bits = self._frame << 1 | self._pins.sdi, self._bits + 1
        self._sampled_ns = now_ns

    def _end_frame(self, now_ns: float) -> None:
        self._answer = None
        if self._bits is None:
            return
        if self._bits != 24:
            self._complain(f"a DAC was sent a frame of {self._bits} bits, not 24")
            return
        self._require(6, now_ns - self._sampled_ns)
        self._require(11, now_ns - self._written_ns)
        self._written_ns = now_ns
        mode, address, data = self._frame >> 22, self._frame >> 16 & 0x3F, self._frame & 0xFFFF
        if mode and 0 <= address - 8 < CHANNELS:
            (self._gain, self._offset, self._data)[mode - 1][address - 8] = data
            self.writes += mode == 3
            fall_ns = self.busy_ns[0] if now_ns < self.busy_ns[1] else now_ns + 42
            self.busy_ns = fall_ns, now_ns + 42 + self.calculation_ns
        elif not mode and address in (2, 3):
            self._offset_dacs[address - 2] = data & 0x3FFF
        elif not mode and address == 1 and not data & 0b100:
            self._set_control(now_ns, data & 0b11)
        elif not mode and (address, data) == (5, 0x8080):
            self._answer = self._control | OVERHEATED * self._hot
        # These do nothing, or choose the A registers, which are the only ones modelled.
        elif mode or (address, data) not in ((0, 0), (11, 0)):
            self._complain(f"a DAC was sent frame {self._frame:06X}, which is not modelled")

    def _set_registers(self, data: int, offset_dac: int) -> None:
        self._data, self._codes = [data] * CHANNELS, [data] * CHANNELS
        self._gain, self._offset = [0xFFFF] * CHANNELS, [0x8000] * CHANNELS
        self._offset_dacs, self._control = [offset_dac, offset_dac], 0

    def _update_outputs(self, now_ns: float) -> None:
        pins = self._pins
        if pins.clr_n and not pins.ldac_n and now_ns >= self.busy_ns[1]:
            self._codes = [
                min(max((data * (gain + 1) >> 16) + offset - 0x8000, 0), 0xFFFF)
                for data, gain, offset in zip(self._data, self._gain, self._offset, strict=True)
            ]
        live = self._powered and pins.clr_n and not self._control & POWERED_DOWN
        scale = 4 * self._reference_volts / 0x10000 * live
        self.volts = [
            scale * (code - 4 * self._offset_dacs[channel >= 8])
            for channel, code in enumerate(self._codes)
        ]

    def _require(self, number: int, time_ns: float) -> None:
        rule, least_ns = RULES[number]
        if time_ns < least_ns + self.margin_ns * bool(least_ns) - 1e-3:
            self._complain(f"a DAC's t{number} ({rule}) was {time_ns:g} ns, under {least_ns}")
