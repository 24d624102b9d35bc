"""Which earlier circuits each circuit must wait for. This uses their order, not their times."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from tetris_scheduler import Circuit, InputError, Schedule

from .chip import Chip, Passage
from .failure import BenchFailure


class Wait(NamedTuple):
    """An earlier circuit that must end first, and why."""

    earlier: "Turn"
    #: The element that they share, or None at a barrier.
    element: int | None
    #: Whether the switching delay must pass as well.
    delayed: bool


@dataclass(eq=False)
class Turn:
    """One circuit of a schedule, and what has been seen of it."""

    index: int
    circuit: Circuit
    path: list[Passage]
    element_names: tuple[str, ...]
    waits: list[Wait] = field(default_factory=list)
    #: The barriers that come before it in its schedule.
    barriers: int = 0
    #: The circuits that bring the bytes which this one forwards.
    feeders: list["Turn"] = field(default_factory=list)
    granted_ps: int | None = None
    ended_ps: int | None = None

    def __str__(self) -> str:
        src, dst, via, *_ = self.circuit
        return f"circuit {self.index} ({src} to {dst} via {via})"

    def failure(self, time_ps: int, fault: str, element: int | None = None) -> BenchFailure:
        """A failure of this circuit. Without `element`, it names every element on the path."""
        if element is None:
            names = ", ".join(self.element_names[passage.element] for passage in self.path)
            return BenchFailure(f"{self}, through elements {names}: {fault}", time_ps, self.index)
        name = self.element_names[element]
        return BenchFailure(f"{self}, at element {name}: {fault}", time_ps, self.index, name)


def turns_of(plan: Schedule, chip: Chip | None = None) -> list[Turn]:
    """The plan's circuits on `chip`, or else on the plan's own fabric."""
    if plan.fabric == "crossbar":
        raise InputError("a crossbar schedule is for planning only, and cannot be run")
    chip, theirs = chip or Chip(plan.wiring), plan.wiring
    if (theirs.inputs, theirs.outputs) != (chip.fabric.inputs, chip.fabric.outputs):
        raise InputError(
            f"the schedule is for {theirs.name}, which is not wired as {chip.fabric.name} is"
        )
    turns = [
        Turn(index, circuit, chip.path(circuit.src, circuit.dst, circuit.via), chip.names)
        for index, circuit in enumerate(plan.circuits)
    ]
    _add_element_waits(turns)
    _add_barrier_waits(turns)
    if plan.relays:
        _add_feeders(turns, plan)
    return turns


def _add_element_waits(turns: list[Turn]) -> None:
    """A circuit waits for the last on its lane, and for all that came before the last flip."""
    states: dict[int, int] = {}
    users: defaultdict[int, dict[int, Turn]] = defaultdict(dict)
    before_flip: dict[int, list[Turn]] = {}
    for turn in turns:
        for element, lane, state in turn.path:
            if states.get(element) != state:
                states[element], before_flip[element] = state, list(users[element].values())
            turn.waits += [Wait(earlier, element, True) for earlier in before_flip[element]]
            if lane in users[element]:
                turn.waits.append(Wait(users[element][lane], element, False))
            users[element][lane] = turn


def _add_barrier_waits(turns: list[Turn]) -> None:
    latest: dict[int, Turn] = {}
    waits: list[Wait] = []
    barriers = 0
    for turn in turns:
        if turn.circuit.barrier:
            waits = [Wait(earlier, None, True) for earlier in latest.values()]
            barriers += 1
        turn.waits += waits
        turn.barriers = barriers
        latest[turn.circuit.src] = turn


def _add_feeders(turns: list[Turn], plan: Schedule) -> None:
    for program in plan.programs():
        brought: defaultdict[tuple[int, int], list[tuple[int, int, Turn]]] = defaultdict(list)
        for step in program:
            turn = turns[step.circuit]
            for origin, destination, offset, size in step.blocks:
                if step.action == "receive":
                    brought[origin, destination].append((offset, offset + size, turn))
                    continue
                for start, stop, feeder in brought[origin, destination]:
                    if start < offset + size and offset < stop:
                        turn.feeders.append(feeder)
