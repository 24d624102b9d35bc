"""The out-of-order core: from a stream of commands to drive and grant pins.

Commands carry no times. Their order is the whole program, and each circuit starts as soon as the
circuits before it that share an element allow. One circuit goes through the core like this:

1. `Dispatch` takes its command. It gives each element on the path a *claim*, which is an input
   lane and a state, and gives the transmitter's `Port` a *job*.
2. Each `Element` queues its claims by lane. A claim for another state is queued behind a *flip*,
   which happens when all earlier circuits have left the element.
3. `Fabric` wires the elements as the optics are. The signal `open` travels backwards through it,
   and reaches the port once every element on the path is set for this circuit.
4. The port waits one delay, and until the `Sequencer` has passed any barrier or trigger before the
   circuit. Then it raises `grant`.
5. When the endpoint answers, a pulse on `done` travels forwards along the path, and takes the
   circuit off each queue.

Only `Fabric` and the decoder in `Dispatch` know the wiring. `Strides` places their registers.
docs/core.md gives the reasons, and what to do after a change.
"""

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from .. import layouts
from ..config import Config
from ..pipeline import any_of, delayed
from ..protocol import COUNT_BITS, TIMER_BITS
from ..strides import Strides
from .countdown import Countdown, expired, expiring_after
from .dispatch import Dispatch
from .fabric import Fabric
from .port import OPEN_CYCLES, Port
from .sequencer import Sequencer

Settings = data.StructLayout(
    {
        "delay_cycles": TIMER_BITS,
        "watchdog_cycles": TIMER_BITS,
        "permit": COUNT_BITS,
        "done_pins": 1,
        "trigger_pin": 1,
        "watchdog": 1,
    }
)


class Core(wiring.Component):
    """Runs each circuit as soon as the circuits before it allow.

    Whatever the commands and whenever the done pins move, no element changes under a grant, and no
    grant comes less than `delay_cycles` after a change on its path. A reset drops every grant and
    empties the queues, and leaves `drive` as it is.

    An idle element changes `Strides.dispatch_cycles` + 3 cycles after its command is taken. A grant
    that waits for nothing else follows one delay later, plus a cycle for each pipeline register
    that `open` meets.

    commands: in. The stream of commands. At most one is taken in a cycle.
    settings: in. The DELAY, WATCHDOG and PERMIT registers, and three of the MODE flags.
    host_done: in. A bit for each port. A pulse ends the port's granted circuit.
    hold: in. While it is high, no grant rises.
    log_ready: in. A batch is armed only while this is high.
    trigger: in. The trigger pin, which may be asynchronous.
    armed: out. A batch is permitted, and waits for its trigger.
    done: in. The done pin of each port. They may be asynchronous.
    grant: out. The grant pin of each port.
    drive: out. The state of each element: 0 is bar and 1 is cross.
    flip: out. A bit for each element, high in the cycle before its `drive` bit changes.
    stale: in. A bit for each element, high while a DAC has yet to apply its new state.
    start: out. A pulse as a batch starts.
    end: out. A pulse as a batch ends.
    running: out. High from `start` until `end`.
    held: out. A bit for each port whose circuit holds its path. It equals `grant`, except that it
        stays high after a time-out.
    finished: out. A bit for each port. It pulses as the port's circuit ends.
    starved: out. A port has nothing to do, and the rest of the running batch has not arrived.
    counting: out. The timer of a port or of a barrier was running two cycles ago.
    timed_out, held_done, spurious: out. A bit for each port with that fault: see `Faults`.
    missed_trigger: out. The trigger pin was heeded, and rose while no batch was armed.
    refused: out. A circuit was dropped, because its port does not exist or has no path.

    The last five outputs stay set until a reset.
    """

    def __init__(self, config: Config) -> None:
        ports, elements = config.ports, config.fabric.elements
        self.dispatch = Dispatch(config)
        self.fabric = Fabric(config)
        self.sequencer = Sequencer(ports, Strides.of(config.fabric).gather_cycles)
        self.ports = [Port(config.lane_depth) for _ in range(ports)]
        super().__init__(
            {
                "commands": In(stream.Signature(layouts.command(config.fabric))),
                "settings": In(Settings),
                "host_done": In(ports),
                "hold": In(1),
                "log_ready": In(1),
                # Pins
                "trigger": In(1),
                "armed": Out(1),
                "done": In(ports),
                "grant": Out(ports),
                "drive": Out(elements),
                "flip": Out(elements),
                "stale": In(elements),
                # Progress
                "start": Out(1),
                "end": Out(1),
                "running": Out(1),
                "held": Out(ports),
                "finished": Out(ports),
                "starved": Out(1),
                "counting": Out(1),
                # Faults
                "timed_out": Out(ports),
                "held_done": Out(ports),
                "spurious": Out(ports),
                "missed_trigger": Out(1),
                "refused": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.dispatch = dispatch = self.dispatch
        m.submodules.fabric = fabric = self.fabric
        m.submodules.sequencer = sequencer = self.sequencer
        ports, settings = self.ports, self.settings

        wiring.connect(m, wiring.flipped(self.commands), dispatch.commands)
        wiring.connect(m, dispatch.boundary, sequencer.boundary)
        m.d.comb += [
            dispatch.crowded.eq(fabric.crowded),
            dispatch.live_phase.eq(sequencer.live_phase),
            dispatch.watchdog_cycles.eq(settings.watchdog_cycles),
            *(to.eq(claim) for to, claim in zip(fabric.claims, dispatch.claims, strict=True)),
            fabric.done.eq(self.finished),
            fabric.stale.eq(self.stale),
            sequencer.pending.eq(Cat(port.due | port.held for port in ports)),
            sequencer.delay_cycles.eq(settings.delay_cycles),
            sequencer.permit.eq(settings.permit),
            sequencer.heed_trigger.eq(settings.trigger_pin),
            sequencer.trigger.eq(self.trigger),
            sequencer.log_ready.eq(self.log_ready),
        ]

        settle = delayed(m, expiring_after(settings.delay_cycles, less=OPEN_CYCLES), name="settle")
        tick = self._watchdog_tick(m)
        for index, port in enumerate(ports):
            m.submodules[f"port{index}"] = port
            m.d.comb += [
                port.job.payload.eq(dispatch.job),
                port.job.valid.eq(dispatch.job_for[index]),
                port.live_phase.eq(sequencer.live_phase),
                port.settle.eq(settle),
                port.heed_done.eq(settings.done_pins),
                port.watchdog.eq(settings.watchdog),
                port.tick.eq(tick),
                port.hold.eq(self.hold),
                port.host_done.eq(self.host_done[index]),
                port.open.eq(fabric.open[index]),
                port.proven.eq(fabric.proven[index]),
                port.done.eq(self.done[index]),
            ]

        # A command that has yet to arrive can be late only if some port has nothing else to do.
        starving = any_of(m, (port.starving for port in ports))
        m.d.sync += self.starved.eq(
            sequencer.running & ~sequencer.loaded & ~self.commands.valid & starving
        )
        counting = [sequencer.counting, *(port.counting for port in ports)]
        m.d.comb += [
            self.armed.eq(sequencer.armed),
            self.grant.eq(Cat(port.grant for port in ports)),
            self.drive.eq(fabric.drive),
            self.flip.eq(fabric.flip),
            self.start.eq(sequencer.start),
            self.end.eq(sequencer.end),
            self.running.eq(sequencer.running),
            self.held.eq(Cat(port.held for port in ports)),
            self.finished.eq(Cat(port.release for port in ports)),
            self.counting.eq(any_of(m, counting, cycles=2)),
            self.timed_out.eq(Cat(port.faults.timed_out for port in ports)),
            self.held_done.eq(Cat(port.faults.held_done for port in ports)),
            self.spurious.eq(Cat(port.faults.spurious for port in ports)),
            self.missed_trigger.eq(sequencer.missed_trigger),
            self.refused.eq(dispatch.refused),
        ]
        return m

    def _watchdog_tick(self, m: Module) -> Value:
        timer = Signal(Countdown)
        with m.If(expired(timer)):
            m.d.sync += timer.eq(self.settings.watchdog_cycles)
        with m.Else():
            m.d.sync += timer.eq(timer - 1)
        return delayed(m, expired(timer), name="tick")
