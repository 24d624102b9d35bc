"""A controller seen as a switch whose inputs are 1 to N, and whose outputs are N+1 to 2N."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib.metadata import version

from tetris_hdl.protocol import State
from tetris_scheduler import InputError, TetrisError
from tetris_scheduler.fabric import Pair
from tetris_scheduler.model.stuck import Stuck
from tetris_scheduler.routing.live import route_around

from ...calibration.faults import to_avoid
from ...driver.controller import Controller
from ...driver.interrupts import uninterrupted
from ...errors import DeviceError
from ..by_hand import live_circuits
from .errors import Code, ScpiError

logger = logging.getLogger(__name__)


class Switch:
    """Makes and lists circuits by SCPI's port numbers.

    Each change is checked whole before any of it is made, and returns once its grants are up. The
    controller has the only record of the circuits. After a fault the device is closed, and the next
    command calls `open_controller` again.
    """

    def __init__(
        self,
        open_controller: Callable[[], AbstractContextManager[Controller]],
        delay: float | None = None,
        stuck: Stuck | None = None,
    ) -> None:
        self._open_controller, self._delay, self._stuck = open_controller, delay, stuck
        self._resources = ExitStack()
        self._controller: Controller | None = None
        controller = self._open()
        self.fabric, self.ports = controller.fabric, controller.ports
        self.identity = ",".join(
            [
                "tetris-ocs",
                f"OXC-{self.ports}x{self.ports}-{self.fabric.digest.hex():.8}",
                "0",  # IEEE 488.2's word for "no serial number"
                version("tetris-ocs"),
            ]
        )

    def circuits(self) -> list[Pair]:
        """The input and the output of each live circuit."""
        with self._reached() as controller:
            return self._numbered(controller.connections())

    def partner(self, port: int) -> int | None:
        """The port at the other end of this one's circuit."""
        self.check_ports([port])
        return next((sum(ends) - port for ends in self.circuits() if port in ends), None)

    def add(self, inputs: list[int], outputs: list[int]) -> None:
        """Set circuits up, if no other has to end or move for it."""
        pairs = self._pairs(inputs, outputs)
        with self._reached() as controller:
            live = live_circuits(controller.device)
            new = [pair for pair in pairs if pair not in live]
            busy = [old for old in live if any(old[0] == s or old[1] == d for s, d in new)]
            if busy:
                raise ScpiError(Code.SETTINGS_CONFLICT, f"a port is in use by {self._spell(busy)}")
            vias = self._route(controller, live, new)
            if moving := [pair for pair in live if vias[pair] != live[pair]]:
                raise ScpiError(
                    Code.SETTINGS_CONFLICT,
                    f"no free path (ONLY may rearrange): {self._spell(moving)} would have to move",
                )
            controller.connect(new, delay=self._delay, stuck=self._stuck)

    def only(self, inputs: list[int], outputs: list[int]) -> None:
        """Leave just these circuits. Those that are up already stay lit, unless they must move."""
        pairs = self._pairs(inputs, outputs)
        with self._reached() as controller:
            live = live_circuits(controller.device)
            kept = {pair: via for pair, via in live.items() if pair in pairs}
            self._route(controller, kept, [pair for pair in pairs if pair not in kept])
            controller.disconnect([src for src, dst in live if (src, dst) not in kept])
            controller.connect(pairs, delay=self._delay, rearrange=True, stuck=self._stuck)

    def remove(self, inputs: list[int], outputs: list[int]) -> None:
        """Take down the circuits at these ports. If both lists are given, they must agree."""
        self._check_sides(inputs, outputs)
        named = [ends for ends in self.circuits() if ends[0] in inputs or ends[1] in outputs]
        for src, dst in named:
            if inputs and outputs and (src in inputs) != (dst in outputs):
                raise ScpiError(
                    Code.SETTINGS_CONFLICT,
                    f"{src} is connected to {dst}: name both, or leave one list empty",
                )
        with self._reached() as controller:
            controller.disconnect([src - 1 for src, _ in named])

    def clear(self) -> None:
        with self._reached() as controller:
            controller.disconnect()

    def watch(self) -> None:
        """Notice a device that has gone or was halted. `tetris abort` waits for us to let go."""
        if self._controller:
            with self._reached() as controller:
                if controller.device.status().state & State.HALTED:
                    raise DeviceError(f"{controller.device.name} was halted: every circuit is down")

    def check_ports(self, ports: Iterable[int]) -> None:
        _check_range("port", ports, 1, 2 * self.ports)

    def close(self) -> None:
        """Let go of the device. Its circuits stay up."""
        self._controller = None
        self._resources.close()

    def _open(self) -> Controller:
        with ExitStack() as stack:
            controller = stack.enter_context(self._open_controller())
            # This starts the batch that holds circuits by hand, so that a halt can be told from it.
            controller.connect([], delay=self._delay, stuck=self._stuck)
            self._controller, self._resources = controller, stack.pop_all()
        return controller

    @contextmanager
    def _reached(self) -> Iterator[Controller]:
        try:
            controller = self._controller or self._open()
            controller.device.require(self.fabric, "this instrument")
            with uninterrupted():
                yield controller
        except (TetrisError, OSError) as error:
            if self._controller:
                logger.warning("%s; the next command opens it again", error)
            with suppress(TetrisError, OSError):
                self.close()
            raise ScpiError(Code.HARDWARE_ERROR, str(error)) from error

    def _route(
        self, controller: Controller, live: Mapping[Pair, int], new: list[Pair]
    ) -> dict[Pair, int]:
        avoided = to_avoid(controller.faults, self.fabric, self._stuck)
        try:
            return route_around(self.fabric, live, new, avoided)
        except InputError as error:  # its own words count ports from 0
            raise ScpiError(
                Code.SETTINGS_CONFLICT,
                f"{self.fabric.name} has no paths{' past its faulty elements' * bool(avoided)} "
                f"for {self._spell(new)}{' beside the other circuits' * bool(live)}",
            ) from error

    def _pairs(self, inputs: list[int], outputs: list[int]) -> list[Pair]:
        """The circuits by the controller's own port numbers."""
        self._check_sides(inputs, outputs)
        if len(inputs) != len(outputs):
            raise ScpiError(Code.LISTS_NOT_SAME_LENGTH, "each input needs one output")
        for port, uses in Counter(inputs + outputs).items():
            if uses > 1:
                raise ScpiError(Code.ILLEGAL_PARAMETER_VALUE, f"port {port} is named twice")
        return [(src - 1, dst - self.ports - 1) for src, dst in zip(inputs, outputs, strict=True)]

    def _numbered(self, pairs: Iterable[Pair]) -> list[Pair]:
        return sorted((src + 1, dst + self.ports + 1) for src, dst in pairs)

    def _spell(self, pairs: Iterable[Pair]) -> str:
        return " and ".join(f"{src} to {dst}" for src, dst in self._numbered(pairs))

    def _check_sides(self, inputs: list[int], outputs: list[int]) -> None:
        _check_range("input", inputs, 1, self.ports)
        _check_range("output", outputs, self.ports + 1, 2 * self.ports)


def _check_range(side: str, ports: Iterable[int], first: int, last: int) -> None:
    for port in ports:
        if not first <= port <= last:
            raise ScpiError(
                Code.DATA_OUT_OF_RANGE, f"there is no {side} {port}: they are {first} to {last}"
            )
