"""Where each byte of a batch really is, whatever the endpoints believe."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from tetris_scheduler.model.relays import Block
from tetris_scheduler.model.timing import Matrix

#: Bytes on a circuit, each block with its distance from the start of the transfer.
Cargo = list[tuple[int, Block]]


class Ledger:
    """Tracks which port has each byte. A byte starts at its origin, and only a circuit moves it."""

    def __init__(self, demand: Matrix) -> None:
        #: The bytes that have reached their destinations.
        self.delivered = 0
        # The offsets that are at a port, by (port, origin, destination).
        self._held: defaultdict[tuple[int, int, int], list[range]] = defaultdict(list)
        for origin, sizes in enumerate(demand.tolist()):
            for destination, size in enumerate(sizes):
                self._held[origin, origin, destination].append(range(size))

    def take(self, port: int, blocks: Iterable[Block]) -> Cargo:
        """Remove and return as much of these blocks as the port has. It cannot send the rest."""
        cargo, position = [], 0
        for origin, destination, offset, size in blocks:
            key, kept = (port, origin, destination), []
            for held in self._held[key]:
                if real := _overlap(held, range(offset, offset + size)):
                    block = Block(origin, destination, real.start, len(real))
                    cargo.append((position + real.start - offset, block))
                    kept += [range(held.start, real.start), range(real.stop, held.stop)]
                else:
                    kept.append(held)
            self._held[key] = list(filter(None, kept))
            position += size
        return cargo

    def give(self, port: int, cargo: Cargo, lit: range) -> None:
        """Give a port the part of the cargo whose positions in the transfer are in `lit`."""
        for origin, destination, offset, size in _within(cargo, lit):
            if port == destination:
                self.delivered += size
            else:
                self._held[port, origin, destination].append(range(offset, offset + size))


def _within(cargo: Cargo, span: range) -> Iterator[Block]:
    for position, (origin, destination, offset, size) in cargo:
        if part := _overlap(span, range(position, position + size)):
            yield Block(origin, destination, offset + part.start - position, len(part))


def _overlap(one: range, other: range) -> range:
    return range(max(one.start, other.start), min(one.stop, other.stop))
