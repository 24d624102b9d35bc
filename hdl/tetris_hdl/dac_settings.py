"""The DACs of a build. Unlike the gateware in `dac`, this does not import Amaranth."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tetris_scheduler import Fabric, InputError

from .protocol import DAC_CHANNELS, DAC_CHIP_BITS, DAC_CODE_BITS, DAC_ZERO_CODE, dac_step_volts

MAX_DAC_CHIPS = 2**DAC_CHIP_BITS
#: The routes from the driver's registers to their pins may differ by this much.
SKEW_NS = 8
#: Half of an SCLK cycle has to cover that, and the 10 ns from the last fall of SCLK to SYNC's rise.
LEAST_HALF_BIT_NS = 10 + SKEW_NS
#: A slower clock could miss a pulse of BUSY.
LEAST_CLOCK_HZ = 5_000_000
#: An output may go on moving for this long after the driver counts it as applied.
DAC_SETTLE_NS = 30_000

#: An element's channel, or the two of a push-pull element.
Channels = int | tuple[int, int]


def channels_of(fabric: Fabric) -> tuple[Channels, ...]:
    """The channels that the fabric's file gives, or else channel i for element i."""
    return tuple(map(_one_or_two, fabric.channels or range(fabric.elements)))


def push_pull_of(channels: Sequence[Channels]) -> list[int]:
    """The elements that have two channels."""
    return [element for element, own in enumerate(channels) if isinstance(own, tuple)]


def outputs_of(channels: Sequence[Channels]) -> list[int]:
    """The channel of each heater, as in the code table: every element's first, then the seconds."""
    first = [own[0] if isinstance(own, tuple) else own for own in channels]
    return first + [own[1] for own in channels if isinstance(own, tuple)]


@dataclass(frozen=True)
class Dac:
    """AD5372s on one bus. Channel c is output `c % 32` of chip `c // 32`.

    `channels` has an entry for each element: its channel, or its two if it is driven push-pull.
    No output goes below 0 V or above `limit_volts`. `sclk_hz` is an upper bound. With `read_back`
    there is a pin for the chips' SDO, and they are read as well as written.
    """

    channels: tuple[Channels, ...]
    limit_volts: float
    reference_volts: float = 5.0
    sclk_hz: int = 25_000_000
    read_back: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(map(_one_or_two, self.channels)))
        for channel, uses in Counter(self.outputs).items():
            if channel not in range(most := MAX_DAC_CHIPS * DAC_CHANNELS):
                raise InputError(f"DAC channels are numbered from 0 to {most - 1}, not {channel}")
            if uses > 1:
                raise InputError(f"DAC channel {channel} is given to {uses} elements")
        if not 2 <= self.reference_volts <= 5:
            raise InputError(f"the DAC's reference is from 2 to 5 V, not {self.reference_volts} V")
        highest = (2**DAC_CODE_BITS - 1 - DAC_ZERO_CODE) * dac_step_volts(self.reference_volts)
        if not 0 < self.limit_volts <= highest:
            raise InputError(
                f"with a {self.reference_volts:g} V reference, the voltage limit must be above 0 "
                f"and at most {int(highest * 100) / 100} V, not {self.limit_volts} V"
            )
        if not 100_000 <= self.sclk_hz <= 50_000_000:
            raise InputError(f"the DAC's clock is from 100 kHz to 50 MHz, not {self.sclk_hz} Hz")
        # Equal settings must have equal digests.
        for name in "limit_volts", "reference_volts":
            object.__setattr__(self, name, float(getattr(self, name)))

    @property
    def push_pull(self) -> list[int]:
        return push_pull_of(self.channels)

    @property
    def outputs(self) -> list[int]:
        return outputs_of(self.channels)

    @property
    def chips(self) -> int:
        return max(self.outputs) // DAC_CHANNELS + 1

    @property
    def limit_code(self) -> int:
        return DAC_ZERO_CODE + int(self.limit_volts / dac_step_volts(self.reference_volts))

    def half_bit_cycles(self, clock_hz: int) -> int:
        return -(-clock_hz // (2 * self.sclk_hz))

    def check_clock(self, clock_hz: int) -> None:
        if clock_hz < LEAST_CLOCK_HZ:
            raise InputError(f"DACs need a clock of at least {LEAST_CLOCK_HZ} Hz, not {clock_hz}")
        if (half_bit := self.half_bit_cycles(clock_hz)) * 10**9 < LEAST_HALF_BIT_NS * clock_hz:
            raise InputError(
                f"an SCLK of {clock_hz / half_bit / 2e6:.3g} MHz leaves too little time for pins "
                f"whose routes differ by up to {SKEW_NS} ns: give an sclk_hz of at most "
                f"{10**9 // (2 * LEAST_HALF_BIT_NS) // 10**6}_000_000"
            )

    def check_fits(self, fabric: Fabric) -> None:
        if len(self.channels) != fabric.elements:
            raise InputError(
                f"{fabric.ports} ports need {fabric.elements} DAC channels, one for each "
                f"element, not {len(self.channels)}"
            )


def _one_or_two(own: int | Sequence[int]) -> Channels:
    if not isinstance(own, Sequence):
        return own
    if len(own) not in (1, 2):
        raise InputError(f"an element has one DAC channel, or two for push-pull, not {list(own)}")
    return own[0] if len(own) == 1 else (own[0], own[1])
