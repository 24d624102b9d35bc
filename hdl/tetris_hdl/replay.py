"""Plays the batch in the command queue again and again."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .pipeline import delayed
from .protocol import COUNT_BITS, FOREVER


class Replay(wiring.Component):
    """Rewinds the command queue each time that it runs dry, until it has begun `repeat` plays.

    The core sees an ordinary stream of batches. So its rules hold as ever, and each play's first
    paths settle while the play before it ends.

    enabled: in. The mode is REPLAY, and the controller is not halted.
    repeat: in. The number of plays, or `FOREVER`.
    drained: in. The command queue has given out all its commands.
    rewind: out. A pulse, one cycle after `drained` rises, if another play is to come.
    ended: in. The number of batches that have ended.
    begun: out. The number of plays that the queue has begun to give out, from 1. The mode FREE_RUN
        uses it in place of PERMIT.
    active: out. Some play has yet to end.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "enabled": In(1),
                "repeat": In(32),
                "drained": In(1),
                "rewind": Out(1),
                "ended": In(COUNT_BITS),
                "begun": Out(COUNT_BITS),
                "active": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plays = Signal(32, init=1)
        # `again` lags `plays` by a cycle. That is safe: after a rewind, `drained` is low for at
        # least a cycle, even if the batch is only an END.
        again = delayed(m, (plays < self.repeat) | (self.repeat == FOREVER), name="again")
        m.d.sync += [
            self.rewind.eq(self.enabled & self.drained & again & ~self.rewind),
            self.active.eq(self.enabled & (again | (self.ended != self.begun))),
        ]
        with m.If(self.rewind):
            m.d.sync += plays.eq(plays + 1)
        m.d.comb += self.begun.eq(plays)
        return m
