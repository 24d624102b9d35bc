"""`Session`: a run that stays open, and takes demands as they come."""

import logging
import random
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Self

from numpy.typing import ArrayLike

from tetris_scheduler import InputError, Schedule, TetrisError
from tetris_scheduler.model.validate import timed

from ..calibration.faults import Faults, refuse_crossing
from ..errors import DeviceError
from .batch import Batch, name_of
from .dac_bus import BusWatch
from .options import Time, check_runnable, to_seconds
from .planner import Planner
from .playback import Playback
from .report import AbortReport

logger = logging.getLogger(__name__)

#: Room in the log for what two batches record beside their grants and dones.
_OTHER_EVENTS = 128


class Submission:
    """A submitted batch. The session keeps no results, so one that is not wanted can be dropped."""

    def __init__(self, session: "Session", batch: Batch) -> None:
        self._session, self.batch = session, batch
        self._result: Schedule | None = None

    @property
    def plan(self) -> Schedule:
        return self.batch.plan

    def done(self) -> bool:
        """Whether `result` would return or raise without waiting."""
        return self._session.playback.wait(self._is_over, timeout=0)

    def result(self, timeout: Time | None = None) -> Schedule:
        """Wait for the batch to end, and give it with the times that the controller's log has.

        If circuits are not logged there are no such times, and this gives the plan. After `timeout`
        it raises `TimeoutError`, and the batch goes on.
        """
        if self._result is None:
            self._result = self._session._measured(self._ended(to_seconds(timeout)))
        return self._result

    @property
    def trigger_ps(self) -> int:
        """The time of its trigger since the first batch's. It waits as `result` does."""
        return self.batch.build.to_ps(self._ended().trigger_offset_cycles)

    @property
    def delivered_bytes(self) -> int | None:
        """The bytes that arrived, if endpoints count them. It waits as `result` does."""
        count = self._ended().count_delivered
        return count() if count else None

    def _is_over(self) -> bool:
        return self.batch.ended or self._session.playback.failure is not None

    def _ended(self, timeout: float | None = None) -> Batch:
        batch = self.batch
        if not batch.ended and not self._session._wait(lambda: batch.ended, timeout):
            raise TimeoutError(f"{batch.name} has not ended after {timeout:g} s")
        return batch


class Session:
    """A run that takes demands as they come, from `Controller.session`.

    Use it in a `with` block. Leaving the block waits for every batch, but an exception drops every
    grant instead. Several threads may use a session at once.
    """

    def __init__(
        self,
        playback: Playback,
        faults: Faults,
        check_delay: Callable[[int], None],
        planner: Planner | None = None,
    ) -> None:
        self.playback, self._planner = playback, planner
        self._device, self._options = playback.device, playback.options
        self._faults, self._check_delay = faults, check_delay
        seed = self._options.seed
        self._rng = random.Random(int(seed) if isinstance(seed, Integral) else seed)
        self._bus = BusWatch(playback) if self._device.has_dac and self._options.log else None
        self._submitting = threading.Lock()
        # The batches that `play` has taken, and has not given back.
        self._owed: deque[Submission] = deque()
        self._closed = self._failure_told = False
        if planner:
            check_delay(planner.delay_ps)
            try:
                playback.start(self._device.build.to_cycles(planner.delay_ps))
            except BaseException:
                playback.close()  # or its heartbeat would go on, with no one to stop it
                raise
            playback.attend()

    @property
    def in_use(self) -> bool:
        """Internal: whether it has the controller, which nothing else may then restart."""
        return not (self._closed or self.playback.failure) and bool(self._planner or self._owed)

    def submit(self, demand: ArrayLike | Schedule, *, label: str | None = None) -> Submission:
        """Plan a matrix, or validate a `Schedule`, and send it. Returns a batch with a `result()`.

        It waits only if half a queueful of earlier commands is still to be sent, or if earlier
        batches have another delay. A demand that it refuses leaves the session working.

        The batch starts once it is loaded and the one before has ended. If the log is then nearly
        full, its grants may have to wait, which `measured.stalled_cycles` shows.
        """
        planner, playback = self._planner, self.playback
        try:
            with self._submitting:
                if self._closed or not planner:
                    raise InputError("this session has ended: open another")
                if label is not None and not isinstance(label, str):
                    raise InputError(f"a label must be text, not {label!r:.40}")
                if isinstance(demand, Schedule):
                    batch = self.batch_for(
                        demand if label is None else replace(demand, label=label)
                    )
                else:
                    plan = planner.plan(demand, label)
                    batch = self._options.trusted_batch(plan, self._device.build, self._rng)
                playback.admit(batch)
                if planner.warm_start:
                    planner.follow(batch)
        except BaseException as error:
            self._note(error)
            raise
        return Submission(self, batch)

    def play(self, plans: Iterable[Schedule]) -> Iterator[Submission]:
        """Internal: send each plan as soon as there is one, and give each back as it ends.

        If the source fails, or gives a plan that cannot be run, the earlier ones still finish.
        """
        playback, trigger = self.playback, self._options.trigger
        # Batches that trigger each other start with a full queue, in case the link is the slower.
        in_hand = isinstance(plans, Sequence)
        chained = trigger == "auto" and isinstance(plans, Sequence) and len(plans) > 1
        playback.settle_first |= chained or trigger == "pin"
        if trigger == "auto":
            playback.gather()
        source = iter(plans)
        while not self._closed:
            try:
                batch = self.batch_for(next(source))
            except (StopIteration, TetrisError) as stop:
                yield from self._until(lambda: not self._owed)
                if isinstance(stop, StopIteration) or self._closed:
                    return
                raise
            yield from self._until(lambda batch=batch: self._may_load(batch))  # type: ignore[misc]
            if not self._closed:
                playback.admit(batch)
                self._owed.append(Submission(self, batch))
                if not in_hand:
                    self._leave()

    def batch_for(self, plan: Schedule) -> Batch:
        """Internal: encode a plan, unless it is invalid or this controller must not run it."""
        if not isinstance(plan, Schedule):
            raise InputError(f"a run takes schedules, not {plan!r:.40}: plan it with schedule()")
        check_runnable(plan)
        self._device.require(plan.wiring, name_of(plan))
        batch = self._options.batch(plan, self._device.build, self._rng)
        if self._faults:
            refuse_crossing(self._faults, self._device.fabric, plan)
        self._check_delay(plan.timing.delay_ps)
        return batch

    def abort(self) -> AbortReport:
        """Drop every grant, end the session, and say what was and was not delivered.

        If the session has ended and the controller has gone on to other work, this only reports.
        """
        self._failure_told = True
        self._closed = self._closed or not self._planner
        report = self.playback.abort()
        ended = [owed.batch.delivery(True) for owed in self._owed if owed.batch.ended]
        return replace(report, unfinished=ended + report.unfinished)

    def close(self) -> None:
        """Wait for every batch, and raise any fault that has not been raised yet.

        If the controller is closed first, such a fault is logged as a warning instead.
        """
        playback = self.playback
        try:
            with self._submitting:
                self._closed = True
            if not self._failure_told:
                self._wait(lambda: not playback.unfinished)
        except BaseException as error:
            self.drop(error)
            raise
        playback.close()
        if playback.failure and not self._failure_told:  # it came with the last batch's end
            self._failure_told = True
            raise playback.failure

    def drop(self, error: BaseException | None = None) -> None:
        """Internal: end the session now, because of any `error`, and halt what is running."""
        playback = self.playback
        if self._planner and playback.failure not in (None, error) and not self._failure_told:
            logger.warning("the session had failed: %s", playback.failure)
        self._closed = self._failure_told = True
        if playback.active:
            playback.give_up(error if isinstance(error, DeviceError) else None)
        playback.close()

    def retire(self) -> None:
        """Internal: the controller has other work, which a later `abort` must leave alone."""
        self.drop()
        self.playback.retire()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            self.close()
        else:
            self.drop(error)

    def _may_load(self, batch: Batch) -> bool:
        """Under the host's trigger, one batch loads while one runs, if the log can hold both."""
        if self._options.trigger == "host" and self._owed:
            both = len(self._owed[0].batch.commands) + len(batch.commands)
            events = 2 * both * self._options.log + _OTHER_EVENTS
            if len(self._owed) > 1 or events > self._device.build.log_depth:
                return False
        return self.playback.has_room_for(batch)

    def _until(self, reached: Callable[[], bool]) -> Iterator[Submission]:
        owed = self._owed
        while not self._closed:
            if owed and owed[0].batch.ended:
                ended = owed.popleft()
                self._leave()
                yield ended
            elif reached():
                return
            else:
                self.playback.wait(lambda: reached() or (owed and owed[0].batch.ended))

    def _leave(self) -> None:
        """Keep the run going while control is with the caller, whose code may take any time."""
        playback, transport = self.playback, self._device.transport
        if not playback.active:
            return
        if transport.concurrent and transport.background and not callable(self._options.completion):
            playback.attend()
        else:  # the transport, or the caller's function, may belong to this thread
            playback.wait(lambda: transport.delivered and not playback.holding)

    def _wait(self, reached: Callable[[], bool], timeout: float | None = None) -> bool:
        try:
            return self.playback.wait(reached, timeout)
        except BaseException as error:
            self._note(error)
            raise

    def _note(self, error: BaseException) -> None:
        """Record that `error` is being raised to the caller. If it is Ctrl-C, halt the run."""
        if not isinstance(error, Exception):
            self.playback.give_up(error)
        self._failure_told |= error is self.playback.failure or not isinstance(error, Exception)

    def _measured(self, batch: Batch) -> Schedule:
        if not self._options.log:
            return timed(batch.plan) if batch.plan.measured else batch.plan
        try:
            measured = batch.measured(self.playback.mode)
        except DeviceError:
            if failure := self.playback.failure:  # it says why circuits are missing
                self._note(failure)
                raise failure from None
            raise
        return self._bus.explained(batch, measured) if self._bus else measured
