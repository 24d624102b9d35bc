"""A `Playback` whose one batch the controller plays again and again by itself."""

from collections import deque
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Protocol, runtime_checkable

from tetris_hdl.protocol import COUNT_BITS, FOREVER, Mode, Register, State
from tetris_scheduler import InputError

from ..transports import Status
from .batch import Batch
from .device import Device
from .interrupts import uninterrupted
from .options import Endpoints, Options
from .playback import Playback
from .report import AbortReport

#: The most plays that are loaded beforehand into endpoints that are not `Refillable`.
MOST_PRELOADED = 10_000


@runtime_checkable
class Refillable(Protocol):
    """`Endpoints` that can ask for more, and so keep up with a replay of any length."""

    def refill_with(self, load_more: Callable[[], None]) -> None:
        """Until `clear`, call this whenever a port is granted and has no transfer left."""


class Loads:
    """Gives the endpoints their transfers for each play, and counts the bytes that arrive."""

    def __init__(self, endpoints: Endpoints, batch: Batch, plays: int, keep: bool) -> None:
        """With `keep`, `counts` has a function for each play, giving its delivered bytes."""
        if not isinstance(endpoints, Refillable) and plays > MOST_PRELOADED:
            raise InputError(
                f"these endpoints have no refill_with(), so they take {MOST_PRELOADED:,} plays at "
                "most: open the controller without them, and let them repeat by themselves"
            )
        self._endpoints, self._keep, self._plays_left = endpoints, keep, plays
        self._plan, self._hold_cycles = batch.plan, batch.hold_cycles.tolist()
        self.counts: deque[Callable[[], int]] = deque()
        # The bytes of the plays that have ended, and the count of each that may not have.
        self._tally: tuple[int, list[Callable[[], int]]] = 0, []

    @property
    def delivered_bytes(self) -> int:
        ended, counts = self._tally
        return ended + sum(count() for count in counts)

    def begin(self) -> None:
        if isinstance(self._endpoints, Refillable):
            self._load()
            self._endpoints.refill_with(self._refill)
        else:
            for _ in range(self._plays_left):
                self._load()

    def _refill(self) -> None:
        """A grant of the next play has come, so every earlier play has ended."""
        if self._plays_left:
            self._tally = self.delivered_bytes, []
            self._load()

    def _load(self) -> None:
        self._plays_left -= self._plays_left != FOREVER
        self._tally[1].append(count := self._endpoints.load(self._plan, self._hold_cycles))
        if self._keep:
            self.counts.append(count)


class Looping(Playback):
    """Follows a replay. If it is logged, each play passes through `unfinished` and into `ended`.

    Otherwise the controller logs nothing, so that the link cannot slow it. One batch then stays in
    `unfinished` until the whole replay has ended.
    """

    def __init__(
        self, device: Device, options: Options, endpoints: Endpoints | None, plays: int
    ) -> None:
        super().__init__(device, options, endpoints)
        self.mode |= Mode.REPLAY if options.log else Mode.REPLAY | Mode.QUIET
        self.plays = plays
        self.ended: deque[Batch] = deque()
        self.loads: Loads | None = None
        self._played = 0

    def load(self, batch: Batch) -> None:
        """Restart the controller, send it the batch, and start the replay."""
        device, options = self.device, self.options
        watchdog_cycles = options.watchdog_cycles(batch, device.build)
        if self._endpoints:
            self.loads = Loads(self._endpoints, batch, self.plays, keep=options.log)
        self._batch = batch
        try:
            self.start(batch.delay_cycles)
            with uninterrupted(), device.lock:
                self.unfinished.append(copy(batch))
                if self.loads:
                    self.loads.begin()
                device.write(Register.WATCHDOG, watchdog_cycles)
                self._watchdog_cycles = watchdog_cycles
                device.transport.send(batch.commands, 0, device.build)
                device.write(Register.REPEAT, self.plays)
                if options.trigger == "host":
                    device.write(Register.PERMIT, 1)
                else:
                    self.mode |= Mode.FREE_RUN
                    device.write(Register.MODE, self.mode)
            self.wait(lambda: device.transport.delivered)
        except BaseException as error:
            self.give_up(error)
            raise

    def _follow(self, status: Status) -> None:
        super()._follow(status)
        going_on = State.REPLAYING | State.HALTED
        if Mode.QUIET in self.mode and not status.state & going_on:
            self.unfinished.clear()

    def _finish(self, batch: Batch) -> None:
        super()._finish(batch)
        if self.loads and self.loads.counts:
            batch.count_delivered = self.loads.counts.popleft()
        self.ended.append(batch)
        self._played += 1
        if self._played < self.plays:
            self.unfinished.append(copy(self._batch))
            if self.options.trigger == "host" and not self._halting:
                self.device.write(Register.PERMIT, (self._played + 1) % 2**COUNT_BITS)

    def _report_from_log(self) -> AbortReport:
        played = self._played if self.unfinished else self.plays
        circuits = played * len(self._batch.hold_cycles)
        return replace(super()._report_from_log(), finished=circuits, played=played)

    def _halt(self) -> AbortReport:
        report = super()._halt()
        return replace(report, unfinished=[]) if Mode.QUIET in self.mode else report
