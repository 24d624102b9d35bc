"""The controller with a serial link: what a board and the twin both run."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..config import Config
from ..engine import Engine, switch_pins
from .framing import Deframer, Framer
from .parser import Parser
from .responder import Responder
from .uart import Receiver, Transmitter, receive_cycles


class SerialController(wiring.Component):
    """An `Engine` behind a UART. Both directions run at the line's full rate, at once.

    A frame takes effect, and its reply begins, only after the zero byte that ends it.

    rx: in. The serial line from the host, which may be asynchronous.
    tx: out. The serial line to the host.

    It also has the ports listed in `switch_pins`.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), **switch_pins(config)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._config
        m.submodules.receiver = receiver = Receiver(config.cycles_per_bit)
        m.submodules.deframer = deframer = Deframer()
        m.submodules.parser = parser = Parser(config)
        m.submodules.engine = engine = Engine(config)
        m.submodules.responder = responder = Responder()
        m.submodules.framer = framer = Framer()
        m.submodules.transmitter = transmitter = Transmitter(config.cycles_per_bit)

        wiring.connect(m, receiver.bytes, deframer.line)
        wiring.connect(m, deframer.bytes, parser.bytes)
        wiring.connect(m, parser.write, engine.bus.write)
        wiring.connect(m, parser.request, responder.request)
        wiring.connect(m, responder.read, engine.bus.read)
        wiring.connect(m, engine.bus.reply, responder.reply)
        wiring.connect(m, responder.tokens, framer.tokens)
        wiring.connect(m, framer.line, transmitter.bytes)
        m.d.comb += [
            receiver.rx.eq(self.rx),
            self.tx.eq(transmitter.tx),
            parser.end.eq(deframer.end),
            parser.good.eq(deframer.good),
            parser.queue_tail.eq(engine.queue_tail),
            parser.queue_head.eq(engine.queue_head),
            responder.sequence.eq(parser.sequence),
        ]
        engine.connect_pins(m, self)

        # The time since the first start bit of the latest frame, for latency measurements.
        in_frame = Signal()
        m.d.sync += engine.write_cycles.eq(engine.write_cycles + 1)
        with m.If(receiver.bytes.valid):
            m.d.sync += in_frame.eq(receiver.bytes.payload != 0)
            with m.If(~in_frame):
                m.d.sync += engine.write_cycles.eq(receive_cycles(config.cycles_per_bit) + 1)
        return m
