"""The Beneš fabric in its standard numbering, whose paths can be found by arithmetic."""

from functools import cache
from typing import Self

from ..errors import InputError
from .wiring import MAX_PORTS, Fabric, Hop


def padded_ports(size: int) -> int:
    """The smallest fabric that has at least `size` ports."""
    return max(2, 1 << (size - 1).bit_length())


def is_standard_benes(fabric: Fabric) -> bool:
    """Whether it is wired and numbered as `Benes` is, whatever its elements are called."""
    ports = fabric.ports
    return ports == padded_ports(ports) and fabric.digest == Benes.of(ports).digest


class Benes(Fabric):
    """A fabric of 2^k ports: 2k-1 stages, each of `rows` elements, which are named by number.

    At recursion depth d there are 2^d sub-fabrics, or *blocks*, counted from the top. A path's
    `via` is the row of its middle element, whose top d bits are the block it is in at depth d.
    """

    def __init__(self, ports: int) -> None:
        if not 2 <= ports <= MAX_PORTS or ports & (ports - 1):
            raise InputError(
                f"a Beneš fabric has a power of two from 2 to {MAX_PORTS} ports, not {ports}"
            )
        object.__setattr__(self, "ports", ports)
        wires = list(range(ports))  # into each link of a stage
        inputs: list[tuple[int, int]] = []
        for stage in range(self.stages):
            inputs += zip(wires[::2], wires[1::2], strict=True)
            for link in range(ports):
                wires[self.feeds(stage, link)] = self.wire(stage * self.rows + link // 2, link % 2)
        names = tuple(map(str, range(len(inputs))))
        super().__init__(f"benes-{ports}", ports, names, tuple(inputs), tuple(wires))

    @classmethod
    @cache
    def of(cls, ports: int) -> Self:
        """A cached instance, so that each size is wired only once."""
        return cls(ports)

    @property
    def order(self) -> int:
        """k, the number of bits in a port number."""
        return self.ports.bit_length() - 1

    @property
    def stages(self) -> int:
        return 2 * self.order - 1

    @property
    def rows(self) -> int:
        return self.ports // 2

    def entry(self, depth: int, block: int, src: int, half: int) -> Hop:
        """The hop that takes `src` through a block's first stage, into one of its halves."""
        return Hop(self._element(depth, depth, block, src), src >> depth & 1, half)

    def exit(self, depth: int, block: int, dst: int, half: int) -> Hop:
        """The hop from one of a block's halves through its last stage, towards `dst`."""
        stage = self.stages - 1 - depth
        return Hop(self._element(stage, depth, block, dst), half, dst >> depth & 1)

    def middle(self, via: int, src: int, dst: int) -> Hop:
        """The hop through the middle stage, where a block is a single element."""
        depth = self.order - 1
        return Hop(depth * self.rows + via, src >> depth, dst >> depth)

    def feeds(self, stage: int, link: int) -> int:
        """The input link of the next stage that an output link of `stage` is wired to.

        Link 2r + i is lane i of row r. The last stage's output links are the receivers.
        """
        if stage == self.stages - 1:
            return link
        inward = stage < self.order - 1
        size = self.ports >> (stage if inward else self.stages - 2 - stage)
        base, offset = link - link % size, link % size
        if inward:
            row, half = divmod(offset, 2)
            return base + half * size // 2 + row
        half, row = divmod(offset, size // 2)
        return base + 2 * row + half

    def _element(self, stage: int, depth: int, block: int, port: int) -> int:
        return stage * self.rows + block * (self.rows >> depth) + (port >> depth + 1)
