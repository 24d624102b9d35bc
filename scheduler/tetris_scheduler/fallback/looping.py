"""Routing a matching on the standard Beneš fabric, where elements may be stuck."""

from collections.abc import Iterator, Sequence
from itertools import count

from ..fabric import Benes, Pair
from ..model.timeline import NEVER_PS, FabricTimeline

RETRIES = 16


def _coin() -> Iterator[int]:
    """Random bits from SplitMix64, the same that `Effort.below(2)` gives in task.hpp."""
    for step in count(1):
        mixed = step * 0x9E3779B97F4A7C15 % 2**64
        mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        yield (mixed ^ mixed >> 27) * 0x94D049BB133111EB % 2**64 >> 63


class BenesRouter:
    def __init__(self, timeline: FabricTimeline) -> None:
        self._timeline, self._fabric = timeline, Benes.of(timeline.fabric.ports)
        self._coin = _coin()

    def route(self, pairs: Sequence[Pair]) -> list[int]:
        """Each pair's `via`. Some may still have a stuck element in their way."""
        blocked, vias = self._attempt(pairs, at_random=False)
        # Whether the inner elements can be satisfied depends on choices made before they are seen.
        for _ in range(RETRIES):
            if not blocked:
                break
            if (other := self._attempt(pairs, at_random=True))[0] < blocked:
                blocked, vias = other
        return vias

    def _attempt(self, pairs: Sequence[Pair], at_random: bool) -> tuple[int, list[int]]:
        vias, starts_ps = [0] * len(pairs), [self._timeline.floor_ps] * len(pairs)
        for depth in range(self._fabric.order - 1):
            for chain in list(_chains(pairs, vias, depth)):
                options_ps = [
                    [
                        max(starts_ps[at], self._ready_ps(pairs[at], depth, vias[at], half ^ way))
                        for at, half in chain.items()
                    ]
                    for way in (0, 1)
                ]
                way = self._better_way(options_ps, at_random)
                for (at, half), start_ps in zip(chain.items(), options_ps[way], strict=True):
                    vias[at], starts_ps[at] = 2 * vias[at] + (half ^ way), start_ps
        starts = (
            self._timeline.start_ps(*pair, via) for pair, via in zip(pairs, vias, strict=True)
        )
        return sum(start_ps >= NEVER_PS for start_ps in starts), vias

    def _ready_ps(self, pair: Pair, depth: int, block: int, half: int) -> int:
        fabric, (src, dst) = self._fabric, pair
        hops = fabric.entry(depth, block, src, half), fabric.exit(depth, block, dst, half)
        return self._timeline.ready_ps(hops)

    def _better_way(self, options_ps: list[list[int]], at_random: bool) -> int:
        """Which of a chain's two orientations to take: the one whose circuits start sooner."""
        totals = [0.0, 0.0]
        for way, starts_ps in enumerate(options_ps):
            for start_ps in starts_ps:
                totals[way] += start_ps  # `sum` would round otherwise than the kernel does
        is_free = at_random and max(totals) < NEVER_PS
        return next(self._coin) if is_free or totals[0] == totals[1] else totals[1] < totals[0]


def _chains(pairs: Sequence[Pair], blocks: list[int], depth: int) -> Iterator[dict[int, int]]:
    """Two circuits that share an element take different halves, which chains them together."""
    ends = [
        (at, side, port >> depth) for at, pair in enumerate(pairs) for side, port in enumerate(pair)
    ]
    users = {(side, blocks[at], link): at for at, side, link in ends}
    chained: set[int] = set()
    for first in (at for at in range(len(pairs)) if at not in chained):
        halves, waiting = {first: 0}, [first]
        for at in waiting:
            for side, port in enumerate(pairs[at]):
                other = users.get((side, blocks[at], port >> depth ^ 1))
                if other is not None and other not in halves:
                    halves[other] = 1 - halves[at]
                    waiting.append(other)
        chained.update(halves)
        yield halves
