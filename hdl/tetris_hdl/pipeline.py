"""Registers that keep wide logic and block RAM out of the critical path."""

from collections.abc import Iterable
from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, Shape, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out


def delayed(m: Module, value: Value, cycles: int = 1, name: str | None = None) -> Value:
    """`value` as it was some cycles ago. In the waves it has `name`, or one after its source."""
    name = name or (f"{value.name}_delayed" if isinstance(value, Signal) else "delayed")
    for _ in range(cycles):
        register = Signal(value.shape(), name=name)
        m.d.sync += register.eq(value)
        value = register
    return value


def rose(m: Module, value: Value) -> Value:
    """High in the first cycle in which `value` is."""
    return value & ~delayed(m, value)


def reset_by(reset: Value, component: wiring.Component) -> Module:
    """The component with `reset` as its only reset.

    `ResetInserter` would OR it with the domain's reset, which puts a gate in front of a signal that
    reaches most of the design.
    """
    m = Module()
    m.domains.inner = inner = ClockDomain(local=True)
    m.d.comb += [inner.clk.eq(ClockSignal()), inner.rst.eq(reset)]
    m.submodules.inner = DomainRenamer("inner")(component)
    return m


def forward(
    m: Module, pins: dict[str, wiring.Member], inner: wiring.Component, outer: wiring.Component
) -> None:
    """Connect each of `pins` between `inner` and the port of the same name on `outer`."""
    for name, member in pins.items():
        inside, outside = getattr(inner, name), getattr(outer, name)
        m.d.comb += outside.eq(inside) if member.flow == Out else inside.eq(outside)


def any_of(m: Module, bits: Iterable[Value], cycles: int = 1) -> Value:
    """Whether any bit was set some cycles ago. Each cycle but the last narrows them 16 times."""
    vector = Cat(bits)
    for _ in range(cycles - 1):
        vector = delayed(m, Cat(vector[i : i + 16].any() for i in range(0, len(vector), 16)))
    return delayed(m, vector.any())


def count_of(m: Module, bits: Value) -> Value:
    """How many bits were set, a few cycles ago."""
    terms = list(bits)
    while len(terms) > 1:
        terms = [delayed(m, sum(terms[i + 1 : i + 4], terms[i])) for i in range(0, len(terms), 4)]
    return terms[0]


class Queue(wiring.Component):
    """A FIFO whose output comes from a register, since block RAM takes most of a cycle to read.

    An item that enters an empty queue appears at `o` three cycles later.

    i: in. The stream of items to queue.
    o: out. The same items, in order.
    level: out. The number of items inside, without the one on offer at `o`.
    """

    def __init__(self, payload: Shape, depth: int) -> None:
        # One of the FIFO's places is its read port, so this leaves the RAM a power of two deep.
        self.fifo = SyncFIFOBuffered(width=Shape.cast(payload).width, depth=depth + 1)
        super().__init__(
            {
                "i": In(stream.Signature(payload)),
                "o": Out(stream.Signature(payload)),
                "level": Out(range(depth + 2)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.fifo = fifo = self.fifo
        m.d.comb += [
            fifo.w_data.eq(self.i.payload),
            fifo.w_en.eq(self.i.valid),
            self.i.ready.eq(fifo.w_rdy),
            self.level.eq(fifo.level),
            fifo.r_en.eq(self.o.ready | ~self.o.valid),
        ]
        with m.If(fifo.r_en):
            m.d.sync += [self.o.payload.eq(fifo.r_data), self.o.valid.eq(fifo.r_rdy)]
        return m
