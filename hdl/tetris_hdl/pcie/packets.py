"""A queue that gives out only whole packets."""

from typing import Any

from amaranth import Module, Shape, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out


class PacketQueue(wiring.Component):
    """Keeps a packet's items back until its last has entered, and then offers them without a gap.

    The first is offered two cycles after the last enters, if no earlier packet is waiting. `depth`
    is a power of two, and no less than the longest packet.

    i: in. The stream of items to queue.
    last: in. The item at `i` ends its packet.
    discard: in. Drops the unfinished packet, with any item that enters in the same cycle.
    o: out. The items of whole packets, in order.
    empty: out. No item of a whole packet is left. An unfinished packet does not count.
    """

    def __init__(self, payload: Shape, depth: int) -> None:
        self._depth = depth
        super().__init__(
            {
                "i": In(stream.Signature(payload)),
                "last": In(1),
                "discard": In(1),
                "o": Out(stream.Signature(payload)),
                "empty": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width = len(Value.cast(self.i.payload))
        m.submodules.ring = ring = Memory(shape=width, depth=self._depth, init=[])
        write, read = ring.write_port(), ring.read_port()
        # One bit more than an address tells a full ring from an empty one.
        head, whole, tail = (
            Signal(range(2 * self._depth), name=n) for n in ("head", "whole", "tail")
        )
        m.d.comb += [
            self.i.ready.eq(tail != head ^ self._depth),
            write.addr.eq(tail),
            write.data.eq(self.i.payload),
            write.en.eq(self.i.valid & self.i.ready),
            read.addr.eq(head),
            read.en.eq(self.o.ready | ~self.o.valid),
            self.o.payload.eq(read.data),
            self.empty.eq((head == whole) & ~self.o.valid),
        ]

        with m.If(self.discard):
            m.d.sync += tail.eq(whole)
        with m.Elif(write.en):
            m.d.sync += tail.eq(tail + 1)
            with m.If(self.last):
                m.d.sync += whole.eq(tail + 1)

        with m.If(read.en):
            m.d.sync += self.o.valid.eq(head != whole)
            with m.If(head != whole):
                m.d.sync += head.eq(head + 1)
        return m
