"""Brings the chips up at 0 V, writes and loads their channels, and keeps checking them."""

from typing import Any

from amaranth import C, Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..config import Dac
from ..pipeline import delayed, forward
from ..protocol import DAC_CHANNELS, DAC_CODE_BITS
from . import ad5372
from .health import SYNCHRONISER_CYCLES, VERDICT, Health
from .spi import Spi
from .timer import low_for

CHANNEL_BITS = DAC_CHANNELS.bit_length() - 1
#: The time between checks, each of one chip: `PATROL_NS`, or `PATROL_BITS` bit times if longer.
PATROL_NS, PATROL_BITS = 500_000, 5000


def dac_pins(dac: Dac) -> dict[str, wiring.Member]:
    """The ports that lead to the AD5372s. The chips share every pin but SYNC.

    dac_sclk: out. The serial clock.
    dac_sdi: out. The serial data to the chips.
    dac_sync_n: out. A bit for each chip, low while a frame is sent to it.
    dac_ldac_n: out. A low pulse moves the outputs to the codes that have been written.
    dac_clr_n: out. Low until the chips are set up, which keeps every output at 0 V.
    dac_reset_n: out. Low during a reset of the driver, and briefly after it.
    dac_busy_n: in. The chips' open-drain BUSY outputs, tied together. It may be asynchronous.
    dac_sdo: in. The serial data from the chips. Only a build with `read_back` has it.
    """
    return {
        "dac_sclk": Out(1),
        "dac_sdi": Out(1),
        "dac_sync_n": Out(dac.chips, init=2**dac.chips - 1),
        "dac_ldac_n": Out(1, init=1),
        "dac_clr_n": Out(1),
        "dac_reset_n": Out(1),
        "dac_busy_n": In(1, init=1),
        **({"dac_sdo": In(1)} if dac.read_back else {}),
    }


class Chips(wiring.Component):
    """Sets the chips up after a reset, and then writes, loads and checks them.

    CLR keeps the outputs at 0 V until every chip is set up and has passed a check. A *check* is a
    write that changes nothing, which must lower BUSY, and then a reading of the control register if
    SDO is wired. Later on, the chips take turns to be checked between loads. BUSY is shared, so a
    chip is written only when no other is busy.

    writes: in. A stream of codes, each for one channel. Each takes one `Spi` frame, and changes no
        output before the next load.
    load: in. A request to move the outputs. It is taken once BUSY is high and `BUSY_NS` has passed
        since the last frame. LDAC falls in the next cycle, unless nothing was written.
    refresh: in. A pulse sets up and checks every chip again, but leaves its codes as they are.
    ready: out. The chips are set up, and no refresh is under way.
    fault: out. The `DacFault`, from `Health`.
    faulty_chip: out. The chip that has that fault.
    failed: out. `fault` is not NONE. No write or load is taken after that.

    It also has the ports listed in `dac_pins`.
    """

    def __init__(self, dac: Dac, clock_hz: int) -> None:
        self._dac, self._clock_hz = dac, clock_hz
        self._spi, self._health = Spi(dac, clock_hz), Health(clock_hz)
        channel = range(dac.chips * DAC_CHANNELS)
        write = data.StructLayout({"code": DAC_CODE_BITS, "channel": channel})
        super().__init__(
            {
                "writes": In(stream.Signature(write)),
                "load": In(stream.Signature(0)),
                "refresh": In(1),
                "ready": Out(1),
                **VERDICT,
                **dac_pins(dac),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.spi = spi = self._spi
        m.submodules.health = health = self._health
        m.submodules.busy = FFSynchronizer(self.dac_busy_n, health.busy_n, init=1)
        if self._dac.read_back:
            m.submodules.sdo = FFSynchronizer(self.dac_sdo, spi.sdo)
        forward(m, VERDICT, health, self)
        m.d.comb += [
            self.dac_sclk.eq(spi.sclk),
            self.dac_sdi.eq(spi.sdi),
            self.dac_sync_n.eq(spi.sync_n),
            health.sending.eq(~spi.words.ready),
            health.control.eq(spi.answer),
            health.awake.eq(self._low_for(m, ~self.dac_reset_n, ad5372.WAKE_NS)),
        ]
        self._sequence(m)
        return m

    def _sequence(self, m: Module) -> None:
        words, health, chips = self._spi.words, self._health, self._dac.chips
        frames = ad5372.set_up_frames()
        m.submodules.frames = rom = Memory(shape=ad5372.FRAME_BITS, depth=len(frames), init=frames)
        set_up = rom.read_port()
        set_up_frame = delayed(m, set_up.data)
        # The frames that zero the codes come last. A refresh, when CLR is high, leaves them out.
        last = set_up.addr == len(frames) - 1 - DAC_CHANNELS * self.dac_clr_n
        last_frame = delayed(m, last, name="last_frame")

        busy_cycles = ad5372.cycles(self._clock_hz, ad5372.BUSY_NS) + SYNCHRONISER_CYCLES
        digested = low_for(m, words.valid | ~words.ready, busy_cycles) & words.ready & health.busy_n
        pulsed = self._low_for(m, self.dac_ldac_n & self.dac_reset_n, ad5372.PULSE_NS)
        released = self._low_for(m, ~self.dac_clr_n, ad5372.RESPONSE_NS)

        unloaded, refreshing, checking, answerable = (
            Signal(name=name) for name in ("unloaded", "refreshing", "checking", "answerable")
        )
        next_checked = Signal(range(chips))
        patrol_ns = max(PATROL_NS, PATROL_BITS * 10**9 // self._dac.sclk_hz)
        check_due = self._low_for(m, checking, patrol_ns)
        m.d.comb += health.written.eq(self._spi.ended & answerable)

        def send(frame: Value | int, then: str | None, must_lower_busy: bool = False) -> None:
            m.d.comb += [words.payload.frame.eq(frame), words.valid.eq(1)]
            with m.If(words.ready):
                m.d.sync += answerable.eq(must_lower_busy)
                if then:
                    m.next = then

        m.d.comb += words.payload.chips.eq(1 << health.chip)
        with m.FSM() as fsm:
            with m.State("Reset"):
                with m.If(pulsed):
                    m.d.sync += self.dac_reset_n.eq(1)
                    m.next = "Wake"

            with m.State("Wake"):
                with m.If(health.awake & health.busy_n):
                    m.next = "Set up"

            with m.State("Set up"):
                m.d.comb += words.payload.chips.eq(-1)
                send(set_up_frame, then=None)
                with m.If(words.ready & last_frame):
                    m.d.sync += [set_up.addr.eq(0), next_checked.eq(0)]
                    m.next = "Select"
                with m.Elif(words.ready):
                    m.d.sync += set_up.addr.eq(set_up.addr + 1)

            with m.State("Select"):
                with m.If(digested):
                    m.d.sync += health.chip.eq(next_checked)
                    m.next = "Prod"

            with m.State("Prod"):
                send(ad5372.PROD, "Ask" if self._dac.read_back else "Checked", must_lower_busy=True)

            with m.State("Ask"):
                send(ad5372.READ_CONTROL, "Pause")

            with m.State("Pause"):  # for longer than the 270 ns that the answer needs
                with m.If(digested):
                    m.next = "Listen"

            with m.State("Listen"):
                m.d.comb += words.payload.slow.eq(1)
                send(ad5372.NO_OPERATION, "Hear")

            with m.State("Hear"):
                with m.If(words.ready):
                    m.d.comb += health.read.eq(1)
                    m.next = "Checked"

            with m.State("Checked"):
                m.d.comb += checking.eq(1)
                m.d.sync += next_checked.eq(next_checked + 1)
                with m.If(next_checked == chips - 1):
                    m.d.sync += next_checked.eq(0)
                with m.If(self.ready):
                    m.next = "Serve"
                with m.Elif(next_checked != chips - 1):
                    m.next = "Select"
                with m.Else():
                    m.next = "Load zeros"

            with m.State("Load zeros"):
                with m.If(digested & self.dac_clr_n):
                    m.d.sync += self.ready.eq(1)
                    m.next = "Serve"
                with m.Elif(digested & ~self.failed):
                    m.d.sync += self.dac_ldac_n.eq(0)
                    m.next = "Release"

            # The chip ignores LDAC under CLR, so LDAC stays low until after CLR has risen.
            with m.State("Release"):
                with m.If(pulsed):
                    m.d.sync += self.dac_clr_n.eq(1)
                with m.If(released):
                    m.d.sync += self.ready.eq(1)
                    m.next = "Pulse"

            with m.State("Pulse"):
                with m.If(pulsed):
                    m.d.sync += self.dac_ldac_n.eq(1)
                    m.next = "Serve"

            with m.State("Serve"):
                code, channel = self.writes.payload.code, self.writes.payload.channel
                output, chip = channel[:CHANNEL_BITS], channel[CHANNEL_BITS:]
                address = (output + ad5372.FIRST_ADDRESS)[:6]
                with m.If(refreshing & ~unloaded):
                    m.d.sync += [refreshing.eq(0), self.ready.eq(0)]
                    m.next = "Set up"
                with m.Elif(check_due & (~unloaded | self.failed)):
                    m.next = "Select"
                with m.Elif(self.failed):
                    pass
                with m.Elif(self.writes.valid & (chip == health.chip)):
                    m.d.comb += self.writes.ready.eq(words.ready)
                    m.d.sync += unloaded.eq(1)
                    frame = Cat(code, address, C(ad5372.FrameMode.DATA, 2))
                    send(frame, then=None, must_lower_busy=True)
                with m.Elif(self.writes.valid & digested):
                    m.d.sync += health.chip.eq(chip)
                with m.Elif(digested):
                    m.d.comb += self.load.ready.eq(1)
                    with m.If(self.load.valid & unloaded):
                        m.d.sync += [self.dac_ldac_n.eq(0), unloaded.eq(0)]
                        m.next = "Pulse"

        m.d.comb += health.waking.eq(fsm.ongoing("Reset") | fsm.ongoing("Wake"))
        with m.If(self.refresh):
            m.d.sync += refreshing.eq(1)

    def _low_for(self, m: Module, condition: Value, time_ns: int) -> Value:
        return low_for(m, condition, ad5372.cycles(self._clock_hz, time_ns))
