"""The serial bus that the chips share."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import Dac
from ..core.countdown import expired, expiring_after
from ..protocol import DAC_CODE_BITS
from .ad5372 import FRAME_BITS, READ_SCLK_HZ, SYNC_HIGH_NS, UPDATE_NS, cycles


class Spi(wiring.Component):
    """Sends frames, top bit first. Data changes as SCLK rises and is taken as it falls: mode 1.

    `sync_n` falls one cycle after a word is taken, and stays low for 24.5 periods of SCLK. The next
    word is taken after the gap that the chips need.

    words: in. A stream of words. Each has a `frame`, a bit for each of the `chips` that it is for,
        and whether it must be `slow` enough for a chip to answer.
    ended: out. A pulse as `sync_n` rises.
    answer: out. The last 16 bits that came in on `sdo` during the latest frame.
    sclk: out. The SCLK pin, from a register, since a glitch would corrupt the frame.
    sdi: out. The chips' SDI pin, from a register.
    sync_n: out. The SYNC pin of each chip, from a register.
    sdo: in. The chips' SDO pin, after a two-cycle synchroniser. Each bit is read just before the
        next rise of `sclk`.
    """

    def __init__(self, dac: Dac, clock_hz: int) -> None:
        self._half_bit = dac.half_bit_cycles(clock_hz)
        self._slow_half_bit = max(self._half_bit, -(-clock_hz // (2 * READ_SCLK_HZ)), 2)
        selected = (2 * FRAME_BITS + 1) * self._half_bit
        self._gap = max(cycles(clock_hz, SYNC_HIGH_NS), cycles(clock_hz, UPDATE_NS) - selected)
        word = data.StructLayout({"frame": FRAME_BITS, "chips": dac.chips, "slow": 1})
        super().__init__(
            {
                "words": In(stream.Signature(word)),
                "ended": Out(1),
                "answer": Out(DAC_CODE_BITS),
                "sclk": Out(1),
                "sdi": Out(1),
                "sync_n": Out(dac.chips, init=2**dac.chips - 1),
                "sdo": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        word = self.words.payload
        bits, sent, slow = Signal(FRAME_BITS), Signal(range(FRAME_BITS + 1)), Signal()
        timer = Signal(signed(max(self._slow_half_bit, self._gap).bit_length() + 1))
        halves = (expiring_after(half, less=1) for half in (self._slow_half_bit, self._half_bit))
        m.d.sync += [timer.eq(timer - 1), self.ended.eq(0)]
        with m.If(expired(timer)):
            m.d.sync += timer.eq(Mux(slow, *halves))

        with m.FSM():
            with m.State("Idle"):
                m.d.comb += self.words.ready.eq(1)
                m.d.sync += [bits.eq(word.frame), sent.eq(0), slow.eq(word.slow)]
                m.d.sync += timer.eq(expiring_after(self._half_bit, less=1))
                with m.If(self.words.valid):
                    m.d.sync += self.sync_n.eq(~word.chips)
                    m.next = "Low"

            with m.State("Low"):
                with m.If(expired(timer)):
                    m.d.sync += self.answer.eq(Cat(self.sdo, self.answer))
                with m.If(expired(timer) & (sent == FRAME_BITS)):
                    m.d.sync += [self.sync_n.eq(-1), self.ended.eq(1)]
                    m.d.sync += timer.eq(expiring_after(self._gap, less=1))
                    m.next = "Gap"
                with m.Elif(expired(timer)):
                    m.d.sync += [self.sclk.eq(1), Cat(bits, self.sdi).eq(bits << 1)]
                    m.next = "High"

            with m.State("High"):
                with m.If(expired(timer)):
                    m.d.sync += [self.sclk.eq(0), sent.eq(sent + 1)]
                    m.next = "Low"

            with m.State("Gap"):
                with m.If(expired(timer)):
                    m.next = "Idle"
        return m
