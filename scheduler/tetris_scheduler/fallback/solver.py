"""Routing a whole matching by search: choose a state, work out what it forces, and backtrack."""

from collections.abc import Sequence

from .view import BOTH, Request, View, way_from

NOBODY = -1
#: The states that an element can still take, with a bit for each.
EITHER = 0b11


class Solver:
    def __init__(self, view: View, requests: Sequence[Request]) -> None:
        self._view, self._wiring, self._requests = view, view.wiring, requests
        count = view.wiring.sink_count
        # By sink: a bit for each circuit that could pass it, the one that must, the element before
        # it, and the loss on the way to it.
        self._possible, self._certain = [0] * count, [NOBODY] * count
        self._feeder, self._lost = [NOBODY] * count, [0] * count
        self._allowed = [EITHER] * view.wiring.elements
        # Each circuit's start and flips, counting the hops that are certain so far.
        self._start_ps, self._flips = [view.floor_ps] * len(requests), [0] * len(requests)
        #: The undo log. Each entry is a list, an index into it, and the old value.
        self._trail: list[tuple[list[int], int, int]] = []
        #: Where to backtrack to: an index into the order, the untried state, and the undo log's
        #: length.
        self._choices: list[tuple[int, int, int]] = []

    def solve(self, patience: int) -> list[int] | None:
        """Each element's state, or None if there is no solution within `patience` backtracks."""
        if not self._begin():
            return None
        order, index = self._wiring.order, 0
        while index < len(order):
            possible = self._choose(index) and self._keeps_to_limit(order[index])
            while not possible:
                if not self._choices or not patience:
                    return None
                patience -= 1
                index, state, mark = self._choices.pop()
                self._undo(mark)
                possible = self._set(order[index], state) and self._keeps_to_limit(order[index])
            index += 1
        return [allowed == 1 << 1 for allowed in self._allowed]

    def _begin(self) -> bool:
        wiring, possible, certain = self._wiring, self._possible, self._certain
        for circuit, request in enumerate(self._requests):
            sink = wiring.entrance(request.src)
            possible[sink], certain[sink] = 1 << circuit, circuit
        for element in wiring.order:
            for lane in BOTH:
                onward = wiring.onward(2 * element + lane, 0)
                self._feeder[onward] = element
                possible[onward] = possible[2 * element] | possible[2 * element + 1]
        for dst in range(wiring.ports + 1):  # and the end of wires that lead nowhere
            possible[wiring.receiver(dst)] = 0
        for circuit, request in enumerate(self._requests):
            sink = wiring.receiver(request.dst)
            possible[sink], certain[sink] = 1 << circuit, circuit
        return self._propagate(list(wiring.order))

    def _choose(self, index: int) -> bool:
        """Give the next element a state, if light meets it and it still has both."""
        element, mark = self._wiring.order[index], len(self._trail)
        lit = max(self._certain[2 * element : 2 * element + 2]) != NOBODY
        if not lit or self._allowed[element] != EITHER:
            return True
        bar_score = self._score(mark, element, 0) if self._set(element, 0) else None
        self._undo(mark)
        cross = self._set(element, 1)
        if bar_score is None:
            return cross
        state = int(cross and self._score(mark, element, 1) < bar_score)
        if cross:
            self._choices.append((index, 1 - state, mark))
        if state:
            return True
        self._undo(mark)
        return self._set(element, 0)

    def _score(self, mark: int, element: int, state: int) -> tuple[int, float, int, float]:
        """Rank a state, lowest first, as `Score` in routing/solver.hpp explains."""
        worst_ps, waiting, paths = 0, 0.0, 1.0
        for values, circuit, _ in self._trail[mark:]:
            if values is self._start_ps:
                worst_ps = max(worst_ps, values[circuit] + self._requests[circuit].work_ps)
        for start_ps in self._start_ps:
            waiting += start_ps  # `sum` would round otherwise than the kernel does
        for sink in 2 * element, 2 * element + 1:
            if (circuit := self._certain[sink]) != NOBODY:
                onward = self._wiring.onward(sink, state)
                paths *= self._wiring.paths(onward, self._requests[circuit].dst)
        return worst_ps, waiting, sum(self._flips), -paths

    def _keeps_to_limit(self, element: int) -> bool:
        """Add an element's loss to its circuits, and check the limit. Its feeders must be set."""
        wiring, state = self._wiring, int(self._allowed[element] == 1 << 1)
        for sink in (2 * element, 2 * element + 1) if wiring.has_limit else ():
            lost = self._lost[sink] + wiring.loss(way_from(sink, state))
            self._lost[wiring.onward(sink, state)] = lost
            if self._certain[sink] != NOBODY and lost > wiring.max_loss:
                return False
        return True

    def _set(self, element: int, state: int) -> bool:
        self._change(self._allowed, element, 1 << state)
        return self._propagate([element])

    def _propagate(self, queue: list[int]) -> bool:
        queued = set(queue)
        for element in queue:
            if (affected := self._revise(element)) is None:
                return False
            for other in affected:
                if 0 <= other < self._wiring.elements and other not in queued:
                    queued.add(other)
                    queue.append(other)
            queued.remove(element)
        return True

    def _revise(self, element: int) -> list[int] | None:
        """Make an element's four sinks agree with the states that it can still take.

        Returns the neighbours that this bears on, or None if it can take no state.
        """
        upper, allowed = 2 * element, self._allowed[element]
        for state in BOTH:
            if not (self._can_join(upper, state) and self._can_join(upper + 1, state)):
                allowed &= ~(1 << state)
        if not allowed:
            return None
        self._change(self._allowed, element, allowed)

        # By input lane, and then by output lane.
        possible, certain = [0] * 4, [NOBODY] * 4
        for state in (state for state in BOTH if allowed >> state & 1):
            for lane in (lane for lane in BOTH if self._view.usable(upper + lane, state)):
                sink, onward = upper + lane, self._wiring.onward(upper + lane, state)
                passing = self._possible[sink] & self._possible[onward]
                possible[lane] |= passing
                possible[2 + (lane ^ state)] |= passing
                before, after = self._certain[sink], self._certain[onward]
                if allowed != EITHER and (circuit := max(before, after)) != NOBODY:
                    certain[lane] = certain[2 + (lane ^ state)] = circuit
                    self._advance(circuit, way_from(sink, state), is_new=before != after)
        affected = []
        for lane in BOTH:
            sink, onward = upper + lane, self._wiring.onward(upper + lane, 0)
            if self._narrow(sink, possible[lane], certain[lane]):
                affected.append(self._feeder[sink])
            if self._narrow(onward, possible[2 + lane], certain[2 + lane]):
                affected.append(onward >> 1)
        return affected

    def _can_join(self, sink: int, state: int) -> bool:
        onward = self._wiring.onward(sink, state)
        if self._certain[sink] == self._certain[onward] == NOBODY:
            return True
        shared = self._possible[sink] & self._possible[onward]
        return bool(shared) and self._view.usable(sink, state)

    def _advance(self, circuit: int, way: int, is_new: bool) -> None:
        self._change(self._start_ps, circuit, max(self._start_ps[circuit], self._view.ways_ps[way]))
        if is_new and self._view.flips(way):
            self._change(self._flips, circuit, self._flips[circuit] + 1)

    def _narrow(self, sink: int, possible: int, certain: int) -> bool:
        certain = max(certain, self._certain[sink])
        if certain == self._certain[sink] and not self._possible[sink] & ~possible:
            return False
        self._change(self._possible, sink, possible)
        self._change(self._certain, sink, certain)
        return True

    def _change(self, values: list[int], at: int, value: int) -> None:
        if values[at] != value:
            self._trail.append((values, at, values[at]))
            values[at] = value

    def _undo(self, mark: int) -> None:
        while len(self._trail) > mark:
            values, at, old = self._trail.pop()
            values[at] = old
