"""Paths and times for circuits that a scheduler has chosen."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..algorithms import tetris as definition
from ..algorithms.tetris.residual import Residual
from ..algorithms.tetris.select import select_matching
from ..errors import InputError
from ..fabric import Fabric, Pair
from ..model.problem import Builder, Problem
from ..model.schedule import ROW, Circuit, Schedule, Table
from ..model.timeline import NEVER_PS, FabricTimeline
from ..model.timing import MAX_PS, TOO_LONG
from ..routing import route, route_one
from . import wired
from .board import board
from .earliest import earliest
from .looping import BenesRouter
from .view import Request, View, wiring


def tetris(problem: Problem) -> Schedule:
    """Tetris on any fabric. Unlike `algorithms.tetris`, it heeds a limit on loss."""
    if not isinstance(problem.fabric, Fabric):
        return definition.plan(problem)
    residual, placer = Residual(problem), _Placer(problem, stuck={})
    while residual:
        ends_ps = residual.at_ends_ps(select_matching(residual, placer.timeline))
        matching = [Circuit(*pair, 0, int(problem.demand[pair]), 0, 0) for pair in ends_ps]
        for circuit in placer.add_matching(matching, {p: max(w) for p, w in ends_ps.items()}):
            residual.remove(circuit.src, circuit.dst, circuit.end_ps)
    return placer.finish("tetris")


def in_order(problem: Problem, table: Table) -> Table:
    placer = _Placer(problem, problem.stuck)
    for circuit in _circuits(table):
        if circuit.barrier:
            placer.barrier()
        placer.add_earliest(circuit)
    return placer.table()


def in_matchings(problem: Problem, table: Table) -> Table:
    """Route each matching as a whole. On entry, `via` holds the number of a circuit's matching."""
    placer = _Placer(problem, problem.stuck)
    for matching in _matchings(table, placer, numbered=True):
        placer.add_matching(matching, {c[:2]: problem.timing.send_ps(c.bytes) for c in matching})
    return placer.table()


def detour(problem: Problem, table: Table) -> Table:
    placer = _Placer(problem, problem.stuck)
    for matching in _matchings(table, placer):
        placer.add_detoured(matching)
    return placer.table()


def blocking(problem: Problem, table: Table) -> Table:
    """Algorithm 3 for matchings that are each behind a barrier, where only flips count."""
    placer = _Placer(problem, stuck={})
    for matching in _matchings(table, placer):
        sizes = {circuit[:2]: circuit.bytes for circuit in matching}
        for pair, via in route(dict.fromkeys(sizes, (0, 0)), placer.timeline):
            placer.add(*pair, via, sizes[pair])
    return placer.table()


def retime(problem: Problem, table: Table) -> Table:
    """Time the circuits again, joining back-to-back pieces of a flow, as search/draft.hpp does."""
    timeline, circuits = board(problem, problem.stuck), list[Circuit]()
    last_sent: dict[int, int] = {}
    last_received: dict[int, int] = {}
    for src, dst, via, size, *_ in _circuits(table[table["bytes"] != 0]):
        start_ps, at = timeline.start_ps(src, dst, via), last_sent.get(src, -1)
        before = circuits[at] if at == last_received.get(dst) else None
        if before and problem.fabric == "crossbar":
            start_ps = before.end_ps
        if before and (before.via, before.end_ps) == (via, start_ps):
            size, start_ps = size + before.bytes, before.start_ps
        else:
            at = last_sent[src] = last_received[dst] = len(circuits)
        end_ps = _checked_end(start_ps + problem.timing.send_ps(size))
        circuits[at : at + 1] = [Circuit(src, dst, via, size, start_ps, end_ps)]
        timeline.place(src, dst, via, end_ps)
    return np.array(circuits, ROW)


class _Placer(Builder):
    """As `Placer` in routing/placement.hpp. Every pair that it is given must have a path."""

    def __init__(self, problem: Problem, stuck: Mapping[int, int]) -> None:
        super().__init__(problem)
        self.timeline, fabric = board(problem, stuck), problem.fabric
        self._wiring = wiring(fabric, problem.max_loss_db) if isinstance(fabric, Fabric) else None
        self._benes: BenesRouter | None = None
        if isinstance(self.timeline, FabricTimeline) and not self._wiring:
            self._benes = BenesRouter(self.timeline)

    def table(self) -> Table:
        return np.array(self._circuits, ROW)

    def add(self, src: int, dst: int, via: int, size: int) -> Circuit:
        circuit = super().add(src, dst, via, size)
        _checked_end(circuit.end_ps)
        return circuit

    def add_earliest(self, circuit: Circuit) -> None:
        src, dst, _, size, *_ = circuit
        if self._wiring:
            self.add(src, dst, earliest(self._view(), src, dst).via, size)
        else:
            self.add(src, dst, route_one(src, dst, self.timeline), size)

    def add_matching(self, matching: list[Circuit], work_ps: Mapping[Pair, int]) -> list[Circuit]:
        """Route a matching as a whole. Blocked circuits follow as another matching."""
        first = len(self._circuits)
        while matching:
            requests = [Request(c.src, c.dst, work_ps[c[:2]]) for c in matching]
            blocked = []
            for circuit, found in zip(matching, wired.route(self._view(), requests), strict=True):
                if found.exists:
                    self.add(circuit.src, circuit.dst, found.via, circuit.bytes)
                else:
                    blocked.append(circuit)
            if len(blocked) == len(matching):
                self.add_earliest(blocked.pop())
            matching = blocked
        return self._circuits[first:]

    def add_detoured(self, matching: list[Circuit]) -> None:
        """A matching that meets a stuck element or a lossy path is routed again as a whole."""
        if not all(map(self._allows, matching)):
            if not self._benes:
                send_ps = self.problem.timing.send_ps
                self.add_matching(matching, {c[:2]: send_ps(c.bytes) for c in matching})
                return
            vias = self._benes.route([circuit[:2] for circuit in matching])
            routed = (one._replace(via=via) for one, via in zip(matching, vias, strict=True))
            matching = sorted(routed, key=lambda circuit: not self._allows(circuit))
        for circuit in matching:
            if self._allows(circuit):
                self.add(*circuit[:4])
            else:
                self.add_earliest(circuit)

    def _allows(self, circuit: Circuit) -> bool:
        if self._wiring and not self._wiring.keeps_to_limit(*circuit[:3]):
            return False
        return self.timeline.start_ps(*circuit[:3]) < NEVER_PS

    def _view(self) -> View:
        assert self._wiring and isinstance(self.timeline, FabricTimeline)
        return View(self._wiring, self.timeline.ways_ps, self.timeline.floor_ps)


def _circuits(table: Table) -> Sequence[Circuit]:
    return list(map(Circuit._make, table.tolist()))


def _matchings(table: Table, placer: _Placer, numbered: bool = False) -> Iterator[list[Circuit]]:
    """Split the table into matchings with no barrier inside, and pass each barrier to `placer`."""
    circuits, first = _circuits(table), 0
    while first < len(circuits):
        sending, receiving, last = {circuits[first].src}, {circuits[first].dst}, first + 1
        while last < len(circuits):
            src, dst, via, *_, barrier = circuits[last]
            is_later = numbered and via != circuits[first].via
            if barrier or is_later or src in sending or dst in receiving:
                break
            sending.add(src)
            receiving.add(dst)
            last += 1
        if circuits[first].barrier:
            placer.barrier()
        yield list(circuits[first:last])
        first = last


def _checked_end(end_ps: int) -> int:
    if end_ps >= MAX_PS:
        raise InputError(TOO_LONG)
    return end_ps
