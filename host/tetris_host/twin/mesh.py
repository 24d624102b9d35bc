"""The optical chip. It shares no wiring code with the planner, so that it can catch its bugs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

#: Where light goes next: an element and its input lane, or no element and a receiver.
Link = tuple[int | None, int]
#: The end of an output that is wired to nothing.
NOWHERE: Link = None, -1
#: The object in a fabric file, or the port count of a standard Beneš fabric.
Chip = Mapping[str, Any] | int


class Light(NamedTuple):
    """Where a transmitter's light ends up, and what it passes on the way."""

    receiver: int | None  # none, if it is split between several; -1, if it leads nowhere
    elements: list[int]


class Mesh:
    """Ideal switches. Each is dark for `settle_cycles` after it is moved, unless it is `stuck`."""

    def __init__(self, chip: Chip) -> None:
        self.settle_cycles = 0
        #: The state of each element that ignores its drive. Any but 0 and 1 splits the light.
        self.stuck: dict[int, int] = {}
        self._drive = 0
        self._moved_at: dict[int, int] = {}
        #: What each output lane of each element is wired to.
        self.onward: dict[int, list[Link]] = {}
        if isinstance(chip, int):
            self._rows = chip // 2
            self.entrances = self._wire([(None, receiver) for receiver in range(chip)], 0, 0)
            self.names = [str(element) for element in range(len(self.onward))]
        else:
            self.names = [element["name"] for element in chip["elements"]]
            self.entrances = self._wire_as_listed(chip)

    def _wire_as_listed(self, chip: Mapping[str, Any]) -> list[Link]:
        ends: dict[str, Link] = {wire: (None, port) for port, wire in enumerate(chip["outputs"])}
        for index, element in enumerate(chip["elements"]):
            ends |= {wire: (index, lane) for lane, wire in enumerate(element["inputs"]) if wire}
        for index, name in enumerate(self.names):
            self.onward[index] = [ends.get(f"{name}:{lane}", NOWHERE) for lane in (0, 1)]
        return [ends[f"in:{port}"] for port in range(chip["ports"])]

    def _wire(self, exits: list[Link], stage: int, row: int) -> list[Link]:
        """Build a Beneš fabric in front of `exits`, with its top left here. Give its inputs."""
        count, stages = len(exits) // 2, 2 * len(exits).bit_length() - 3
        first = [stage * self._rows + row + index for index in range(count)]
        last = [element + (stages - 1) * self._rows for element in first]
        for index, element in enumerate(last):
            self.onward[element] = exits[2 * index : 2 * index + 2]
        if stages > 1:
            upper = self._wire([(element, 0) for element in last], stage + 1, row)
            lower = self._wire([(element, 1) for element in last], stage + 1, row + count // 2)
            for index, element in enumerate(first):
                self.onward[element] = [upper[index], lower[index]]
        return [(element, lane) for element in first for lane in (0, 1)]

    def observe(self, cycle: int, pins: dict[str, int]) -> set[int]:
        """Follow the controller's pins, and give the elements that have just begun to move."""
        changed, self._drive = pins["drive"] ^ self._drive, pins["drive"]
        moved = set(set_bits(changed)) - self.stuck.keys()
        self._moved_at |= dict.fromkeys(moved, cycle)
        return moved

    def trace(self, transmitter: int) -> Light:
        element, lane = self.entrances[transmitter]
        elements = []
        while element is not None:
            elements.append(element)
            state = self.stuck.get(element, self._drive >> element & 1)
            if state not in (0, 1):
                return Light(None, elements)
            element, lane = self.onward[element][lane ^ state]
        return Light(lane, elements)

    def settled_at(self, elements: list[int]) -> int:
        """The first cycle in which all of these elements pass light."""
        moves = [self._moved_at[element] for element in elements if element in self._moved_at]
        return max(moves) + self.settle_cycles if moves else 0


def set_bits(word: int) -> list[int]:
    indices = []
    while word:
        indices.append((word & -word).bit_length() - 1)
        word &= word - 1
    return indices
