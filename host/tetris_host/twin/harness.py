"""Wraps the gateware so that the clock loop need not know its pins."""

from typing import Any

from amaranth import Cat, ClockSignal, Module
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tetris_hdl.config import Config
from tetris_hdl.engine import switch_pins
from tetris_hdl.pcie.controller import PcieController
from tetris_hdl.serial.controller import SerialController


class Harness(wiring.Component):
    """The controller, with a serial line if the `Config` has a baud rate, and with PCIe if not.

    inputs: in. The controller's inputs that the plant drives, packed as `pins` lists them.
    outputs: out. The controller's outputs that the plant sees, packed in the same way.
    rx: in. The serial line from the host.
    tx: out. The serial line to the host.
    request: in. With PCIe, in place of `rx`: the signals of the request stream that a 32-bit access
        needs, packed for pcie_block.hpp. The block runs on the core's clock.
    completion: out. With PCIe, in place of `tx`: those of the completion stream, and the request
        stream's `tready`.
    """

    def __init__(self, config: Config) -> None:
        self._is_serial = bool(config.baud)
        self._controller = (SerialController if config.baud else PcieController)(config)
        members = switch_pins(config) | ({} if config.baud else {"user_reset": In(1)})
        #: The width of each pin, in the order in which they are packed.
        self.pins: dict[str, dict[str, int]] = {"inputs": {}, "outputs": {}}
        for name, member in members.items():
            side = "inputs" if member.flow == In else "outputs"
            self.pins[side][name] = len(getattr(self._controller, name))
        serial, pcie = {"rx": In(1), "tx": Out(1)}, {"request": In(84), "completion": Out(67)}
        super().__init__(
            {
                **(serial if config.baud else pcie),
                "inputs": In(sum(self.pins["inputs"].values())),
                "outputs": Out(sum(self.pins["outputs"].values())),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.controller = top = self._controller
        m.d.comb += [
            Cat(getattr(top, name) for name in self.pins["inputs"]).eq(self.inputs),
            self.outputs.eq(Cat(getattr(top, name) for name in self.pins["outputs"])),
        ]
        if self._is_serial:
            m.d.comb += [top.rx.eq(self.rx), self.tx.eq(top.tx)]
            return m

        request = [top.m_axis_cq_tdata, top.m_axis_cq_tuser[:16], top.m_axis_cq_tkeep]
        completion = [top.s_axis_cc_tdata, top.s_axis_cc_tlast, top.s_axis_cc_tvalid]
        m.d.comb += [
            top.user_clk.eq(ClockSignal()),
            Cat(*request, top.m_axis_cq_tlast, top.m_axis_cq_tvalid).eq(self.request),
            self.completion.eq(Cat(*completion, top.m_axis_cq_tready)),
            top.s_axis_cc_tready.eq(1),
        ]
        return m

    def to_rtlil(self) -> str:
        return str(rtlil.convert(self, name="twin", emit_src=False))
