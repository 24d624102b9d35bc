"""Making a schedule from *legs*, the single hops of relayed flows.

A leg takes some bytes of the flow from `origin` to `final` over one hop, from `src` to `dst`. It
belongs to a numbered stage, and depends only on legs of earlier stages. So each stage is an
ordinary demand, which any scheduler can plan.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ...model.demand import MAX_BYTES
from ...model.problem import Builder, Problem
from ...model.schedule import BLOCK, Schedule, Table
from ...model.timing import Matrix
from ...model.validate import timed

Legs = NDArray[np.void]
LEG = np.dtype([(name, np.int64) for name in ("stage", "src", "dst", "origin", "final", "bytes")])


def make_legs(**columns: ArrayLike) -> Legs:
    legs = np.empty(np.shape(columns["bytes"]), LEG)
    for name, column in columns.items():
        legs[name] = column
    return legs


def direct_legs(demand: Matrix, stage: int = 0) -> Legs:
    src, dst = demand.nonzero()
    return make_legs(stage=stage, src=src, dst=dst, origin=src, final=dst, bytes=demand[src, dst])


def plan_legs(problem: Problem, legs: Legs, algorithm: Callable[[Problem], Schedule]) -> Schedule:
    """Plan the stages in turn. No barrier divides them: a circuit waits only for its own bytes."""
    if not problem.split:
        legs = _meeting_once(legs, problem.ports)
    plan = replace(Builder(problem).finish(""), stuck=problem.stuck)
    tables, blocks = [plan.table], [np.empty(0, BLOCK)]
    initial, count = problem.initial, 0
    for stage in np.unique(legs["stage"]):
        own = legs[legs["stage"] == stage]
        demand = np.zeros_like(problem.demand)
        np.add.at(demand, (own["src"], own["dst"]), own["bytes"])
        if demand.max() > MAX_BYTES or own["bytes"].sum(dtype=float) > 2**62:
            raise InputError("relaying would put more than 9 PB on one pair; check the unit")
        part = algorithm(replace(problem, demand=demand, initial=initial, relay=False))
        tables.append(part.table)
        blocks.append(_loaded(part.table, own))
        blocks[-1]["circuit"] += count
        initial, count, plan.algorithm = part.final_state, count + len(part.table), part.algorithm
    plan.table = np.concatenate(tables)
    if (legs["src"] != legs["origin"]).any():
        plan.carries = np.concatenate(blocks)
    return timed(plan)


def _meeting_once(legs: Legs, ports: int) -> Legs:
    """Move legs to earlier stages, so that all legs from one port to another share one circuit.

    All the bytes of a flow must take the same hops.
    """
    legs = legs[np.lexsort((legs["stage"], legs["final"], legs["origin"]))]
    links, stages = legs["src"] * ports + legs["dst"], np.full(ports**2, np.iinfo(np.int64).max)
    np.minimum.at(stages, links, legs["stage"])
    supplied = defaultdict(set)
    for leg in np.flatnonzero(legs["src"] != legs["origin"]):
        supplied[int(links[leg - 1])].add(int(links[leg]))
    try:
        for link in TopologicalSorter(supplied).static_order():  # the last links come first
            stages[link] = min([stages[link], *(stages[later] - 1 for later in supplied[link])])
    except CycleError as error:
        src, dst = divmod(error.args[1][0], ports)
        raise InputError(
            f"these relays need two circuits from {src} to {dst}, which was ruled out: "
            "allow splitting"
        ) from None
    legs["stage"] = stages[links]
    return legs


def _loaded(table: Table, legs: Legs) -> Table:
    """The blocks that each circuit of a stage carries. A pair may have several circuits."""
    # Lay the legs end to end by pair, and the circuits likewise. A block lies between two cuts.
    legs = np.sort(legs, order=["src", "dst", "origin", "final"])
    names = legs[["src", "dst", "origin", "final"]]
    ends_a_run = np.append(names[1:] != names[:-1], True)
    order = np.lexsort((table["dst"], table["src"]))
    leg_ends, circuit_ends = legs["bytes"].cumsum()[ends_a_run], table["bytes"][order].cumsum()
    legs = legs[ends_a_run]
    cuts = np.union1d(leg_ends, circuit_ends)
    blocks, carried = np.empty(len(cuts), BLOCK), legs[leg_ends.searchsorted(cuts)]
    blocks["circuit"], blocks["bytes"] = (
        order[circuit_ends.searchsorted(cuts)],
        np.diff(cuts, prepend=0),
    )
    blocks["origin"], blocks["destination"] = carried["origin"], carried["final"]
    return blocks[np.argsort(blocks["circuit"], kind="stable")]
