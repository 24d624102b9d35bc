"""Following a schedule through the timing model: to find its first fault, or to give it times."""

from collections import defaultdict, deque

import numpy as np

from ..errors import InputError
from ..fabric import Fabric
from ..kernel.replay import Fault, Mode, Replay
from ..model.demand import MAX_BYTES
from ..model.schedule import Circuit, Schedule
from ..model.timeline import NEVER_PS
from ..model.timing import MAX_PS, Matrix
from .board import board

#: A block's index in `Schedule.carries`, its origin, its destination and its bytes.
Block = tuple[int, int, int, int]


class _Found(Exception):
    """Carries a `Fault`, the index of its circuit, and the value that the model expected."""


def replay(schedule: Schedule, mode: Mode) -> Replay:
    demand = np.zeros((schedule.ports, schedule.ports), np.int64)
    earliest_ps: list[int] = []
    circuits = list(map(Circuit._make, schedule.table.tolist()))
    try:
        blocks = _add_up(schedule, circuits, mode, demand)
        timeline, ledger = board(schedule, schedule.stuck), _Ledger(demand)
        for index, (circuit, carried) in enumerate(zip(circuits, blocks, strict=True)):
            if circuit.barrier:
                timeline.barrier()
            earliest_ps.append(ready_ps := timeline.start_ps(*circuit[:3]))
            if ready_ps >= NEVER_PS and schedule.stuck:
                raise _Found(Fault.STUCK, index, 0)
            arrived_ps = max((ledger.take(index, circuit.src, one) for one in carried), default=0)
            end_ps = _time(schedule, index, circuit, mode, ready_ps, arrived_ps)
            for block in carried:
                ledger.bring(circuit.dst, block, end_ps)
            timeline.place(*circuit[:3], end_ps)
    except _Found as found:
        return Replay._make((*found.args, 0, demand, np.array(earliest_ps, np.int64)))
    try:
        bound_ps = schedule.timing.lower_bound_ps(demand, warm=bool(schedule.initial))
    except InputError:
        bound_ps = -1
    return Replay(Fault.SOUND, 0, 0, bound_ps, demand, np.array(earliest_ps, np.int64))


def _add_up(
    schedule: Schedule, circuits: list[Circuit], mode: Mode, demand: Matrix
) -> list[list[Block]]:
    """Fill in `demand` with what reaches its destination, and give each circuit's blocks."""

    def deliver(index: int, origin: int, destination: int, size: int) -> None:
        demand[origin, destination] += size
        if demand[origin, destination] > MAX_BYTES:
            raise _Found(Fault.TOTAL, index, origin)

    relays, ports = schedule.carries is not None, range(schedule.ports)
    waiting = deque(enumerate(schedule.blocks.tolist() if relays else ()))
    blocks: list[list[Block]] = []
    for index, circuit in enumerate(circuits):
        if not _is_in_range(schedule, circuit, mode):
            raise _Found(Fault.RANGE, index, 0)
        if not relays:
            deliver(index, circuit.src, circuit.dst, circuit.bytes)
        left = circuit.bytes if relays else 0
        blocks.append([])
        while waiting and waiting[0][1][0] == index:
            place, (_, origin, destination, size) = waiting.popleft()
            if not (origin in ports and destination in ports and 1 <= size <= left):
                raise _Found(Fault.BLOCKS, index, 0)
            left -= size
            blocks[-1].append((place, origin, destination, size))
            if destination == circuit.dst:
                deliver(index, origin, destination, size)
        if left:
            raise _Found(Fault.BLOCKS, index, 0)
    if waiting:
        raise _Found(Fault.BLOCKS, max(0, len(circuits) - 1), 0)
    return blocks


def _is_in_range(schedule: Schedule, circuit: Circuit, mode: Mode) -> bool:
    (src, dst, via, size, *times_ps, _), ports = circuit, schedule.ports
    if not (0 <= src < ports and 0 <= dst < ports and 1 <= size <= MAX_BYTES):
        return False
    if mode != Mode.RETIME and not all(0 <= time_ps <= MAX_PS for time_ps in times_ps):
        return False
    if isinstance(schedule.fabric, Fabric):
        return 0 <= via < schedule.fabric.path_counts.item(src, dst)
    return 0 <= via < max(1, ports // 2)


def _time(
    schedule: Schedule, index: int, circuit: Circuit, mode: Mode, ready_ps: int, arrived_ps: int
) -> int:
    """Check a circuit's times, or set them, and give its end."""
    due_ps, length_ps = max(ready_ps, arrived_ps), schedule.timing.send_ps(circuit.bytes)
    start_ps, end_ps = circuit.start_ps, circuit.end_ps
    if mode == Mode.RETIME:
        start_ps = max(start_ps, due_ps)
        if (end_ps := start_ps + length_ps) > MAX_PS:
            raise _Found(Fault.RANGE, index, 0)
        schedule.table["start_ps"][index], schedule.table["end_ps"][index] = start_ps, end_ps
        return end_ps
    # In a run, a grant may rise before the bytes to forward arrive. The endpoint then waits.
    planned = mode == Mode.PLANNED
    for fault, is_there, value in (
        (Fault.EARLY, start_ps < ready_ps, ready_ps),
        (Fault.EMPTY, end_ps <= start_ps, 0),
        (Fault.UNARRIVED, start_ps < arrived_ps if planned else end_ps <= arrived_ps, arrived_ps),
        (Fault.LATE, planned and start_ps > due_ps, due_ps),
        (Fault.LENGTH, planned and end_ps - start_ps != length_ps, length_ps),
    ):
        if is_there:
            raise _Found(fault, index, value)
    return end_ps


class _Ledger:
    """A port forwards each pair's bytes oldest first, and only after they have arrived."""

    def __init__(self, demand: Matrix) -> None:
        self._own: list[list[int]] = demand.tolist()
        #: By port, origin and destination: the bytes of each part, and when it arrived.
        self._held: dict[tuple[int, int, int], deque[list[int]]] = defaultdict(deque)

    def take(self, index: int, port: int, block: Block) -> int:
        """Take a block from a port, and return when its last byte arrived there."""
        (place, origin, destination, needed), arrived_ps = block, 0
        if port == origin:
            taken = min(needed, self._own[origin][destination])
            self._own[origin][destination] -= taken
            needed -= taken
        parts = self._held[port, origin, destination]
        while needed:
            if not parts:
                raise _Found(Fault.UNHELD, index, place)
            size, since_ps = parts.popleft()
            if size > needed:
                parts.appendleft([size - needed, since_ps])
            needed, arrived_ps = max(0, needed - size), max(arrived_ps, since_ps)
        return arrived_ps

    def bring(self, port: int, block: Block, end_ps: int) -> None:
        _, origin, destination, size = block
        if port != destination:
            self._held[port, origin, destination].append([size, end_ps])
