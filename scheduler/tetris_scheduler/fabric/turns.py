"""Rotor's rounds, or *turns*, which between them connect every port to every other."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .wiring import Fabric


@lru_cache(maxsize=8)
def turns(fabric: Fabric) -> NDArray[np.int64]:
    """The round of each transmitter (row) and receiver (column). Each round is a permutation.

    In round i, port u sends to u XOR i, or to u + i where the ports are not a power of two. A
    banyan network, such as Omega, blocks most permutations, so it uses `turns_by_stage`.
    """
    src, dst = np.indices((fabric.ports, fabric.ports))
    if 1 << fabric.depth == fabric.ports and (fabric.path_counts == 1).all():
        return turns_by_stage(fabric, range(fabric.ports), np.zeros(fabric.ports, np.int64))
    rounds: NDArray[np.int64] = (dst - src) % fabric.ports
    return src ^ dst if fabric.ports.bit_count() == 1 else rounds


def turns_by_stage(
    fabric: Fabric, receivers: Sequence[int], vias: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Rounds in which each bit of the round's number flips one whole stage.

    This suits a banyan network, or the receivers' half of a Beneš fabric. Transmitter p always
    takes the path `vias[p]`. Round 0 joins it to `receivers[p]`, if the fabric can.
    """
    src, dst = np.indices((fabric.ports, fabric.ports)).reshape(2, -1)
    table = np.zeros(len(src), [(name, np.int64) for name in ("src", "dst", "via")])
    table["src"], table["dst"], table["via"] = src, dst, vias[src]
    hops, base = fabric.paths(table), np.zeros(fabric.elements, np.int64)
    local = (np.array(receivers)[src] == dst)[hops.circuit]
    base[hops.element[local]] = hops.state[local]
    bits = (hops.state ^ base[hops.element]).reshape(fabric.ports, fabric.ports, fabric.depth)
    return np.array(bits @ (1 << np.arange(fabric.depth))[::-1], np.int64)
