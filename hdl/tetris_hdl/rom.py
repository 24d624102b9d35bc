"""The FABRIC window."""

from typing import Any

from amaranth import Module, Mux
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from .pipeline import delayed
from .protocol import ADDRESS_BITS


class Rom(wiring.Component):
    """Holds `contents` as little-endian words from `base` on, which is aligned to their size.

    address: in. A word address on the bus.
    data: out. The word at `address`, two cycles later, or 0 outside the contents.
    """

    def __init__(self, base: int, contents: bytes) -> None:
        self._base = base
        starts = range(0, len(contents), 4)
        self._words = [int.from_bytes(contents[start : start + 4], "little") for start in starts]
        super().__init__({"address": In(ADDRESS_BITS), "data": Out(32)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        index_bits = max(1, (len(self._words) - 1).bit_length())
        m.submodules.words = words = Memory(shape=32, depth=2**index_bits, init=self._words)
        read = words.read_port()
        inside = delayed(m, self.address[index_bits:] == self._base >> index_bits, name="inside")
        m.d.comb += read.addr.eq(self.address)
        m.d.sync += self.data.eq(Mux(inside, read.data, 0))
        return m
