"""The scoreboard's rules. They see samples of the pins, and need no simulator."""

from collections import defaultdict, deque
from dataclasses import dataclass, replace
from typing import NamedTuple

from tetris_scheduler import Fabric, Schedule
from tetris_scheduler.fabric import STATES
from tetris_scheduler.model.schedule import Measurement

from .chip import Chip
from .failure import BenchFailure, in_ns
from .order import Turn, turns_of
from .pins import set_bits

#: The most cycles from the rise of `trigger` to the fall of `armed`, and from the rise of a `done`
#: to the fall of its `grant`: a synchroniser, and one cycle more for an input that just missed it.
HEARING_CYCLES = 4


class Sample(NamedTuple):
    drive: int = 0
    grant: int = 0
    done: int = 0
    trigger: int = 0
    armed: int = 0


@dataclass(eq=False)
class Run:
    """One schedule on its way through the pins."""

    plan: Schedule
    turns: list[Turn]
    heeds_done: bool
    #: Circuits whose grants have yet to fall.
    left: int
    #: The time of its trigger, and the drive word then.
    zero_ps: int | None = None
    initial: int = 0


class Referee:
    """Raises `BenchFailure` at the first sample that breaks the timing model.

    Without `sees_armed`, a run begins at its first grant, or at a trigger just before that.
    """

    def __init__(self, fabric: Fabric, first: Sample, late_cycles: float, sees_armed: bool) -> None:
        self.clock_ps = 0
        #: The runs that have yet to end, and those that have ended and have not been collected.
        self.runs: deque[Run] = deque()
        self.ended: deque[Run] = deque()
        #: Each port's latest circuit to be granted.
        self.latest: dict[int, Turn] = {}
        self._chip, self._late_cycles, self._sees_armed = Chip(fabric), late_cycles, sees_armed
        self._pins = first
        self._live: dict[int, Turn] = {}
        # The circuits that have yet to be granted: by port, and with their states by element.
        self._waiting: defaultdict[int, deque[tuple[Run, Turn]]] = defaultdict(deque)
        self._claims: defaultdict[int, deque[tuple[Turn, int]]] = defaultdict(deque)
        self._moved_ps: dict[int, int] = {}
        self._done_fell_ps: dict[int, int] = {}
        self._trigger: tuple[int, int] | None = None
        self._first_zero_ps: int | None = None

    def expect(self, plan: Schedule, heeds_done: bool) -> None:
        turns = turns_of(plan, self._chip)
        self.runs.append(run := Run(plan, turns, heeds_done, left=len(turns)))
        for turn in turns:
            self._waiting[turn.circuit.src].append((run, turn))
            for element, _, state in turn.path:
                self._claims[element].append((turn, state))
        self._retire()

    def observe(self, time_ps: int, pins: Sample) -> None:
        before, self._pins = self._pins, pins
        if pins.trigger and not before.trigger:
            self._trigger = time_ps, pins.drive
        for port in set_bits(before.done & ~pins.done):
            self._done_fell_ps[port] = time_ps
        # Handle these before any fall of a grant, so that a tie counts as under the grant.
        for port in set_bits(pins.done & ~before.done):
            self._done_rose(time_ps, port)
        for element in set_bits(pins.drive ^ before.drive):
            self._moved(time_ps, element, pins.drive >> element & 1)
        for port in set_bits(before.grant & ~pins.grant):
            self._grant_fell(time_ps, port)
        if before.armed and not pins.armed and self.runs and self.runs[0].zero_ps is None:
            self._begin(time_ps, self.runs[0], HEARING_CYCLES)
        for port in set_bits(pins.grant & ~before.grant):
            self._grant_rose(time_ps, port)

    def check_progress(self, time_ps: int) -> None:
        """Notice what should have happened by now, and has not."""
        for port, turn in self._live.items():
            self._check_heard(time_ps, port, turn)
        for port, waiting in self._waiting.items():
            if waiting and port not in self._live:
                run, turn = waiting[0]
                is_free = all(wait.earlier.ended_ps is not None for wait in turn.waits)
                if run.zero_ps is not None and is_free and not self._pins.done >> port & 1:
                    self._check_lateness(time_ps, run, turn, "still has no grant")

    def measured(self, run: Run) -> Schedule:
        plan, table, zero_ps = run.plan, run.plan.table.copy(), run.zero_ps or 0
        table["start_ps"] = [(turn.granted_ps or 0) - zero_ps for turn in run.turns]
        table["end_ps"] = [(turn.ended_ps or 0) - zero_ps for turn in run.turns]
        planned_ps = plan.measured.planned_completion_ps if plan.measured else plan.completion_ps
        return replace(
            plan,
            table=table,
            initial=f"{run.initial:0{len(self._chip.names)}b}"[::-1],
            # The fabric's state is known now, which may save the first delay.
            lower_bound_ps=max(0, plan.lower_bound_ps - plan.timing.delay_ps * (not plan.initial)),
            measured=Measurement(
                self.clock_ps, planned_ps, trigger_ps=zero_ps - (self._first_zero_ps or 0)
            ),
        )

    def unknown(self, time_ps: int, role: str, bit: int) -> BenchFailure:
        """The failure for a drive or grant pin that is X or Z."""
        fault = (
            f"bit {bit} of {role} is neither high nor low: connect it, drive the controller's "
            "inputs, and start its clock low"
        )
        if role == "drive" and self._claims[bit]:
            return self._claims[bit][0][0].failure(time_ps, fault, bit)
        if role == "grant" and self._waiting[bit]:
            return self._waiting[bit][0][1].failure(time_ps, fault)
        return BenchFailure(fault, time_ps)

    def _begin(self, time_ps: int, run: Run, trigger_cycles: int) -> None:
        """A trigger pin that rose within `trigger_cycles` is what began the run."""
        run.zero_ps, run.initial = time_ps, self._pins.drive
        if self._trigger and time_ps - self._trigger[0] <= trigger_cycles * self.clock_ps:
            run.zero_ps, run.initial = self._trigger
        self._trigger = None
        if self._first_zero_ps is None:
            self._first_zero_ps = run.zero_ps
        self._retire()

    def _retire(self) -> None:
        while self.runs and not (run := self.runs[0]).left:
            if run.zero_ps is None:
                if self._sees_armed:
                    return
                run.zero_ps, run.initial = self._first_zero_ps, self._pins.drive
            self.ended.append(self.runs.popleft())

    def _moved(self, time_ps: int, element: int, state: int) -> None:
        self._moved_ps[element] = time_ps
        moved = f"it moved to {STATES[state]}"
        for turn in self._live.values():
            if any(passage.element == element for passage in turn.path):
                raise turn.failure(time_ps, f"{moved} under the circuit's grant", element)
        if self._claims[element]:
            turn, needed = self._claims[element][0]
            if state != needed:
                fault = f"{moved}, but this circuit is its next, and needs {STATES[needed]}"
                raise turn.failure(time_ps, fault, element)
        elif self.runs:
            name = self._chip.names[element]
            fault = f"element {name} moved to {STATES[state]}, and no circuit to come passes it"
            raise BenchFailure(fault, time_ps, element=name)

    def _grant_rose(self, time_ps: int, port: int) -> None:
        if not self._waiting[port]:
            raise BenchFailure(f"port {port} was granted, and has no circuit to come", time_ps)
        run, turn = self._waiting[port].popleft()
        if run is not self.runs[0]:
            raise turn.failure(time_ps, "it was granted before the schedule before it had ended")
        if run.zero_ps is None and self._sees_armed:
            raise turn.failure(time_ps, "it was granted before its schedule's trigger")
        if run.zero_ps is None:
            delay_cycles = -(-run.plan.timing.delay_ps // self.clock_ps)
            self._begin(time_ps, run, 3 * HEARING_CYCLES + delay_cycles)
        if run.heeds_done and self._pins.done >> port & 1:
            raise turn.failure(time_ps, f"it was granted while port {port}'s done was high")
        self._check_path(time_ps, run, turn)
        self._check_order(time_ps, run, turn)
        self._check_lateness(time_ps, run, turn, "was granted")
        turn.granted_ps = time_ps
        self._live[port] = self.latest[port] = turn
        for element, _, state in turn.path:
            self._claims[element].remove((turn, state))

    def _check_path(self, time_ps: int, run: Run, turn: Turn) -> None:
        delay_ps = run.plan.timing.delay_ps
        for element, _, needed in turn.path:
            if (state := self._pins.drive >> element & 1) != needed:
                fault = f"it was granted with the element in {STATES[state]}, not {STATES[needed]}"
                raise turn.failure(time_ps, fault, element)
            if (still_ps := time_ps - self._moved_ps.get(element, -delay_ps)) < delay_ps:
                fault = (
                    f"it was granted {in_ns(still_ps)} after the element moved, and the delay is "
                    f"{in_ns(delay_ps)}"
                )
                raise turn.failure(time_ps, fault, element)

    def _check_order(self, time_ps: int, run: Run, turn: Turn) -> None:
        for earlier, element, _ in turn.waits:
            if earlier.ended_ps is None:
                why = "a barrier" if element is None else "this element"
                fault = f"it was granted before the end of {earlier}, for which {why} makes it wait"
                raise turn.failure(time_ps, fault, element)
        earliest_ps, element = self._earliest(run, turn)
        if time_ps < earliest_ps:
            fault = f"it was granted {in_ns(earliest_ps - time_ps)} before the timing model allows"
            raise turn.failure(time_ps, fault, element)

    def _check_lateness(self, time_ps: int, run: Run, turn: Turn, event: str) -> None:
        """No grant is due before its port's done has fallen, or before its path can have settled.

        The controller may begin to take a schedule's commands only at its trigger, one a cycle.
        """
        earliest_ps, element = self._earliest(run, turn)
        taken_ps = (run.zero_ps or 0) + (turn.index + turn.barriers) * self.clock_ps
        first_ps = taken_ps + run.plan.timing.delay_ps
        due_ps = max(earliest_ps, first_ps, self._done_fell_ps.get(turn.circuit.src, 0))
        if (late_cycles := (time_ps - due_ps) / self.clock_ps) > self._late_cycles:
            for passage in turn.path:
                if self._pins.drive >> passage.element & 1 != passage.state:
                    element = passage.element
            raise turn.failure(
                time_ps,
                f"it {event} {late_cycles:.4g} cycles after it was due, at {in_ns(due_ps)}, and "
                f"late_cycles allows {self._late_cycles:g}",
                element,
            )

    def _earliest(self, run: Run, turn: Turn) -> tuple[int, int | None]:
        """When the model lets a circuit start, and the element that it waits for last."""
        delay_ps = run.plan.timing.delay_ps
        times: list[tuple[int, int | None]] = [
            ((earlier.ended_ps or 0) + delay_ps * delayed, element)
            for earlier, element, delayed in turn.waits
        ]
        times.append(((run.zero_ps or 0) + delay_ps * (turn.barriers > 0), None))
        return max(times, key=lambda entry: entry[0])

    def _done_rose(self, time_ps: int, port: int) -> None:
        if not self.runs or not self.runs[0].heeds_done:
            return
        if (turn := self._live.get(port)) is None:
            fault = f"port {port} raised done without a grant"
            near = self._waiting[port][0][1] if self._waiting[port] else self.latest.get(port)
            raise near.failure(time_ps, fault) if near else BenchFailure(fault, time_ps)
        if turn.ended_ps is None:
            self._end(time_ps, turn)

    def _grant_fell(self, time_ps: int, port: int) -> None:
        if (turn := self._live.pop(port, None)) is None:
            return  # it rose before the scoreboard began
        run = self.runs[0]
        if turn.ended_ps is None and run.heeds_done:
            fault = "its grant fell with no done: the watchdog, a halt or a reset cut it"
            raise turn.failure(time_ps, fault)
        if turn.ended_ps is None:
            self._end(time_ps, turn)
        self._check_heard(time_ps, port, turn)
        run.left -= 1
        self._retire()

    def _end(self, time_ps: int, turn: Turn) -> None:
        for feeder in turn.feeders:
            if feeder.ended_ps is None or feeder.ended_ps >= time_ps:
                raise turn.failure(time_ps, f"it ended before {feeder} had brought its bytes")
        turn.ended_ps = time_ps

    def _check_heard(self, time_ps: int, port: int, turn: Turn) -> None:
        limit_cycles = HEARING_CYCLES + self._late_cycles
        if turn.ended_ps is not None and time_ps - turn.ended_ps > limit_cycles * self.clock_ps:
            fault = f"port {port} raised done at {in_ns(turn.ended_ps)}, and its grant stayed high"
            raise turn.failure(time_ps, fault)
