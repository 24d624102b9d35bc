"""Bruck's all-to-all, in which each hop corrects one digit of the way to the destination.

kernel/relay/bruck.hpp explains it, chooses the radices and plans. The Python here is needed only
where stuck elements, a limit on loss or the wiring rule some paths out.
"""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...fabric import padded_ports
from ...kernel import relay
from ...model.demand import padded
from ...model.problem import Problem
from ...model.schedule import Schedule
from .bridges import usable_pairs
from .legs import direct_legs
from .rounds import legs_in, plan_rounds, stepped


def plan(problem: Problem) -> Schedule:
    size = problem.relay_ports
    if not problem.has_limits and (
        isinstance(problem.fabric, str) or usable_pairs(problem)[:size, :size].all()
    ):
        return relay.bruck(problem)[0]

    flows, steps = direct_legs(problem.demand), best_steps(problem)
    offsets, taken = stepped(size, flows["final"], flows["origin"], back=True), []
    for step in reversed(steps):  # the largest that fits is the next digit
        taken.append(offsets >= step)
        offsets = offsets - step * taken[-1]
    legs = legs_in(size, flows, steps, np.array(taken[::-1]))
    try:
        found = plan_rounds(problem, legs)
    except InputError:  # it would split a flow or overload a circuit, so send directly
        found = plan_rounds(problem, flows)
    return replace(found, algorithm="bruck")


def best_steps(problem: Problem) -> list[int]:
    """The step of each round, in the radices that would be best on a crossbar."""
    size = problem.relay_ports
    demand = padded(problem.demand, padded_ports(problem.ports))
    steps: list[int] = []
    weight = 1
    for radix in relay.bruck(Problem(demand, problem.timing, "crossbar", endpoints=size))[1]:
        steps += range(weight, weight * radix, weight)
        weight *= radix
    return steps
