"""The plan with the fewest flips, among those that are fast enough.

A flip changes at most two circuits, so a round of n new circuits takes at least n/2 flips. Rotor's
XOR rounds reach that minimum on a Beneš fabric if they run in Gray-code order: each step then flips
one stage of the receivers' half, and the transmitters' half stays still.
"""

import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise, permutations, product

import numpy as np

from ... import kernel
from ...fabric.turns import turns, turns_by_stage
from ...kernel import search
from ...model.problem import Problem
from ...model.schedule import ROW, Schedule, Table
from ...model.timing import Matrix

#: The budget for trying orders of rounds. An order costs its number of circuits, plus 500.
CIRCUITS_TRIED = 1_500_000


def fewest_flips(problem: Problem, fastest: Schedule) -> Schedule:
    if problem.fabric == "crossbar":  # every circuit is a flip, and Tetris makes the fewest
        tables: Iterable[Table] = [kernel.plan(problem).table]
    else:
        target_ps = _target_ps(problem, [fastest])
        tetris = search.detoured(problem, kernel.plan(problem).table)
        circuits, turn_of = _rotor(problem)
        found = list(_reordered(problem, circuits, turn_of, target_ps))
        tables = [tetris, *found, *(_lazy(problem, table, turn_of) for table in found)]
    return choose(problem, [fastest, *(replace(fastest, table=table) for table in tables)])


def choose(problem: Problem, plans: list[Schedule]) -> Schedule:
    """The fewest flips within the tolerance of the bound, or else of the fastest plan."""
    target_ps = _target_ps(problem, plans)
    fast_enough = (plan for plan in plans if plan.completion_ps <= target_ps)
    return min(fast_enough, key=lambda plan: (plan.flips, plan.completion_ps))


def _target_ps(problem: Problem, plans: list[Schedule]) -> int:
    soonest_ps = min(plan.completion_ps for plan in plans)
    target_ps = problem.tolerated_ps(plans[0].lower_bound_ps)
    return target_ps if soonest_ps <= target_ps else problem.tolerated_ps(soonest_ps)


def _rotor(problem: Problem) -> tuple[Table, Matrix]:
    """Rotor's routed circuits, and the round of each pair. Round 0 joins each port to itself."""
    if problem.own_receivers is None:
        return search.rotor(problem).table, turns(problem.wiring)
    # Renumbering has moved the empty diagonal, so every XOR round would have traffic. Number the
    # rounds from a state that joins each port to itself instead, which keeps round 0 empty.
    local = np.eye(problem.ports, dtype=np.int64)[list(problem.own_receivers)]
    vias = np.sort(kernel.plan(Problem(local, problem.timing)).table, order="src")["via"]
    src, dst = problem.demand.nonzero()
    table = np.zeros(len(src), ROW)
    table["src"], table["dst"] = src, dst
    table["via"], table["bytes"] = vias[src], problem.demand[src, dst]
    return table, turns_by_stage(problem.wiring, problem.own_receivers, vias)


def _resting_round(problem: Problem, turn_of: Matrix) -> list[int]:
    """The round that most paths are set for at a warm start, as a list; empty from a cold start."""
    if not problem.initial:
        return []
    fabric, state = problem.wiring, list(map(int, problem.initial))
    paths = ((src, fabric.trace(src, state)) for src in range(fabric.ports))
    rounds = Counter(int(turn_of[src, path[0]]) for src, path in paths if path)
    return [turn for turn, _ in rounds.most_common(1)]


def _gray_codes(ports: int, resting: list[int]) -> Iterator[list[int]]:
    """Gray codes from round 0 or the resting round, for each choice of the two fastest bits."""
    bits = [1 << bit for bit in range((ports - 1).bit_length())]
    for start, busiest in product((0, *resting), permutations(bits, min(2, len(bits)))):
        code = [start]
        for bit in dict.fromkeys([*busiest, *bits]):
            code += [turn ^ bit for turn in reversed(code)]
        yield code


def _reordered(problem: Problem, table: Table, turn_of: Matrix, target_ps: int) -> Iterator[Table]:
    """Rotor's rounds in orders that end by `target_ps`, with few flips.

    If no Gray code is fast enough, it anneals from the fastest one. A move reverses a run of
    rounds, which changes only the two transitions at the run's ends. An order that moves more
    stages is accepted only in return for time, and only until some order is fast enough.
    """
    rounds = turn_of[table["src"], table["dst"]]
    by_round = {int(turn): table[rounds == turn] for turn in np.unique(rounds)}
    if len(by_round) < 2:
        return
    resting = _resting_round(problem, turn_of)

    def stages_moved(order: list[int]) -> int:
        return sum((one ^ other).bit_count() for one, other in pairwise(resting + order))

    def played(order: list[int]) -> Table:
        return search.played(problem, [by_round[turn] for turn in order])

    orders = [
        [turn for turn in code if turn in by_round] for code in _gray_codes(problem.ports, resting)
    ]
    least, fewest, rng = min(map(stages_moved, orders)), None, random.Random(0)
    shortest = [order for order in orders if stages_moved(order) == least]
    coded = [(order, played(order)) for order in shortest[: CIRCUITS_TRIED // len(table) // 4 + 1]]
    if in_time := [table for _, table in coded if table["end_ps"].max() <= target_ps]:
        yield from in_time
        return
    order, current = min(coded, key=lambda pair: pair[1]["end_ps"].max())
    for _ in range(CIRCUITS_TRIED // (len(table) + 500)):
        late_ps, moved = int(current["end_ps"].max()) - target_ps, stages_moved(order)
        if late_ps <= 0 and (fewest is None or moved < fewest):
            yield current
            if (fewest := moved) <= least:
                return
        for _ in range(8 * len(order)):
            low, high = sorted(rng.sample(range(len(order) + 1), 2))
            other = order[:low] + order[low:high][::-1] + order[high:]
            allowed = max(moved, least + 1) + (rng.random() < 0.02) if fewest is None else fewest
            if high - low > 1 and stages_moved(other) <= allowed:
                break
        tried = played(other)
        # Moving one more stage is priced at half a percent of the target time.
        cost_ps = max(0, int(tried["end_ps"].max()) - target_ps) - max(0, late_ps)
        cost_ps += (stages_moved(other) - moved) * target_ps // 200
        if cost_ps <= rng.expovariate(400 / target_ps):
            order, current = other, tried


def _lazy(problem: Problem, table: Table, turn_of: Matrix) -> Table:
    """Reorder pairs of rounds, so that an element needed in both states flips only once.

    It serves the circuits that need its present state first. This matters in sparse traffic, where
    an element skips some flips and so falls out of step with the rest of its stage.
    """
    rounds = turn_of[table["src"], table["dst"]]
    steps = rounds[1:] ^ rounds[:-1]
    commonest = np.bincount(steps[steps > 0], minlength=1).argmax()  # links two rounds
    twos = np.append(0, ((steps > 0) & (steps != commonest)).cumsum())
    hops, late = problem.wiring.paths(table), np.zeros(len(table), bool)
    state = np.array(list(problem.initial or "0" * problem.wiring.elements), np.int8)
    order = np.argsort(twos[hops.circuit], kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(twos[hops.circuit[order]])) + 1):
        circuit, element, wanted = hops.circuit[own], hops.element[own], hops.state[own]
        moves = wanted != state[element]
        stays = np.bincount(element[~moves], minlength=len(state)) > 0
        late[circuit[moves & stays[element]]] = True
        state[element[moves]] = wanted[moves]
    return search.retimed(problem, table[np.lexsort((late, twos))])
