"""Streams batches through a controller, and follows them in its log."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from tetris_hdl.protocol import Event, Mode, Register, State

from ..errors import DeviceError, RunAborted
from ..transports import Status
from .alarms import Alarms, Cause
from .batch import Batch
from .device import Device
from .events import Decoder, Logged, LogReader
from .feeder import Feeder
from .heartbeat import Heartbeat
from .interrupts import uninterrupted
from .options import Endpoints, Options, timer_cycles
from .pump import NAP_SECONDS, Pump
from .releases import Releases
from .report import AbortReport, Delivery
from .stillness import Stillness

logger = logging.getLogger(__name__)

_END, _HALT = Event.END.value, Event.HALT.value
_UNCONFIRMED = "the halt was not confirmed, so grants may be high"


class Playback:
    """One run, from a restart of the controller to a halt or to `close`.

    `admit` sends a batch. Everything else happens in *steps*. A step polls the controller, reads
    its log, looks for faults, and sends the commands that there is new credit for. Any caller of
    `wait` takes steps, and after `attend` a background thread takes them too.

    A step holds the device's lock while it waits for a reply. `admit` takes only the `_sending`
    lock, which is never held during a wait, so a new batch is not delayed by a step.

    Three attributes can be changed before the run starts. `mode` is the MODE register's value.
    `listener` is called with every event. With `settle_first`, a batch that finds the controller
    idle gets no permit until its commands have arrived and its first paths have settled.
    """

    def __init__(self, device: Device, options: Options, endpoints: Endpoints | None) -> None:
        self.device, self.options, self.mode = device, options, options.mode
        self.listener: Callable[[Logged], None] | None = None
        self.settle_first = False
        #: The batches that have been admitted, and have not ended.
        self.unfinished: deque[Batch] = deque()
        #: What ended the run, if anything has. Every later wait raises it.
        self.failure: BaseException | None = None

        self._endpoints, self._transport = endpoints, device.transport
        self._sending = threading.RLock() if device.transport.concurrent else device.lock
        self._feeder, self._log = Feeder(device), LogReader(device)
        self._releases: Releases | None = None
        self._alarms: Alarms | None = None
        self._pump: Pump | None = None
        self._heartbeat: Heartbeat | None = None
        self._report: AbortReport | None = None
        self._delay_cycles = self._watchdog_cycles = 0
        self._halting = self._halted = False
        self._finished_circuits = 0

        # The log's words since the last batch ended, and that batch's `Account.clock`.
        self._words, self._clock = bytearray(), (0, 0)
        self._decoder = Decoder()
        self._first_trigger_cycle: int | None = None

    @property
    def active(self) -> bool:
        return bool(self.unfinished) and not self.failure

    @property
    def holding(self) -> bool:
        """Whether `settle_first` is keeping a permit back."""
        return self._feeder.holding

    def gather(self) -> None:
        """Favour the link's throughput, over sending each batch the moment that it is admitted."""
        self._feeder.gathering = True

    def start(self, delay_cycles: int) -> None:
        """Restart the controller, which takes round trips. Otherwise the first `admit` does it."""
        if self.options.by_host:
            completion = self.options.completion
            self._releases = Releases(self.device, completion if callable(completion) else None)
        with uninterrupted():
            if limit_ps := self.options.heartbeat_ps:
                limit_cycles = timer_cycles(self.device.build, limit_ps, "heartbeat")
                self._heartbeat = Heartbeat(self.device, limit_cycles)
            self.device.restart(self.mode, delay_cycles)
            if self._heartbeat:
                self._heartbeat.start()
            self._delay_cycles, self._alarms = delay_cycles, Alarms(self.device, self.mode)
            if self._endpoints:
                self._endpoints.clear()  # of whatever a killed host had left with them

    def has_room_for(self, batch: Batch) -> bool:
        if self.failure or not self.unfinished:
            return not self.failure
        # There is one DELAY register, and earlier batches still need it.
        return batch.delay_cycles == self._delay_cycles and self._feeder.hungry

    def admit(self, batch: Batch, flush: bool = True) -> None:
        """Send a batch and its permit, as far as the credit goes. Steps send the rest.

        Without `flush`, the link may keep it back to go with the next.
        """
        if self.unfinished or self.failure:
            self.wait(lambda: self.has_room_for(batch))
        watchdog_cycles = self.options.watchdog_cycles(batch, batch.build)
        try:
            if not self._alarms:
                self.start(batch.delay_cycles)
            with uninterrupted(), self._sending:
                if not self._halting:
                    self._send(batch, watchdog_cycles, flush)
                    return
        except BaseException as error:
            self.give_up(error)
            raise
        self.wait(lambda: False)  # for the failure that another thread is recording

    def attend(self) -> None:
        """From now on, take steps on a thread whenever no caller does."""
        if not self._pump and self._transport.background and not self.failure:
            self._pump = Pump(self._step_unless_attended)

    def wait(self, reached: Callable[[], object], timeout: float | None = None) -> bool:
        """Take steps until `reached()` is true. Returns False if `timeout` passes first.

        Any error, and Ctrl-C, ends the run.
        """
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        # A step may outlast a timeout, so then the steps are left to the pump if there is one.
        only_watch = timeout is not None and self._pump
        try:
            while not reached() and not self.failure:
                if not (only_watch or self._halting):
                    self._take_step(reached)
                elif time.monotonic() < deadline:
                    time.sleep(NAP_SECONDS)
                if time.monotonic() >= deadline and not self.failure:
                    return bool(reached())
        except BaseException as error:
            self.give_up(error)
            raise
        if self.failure and not reached():
            raise self.failure
        return True

    def abort(self) -> AbortReport:
        """Halt the controller, and read the rest of its log to learn what was delivered."""
        return self._end(lambda report: RunAborted("the run was aborted", report))

    def give_up(self, error: BaseException | None) -> None:
        """Halt the run because of `error`, unless it has ended. A failed halt is not raised."""
        if self.failure:
            return
        try:
            if isinstance(error, Exception):
                self._end(lambda _: error, lambda _: error)
            else:
                self.abort()
        except DeviceError as second:
            if not isinstance(error, DeviceError):  # if it is, it says so already
                logger.warning("%s: %s", _UNCONFIRMED, second)

    def close(self) -> None:
        """Stop the threads, and turn the heartbeat off. The controller is not halted."""
        if self._pump:
            self._pump.stop()
            with self.device.lock:
                pass  # the step that ended the last batch has finished, so the link may be closed
        if self._heartbeat and self._heartbeat.stop() and not self._halting:
            with uninterrupted(), suppress(DeviceError):  # then it halts itself, which is as safe
                self.device.write(Register.MODE, self.mode & ~Mode.HEARTBEAT)
                self.device.status()

    def retire(self) -> None:
        """Settle the report of a run that has ended, so that `abort` will not halt a later one."""
        with self.device.lock:
            self._report = self._report or self._report_from_log()

    def _report_from_log(self) -> AbortReport:
        return AbortReport(self._finished_circuits, [], 0, self._deliveries())

    def _deliveries(self) -> list[Delivery]:
        return [batch.delivery(Mode.LOG_CIRCUITS in self.mode) for batch in self.unfinished]

    def _send(self, batch: Batch, watchdog_cycles: int, flush: bool) -> None:
        transport, feeder = self._transport, self._feeder
        if self._endpoints:
            batch.count_delivered = self._endpoints.load(batch.plan, batch.hold_cycles.tolist())
        if watchdog_cycles > self._watchdog_cycles:
            transport.write(Register.WATCHDOG, watchdog_cycles)
            self._watchdog_cycles = watchdog_cycles
        if batch.delay_cycles != self._delay_cycles:
            transport.write(Register.DELAY, batch.delay_cycles)
            self._delay_cycles = batch.delay_cycles
        if self.settle_first and not self.unfinished:
            feeder.holding = True
        self.unfinished.append(batch)
        feeder.add_batch(batch.commands, load_first=self.options.trigger == "host")
        feeder.feed()
        if flush:
            transport.flush()
        all_gone = feeder.sent == feeder.added and transport.concurrent and not feeder.holding
        if self._pump and (len(self.unfinished) > 1 or self._releases or not all_gone):
            self._pump.hurry()

    def _take_step(self, reached: Callable[[], object]) -> None:
        with uninterrupted():
            if self.device.lock.acquire(timeout=NAP_SECONDS):
                try:
                    self._step_unless(reached)
                finally:
                    self.device.lock.release()

    def _step_unless_attended(self) -> bool:
        """A step on the background thread. An error is kept in `failure`, for `wait` to raise."""
        if not self.active:
            return False
        if self.device.lock.acquire(blocking=False):
            try:
                self._step_unless(lambda: not self.active)
            except BaseException as error:
                self.give_up(error)
            finally:
                self.device.lock.release()
        return True

    def _step_unless(self, reached: Callable[[], object]) -> None:
        """Take a step, with the lock held, unless another thread's step has made it needless."""
        if self._halting or not self._alarms or reached():
            return
        status = self.device.poll()
        self._follow(status)
        cause = self._alarms.fault(status, self._watchdog_cycles)
        if not cause and self.unfinished:
            cause = self._alarms.standstill(
                status, self._log.received, self._delay_cycles, self._watchdog_cycles
            )
        if cause:
            self._abort_for(cause)
            return
        if self._releases:
            self._releases.release(status.time)
        with self._sending:
            if not self._halting:
                self._feed(status)

    def _feed(self, status: Status) -> None:
        feeder = self._feeder
        feeder.update(status)
        if feeder.holding and feeder.at_rest and not status.state & State.BUSY:
            feeder.let_go()
        feeder.feed()
        if not self.unfinished:
            self._log.free()
        self._transport.flush()

    def _follow(self, status: Status) -> None:
        for words, last_kind in self._log.pieces(status.log_tail):
            if self.listener or self._releases:
                self._tell(words)
            self._words += words
            if last_kind == _HALT:
                self._halted = True
            elif last_kind == _END and self.unfinished:
                self._finish(self.unfinished[0])

    def _tell(self, words: bytes) -> None:
        for event in self._decoder.decode(words):
            if self.listener:
                self.listener(event)
            if self._releases and self.unfinished:
                self._releases.hear(event, self.unfinished[0])

    def _finish(self, batch: Batch) -> None:
        account = batch.read(bytes(self._words), self._clock)
        self._words, self._clock = bytearray(), account.clock
        if self._first_trigger_cycle is None:
            self._first_trigger_cycle = account.trigger_cycle
        batch.trigger_offset_cycles = account.trigger_cycle - self._first_trigger_cycle
        self._finished_circuits += len(batch.hold_cycles)
        self.unfinished.popleft()
        batch.ended = True
        if self.options.trigger == "host":  # so that the next batch finds the log empty
            self._log.free()

    def _abort_for(self, cause: Cause) -> None:
        def told() -> str:
            return cause(self.unfinished[0] if self.unfinished else None)

        with suppress(DeviceError):  # it is in `failure`
            self._end(
                lambda report: RunAborted(told(), report),
                lambda error: DeviceError(f"{told()}; {_UNCONFIRMED}: {error}"),
            )

    def _end(
        self,
        confirmed: Callable[[AbortReport], BaseException],
        unconfirmed: Callable[[BaseException], BaseException] = lambda error: error,
    ) -> AbortReport:
        """Halt, and set `failure` to `confirmed(report)`, or else to `unconfirmed(error)`."""
        with uninterrupted():
            self._halting = True
            with self.device.lock:
                with self._sending:
                    pass  # whoever was sending has finished
                try:
                    self._report = self._report or self._halt()
                    self.failure = self.failure or confirmed(self._report)
                    return self._report
                except BaseException as error:
                    self.failure = self.failure or unconfirmed(error)
                    raise
                finally:
                    self.close()

    def _halt(self) -> AbortReport:
        device, stillness = self.device, Stillness()
        try:
            device.halt()
            while self._alarms and not self._halted:
                self._follow(status := device.poll())
                if stillness.due() and stillness.lasts(self._log.received, status.time):
                    break
        finally:
            if self._endpoints:
                self._endpoints.clear()
            if self.unfinished:
                self.unfinished[0].read(bytes(self._words), self._clock)
        return replace(device.account(), unfinished=self._deliveries())
