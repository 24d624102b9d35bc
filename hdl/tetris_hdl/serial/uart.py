"""A UART: eight data bits, lowest first, no parity, one stop bit.

`cycles_per_bit` is a multiple of a tenth. If it is not whole, as for 12 Mbaud from 100 MHz, the
bits of a byte differ in length by one cycle, so that the error does not add up.
"""

from itertools import pairwise
from math import ceil
from typing import Any

from amaranth import Array, C, Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ..layouts import strobe


def _middles(cycles_per_bit: float) -> list[int]:
    """Cycles from the start of a byte to the middle of each of its ten bits."""
    return [(2 * bit + 1) * round(10 * cycles_per_bit) // 20 for bit in range(10)]


def _edges(cycles_per_bit: float) -> list[int]:
    """Cycles from the start of a byte to the start of each bit, and to the byte's end."""
    return [(bit * round(10 * cycles_per_bit) + 5) // 10 for bit in range(11)]


def _reload(moments: list[int], gaps_left: Value) -> Value:
    """The timer's value for the next gap between `moments`, when `gaps_left` gaps follow it."""
    reloads = [later - earlier - 1 for earlier, later in pairwise(moments)][::-1]
    return C(reloads[0]) if len(set(reloads)) == 1 else Value.cast(Array(reloads)[gaps_left])


def receive_cycles(cycles_per_bit: float) -> int:
    """Cycles from the start bit's edge on the pin until the receiver gives out the byte."""
    return _middles(cycles_per_bit)[-1] + 3


class Receiver(wiring.Component):
    """Samples each bit at its middle, and gives a byte `receive_cycles` after its start bit.

    A byte with no stop bit is dropped. The frame's CRC then fails.

    rx: in. The serial line, which may be asynchronous.
    bytes: out. Each byte, valid for one cycle.
    """

    def __init__(self, cycles_per_bit: float) -> None:
        self._cycles_per_bit = cycles_per_bit
        super().__init__({"rx": In(1, init=1), "bytes": Out(strobe(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.synchroniser = FFSynchronizer(self.rx, line, init=1)
        timer, bits_left = Signal(range(ceil(self._cycles_per_bit))), Signal(range(11))
        middles = _middles(self._cycles_per_bit)

        m.d.sync += self.bytes.valid.eq(0)
        with m.If(bits_left == 0):
            with m.If(~line):
                m.d.sync += [timer.eq(middles[0] - 1), bits_left.eq(10)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += timer.eq(_reload(middles, (bits_left - 2)[:4]))
            m.d.sync += bits_left.eq(bits_left - 1)
            with m.If(bits_left == 1):
                m.d.sync += self.bytes.valid.eq(line)
            with m.Elif((bits_left == 10) & line):
                m.d.sync += bits_left.eq(0)  # a glitch, not a start bit
            with m.Else():
                m.d.sync += self.bytes.payload.eq(Cat(self.bytes.payload[1:], line))
        return m


class Transmitter(wiring.Component):
    """Sends bytes back to back, each in exactly ten bit times.

    bytes: in. The stream of bytes. A start bit begins one cycle after its byte is taken.
    tx: out. The serial line, from a register. It is high when idle.
    """

    def __init__(self, cycles_per_bit: float) -> None:
        self._cycles_per_bit = cycles_per_bit
        super().__init__({"bytes": In(stream.Signature(8)), "tx": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer, bits_left = Signal(range(ceil(self._cycles_per_bit))), Signal(range(10))
        rest, edges = Signal(8), _edges(self._cycles_per_bit)

        with m.If(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(bits_left != 0):
            m.d.sync += Cat(self.tx, rest).eq(Cat(rest, C(1)))
            m.d.sync += [timer.eq(_reload(edges, (bits_left - 1)[:4])), bits_left.eq(bits_left - 1)]
        with m.Else():
            m.d.comb += self.bytes.ready.eq(1)
            with m.If(self.bytes.valid):
                m.d.sync += Cat(self.tx, rest).eq(Cat(C(0), self.bytes.payload))
                m.d.sync += [timer.eq(edges[1] - 1), bits_left.eq(9)]
        return m
