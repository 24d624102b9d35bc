"""From a stream of reads and writes to the bus, at a pace that keeps them in order."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..layouts import READ_LATENCY, Bus, BusWrite, strobe
from ..pipeline import delayed
from ..protocol import ADDRESS_BITS, Register

#: Width of a byte's offset in the BAR.
OFFSET_BITS = ADDRESS_BITS + 2

#: A write or a read. A read uses only `word.address`.
Access = data.StructLayout({"word": BusWrite, "is_write": 1})


class Pacer(wiring.Component):
    """Puts an access on the bus in the cycle in which it takes it, and keeps accesses in order.

    A read waits until `READ_LATENCY` cycles after the latest write, so that it sees that write. A
    write waits as long, but only after a write to RUN.

    accesses: in. The stream of reads and writes, each an `Access`.
    replies: out. The word for each read, `READ_LATENCY` cycles later. It comes even if the other
        end of the bus is reset meanwhile.
    bus: out. The bus, to `Engine`.
    write_cycles: out. The cycles since the latest write of QUEUE_TAIL.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "accesses": In(stream.Signature(Access)),
                "replies": Out(strobe(32)),
                "bus": Out(Bus()),
                "write_cycles": Out(24),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bus, access = self.bus, self.accesses.payload
        taken = self.accesses.valid & self.accesses.ready

        # A restart clears registers some cycles after RUN is written, so later writes must wait.
        settling, after_run = Signal(range(READ_LATENCY)), Signal()
        with m.If(bus.write.valid):
            m.d.sync += [
                settling.eq(READ_LATENCY - 1),
                after_run.eq(access.word.address == Register.RUN),
            ]
        with m.Elif(settling != 0):
            m.d.sync += settling.eq(settling - 1)

        m.d.comb += [
            self.accesses.ready.eq((settling == 0) | access.is_write & ~after_run),
            bus.write.payload.eq(access.word),
            bus.write.valid.eq(taken & access.is_write),
            bus.read.payload.eq(access.word.address),
            bus.read.valid.eq(taken & ~access.is_write),
            self.replies.payload.eq(bus.reply.payload),
            self.replies.valid.eq(delayed(m, bus.read.valid, READ_LATENCY)),
        ]

        m.d.sync += self.write_cycles.eq(self.write_cycles + 1)
        with m.If(bus.write.valid & (access.word.address == Register.QUEUE_TAIL)):
            m.d.sync += self.write_cycles.eq(1)
        return m
