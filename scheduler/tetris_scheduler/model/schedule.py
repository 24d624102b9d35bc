"""`Schedule`: an ordered list of circuits, planned or measured."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fabric import NEITHER, STATES, Fabric
from ..fabric.losses import MICRO, path_losses
from ..fabric.record import to_dict
from .relays import Step, by_circuit, most_held, programs
from .switch import Switch, wiring_of
from .timing import Matrix, Timing

FORMAT = "tetris-schedule"
#: The newest. A schedule is saved as version 1 if a reader of that would understand it.
VERSION = 2


class Circuit(NamedTuple):
    """`bytes` from transmitter `src` to receiver `dst`, on that pair's path number `via`."""

    src: int
    dst: int
    via: int
    bytes: int
    start_ps: int
    end_ps: int
    barrier: bool = False


#: A row of `Schedule.table`: the fields of `Circuit`, each a 64-bit integer.
ROW = np.dtype([(name, np.int64) for name in Circuit._fields])
Table = NDArray[np.void]
#: A row of `Schedule.carries`: some of one pair's bytes, on the circuit with this index.
BLOCK = np.dtype(
    [("circuit", np.int32), ("origin", np.int16), ("destination", np.int16), ("bytes", np.int64)]
)


class LossyPath(NamedTuple):
    src: int
    dst: int
    via: int
    loss_db: float


@dataclass(frozen=True)
class Measurement:
    """What a run on a controller adds to a schedule."""

    clock_ps: int
    planned_completion_ps: int
    #: Cycles for which the batch was running while its next command had not arrived.
    starved_cycles: int = 0
    #: Cycles for which a full event log held its grants back.
    stalled_cycles: int = 0
    #: Bytes that reached their receivers, where something counted them.
    delivered_bytes: int | None = None
    #: The time of its trigger since that of the run's first batch. Older files do not have it.
    trigger_ps: int | None = None
    #: With DACs, how much sooner it would have ended had their bus taken no time after the trigger.
    dac_bus_ps: int | None = None


@dataclass(eq=False, slots=True)
class Schedule:
    """A plan or a run: an ordered list of circuits, with their times.

    `table` has a row for each circuit, with the fields of `Circuit` as its columns. `initial` has a
    0 (bar) or 1 (cross) for each element, or is None for a cold start. `stuck` gives the state of
    each failed element that the circuits go around, by its number.

    If ports relay each other's bytes, `carries` lists the blocks that each circuit carries, in
    order. `lower_bound_ps` is still the bound for direct circuits, which such a plan may beat.
    """

    algorithm: str
    fabric: Switch
    ports: int
    timing: Timing
    initial: str | None
    table: Table
    lower_bound_ps: int
    label: str | None = None
    measured: Measurement | None = None
    stuck: Mapping[int, int] = field(default_factory=dict)
    carries: Table | None = None

    @property
    def wiring(self) -> Fabric:
        """The `Fabric` object, even if `fabric` is a name. A crossbar has none."""
        return wiring_of(self.fabric, self.ports)

    @property
    def circuits(self) -> list[Circuit]:
        """The rows of `table`, as objects."""
        return [Circuit._make((*row, bool(barrier))) for *row, barrier in self.table.tolist()]

    @property
    def completion_ps(self) -> int:
        """When the last circuit ends."""
        return int(self.table["end_ps"].max(initial=0))

    @property
    def over_bound(self) -> float:
        """Completion time as a multiple of the lower bound."""
        return self.completion_ps / self.lower_bound_ps if self.lower_bound_ps else 1.0

    @property
    def relays(self) -> bool:
        """Whether ports forward each other's bytes."""
        return self.carries is not None

    @property
    def blocks(self) -> Table:
        """Whose bytes each circuit carries, whether or not the schedule relays."""
        if self.carries is not None:
            return self.carries
        blocks = np.empty(len(self.table), BLOCK)
        blocks["circuit"], blocks["bytes"] = np.arange(len(blocks)), self.table["bytes"]
        blocks["origin"], blocks["destination"] = self.table["src"], self.table["dst"]
        return blocks

    @property
    def demand(self) -> Matrix:
        """The bytes that the circuits deliver, from row to column."""
        served, blocks = np.zeros((self.ports, self.ports), np.int64), self._last_hops()
        np.add.at(served, (blocks["origin"], blocks["destination"]), blocks["bytes"])
        return served

    @property
    def total_bytes(self) -> int:
        """What the circuits deliver: the whole demand."""
        return (
            self.moved_bytes if self.carries is None else sum(self._last_hops()["bytes"].tolist())
        )

    @property
    def moved_bytes(self) -> int:
        """What the circuits carry. A relayed byte counts on every hop."""
        return sum(self.table["bytes"].tolist())

    @property
    def over_demand(self) -> float:
        """The bytes that are moved, as a multiple of those that are delivered."""
        return self.moved_bytes / self.total_bytes if self.relays else 1.0

    @property
    def most_held_bytes(self) -> int:
        """The most that any port must hold for others at one time."""
        return 0 if self.carries is None else most_held(self.table, self.carries)

    def programs(self) -> list[list[Step]]:
        """For each port, in order, the blocks that it sends and those that it must expect."""
        return programs(self.table, self.blocks, self.demand)

    def _last_hops(self) -> Table:
        blocks = self.blocks
        last: Table = blocks[blocks["destination"] == self.table["dst"][blocks["circuit"]]]
        return last

    @property
    def splits(self) -> bool:
        """Whether some pair of ports has more than one circuit."""
        return len(np.unique(self.table["src"] * self.ports + self.table["dst"])) < len(self.table)

    @property
    def final_state(self) -> str | None:
        """The state that the circuits leave, to pass as the next schedule's `initial`.

        After a cold start, an element that no circuit used is taken to be in bar, as a reset
        leaves it. A crossbar has no elements, and gives None.
        """
        if self.fabric == "crossbar":
            return None
        state = self._replay()[0]
        return "".join(map(str, state.clip(min=0).tolist()))

    @property
    def flips(self) -> int:
        """How often an element is set; from a cold start, each first use counts.

        On a crossbar, every circuit counts as one.
        """
        return len(self.table) if self.fabric == "crossbar" else self._replay()[1]

    @property
    def worst_path(self) -> LossyPath | None:
        """The path that loses most; None unless the fabric gives its losses."""
        if not isinstance(self.fabric, Fabric) or not self.fabric.losses_db or not len(self.table):
            return None
        losses = path_losses(self.fabric, self.table)
        src, dst, via, *_ = self.table[losses.argmax()].tolist()
        return LossyPath(src, dst, via, int(losses.max()) / MICRO)

    def _replay(self) -> tuple[NDArray[np.int8], int]:
        """Each element's last state (-1 if it is unknown), and the number of flips."""
        fabric = self.wiring
        state = np.array(list(self.initial or [-1] * fabric.elements), np.int8)
        hops = fabric.paths(self.table)
        order = np.argsort(hops.element, kind="stable")
        element, wanted = hops.element[order], hops.state[order]
        first = np.diff(element, prepend=-1) != 0
        last = np.roll(first, -1)
        flips = int((wanted != np.where(first, state[element], np.roll(wanted, 1))).sum())
        state[element[last]] = wanted[last]
        return state, flips

    def to_dict(self) -> dict[str, Any]:
        """The schedule as its file holds it."""
        relayed = {} if self.carries is None else by_circuit(self.table, self.carries)
        fields = {
            "format": FORMAT,
            "version": 2 if isinstance(self.fabric, Fabric) or relayed else 1,
            "algorithm": self.algorithm,
            "fabric": to_dict(self.fabric) if isinstance(self.fabric, Fabric) else self.fabric,
            "ports": self.ports,
            **asdict(self.timing),
            "initial": self.initial,
            "completion_ps": self.completion_ps,
            "lower_bound_ps": self.lower_bound_ps,
        }
        if self.label is not None:
            fields["label"] = self.label
        if self.stuck:
            names = self.wiring.names
            states = {names[element]: state for element, state in self.stuck.items()}
            fields["stuck"] = {name: STATES[at] for name, at in states.items() if at != NEITHER}
            if avoided := [name for name, state in states.items() if state == NEITHER]:
                fields["avoided"] = avoided
        if worst := self.worst_path:
            fields["worst_path"] = worst._asdict()
        if self.measured:
            fields |= {"measured": True, **asdict(self.measured)}
            if self.measured.trigger_ps is None:
                del fields["trigger_ps"]
            if self.measured.dac_bus_ps is None:
                del fields["dac_bus_ps"]
        circuits: list[dict[str, Any]] = [
            {"src": src, "dst": dst, "via": via, "bytes": size, "start_ps": start, "end_ps": end}
            for src, dst, via, size, start, end, _ in self.table.tolist()
        ]
        for index in np.flatnonzero(self.table["barrier"]).tolist():
            circuits[index]["barrier"] = True
        for index, blocks in relayed.items():
            circuits[index]["carries"] = blocks
        if relayed:
            fields |= {"moved_bytes": self.moved_bytes, "most_held_bytes": self.most_held_bytes}
        return fields | {"circuits": circuits}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Schedule) and self.to_dict() == other.to_dict()

    def __repr__(self) -> str:
        return (
            f"<{'measured' if self.measured else 'planned'} {self.algorithm} schedule: "
            f"{self.ports} ports, {len(self.table)} circuits, {self.completion_ps} ps>"
        )
