"""An AXI4-Lite port, for another vendor's PCIe bridge or a processor on the same chip."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..layouts import Bus
from ..protocol import ADDRESS_BITS
from .access import OFFSET_BITS, Pacer

#: Addresses count bytes. Every one is mapped, so every response is OKAY, and `prot` is ignored.
AXI_PINS = {
    "s_axi_awaddr": In(OFFSET_BITS),
    "s_axi_awprot": In(3),
    "s_axi_awvalid": In(1),
    "s_axi_awready": Out(1, init=1),
    "s_axi_wdata": In(32),
    "s_axi_wstrb": In(4),
    "s_axi_wvalid": In(1),
    "s_axi_wready": Out(1, init=1),
    "s_axi_bresp": Out(2),
    "s_axi_bvalid": Out(1),
    "s_axi_bready": In(1),
    "s_axi_araddr": In(OFFSET_BITS),
    "s_axi_arprot": In(3),
    "s_axi_arvalid": In(1),
    "s_axi_arready": Out(1, init=1),
    "s_axi_rdata": Out(32),
    "s_axi_rresp": Out(2),
    "s_axi_rvalid": Out(1),
    "s_axi_rready": In(1),
}


class AxiLitePort(wiring.Component):
    """An AXI4-Lite slave on the bus's own clock.

    It takes a write in every other cycle, and one read at a time. With nothing in the way, a
    write's response comes two cycles after its address and data, and a read's data six cycles after
    its address. A read sees every write whose response has been given. Every output comes from a
    register, since AXI allows no combinational path from an input to an output.

    s_axi_awaddr, s_axi_awvalid: in. A write's byte address.
    s_axi_wdata, s_axi_wstrb, s_axi_wvalid: in. A write's word, and its byte enables.
    s_axi_araddr, s_axi_arvalid: in. A read's byte address.
    s_axi_awprot, s_axi_arprot: in. Ignored.
    s_axi_awready, s_axi_wready, s_axi_arready: out. That channel can take a transfer.
    s_axi_bresp, s_axi_bvalid: out. A write's response, which is always OKAY.
    s_axi_rdata, s_axi_rresp, s_axi_rvalid: out. A read's word, and its response, always OKAY.
    s_axi_bready, s_axi_rready: in. The master can take that response.
    bus: out. The bus, to `Engine`.
    write_cycles: out. The cycles since the latest write of QUEUE_TAIL.
    """

    def __init__(self) -> None:
        super().__init__({**AXI_PINS, "bus": Out(Bus()), "write_cycles": Out(24)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.pacer = pacer = Pacer()
        wiring.connect(m, pacer.bus, wiring.flipped(self.bus))
        m.d.comb += self.write_cycles.eq(pacer.write_cycles)

        accesses, word = pacer.accesses, pacer.accesses.payload.word
        write_address, read_address, reading = Signal(ADDRESS_BITS), Signal(ADDRESS_BITS), Signal()
        writing = ~self.s_axi_awready & ~self.s_axi_wready & ~self.s_axi_bvalid
        m.d.comb += [
            word.address.eq(Mux(reading, read_address, write_address)),
            accesses.payload.is_write.eq(~reading),
            accesses.valid.eq(reading | writing),
        ]

        with m.If(self.s_axi_awvalid & self.s_axi_awready):
            m.d.sync += [write_address.eq(self.s_axi_awaddr[2:]), self.s_axi_awready.eq(0)]
        with m.If(self.s_axi_wvalid & self.s_axi_wready):
            m.d.sync += [word.data.eq(self.s_axi_wdata), word.lanes.eq(self.s_axi_wstrb)]
            m.d.sync += self.s_axi_wready.eq(0)
        with m.If(self.s_axi_bready):
            m.d.sync += self.s_axi_bvalid.eq(0)
        with m.If(writing & ~reading & accesses.ready):
            m.d.sync += [self.s_axi_awready.eq(1), self.s_axi_wready.eq(1), self.s_axi_bvalid.eq(1)]

        with m.If(accesses.ready):
            m.d.sync += reading.eq(0)
        with m.If(self.s_axi_arvalid & self.s_axi_arready):
            m.d.sync += [read_address.eq(self.s_axi_araddr[2:]), reading.eq(1)]
            m.d.sync += self.s_axi_arready.eq(0)
        with m.If(pacer.replies.valid):
            m.d.sync += [self.s_axi_rdata.eq(pacer.replies.payload), self.s_axi_rvalid.eq(1)]
        with m.If(self.s_axi_rvalid & self.s_axi_rready):
            m.d.sync += [self.s_axi_rvalid.eq(0), self.s_axi_arready.eq(1)]
        return m
