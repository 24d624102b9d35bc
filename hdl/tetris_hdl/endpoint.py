"""The transmitter's side of grant and done, as a gate in its AXI4-Stream."""

from typing import Any

from amaranth import Module, Signal, signed
from amaranth.lib import enum, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

#: A beat can pass at this many edges of the card's clock after `grant` has fallen.
SYNC_CYCLES = 2
FLIGHT_BITS = 16


class Phase(enum.Enum, shape=3):  # type: ignore[call-arg]
    #: Waits for `grant` to be low, so that no grant is served twice. A reset leads here.
    CLOSED = 0
    IDLE = 1
    #: Granted, and no beat has passed yet.
    OPEN = 2
    SENDING = 3
    #: The last beat is on its way to the receiver.
    FLIGHT = 4
    CUT = 5


class Endpoint(wiring.Component):
    """Lets one packet through for each grant, waits out its flight, and answers with `done`.

    It runs on the card's clock, and stores no data: `s_axis` reaches `m_axis` in the same cycle.
    The first beat can pass at the fourth clock edge after `grant` rises, and `done` rises
    `flight_cycles` + 2 edges after the last beat.

    s_axis_tdata, s_axis_tkeep, s_axis_tlast, s_axis_tvalid: in. One packet for each of this port's
        circuits, in the schedule's order. A packet of one beat with no `tkeep` bit set is an empty
        circuit: it is dropped, and answered at once.
    s_axis_tready: out. Low except while a granted packet may pass.
    m_axis_tdata, m_axis_tkeep, m_axis_tlast, m_axis_tvalid: out. The same beats, to the
        transmitter. A cut withdraws `tvalid`, even from a beat that is waiting.
    m_axis_tready: in. The transmitter can take a beat.
    grant: in. The controller's grant pin, which may be asynchronous.
    done: out. To the controller's done pin, from a register. It stays high until `grant` falls.
    flight_cycles: in. The time from a beat on `m_axis` until its light has left the fabric. It is
        read at a packet's last beat.
    empty: in. While it is high, a grant that finds no beat on offer is an empty circuit. While it
        is low, the grant waits for its packet.
    cut: out. `grant` fell before `done` rose. The rest of the packet stays in `s_axis`, and no
        grant is served, since the next one may lead to another receiver.
    clear: in. Ends a cut. What is then in `s_axis` counts as the next circuit's packet.
    """

    def __init__(self, width: int) -> None:
        # These two are attributes so that the proof can state invariants about them.
        self.phase = Signal(Phase)
        self.timer = Signal(signed(FLIGHT_BITS + 1))
        stream = {
            "tdata": Out(width),
            "tkeep": Out(width // 8),
            "tlast": Out(1),
            "tvalid": Out(1),
            "tready": In(1),
        }
        super().__init__(
            {
                **{f"s_axis_{name}": member.flip() for name, member in stream.items()},
                **{f"m_axis_{name}": member for name, member in stream.items()},
                "grant": In(1),
                "done": Out(1),
                "flight_cycles": In(FLIGHT_BITS),
                "empty": In(1),
                "cut": Out(1),
                "clear": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        phase, timer = self.phase, self.timer
        # `granted` starts high, so that only a real low on `grant` can lead out of CLOSED.
        granted = Signal()
        m.submodules.synchroniser = FFSynchronizer(self.grant, granted, stages=SYNC_CYCLES, init=1)

        first, passing, null, beat = Signal(), Signal(), Signal(), Signal()
        m.d.comb += [
            first.eq(phase == Phase.OPEN),
            passing.eq(granted & (first | (phase == Phase.SENDING))),
            null.eq(first & self.s_axis_tvalid & self.s_axis_tlast & (self.s_axis_tkeep == 0)),
            self.m_axis_tdata.eq(self.s_axis_tdata),
            self.m_axis_tkeep.eq(self.s_axis_tkeep),
            self.m_axis_tlast.eq(self.s_axis_tlast),
            self.m_axis_tvalid.eq(passing & self.s_axis_tvalid & ~null),
            self.s_axis_tready.eq(passing & (self.m_axis_tready | null)),
            beat.eq(self.m_axis_tvalid & self.m_axis_tready),
        ]

        # The wait is SYNC_CYCLES longer than the flight. By its end, a grant that fell during the
        # flight has come through the synchroniser, and is reported as a cut.
        landed = (phase == Phase.FLIGHT) & (timer < 0)
        nothing_to_send = null | first & self.empty & ~self.s_axis_tvalid
        m.d.sync += timer.eq(timer - 1)
        with m.If(phase != Phase.FLIGHT):
            m.d.sync += timer.eq(self.flight_cycles)

        with m.If(phase == Phase.CLOSED):
            with m.If(~granted):
                m.d.sync += [phase.eq(Phase.IDLE), self.done.eq(0)]
        with m.Elif(phase == Phase.IDLE):
            with m.If(granted):
                m.d.sync += phase.eq(Phase.OPEN)
        with m.Elif(phase == Phase.CUT):
            with m.If(self.clear):
                m.d.sync += [phase.eq(Phase.CLOSED), self.cut.eq(0)]
        with m.Elif(~granted):
            m.d.sync += [phase.eq(Phase.CUT), self.cut.eq(1)]
        with m.Elif(landed | nothing_to_send):
            m.d.sync += [phase.eq(Phase.CLOSED), self.done.eq(1)]
        with m.Elif(beat & self.s_axis_tlast):
            m.d.sync += phase.eq(Phase.FLIGHT)
        with m.Elif(beat):
            m.d.sync += phase.eq(Phase.SENDING)
        return m
