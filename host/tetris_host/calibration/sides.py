"""The wiring on either side of an element: towards the inputs, and towards the outputs."""

from collections.abc import Container, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tetris_scheduler import Fabric

from .fit import Reals

#: What a route pays for each element that it passes. One that cannot be set splits the light.
KNOWN_TOLL, UNKNOWN_TOLL = 1, 20
#: What a route pays to end at an unused lane, and to pass an element on the other lane's route.
DARK_TOLL, SHARED_TOLL = 10, 100
#: The most attempts to find two routes that do not meet.
ATTEMPTS = 8


class Routes(NamedTuple):
    """Where an element's two lanes lead on one side, with some other elements set."""

    states: dict[int, int]
    #: The ports that each lane reaches.
    ports: tuple[list[int], list[int]]
    #: The elements on the way that cannot be set.
    unknown: set[int]
    #: The elements that both lanes pass.
    shared: set[int]


class Side:
    """A fabric as seen when looking one way. Both ways are alike, since light is reversible.

    Lanes are numbered as the sinks of `Fabric` are: lane i of element e is 2e + i, port p counts as
    lane 0 of element `elements + p`, and an unused lane leads to one element more.
    """

    def __init__(self, fabric: Fabric, towards_outputs: bool) -> None:
        ports, elements = self._ports, self._elements = fabric.ports, fabric.elements

        def source(wire: int | None) -> int:
            if wire is None:
                return 2 * (elements + ports)
            return wire - ports if wire >= ports else 2 * (elements + wire)

        #: Where each lane leads, and where the light of each port on the far side enters.
        self.links: list[int] = fabric.sinks[ports:]
        self.entrances: list[int] = fabric.sinks[:ports]
        #: The elements, in the order in which that light meets them.
        self.order = [element for column in fabric.columns for element in column]
        if not towards_outputs:
            self.links = [source(wire) for wires in fabric.inputs for wire in wires]
            self.entrances = [source(wire) for wire in fabric.outputs]
            self.order.reverse()

    def shares(self, barness: Reals) -> Reals:
        """The share of the light that enters each lane and reaches each port, if powers add.

        `barness` is by element and setting, and the result by lane, setting and port.
        """
        shape = 2 * (self._elements + self._ports + 1), barness.shape[1], self._ports
        shares, ports = np.zeros(shape, np.float32), np.arange(self._ports)
        shares[2 * (self._elements + ports), :, ports] = 1
        for element in reversed(self.order):
            upper, lower = shares[self.links[2 * element : 2 * element + 2]]
            mean, half = (upper + lower) / 2, (upper - lower) * barness[element, :, None] / 2
            shares[2 * element], shares[2 * element + 1] = mean + half, mean - half
        return shares

    def routes(self, element: int, known: Container[int], rng: np.random.Generator) -> Routes:
        """States for some `known` elements, that keep this one's lanes apart if that can be done.

        Each lane takes its cheapest route. Elements that both take then cost more, and they choose
        again. Ties fall at random, so that another call may find other routes.
        """
        return min(self._attempts(element, known, rng), key=lambda routes: len(routes.shared))

    def _attempts(
        self, element: int, known: Container[int], rng: np.random.Generator
    ) -> Iterator[Routes]:
        tolls = {
            beyond: (KNOWN_TOLL if beyond in known else UNKNOWN_TOLL) * (1 + rng.random())
            for beyond in self._beyond(element)
        }
        for _ in range(ATTEMPTS):
            states: dict[int, int] = {}
            ends: list[set[int]] = [set(), set()]
            for lane in rng.permutation(2).tolist():
                taken = ends[1 - lane]
                own = {
                    other: toll + SHARED_TOLL * (other in taken) for other, toll in tolls.items()
                }
                ends[lane] = self._follow(self.links[2 * element + lane], own, known, states)
            shared = ends[0] & ends[1] & tolls.keys()
            upper, lower = (
                [p for p in range(self._ports) if self._elements + p in e] for e in ends
            )
            unknown = ((ends[0] | ends[1]) & tolls.keys()) - states.keys()
            yield Routes(states, (upper, lower), unknown, shared)
            if not shared or not states:
                return
            tolls |= {other: tolls[other] + SHARED_TOLL * rng.random() for other in shared}

    def _beyond(self, element: int) -> Sequence[int]:
        reached, beyond = {lane >> 1 for lane in self.links[2 * element : 2 * element + 2]}, []
        for other in self.order:
            if other in reached:
                beyond.append(other)
                reached |= {lane >> 1 for lane in self.links[2 * other : 2 * other + 2]}
        return beyond

    def _follow(
        self, start: int, tolls: Mapping[int, float], known: Container[int], states: dict[int, int]
    ) -> set[int]:
        """All that the cheapest route from a lane reaches. It adds to `states` as it goes."""
        costs: dict[int, float] = {self._elements + self._ports: DARK_TOLL}
        cheaper = {}
        for element in reversed(list(tolls)):
            upper, lower = (costs.get(self.links[2 * element + lane] >> 1, 0) for lane in (0, 1))
            cheaper[element] = int(lower < upper)
            onward = min(upper, lower) if element in known else upper + lower
            costs[element] = tolls[element] + onward

        lit = {start}
        for element in tolls:
            for lane in 0, 1:
                if 2 * element + lane in lit and element in known:
                    state = states.setdefault(element, lane ^ cheaper[element])
                    lit.add(self.links[2 * element + (lane ^ state)])
                elif 2 * element + lane in lit:
                    lit.update(self.links[2 * element : 2 * element + 2])
        return {lane >> 1 for lane in lit}
