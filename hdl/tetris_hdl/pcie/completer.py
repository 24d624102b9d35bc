"""The completer for AMD's UltraScale+ PCIe block (PG213), and its crossing to the core's clock."""

from typing import Any

from amaranth import ClockDomain, ClockSignal, DomainRenamer, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.fifo import AsyncFIFO, SyncFIFO
from amaranth.lib.wiring import In, Out

from ..layouts import Bus
from .access import Access, Pacer
from .decoder import Decoder
from .descriptors import COMPLETION_SIDEBAND_BITS, Question, RequestBeat, RequestSideband
from .responder import MAX_COMPLETION_WORDS, Responder

#: The block saves up credit for this many non-posted requests.
#: Ref: PG213, "Selective Flow Control for Non-Posted Requests".
MAX_CREDIT = 32

#: The block's ports, under its own names. So `m_axis` is an input here, and `s_axis` an output.
BLOCK_PINS = {
    "user_clk": In(1),
    "user_reset": In(1),
    "m_axis_cq_tdata": In(64),
    "m_axis_cq_tkeep": In(2),
    "m_axis_cq_tlast": In(1),
    "m_axis_cq_tuser": In(RequestSideband.size),
    "m_axis_cq_tvalid": In(1),
    "m_axis_cq_tready": Out(1),
    "pcie_cq_np_req": Out(2),
    "s_axis_cc_tdata": Out(64),
    "s_axis_cc_tkeep": Out(2),
    "s_axis_cc_tlast": Out(1),
    "s_axis_cc_tuser": Out(COMPLETION_SIDEBAND_BITS),
    "s_axis_cc_tvalid": Out(1),
    "s_axis_cc_tready": In(1),
}


class Completer(wiring.Component):
    """Serves BAR 0 from the bus. The streams run on `user_clk` and the bus on `sync`, at any ratio.

    Writes reach the bus in order, and a read sees every write before it. Writes go on while
    completions are stalled, as PCIe requires, so a halt never waits for a read. Each access crosses
    an asynchronous FIFO, and a read's word crosses another, so the latency depends on both clocks.

    user_clk: in. The PCIe block's clock.
    user_reset: in. The block's reset, which must last for four cycles of each clock. Nothing else
        resets the completer. So a reset of the link leaves the circuits up, and a reset of the core
        leaves no read unanswered.
    m_axis_cq_tdata, m_axis_cq_tkeep, m_axis_cq_tlast, m_axis_cq_tvalid: in. The host's requests.
    m_axis_cq_tuser: in. Their byte enables and flags, as a `RequestSideband`.
    m_axis_cq_tready: out. A beat of a request can be taken.
    pcie_cq_np_req: out. 1 while there is room for more non-posted requests, and otherwise 0.
    s_axis_cc_tdata, s_axis_cc_tkeep, s_axis_cc_tlast, s_axis_cc_tvalid: out. The completions.
    s_axis_cc_tuser: out. Always 0.
    s_axis_cc_tready: in. The block can take a beat of a completion.
    bus: out. The bus, to `Engine`.
    write_cycles: out. The cycles of `sync` since the latest write of QUEUE_TAIL reached the bus.
    """

    def __init__(self) -> None:
        super().__init__({**BLOCK_PINS, "bus": Out(Bus()), "write_cycles": Out(24)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.user = user = ClockDomain(local=True)
        m.domains.bus = bus = ClockDomain(local=True)
        m.submodules.reset = FFSynchronizer(self.user_reset, bus.rst, o_domain="bus", init=1)
        m.d.comb += [
            user.clk.eq(self.user_clk),
            user.rst.eq(self.user_reset),
            bus.clk.eq(ClockSignal()),
        ]

        m.submodules.decoder = decoder = DomainRenamer("user")(Decoder())
        m.submodules.responder = responder = DomainRenamer("user")(Responder())
        m.submodules.pacer = pacer = DomainRenamer("bus")(Pacer())
        wiring.connect(m, pacer.bus, wiring.flipped(self.bus))
        m.d.comb += self.write_cycles.eq(pacer.write_cycles)

        self._connect_streams(m, decoder, responder)
        self._queue_questions(m, decoder, responder)
        self._cross(m, decoder, responder, pacer)
        return m

    def _connect_streams(self, m: Module, decoder: Decoder, responder: Responder) -> None:
        # A FIFO of two beats keeps our logic out of the block's timing paths, at the full rate.
        m.submodules.beats = beats = DomainRenamer("user")(
            SyncFIFO(width=RequestBeat.size, depth=2)
        )
        request, completion = RequestBeat(beats.w_data), responder.beats
        m.d.comb += [
            request.data.eq(self.m_axis_cq_tdata),
            request.keep.eq(self.m_axis_cq_tkeep),
            request.last.eq(self.m_axis_cq_tlast),
            request.user.eq(self.m_axis_cq_tuser),
            beats.w_en.eq(self.m_axis_cq_tvalid),
            self.m_axis_cq_tready.eq(beats.w_rdy),
            decoder.beats.payload.eq(beats.r_data),
            decoder.beats.valid.eq(beats.r_rdy),
            beats.r_en.eq(decoder.beats.ready),
            self.s_axis_cc_tdata.eq(completion.payload.data),
            self.s_axis_cc_tkeep.eq(completion.payload.keep),
            self.s_axis_cc_tlast.eq(completion.payload.last),
            self.s_axis_cc_tvalid.eq(completion.valid),
            completion.ready.eq(self.s_axis_cc_tready),
        ]

    def _queue_questions(self, m: Module, decoder: Decoder, responder: Responder) -> None:
        """Queue the non-posted requests, with room for all that the block may send.

        A read therefore never blocks the writes behind it.
        """
        queue = SyncFIFO(width=Question.size, depth=2 * MAX_CREDIT)
        m.submodules.questions = DomainRenamer("user")(queue)
        m.d.user += self.pcie_cq_np_req.eq(queue.level < MAX_CREDIT // 2)
        m.d.comb += [
            queue.w_data.eq(decoder.questions.payload),
            queue.w_en.eq(decoder.questions.valid),
            decoder.questions.ready.eq(queue.w_rdy),
            responder.questions.payload.eq(queue.r_data),
            responder.questions.valid.eq(queue.r_rdy),
            queue.r_en.eq(responder.questions.ready),
        ]

    def _cross(self, m: Module, decoder: Decoder, responder: Responder, pacer: Pacer) -> None:
        m.submodules.accesses = accesses = AsyncFIFO(
            width=Access.size, depth=16, w_domain="user", r_domain="bus"
        )
        # This has room for every read that can be on its way, so the bus never waits for it.
        m.submodules.replies = replies = AsyncFIFO(
            width=32, depth=MAX_COMPLETION_WORDS, w_domain="bus", r_domain="user"
        )
        reads, writes, access = responder.reads, decoder.writes, Access(accesses.w_data)
        m.d.comb += [
            access.word.address.eq(Mux(reads.valid, reads.payload, writes.payload.address)),
            access.word.data.eq(writes.payload.data),
            access.word.lanes.eq(writes.payload.lanes),
            access.is_write.eq(~reads.valid),
            accesses.w_en.eq(reads.valid | writes.valid),
            reads.ready.eq(accesses.w_rdy),
            writes.ready.eq(accesses.w_rdy & ~reads.valid),
            pacer.accesses.payload.eq(accesses.r_data),
            pacer.accesses.valid.eq(accesses.r_rdy),
            accesses.r_en.eq(pacer.accesses.ready),
            replies.w_data.eq(pacer.replies.payload),
            replies.w_en.eq(pacer.replies.valid),
            responder.replies.payload.eq(replies.r_data),
            responder.replies.valid.eq(replies.r_rdy),
            replies.r_en.eq(responder.replies.ready),
        ]
