"""Turns each command into a claim on every element of its path, and a job for its port."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from .. import layouts
from ..config import Config
from ..paths import path_code
from ..pipeline import delayed
from ..protocol import TIMER_BITS, Op
from .countdown import expiring_after
from .decoders import decoder_for
from .element import Claim
from .port import PHASE_BITS, Job


class Dispatch(wiring.Component):
    """Takes up to one command a cycle, in order, and sends each part to where it is queued.

    Barriers and the ends of batches cut the commands into numbered *phases*. Dispatch runs on
    through them, so that later paths can settle early, and the ports keep each job back until its
    phase is live. It stalls while a lane is crowded, and before it would get a whole turn of phase
    numbers ahead of the live phase.

    commands: in. The stream of commands.
    crowded: in. Some lane is nearly full. `commands.ready` is low from the next cycle.
    live_phase: in. The phase whose jobs may be granted, from `Sequencer`.
    watchdog_cycles: in. The time limit to give a circuit that has no duration.
    claims: out. A `Claim` for each element, `Strides.dispatch_cycles` cycles after the command.
    job: out. The circuit's `Job`, two cycles after the command.
    job_for: out. A bit for each port, high in the cycle in which `job` is for that port.
    boundary: out. Closes a phase, one cycle after a BARRIER (payload 0) or an END (payload 1).
    refused: out. A circuit was dropped, because its port does not exist or has no path. It stays
        set until a reset.
    """

    def __init__(self, config: Config) -> None:
        self._fabric = config.fabric
        self.phase = Signal(PHASE_BITS)  # an attribute, for the proofs' invariants
        super().__init__(
            {
                "commands": In(stream.Signature(layouts.command(config.fabric))),
                "crowded": In(1),
                "live_phase": In(PHASE_BITS),
                "watchdog_cycles": In(TIMER_BITS),
                "claims": Out(Claim).array(config.fabric.elements),
                "job": Out(Job),
                "job_for": Out(config.ports),
                "boundary": Out(layouts.strobe(1)),
                "refused": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        offered = self.commands.payload
        taken = self.commands.valid & self.commands.ready
        closes = (offered.op == Op.BARRIER) | (offered.op == Op.END)

        phase = self.phase
        with m.If(taken & closes):
            m.d.sync += phase.eq(phase + 1)
        # Phase numbers wrap, and no new phase may get the live one's number. `ready` is registered,
        # so one more phase can open after the limit is reached, and the limit allows for that.
        lead = (phase - self.live_phase)[:PHASE_BITS]
        m.d.sync += [
            self.commands.ready.eq(~self.crowded & (lead < 2**PHASE_BITS - 2)),
            self.boundary.valid.eq(taken & closes),
            self.boundary.payload.eq(offered.op == Op.END),
        ]

        command = Signal.like(offered, name="command")
        circuit = delayed(m, taken & ~closes, name="circuit")
        senders = sum(1 << port for port in path_code(self._fabric).senders)
        m.d.sync += command.eq(offered)

        timed = command.op == Op.TIMED
        limit = Mux(timed, command.duration, self.watchdog_cycles)
        m.d.sync += [
            # The grant is still high in the cycle in which the timer expires, hence `less=1`.
            self.job.limit.eq(expiring_after(limit, less=1)),
            self.job.timed.eq(timed),
            self.job.phase.eq(phase),
            self.job_for.eq(circuit << command.src & senders),
        ]

        if strangers := (1 << 2 ** len(command.src)) - 1 - senders:
            with m.If((circuit << command.src & strangers).any()):
                m.d.sync += self.refused.eq(1)

        m.submodules.decoder = decoder = decoder_for(self._fabric)
        m.d.comb += [
            decoder.command.eq(command),
            decoder.circuit.eq(circuit),
            *(to.eq(claim) for to, claim in zip(self.claims, decoder.claims, strict=True)),
        ]
        return m
