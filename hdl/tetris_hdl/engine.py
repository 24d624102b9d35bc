"""The whole controller behind its bus: what every link, serial or PCIe, connects to."""

from enum import IntFlag
from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from . import layouts, nameplate, protocol
from .command_queue import CommandQueue
from .config import Config
from .core import Core
from .dac import DacDriver, dac_pins
from .heartbeat import Heartbeat
from .log import Log
from .paths import path_code
from .pipeline import any_of, count_of, delayed, forward, reset_by, rose
from .protocol import COUNT_BITS, WINDOW_BITS, Feature, Mode, Op, Register, State, Window
from .registers import Registers
from .replay import Replay
from .rom import Rom
from .strides import Strides


def switch_pins(config: Config) -> dict[str, wiring.Member]:
    """The ports that lead to the fabric and the endpoints. The inputs may be asynchronous.

    drive: out. The state of each element: 0 is bar and 1 is cross.
    grant: out. A bit for each port, high while its transmitter may send.
    done: in. A bit for each port. The endpoint raises it when it has finished sending.
    trigger: in. A rising edge starts an armed batch, in the mode TRIGGER_PIN.
    armed: out. A batch is permitted, and waits for its trigger.
    busy: out. The controller has something to do by itself: the BUSY flag is set, or it is timing a
        heartbeat.

    A build with DACs also has the ports listed in `dac_pins`.
    """
    return {
        "drive": Out(config.fabric.elements),
        "grant": Out(config.ports),
        "done": In(config.ports),
        "trigger": In(1),
        "armed": Out(1),
        "busy": Out(1),
        **(dac_pins(config.dac) if config.dac else {}),
    }


class Engine(wiring.Component):
    """Registers, command queue, core and event log, and a DAC driver if the build has one.

    It leaves reset halted: no grant is high, and commands are discarded.

    bus: in. The link's reads and writes. A read is answered `READ_LATENCY` cycles later.
    queue_tail: out. The QUEUE_TAIL register, for a link that fills the command queue itself.
    queue_head: out. The QUEUE_HEAD register, for the same purpose.
    write_cycles: in. The cycles since the link began to receive its latest write. It is copied to
        WRITE_CYCLES when QUEUE_TAIL moves.

    It also has the ports listed in `switch_pins`.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._nameplate = nameplate.pack(config.fabric)
        self._registers = Registers()
        self._queue = CommandQueue(config)
        self._core = Core(config)
        self._log = Log(config)
        self._replay = Replay()
        self._heartbeat = Heartbeat()
        self._dac = DacDriver(config.dac, config.clock_hz) if config.dac else None
        super().__init__(
            {
                "bus": In(layouts.Bus()),
                "queue_tail": Out(COUNT_BITS),
                "queue_head": Out(COUNT_BITS),
                "write_cycles": In(24),
                **switch_pins(config),
            }
        )

    def connect_pins(self, m: Module, top: wiring.Component) -> None:
        """Wire the `switch_pins` through to those of the component around this one."""
        forward(m, switch_pins(self._config), self, top)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        registers, queue, core, log = self._registers, self._queue, self._core, self._log

        # A *restart* is the rise of RUN. The core stays halted until it has cleared the rest.
        run = registers[Register.RUN]
        restart = delayed(m, rose(m, run), name="restart")
        halted = Signal(init=1)
        m.d.sync += halted.eq(~run | halted & ~restart)
        m.submodules.registers = registers
        m.submodules.queue = ResetInserter(restart)(queue)
        m.submodules.core = reset_by(halted, core)
        m.submodules.log = ResetInserter(restart)(log)
        m.submodules.replay = ResetInserter(restart)(self._replay)
        m.submodules.heartbeat = ResetInserter(restart)(self._heartbeat)

        time = Signal(protocol.TIME_BITS, init=protocol.INITIAL_TIME)
        m.d.sync += time.eq(time + 1)
        tail = registers[Register.QUEUE_TAIL]
        # A restart moves the tail too, but queues nothing.
        queued = delayed(m, (tail != delayed(m, tail)) & ~delayed(m, restart), name="queued")
        m.d.comb += [
            registers.restart.eq(restart),
            queue.tail.eq(tail),
            queue.commands.ready.eq(core.commands.ready | halted),
            self.queue_tail.eq(tail),
            self.queue_head.eq(queue.head),
        ]

        self._connect_bus(m)
        self._connect_core(m)
        self._connect_replay(m, restart, halted)
        self._connect_heartbeat(m, run & ~halted)
        self._connect_dac(m, halted)
        # A failed DAC halts the controller only once it has restarted, so that HALT is logged.
        dac_failed = self._dac.failed & ~halted if self._dac else 0
        m.d.comb += registers.halt.eq(self._heartbeat.halt | dac_failed)
        self._connect_log(m, time, halted, queued)
        self._show_build()
        self._show_progress(m, restart, halted, queued)
        self._show_state(m, time, halted, queued)
        return m

    def _mode(self, flag: Mode) -> Value:
        return self._registers[Register.MODE][flag.bit_length() - 1]

    def _connect_bus(self, m: Module) -> None:
        bus, registers, log = self.bus, self._registers, self._log
        write, valid = delayed(m, bus.write.payload.as_value()), delayed(m, bus.write.valid)
        for port in registers.write, self._queue.write:
            m.d.comb += [port.payload.eq(write), port.valid.eq(valid)]

        address = delayed(m, bus.read.payload)
        from_log = delayed(m, address[WINDOW_BITS:] == Window.EVENTS >> WINDOW_BITS, 2)
        m.d.comb += [
            registers.address.eq(address),
            log.address.eq(address),
            bus.reply.valid.eq(delayed(m, bus.read.valid, layouts.READ_LATENCY)),
        ]
        word = registers.data
        if dac := self._dac:
            m.d.comb += [dac.write.payload.eq(write), dac.write.valid.eq(valid)]
            m.d.comb += dac.address.eq(address)
            word |= dac.data
        if self._nameplate:
            m.submodules.nameplate = rom = Rom(Window.FABRIC, self._nameplate)
            m.d.comb += rom.address.eq(address)
            word |= rom.data
        m.d.sync += bus.reply.payload.eq(Mux(from_log, log.data, word))

    def _connect_core(self, m: Module) -> None:
        registers, core = self._registers, self._core
        release = registers[Register.RELEASE]
        released = delayed(m, release)
        fresh = delayed(m, release != released)
        m.d.sync += core.host_done.eq(
            Cat(fresh & (released[:8] == p) for p in range(len(core.done)))
        )
        m.d.comb += [
            core.commands.payload.eq(self._queue.commands.payload),
            core.commands.valid.eq(self._queue.commands.valid),
            core.settings.delay_cycles.eq(registers[Register.DELAY]),
            core.settings.watchdog_cycles.eq(registers[Register.WATCHDOG]),
            core.settings.permit.eq(
                Mux(self._mode(Mode.FREE_RUN), self._replay.begun, registers[Register.PERMIT])
            ),
            core.settings.done_pins.eq(self._mode(Mode.DONE_PINS)),
            core.settings.trigger_pin.eq(self._mode(Mode.TRIGGER_PIN)),
            core.settings.watchdog.eq(self._mode(Mode.WATCHDOG)),
            core.hold.eq(self._log.hold),
            core.log_ready.eq(self._log.ready),
            core.trigger.eq(self.trigger),
            core.done.eq(self.done),
            self.armed.eq(core.armed),
            self.grant.eq(core.grant),
            self.drive.eq(core.drive),
        ]

    def _connect_replay(self, m: Module, restart: Value, halted: Value) -> None:
        registers, queue, replay = self._registers, self._queue, self._replay
        registers.shown[Register.BATCHES] = batches = Signal(protocol.TIME_BITS, name="batches")
        with m.If(restart):
            m.d.sync += batches.eq(0)
        with m.Elif(self._core.end):
            m.d.sync += batches.eq(batches + 1)
        m.d.comb += [
            # A halt ends `keep`, so the queue drains and QUEUE_HEAD reaches QUEUE_TAIL, as usual.
            queue.keep.eq(self._mode(Mode.REPLAY) & ~halted),
            queue.rewind.eq(replay.rewind),
            replay.enabled.eq(queue.keep),
            replay.repeat.eq(registers[Register.REPEAT]),
            replay.drained.eq(queue.drained),
            replay.ended.eq(batches),
        ]

    def _connect_heartbeat(self, m: Module, running: Value) -> None:
        registers, heartbeat = self._registers, self._heartbeat
        m.d.comb += [
            heartbeat.enabled.eq(self._mode(Mode.HEARTBEAT) & running),
            heartbeat.limit_cycles.eq(registers[Register.HEARTBEAT]),
            heartbeat.beat.eq(registers.beat),
        ]

    def _connect_dac(self, m: Module, halted: Value) -> None:
        dac, core, settings = self._dac, self._core, self._config.dac
        if not dac or not settings:
            return
        m.submodules.dac = dac
        m.d.comb += [
            # No grant is high during a halt, so new codes cannot disturb a circuit.
            dac.unlocked.eq(halted),
            dac.drive.eq(core.drive),
            dac.flip.eq(core.flip),
            core.stale.eq(dac.stale),
        ]
        forward(m, dac_pins(settings), dac, self)
        self._registers.shown |= {
            Register.DAC_STATUS: Cat(dac.faulty_chip, dac.fault)
            | protocol.DAC_READ_BACK * settings.read_back,
            Register.DAC_CHIPS: settings.chips,
            Register.DAC_LIMIT: settings.limit_code,
            Register.DAC_REFERENCE_UV: round(settings.reference_volts * 1e6),
        }

    def _connect_log(self, m: Module, time: Value, halted: Value, queued: Value) -> None:
        core, log, trace = self._core, self._log, self._mode(Mode.TRACE)
        rows = max(self._config.ports // 2, len(core.flip) // 16)
        flipped = Cat(any_of(m, core.flip[i : i + rows]) for i in range(0, len(core.flip), rows))
        changed = self._dac.applied & ~halted if self._dac else flipped.any()
        quiet = self._mode(Mode.QUIET)
        m.d.comb += [
            log.time.eq(time),
            log.halted.eq(halted),
            log.start.eq(core.start & ~quiet),
            log.end.eq(core.end & ~quiet),
            log.running.eq(core.running),
            log.starved.eq(core.starved),
            log.held.eq(Mux(self._mode(Mode.LOG_CIRCUITS), core.held, 0)),
            log.drive.eq(core.drive),
            log.drive_changed.eq(changed & trace),
            log.queued.eq(queued & trace & ~halted),
            log.head.eq(self._registers[Register.LOG_HEAD]),
        ]

    def _show_build(self) -> None:
        config, code = self._config, path_code(self._config.fabric)
        self._registers.shown |= {
            Register.MAGIC: protocol.MAGIC,
            Register.VERSION: code.version,
            Register.PORTS: config.ports,
            Register.CLOCK_HZ: config.clock_hz,
            Register.COMMAND_DEPTH: config.command_depth,
            Register.LANE_DEPTH: config.lane_depth,
            Register.LOG_DEPTH: config.log_depth,
            Register.BAUD: config.baud,
            Register.BUILD: int.from_bytes(config.digest()[:4]),
            Register.FABRIC_BYTES: len(self._nameplate),
            Register.PATH_BITS: 0 if code.is_benes else code.bits,
            Register.FEATURES: sum(Feature) - (0 if config.dac else Feature.DAC_CHECKS),
        }

    def _show_progress(self, m: Module, restart: Value, halted: Value, queued: Value) -> None:
        """The counts that tell any host, after a halt, what was and was not delivered."""
        commands, core = self._queue.commands, self._core
        op = commands.payload.op
        is_circuit = (op == Op.CIRCUIT) | (op == Op.TIMED)
        taken, finished, cut = Signal(32), Signal(32), Signal.like(core.held)
        m.d.sync += [
            taken.eq(taken + delayed(m, commands.valid & commands.ready & is_circuit & ~restart)),
            finished.eq(finished + count_of(m, core.finished)),
        ]
        with m.If(rose(m, halted)):
            m.d.sync += cut.eq(core.held)
        with m.If(restart):
            m.d.sync += [taken.eq(0), finished.eq(0), cut.eq(0)]

        write_cycles = Signal.like(self.write_cycles)
        with m.If(queued):
            m.d.sync += write_cycles.eq(self.write_cycles)
        self._registers.shown |= {
            Register.TAKEN: taken,
            Register.FINISHED: finished,
            Register.CUT: cut,
            Register.WRITE_CYCLES: write_cycles,
        }

    def _show_state(self, m: Module, time: Value, halted: Value, queued: Value) -> None:
        queue, core, log = self._queue, self._core, self._log
        # No part shows activity while work passes between two of them, so `bridge` keeps `busy`
        # high for a while after the latest activity.
        moving = queue.commands.valid & queue.commands.ready
        activity = [queued, moving, core.counting, log.writing]
        activity += [self._dac.working] if self._dac else []
        strides = Strides.of(self._config.fabric)
        bridge = Signal(range(24 + strides.dispatch_cycles + strides.round_trip_cycles))
        with m.If(any_of(m, [*activity, *core.finished], cycles=2)):
            m.d.sync += bridge.eq(-1)
        with m.Elif(bridge != 0):
            m.d.sync += bridge.eq(bridge - 1)
        busy = delayed(m, bridge != 0, name="working")
        m.d.sync += self.busy.eq((bridge != 0) | self._heartbeat.enabled)

        flags: dict[IntFlag, Value] = {
            State.HALTED: halted,
            State.RUNNING: core.running,
            State.ARMED: core.armed,
            State.BUSY: busy,
            State.TIMED_OUT: any_of(m, core.timed_out),
            State.HELD_DONE: any_of(m, core.held_done),
            State.SPURIOUS: any_of(m, core.spurious),
            State.MISSED_TRIGGER: core.missed_trigger,
            State.TRACE_LOST: log.trace_lost,
            State.DAC_JAMMED: self._dac.failed if self._dac else 0,
            State.REFUSED: core.refused,
            State.REPLAYING: self._replay.active,
            State.HOST_LOST: self._heartbeat.lost,
        }
        self._registers.shown |= {
            Register.QUEUE_HEAD: queue.head,
            Register.LOG_TAIL: log.tail,
            Register.STATE: Cat(flags[flag] for flag in State),
            Register.TIME: time[:32],
            Register.GRANTED: core.grant,
            Register.TIMED_OUT: core.timed_out,
            Register.HELD_DONE: core.held_done,
            Register.SPURIOUS: core.spurious,
            Register.DRIVE: core.drive,
        }
