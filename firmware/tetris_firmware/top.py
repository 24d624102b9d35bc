"""The whole design on a board: clock, reset, the controller and its pins."""

from typing import Any

from amaranth import C, ClockDomain, Elaboratable, IOPort, Module, Signal, Value
from amaranth.back import rtlil
from amaranth.lib import io
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In

from tetris_hdl.config import Config
from tetris_hdl.serial.controller import SerialController

from .board import Board, Wire
from .clock import Dividers
from .fpga import IO_STANDARDS
from .pll import Pll

#: Inputs that are high when nothing drives them. All others rest low.
_RESTING_HIGH = "rx", "dac_busy_n"


class Top(Elaboratable):
    """A `SerialController`, kept in reset until the PLL locks and while the reset pin is active.

    No register lies between the controller and the pins, so the twin's cycle counts are a board's.
    `ports` has an FPGA pin for each bit that the board file connects, inverted if the file says so.

    oscillator: in. The board's clock.
    reset: in. Resets the controller three cycles later. It may be asynchronous.
    held: out. Pins that the board needs to be kept high.

    It also has the ports listed in `SerialController`.
    """

    def __init__(self, board: Board, config: Config) -> None:
        self._oscillator_hz = board.oscillator_hz
        self._pll = Pll(Dividers.between(board.oscillator_hz, config.clock_hz))
        self._controller = SerialController(config)
        self._reset = Signal(name="reset")
        self.ports = {
            wire: io.SingleEndedPort(
                IOPort(1, name=_pad_name(wire)),
                invert=wire.pin.inverted,
                direction="i" if self._is_input(wire) else "o",
            )
            for wire in board.wires(config)
        }

    def to_rtlil(self) -> str:
        pads = [port.io for port in self.ports.values()]
        # Without source locations, the netlist and so its placement are the same in any folder.
        return str(rtlil.convert(self, name="top", ports=pads, emit_src=False))

    def constraints(self) -> str:
        """The pins, in Lattice's LPF. nextpnr derives the clock's period from the oscillator's."""
        lines = [f'FREQUENCY PORT "oscillator" {self._oscillator_hz} HZ;']
        for wire in self.ports:
            lines += [
                f'LOCATE COMP "{_pad_name(wire)}" SITE "{wire.pin.ball}";',
                f'IOBUF PORT "{_pad_name(wire)}" IO_TYPE={IO_STANDARDS[wire.pin.volts]} '
                f"PULLMODE={self._pull(wire)};",
            ]
        return "\n".join(lines) + "\n"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain()
        m.submodules.pll = pll = self._pll
        m.submodules.controller = self._controller
        m.d.comb += sync.clk.eq(pll.clock)
        # The reset also begins on a clock edge, so that no pin moves on half of a state.
        m.submodules.reset = FFSynchronizer(self._reset | ~pll.locked, sync.rst, init=1, stages=3)

        for wire, port in self.ports.items():
            m.submodules[f"{_pad_name(wire)}_buffer"] = buffer = io.Buffer(port.direction, port)
            inner = self._inner(wire)
            m.d.comb += inner.eq(buffer.i) if self._is_input(wire) else buffer.o.eq(inner)
        return m

    def _inner(self, wire: Wire) -> Value:
        if wire.signal == "held":
            return C(1)
        own = {"oscillator": self._pll.oscillator, "reset": self._reset}
        signal = own[wire.signal] if wire.signal in own else getattr(self._controller, wire.signal)
        return signal[wire.bit or 0]

    def _is_input(self, wire: Wire) -> bool:
        members = self._controller.signature.members
        if wire.signal in members:
            return bool(members[wire.signal].flow == In)
        return wire.signal != "held"

    def _pull(self, wire: Wire) -> str:
        """An input with nothing on it is pulled to where it does nothing."""
        if wire.signal == "oscillator" or not self._is_input(wire):
            return "NONE"
        return "UP" if (wire.signal in _RESTING_HIGH) != wire.pin.inverted else "DOWN"


def _pad_name(wire: Wire) -> str:
    return wire.signal if wire.bit is None else f"{wire.signal}_{wire.bit}"
