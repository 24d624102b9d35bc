"""One schedule on its way through the controller: its commands out, and its events back."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from tetris_hdl.protocol import DONE_CYCLES, TRIGGER_CYCLES, Mode
from tetris_scheduler import Circuit, Schedule
from tetris_scheduler.model.schedule import ROW, Measurement

from ..errors import DeviceError
from ..transports import Build
from .account import NEVER, Account
from .encoding import encode, state_after
from .native.target import target_of
from .report import Delivery


class Batch:
    """A valid plan, encoded as commands, and later what the log says of its run.

    `hold_cycles` gives each transfer's length, if that is not as planned. With `timed`, the
    commands carry those lengths, and the controller's timers end the circuits.
    """

    #: What the log says of it, once it has ended or has been halted.
    account: Account | None = None
    ended = False
    #: The cycles from the trigger of the run's first batch to its own, once it has ended.
    trigger_offset_cycles = 0
    #: Gives the bytes that arrived, where endpoints count them.
    count_delivered: Callable[[], int] | None = None

    def __init__(
        self,
        plan: Schedule,
        build: Build,
        hold_cycles: Sequence[int] | None = None,
        timed: bool = False,
    ) -> None:
        self.plan, self.build = plan, build
        self.delay_cycles = build.to_cycles(plan.timing.delay_ps)
        #: A copy of its table, since compiled code trusts that and the caller may change the plan.
        self.rows = np.asarray(plan.table, ROW).tobytes()
        self._target = target_of(plan.fabric, plan.ports, build.clock_hz)
        self.commands, self.hold_cycles, self.longest_cycles = encode(
            plan, self.rows, self._target, build, hold_cycles, timed
        )

    @property
    def name(self) -> str:
        return name_of(self.plan)

    @property
    def circuits(self) -> list[Circuit]:
        return replace(self.plan, table=np.frombuffer(self.rows, ROW)).circuits

    def state_after(self, before: str) -> str:
        return state_after(self.plan, self.rows, self._target, before)

    def read(self, words: bytes, clock: tuple[int, int]) -> Account:
        """Set `account` from the batch's events so far."""
        self.account = Account(self.rows, self._target, words, clock)
        return self.account

    def measured(self, mode: Mode) -> Schedule:
        """The schedule with the log's times, corrected for the input pins' delays."""
        plan, account, to_ps = self.plan, self.account, self.build.to_ps
        assert account
        if account.finished != (count := len(self.hold_cycles)):
            raise DeviceError(f"{self.name} ended after {account.finished} of {count} circuits")
        trigger_lag = TRIGGER_CYCLES if Mode.TRIGGER_PIN in mode else 0
        done_lag = DONE_CYCLES if Mode.DONE_PINS in mode else 0
        saved_ps = 0 if plan.initial else plan.timing.delay_ps
        planned_ps = plan.measured.planned_completion_ps if plan.measured else plan.completion_ps
        return replace(
            plan,
            table=account.table(self.build, trigger_lag, done_lag),
            initial=account.state,
            lower_bound_ps=max(0, plan.lower_bound_ps - saved_ps),
            measured=Measurement(
                clock_ps=to_ps(1),
                planned_completion_ps=planned_ps,
                starved_cycles=account.starved_cycles,
                stalled_cycles=account.stalled_cycles,
                delivered_bytes=self.count_delivered() if self.count_delivered else None,
                trigger_ps=to_ps(self.trigger_offset_cycles),
            ),
        )

    def fates(self, logged: bool) -> tuple[list[int], list[int], list[int], list[int]]:
        """The indices of the circuits that were delivered, cut, waiting and of unknown fate."""
        account, every = self.account, list(range(len(self.hold_cycles)))
        if self.ended:
            return every, [], [], []
        if not account or account.trigger_cycle == NEVER:
            return [], [], every, []
        if not logged:
            return [], [], [], every
        granted = np.array(account.grant_cycles) != NEVER
        done = np.array(account.done_cycles) != NEVER
        delivered, cut, waiting = map(np.flatnonzero, (done, granted & ~done, ~granted))
        return delivered.tolist(), cut.tolist(), waiting.tolist(), []

    def delivery(self, logged: bool) -> Delivery:
        circuits = self.circuits
        return Delivery(self.plan, *([circuits[i] for i in fate] for fate in self.fates(logged)))


def name_of(plan: Schedule) -> str:
    return "the schedule" if plan.label is None else f"schedule {plan.label!r}"
