"""The controller behind each of the memory-mapped links."""

from dataclasses import replace
from typing import Any, ClassVar

from amaranth import Module
from amaranth.lib import wiring

from ..config import Config
from ..engine import Engine, switch_pins
from ..pipeline import forward
from .axi import AXI_PINS, AxiLitePort
from .completer import BLOCK_PINS, Completer


class _MappedController(wiring.Component):
    """An `Engine` behind the link that a subclass names. It adds no latency of its own."""

    _link: ClassVar[type[Completer | AxiLitePort]]
    _link_pins: ClassVar[dict[str, wiring.Member]]

    def __init__(self, config: Config) -> None:
        self._config = replace(config, baud=0)
        super().__init__({**self._link_pins, **switch_pins(config)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.link = link = self._link()
        m.submodules.engine = engine = Engine(self._config)
        wiring.connect(m, link.bus, engine.bus)
        m.d.comb += engine.write_cycles.eq(link.write_cycles)
        engine.connect_pins(m, self)
        forward(m, self._link_pins, link, self)
        return m


class PcieController(_MappedController):
    """An `Engine` behind a `Completer`. It keeps its own clock, whatever the link does.

    It has the ports listed in `switch_pins`, and the PCIe block's ports listed in `Completer`.
    """

    _link, _link_pins = Completer, BLOCK_PINS


class AxiController(_MappedController):
    """An `Engine` behind an `AxiLitePort`, on one clock.

    It has the ports listed in `switch_pins`, and the AXI ports listed in `AxiLitePort`.
    """

    _link, _link_pins = AxiLitePort, AXI_PINS
