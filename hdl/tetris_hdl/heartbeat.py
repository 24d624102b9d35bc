"""Notices that the host has gone."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .core.countdown import Countdown, expired
from .protocol import TIMER_BITS


class Heartbeat(wiring.Component):
    """Asks for a halt `limit_cycles` + 2 cycles after the latest `beat`.

    enabled: in. The timer runs only while this is high.
    limit_cycles: in. The time allowed. It is read at each beat, and while `enabled` is low.
    beat: in. A pulse starts the timer again.
    halt: out. The time is up.
    lost: out. `halt` has been high. It stays set until a reset.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "enabled": In(1),
                "limit_cycles": In(TIMER_BITS),
                "beat": In(1),
                "halt": Out(1),
                "lost": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # `enabled` rises just as a reset ends, so the timer must keep its load through the reset.
        timer = Signal(Countdown, reset_less=True)
        with m.If(self.beat | ~self.enabled):
            m.d.sync += timer.eq(self.limit_cycles)
        with m.Else():
            m.d.sync += timer.eq(timer - 1)

        m.d.comb += self.halt.eq(self.enabled & expired(timer))
        with m.If(self.halt):
            m.d.sync += self.lost.eq(1)
        return m
