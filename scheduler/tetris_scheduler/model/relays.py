"""Circuits that carry other pairs' bytes: who holds what, and what each port has to do."""

from collections import defaultdict, deque
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InvalidSchedule
from .timing import Matrix

Rows = NDArray[np.void]


class Block(NamedTuple):
    """`bytes` of what `origin` has for `destination`, from `offset` on."""

    origin: int
    destination: int
    offset: int
    bytes: int


class Step(NamedTuple):
    """A port's part in the circuit with this index. Its blocks travel in this order."""

    circuit: int
    action: Literal["send", "receive"]
    peer: int
    blocks: tuple[Block, ...]


def programs(table: Rows, blocks: Rows, demand: Matrix) -> list[list[Step]]:
    """Each port's steps. A port forwards each flow's bytes oldest first, which sets the offsets."""
    held: defaultdict[tuple[int, int, int], deque[Block]] = defaultdict(deque)
    for origin, destination in np.argwhere(demand).tolist():
        size = int(demand[origin, destination])
        held[origin, origin, destination].append(Block(origin, destination, 0, size))
    steps: list[list[Step]] = [[] for _ in demand]
    for index, ((src, dst), wanted) in enumerate(
        zip(table[["src", "dst"]].tolist(), _grouped(table, blocks), strict=True)
    ):
        sent = tuple(
            part
            for origin, destination, size in wanted
            for part in _take(held[src, origin, destination], size, index)
        )
        for block in sent:
            if block.destination != dst:
                held[dst, block.origin, block.destination].append(block)
        steps[src].append(Step(index, "send", dst, sent))
        steps[dst].append(Step(index, "receive", src, sent))
    return steps


def _take(held: deque[Block], size: int, circuit: int) -> list[Block]:
    taken = []
    while size:
        if not held:
            raise InvalidSchedule(f"circuit {circuit} carries bytes that its source does not have")
        block = held.popleft()
        if block.bytes > size:
            held.appendleft(block._replace(offset=block.offset + size, bytes=block.bytes - size))
            block = block._replace(bytes=size)
        taken.append(block)
        size -= block.bytes
    return taken


def by_circuit(table: Rows, blocks: Rows) -> dict[int, list[list[int]]]:
    """[origin, destination, bytes] for each circuit that does not just carry its own pair's."""
    own = table[["src", "dst", "bytes"]].tolist()
    groups = enumerate(_grouped(table, blocks))
    return {index: list(map(list, group)) for index, group in groups if group != [own[index]]}


def _grouped(table: Rows, blocks: Rows) -> list[list[tuple[int, int, int]]]:
    edges = blocks["circuit"].searchsorted(np.arange(len(table) + 1)).tolist()
    rows = blocks[["origin", "destination", "bytes"]].tolist()
    return [rows[edges[index] : edges[index + 1]] for index in range(len(table))]


def most_held(table: Rows, blocks: Rows) -> int:
    """The most bytes that any port stores for others at one time.

    Bytes count from the start of the circuit that brings them to the end of the one that forwards
    them.
    """
    carriers, sizes = table[blocks["circuit"]], blocks["bytes"]
    foreign_in = (carriers["dst"] != blocks["destination"]) & (carriers["dst"] != blocks["origin"])
    foreign_out = carriers["src"] != blocks["origin"]
    ports = np.append(carriers["dst"][foreign_in], carriers["src"][foreign_out])
    times_ps = np.append(carriers["start_ps"][foreign_in], carriers["end_ps"][foreign_out])
    changes = np.append(sizes[foreign_in], -sizes[foreign_out])
    # Each port ends with nothing, so one running total serves for them all.
    return int(changes[np.lexsort((changes, times_ps, ports))].cumsum().max(initial=0))


def bound_name(relayed: bool) -> str:
    """The bound's name. It holds only for direct circuits, so a plan that relays may beat it."""
    return "direct bound" if relayed else "lower bound"
