"""How a command names a path on a fabric. The gateware and the host share this, without Amaranth.

In the standard Beneš fabric a path is `src`, `dst` and `via`, as in a schedule. In any other it is
`src` and its *turns*: the output lane that it takes at each *fork*, which is an element with two
outputs that both lead to receivers. A path meets one element of a level at most, so the forks of a
level share one bit. An element with one such output needs none. So any turns lead to a receiver.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from tetris_scheduler import Fabric
from tetris_scheduler.fabric.benes import is_standard_benes

from .protocol import ANY_FABRIC_VERSION, VERSION, benes_path_bits, command_words


class PathCode:
    """The paths that a fabric has, as numbers of `bits` bits. Get one from `path_code`."""

    def __init__(self, fabric: Fabric) -> None:
        self.fabric = fabric
        self.is_benes = is_standard_benes(fabric)
        self.src_bits = (fabric.ports - 1).bit_length()

        #: For each element that can carry a circuit, the lanes by which one can enter and leave.
        self.entries: dict[int, tuple[int, ...]] = {}
        self.exits: dict[int, tuple[int, ...]] = {}
        wires = _wires_in_use(fabric)
        for element, inputs in enumerate(fabric.inputs):
            if entries := tuple(lane for lane in (0, 1) if inputs[lane] in wires):
                self.entries[element] = entries
                self.exits[element] = tuple(i for i in (0, 1) if fabric.wire(element, i) in wires)
        #: The transmitters that can reach a receiver.
        self.senders = [port for port in range(fabric.ports) if port in wires]

        forks = [element for element, exits in self.exits.items() if len(exits) == 2]
        levels = sorted({fabric.levels[fork] for fork in forks})
        #: Which bit of the turns belongs to each fork.
        self.turn_of = {fork: levels.index(fabric.levels[fork]) for fork in forks}
        self.bits = benes_path_bits(fabric.ports) if self.is_benes else self.src_bits + len(levels)

        #: What leaving each element by lane 1 adds to a path's number.
        self.turn_values = np.zeros(fabric.elements, np.int64)
        self.turn_values[forks] = [1 << self.src_bits + self.turn_of[fork] for fork in forks]

    @property
    def version(self) -> int:
        """The version of the protocol that has such paths."""
        return VERSION if self.is_benes else ANY_FABRIC_VERSION

    @property
    def command_words(self) -> int:
        return command_words(self.bits)

    def encode(self, src: int, dst: int, via: int) -> int:
        fabric = self.fabric
        if self.is_benes:
            return src + fabric.ports * (dst + fabric.ports * via)
        hops = fabric.path(src, dst, via)
        return src + sum(self.turn_values.item(hop.element) for hop in hops if hop.lane_out)

    def encode_all(self, table: NDArray[np.void]) -> NDArray[np.int64]:
        """`encode` for every row of a schedule's table."""
        fabric, codes = self.fabric, table["src"].astype(np.int64)
        if self.is_benes:
            codes += fabric.ports * (table["dst"] + fabric.ports * table["via"])
            return codes
        hops = fabric.paths(table)
        np.add.at(codes, hops.circuit, self.turn_values[hops.element] * (hops.lane_in ^ hops.state))
        return codes


@lru_cache(maxsize=16)
def path_code(fabric: Fabric) -> PathCode:
    return PathCode(fabric)


def _wires_in_use(fabric: Fabric) -> set[int]:
    """Those that lie on some path from a transmitter to a receiver."""
    in_order = [element for column in fabric.columns for element in column]
    lit, seen = set(range(fabric.ports)), set(fabric.outputs)
    for element in in_order:
        if not lit.isdisjoint(fabric.inputs[element]):
            lit |= {fabric.wire(element, 0), fabric.wire(element, 1)}
    for element in reversed(in_order):
        if fabric.wire(element, 0) in seen or fabric.wire(element, 1) in seen:
            seen |= {wire for wire in fabric.inputs[element] if wire is not None}
    return lit & seen
