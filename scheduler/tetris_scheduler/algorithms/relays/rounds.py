"""Rounds in which every port sends to the one a *step* away, as in kernel/relay/group.hpp."""

import numpy as np
from numpy.typing import NDArray

from ... import kernel
from ...kernel import search
from ...model.problem import Problem
from ...model.schedule import Schedule
from .bridges import bridged
from .legs import Legs, plan_legs

Ports = NDArray[np.int64]


def stepped(size: int, ports: Ports, step: Ports | int, back: bool = False) -> Ports:
    if size.bit_count() == 1:
        return ports ^ step
    return (ports - step if back else ports + step) % size


def legs_in(size: int, flows: Legs, steps: list[int], taken: NDArray[np.bool_]) -> Legs:
    """The legs of `flows`. `taken[round, flow]` says whether that flow moves in that round."""
    flows = flows.copy()
    legs = [flows[flows["origin"] == flows["final"]]]  # local traffic goes before the rounds
    legs[0]["stage"] = -1
    for stage, (step, moving) in enumerate(zip(steps, taken, strict=True)):
        flows["stage"], flows["dst"] = stage, stepped(size, flows["src"], step)
        legs.append(flows[moving])
        flows["src"][moving] = flows["dst"][moving]
    return np.concatenate(legs)


def plan_rounds(problem: Problem, legs: Legs) -> Schedule:
    return plan_legs(problem, bridged(problem, legs), _plan_stage)


def _plan_stage(problem: Problem) -> Schedule:
    """Plan an XOR round on rotor's paths, which couple its circuits least, and others by Tetris."""
    src, dst = problem.demand.nonzero()
    is_round = problem.fabric == "benes" and len(np.unique(src ^ dst)) == 1
    plan = search.rotor(problem) if is_round else kernel.plan(problem)
    plan.table = search.detoured(problem, plan.table)
    return plan
