"""Recognising a Beneš fabric, however its ports, lanes and elements are numbered.

An element is identified by the transmitters, middle elements and receivers that it is connected to.
So giving those their standard numbers gives every element its own. The result is then checked wire
by wire.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .benes import Benes
from .wiring import Fabric

Numbers = NDArray[np.int64]


class Relabelling(NamedTuple):
    """The chip's number for each part of the standard Beneš fabric, indexed by standard number."""

    transmitters: Numbers
    receivers: Numbers
    elements: Numbers
    #: 1 for an element whose bar is the standard one's cross.
    twists: Numbers
    #: The chip's `via`, by standard transmitter and standard `via`.
    vias: Numbers


@lru_cache(maxsize=8)
def as_benes(chip: Fabric) -> Relabelling | None:
    if chip.ports.bit_count() != 1:
        return None
    standard = Benes.of(chip.ports)
    if list(map(len, chip.columns)) != [standard.rows] * standard.stages:
        return None
    if any(None in pair for pair in chip.inputs) or not _is_in_stages(chip):
        return None

    ports, inward, middle = chip.ports, standard.order - 1, chip.columns[standard.order - 1][0]

    def before(element: int) -> list[int]:
        wires = (wire for wire in chip.inputs[element] if wire is not None)
        return [wire if wire < ports else (wire - ports) // 2 for wire in wires]

    def after(element: int) -> list[int]:
        return [chip.sinks[chip.wire(element, lane)] // 2 for lane in (0, 1)]

    transmitters = _leaves(middle, before, inward + 1, sort=True)
    receivers = [leaf - chip.elements for leaf in _leaves(middle, after, inward + 1, sort=True)]
    middles = _leaves(chip.sinks[transmitters[0]] // 2, after, inward, sort=False)
    if len({*transmitters}) < ports or len({*receivers}) < ports or len({*middles}) < ports // 2:
        return None

    in_order = range(ports)
    found = {mark: at for at, mark in enumerate(_marks(chip, transmitters, middles, receivers))}
    wanted = _marks(standard, in_order, standard.columns[inward], in_order)
    if found.keys() != set(wanted):
        return None
    return _checked(chip, standard, transmitters, receivers, [found[mark] for mark in wanted])


def _is_in_stages(chip: Fabric) -> bool:
    """Whether every wire leads from one stage to the next."""
    levels = [*chip.levels, *[chip.depth] * chip.ports, -1]
    sources = [-1] * chip.ports + [level for level in chip.levels for _ in (0, 1)]
    return [levels[sink // 2] for sink in chip.sinks] == [level + 1 for level in sources]


def _leaves(root: int, branches: Callable[[int], list[int]], height: int, sort: bool) -> list[int]:
    """The leaves of a binary tree. With `sort`, a numbering that is already standard is kept."""
    if not height:
        return [root]
    halves = [_leaves(branch, branches, height - 1, sort) for branch in branches(root)]
    return [leaf for half in (sorted(halves) if sort else halves) for leaf in half]


def _marks(
    fabric: Fabric, transmitters: Sequence[int], middles: Sequence[int], receivers: Sequence[int]
) -> list[tuple[int, int]]:
    """For each element, bit masks of the given ports and middle elements before it and after it."""
    ports, count = fabric.ports, fabric.elements
    before, after = [0] * (count + ports), [0] * (count + ports)
    for number, (src, dst) in enumerate(zip(transmitters, receivers, strict=True)):
        before[fabric.sinks[src] // 2] |= 1 << number
        after[count + dst] = 1 << number
    for number, element in enumerate(middles, start=ports):
        before[element] |= 1 << number
        after[element] |= 1 << number
    wires = [
        (element, fabric.sinks[fabric.wire(element, lane)] // 2)
        for column in fabric.columns
        for element in column
        for lane in (0, 1)
    ]
    for source, target in wires:
        before[target] |= before[source]
    for source, target in reversed(wires):
        after[source] |= after[target]
    return list(zip(before[:count], after[:count], strict=True))


def _checked(
    chip: Fabric,
    standard: Benes,
    transmitters: list[int],
    receivers: list[int],
    elements: list[int],
) -> Relabelling | None:
    """Find each of the standard fabric's wires in the chip, and see which lanes it joins there."""
    ports, nodes = chip.ports, [*elements, *(chip.elements + dst for dst in receivers)]
    swapped_in, swapped_out = np.zeros(len(nodes), np.int64), np.zeros(len(elements), np.int64)
    for wire, sink in enumerate(standard.sinks):
        element, lane = divmod(wire - ports, 2)
        if wire < ports:
            ends = [chip.sinks[transmitters[wire]]]
        else:
            ends = [chip.sinks[chip.wire(elements[element], own)] for own in (0, 1)]
        if nodes[sink // 2] not in (fed := [end // 2 for end in ends]):
            return None
        own_lane = fed.index(nodes[sink // 2])
        swapped_in[sink // 2] = (ends[own_lane] ^ sink) & 1
        if wire >= ports:
            swapped_out[element] = own_lane ^ lane

    src, via = np.indices((ports, standard.rows))
    vias = via.copy()
    for depth in range(standard.order - 1):
        bit = standard.order - 2 - depth
        passed = standard.entry(depth, via >> bit + 1, src, 0).element  # type: ignore[arg-type]
        vias ^= swapped_out[passed] << bit
    twists = swapped_in[: len(elements)] ^ swapped_out
    return Relabelling(
        np.array(transmitters), np.array(receivers), np.array(elements), twists, vias
    )
