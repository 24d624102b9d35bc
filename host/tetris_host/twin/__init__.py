"""The twin: the real gateware, compiled and clocked, behind a serial line or PCIe, with a plant."""

import os
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from queue import SimpleQueue
from typing import Literal, Self

from tetris_hdl.config import Config, Dac
from tetris_hdl.dac_settings import channels_of
from tetris_scheduler import Fabric, InputError, TetrisError
from tetris_scheduler.fabric.record import to_dict
from tetris_scheduler.model.stuck import Stuck, checked_stuck
from tetris_scheduler.model.timing import PS_PER_SECOND
from tetris_scheduler.storage.atomic import replacing
from tetris_scheduler.units import format_time

from ..driver.options import Time, to_ps, to_seconds
from ..transports import Transport
from .ad5372 import SETTLING_NS
from .analogue import HEATER_NS, AnaloguePlant, Monitors
from .line import Line, Wire
from .mesh import Mesh
from .plant import Plant
from .progress import Progress
from .rig import Rig
from .simulator import Simulator
from .slot import Slot
from .waves import Waves

#: Two cycles a bit, so that a schedule loads in as little simulated time as it can.
FAST_BAUD = Config.clock_hz // 2
REST_SECONDS = 0.05
#: The voltage limit of a twin that is not given one. Every element reaches both states within it.
LIMIT_VOLTS = 6.0


Link = Literal["serial", "pcie"]


def twin_config(
    fabric: int | Fabric, baud: int | None = None, dac: bool = False, link: Link | None = None
) -> Config:
    """A twin's gateware, with defaults for the rest. A number means a Beneš fabric of that size."""
    ports, wiring = (fabric.ports, fabric) if isinstance(fabric, Fabric) else (fabric, None)
    config = _with_link(Config(ports=ports, wiring=wiring, baud=baud or FAST_BAUD), link, baud)
    if dac:
        return replace(config, dac=Dac(channels_of(config.fabric), LIMIT_VOLTS, read_back=True))
    return config


def _with_link(config: Config, link: Link | None, baud: int | None) -> Config:
    if link not in (None, "serial", "pcie"):
        raise InputError(f"the twin's link is serial or pcie, not {link!r:.40}")
    if link == "pcie" and baud:
        raise InputError("a twin with PCIe has no serial line: leave the baud rate out")
    if link == "serial" and not config.baud:
        raise InputError("a serial line's rate must be more than 0 baud")
    return replace(config, baud=0) if link == "pcie" else config


def _dead_element(fabric: Fabric, name: int | str) -> int:
    if fabric.is_numbered and str(name) not in fabric.names:
        last = fabric.elements - 1
        raise InputError(f"{fabric.name} has elements 0 to {last}, not {name!s:.40}")
    return fabric.element(name)


class Twin:
    """A simulated board. Any program can open `port` as it would a serial port.

    Give it a port count, a `Fabric` or a whole `Config`. Its clock runs on a thread as fast as it
    can, and all but stops while the controller has nothing to do. With `link="pcie"` it has a PCIe
    slot in place of the port, which only this program can reach, through `transport()`.

    Its simulated chip can differ from the plan. The `chip_stuck` elements ignore their drive, as in
    {"MZI5": "bar"}, and elements take `chip_settle` seconds to settle. Without that they are as
    fast as each plan says, or take 10 µs behind a DAC, which adds a time of its own.

    If the `Config` has a DAC, the chip is an analogue one, drawn by `chip_seed`, whose `dead`
    elements do not respond; and `meter` reads its output monitors.
    """

    def __init__(
        self,
        ports: int | Fabric | Config = 8,
        *,
        baud: int | None = None,
        vcd: str | os.PathLike[str] | None = None,
        chip_seed: int = 0,
        dead: Iterable[int | str] = (),
        chip_stuck: Stuck | None = None,
        chip_settle: Time | None = None,
        link: Link | None = None,
    ) -> None:
        config = ports if isinstance(ports, Config) else twin_config(ports, baud)
        self.config = config = _with_link(config, link, baud)
        self.meter: Monitors | None = None
        chip = to_dict(config.wiring) if config.wiring else config.ports
        broken = [_dead_element(config.fabric, name) for name in dead]
        if config.dac:
            plant = AnaloguePlant(config.dac, chip, config.clock_hz, chip_seed, broken)
            self.plant: Plant = plant
            self.meter = Monitors(plant.optics, lambda: self.cycle)
        elif chip_seed or broken:
            raise InputError(
                "only a twin with --drive dac has a chip seed or dead elements; "
                "--chip-stuck breaks an element of any twin"
            )
        else:
            self.plant = Plant(Mesh(chip), config.clock_hz)
        self.plant.mesh.stuck = checked_stuck(chip_stuck or {}, config.fabric, config.ports)
        if chip_settle is not None:
            settle_ps = to_ps(chip_settle, "chip's settling time")
            self.plant.settle_cycles = -(-settle_ps * config.clock_hz // PS_PER_SECOND)
        self.to_board, self.to_host = Wire(seed=1), Wire(seed=2)
        self._calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._stopping = False
        self._failure: Exception | None = None
        self._progress = Progress(self.plant.endpoints, config.clock_hz)

        with ExitStack() as stack:
            file = (
                stack.enter_context(stack.enter_context(replacing(vcd)).open("w", encoding="utf-8"))
                if vcd
                else None
            )
            self._simulator = Simulator(config)
            waves = Waves(file, self._simulator, config) if file else None
            if waves:
                stack.callback(waves.close)
            self._rig = rig = Rig(self._simulator, self.plant, waves, config.clock_hz)
            self._link = Line(rig, self.to_board, self.to_host) if config.baud else Slot(rig)
            self._thread = threading.Thread(target=self._serve, name="twin", daemon=True)
            self._thread.start()
            self._resources = stack.pop_all()

    @property
    def port(self) -> str:
        """A pseudo-terminal, or on Windows and macOS a URL such as socket://127.0.0.1:50000."""
        if not isinstance(self._link, Line):
            raise InputError("a twin with PCIe has no port: give `Controller` its `transport()`")
        return self._link.port

    def transport(self, timeout: Time = 60) -> Transport:
        """Connect to it, with the transport that a board with this link would have."""
        return self._link.transport(to_seconds(timeout) or 60)

    @property
    def cycle(self) -> int:
        return int(self._simulator.status.cycle)

    @property
    def pins(self) -> dict[str, int]:
        return self._simulator.inputs | self._simulator.outputs

    @property
    def chip_speed(self) -> str:
        """How fast its chip is, in words for a report."""
        cycles, dac = self.plant.settle_cycles, self.config.dac
        if cycles is None and not dac:
            return "its chip is as fast as the plan says (--chip-settle gives it its own time)"
        own_ps = (
            1000 * HEATER_NS if cycles is None else cycles * PS_PER_SECOND // self.config.clock_hz
        )
        dacs = f", after the DACs' {format_time(1000 * SETTLING_NS)}" if dac else ""
        return f"its chip settles in {format_time(own_ps)}{dacs}"

    def call(self, action: Callable[[], None]) -> None:
        """Do something between two cycles, and wait for it. This is how to change the plant."""
        finished = threading.Event()
        self._calls.put(action)
        self._calls.put(finished.set)
        while not finished.wait(REST_SECONDS) and self._thread.is_alive():
            pass

    def reset(self) -> None:
        """Press the board's reset button."""

        def press() -> None:
            self._simulator.status.reset = True
            self._rig.run(4)
            self._simulator.status.reset = False

        self.call(press)

    def set_link(self, up: bool) -> None:
        """Take the PCIe link down, or bring it back. The core runs on meanwhile."""
        if not isinstance(self._link, Slot):
            raise InputError("this twin has a serial line: damage `to_board` or `to_host` instead")
        self._link.set_link(up)

    def wait(self) -> None:
        """Serve clients until interrupted."""
        while self._thread.is_alive():
            threading.Event().wait(0.2)

    def close(self) -> None:
        """Switch the board off. To a client, it has been unplugged."""
        self._stopping = True
        self._thread.join()
        self._resources.close()
        failure, self._failure = self._failure, None
        if failure:
            raise TetrisError(f"the twin stopped: {failure}") from failure

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _serve(self) -> None:
        try:
            while not self._stopping:
                while not self._calls.empty():
                    with self._rig.lock:
                        self._calls.get()()
                self._link.serve(REST_SECONDS)
                self._progress.look(self.cycle)
        except Exception as error:
            self._failure = error
        finally:
            self._link.close()
