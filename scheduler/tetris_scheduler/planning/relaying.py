"""Planning where ports may forward each other's bytes."""

from dataclasses import replace
from functools import partial

from ..algorithms import Algorithm
from ..algorithms.auto.flips import choose
from ..algorithms.relays import mixed
from ..algorithms.relays.bridges import bridged
from ..algorithms.relays.legs import direct_legs, plan_legs
from ..errors import InputError
from ..model.problem import Problem
from ..model.schedule import Schedule


def plan_relayed(problem: Problem, direct: Algorithm, search: bool) -> Schedule:
    """Plan with `direct`, relaying only pairs that have no path.

    With `search`, it also tries the planners that relay for speed, and returns the best plan.
    """
    flows = direct_legs(problem.demand)
    legs = bridged(problem, flows)
    plain = direct if legs is flows else partial(plan_legs, legs=legs, algorithm=direct)
    if not search or not len(flows):
        return plain(problem)
    plans, refusals = [], []
    for planner in plain, *mixed.planners(problem):
        try:
            if plan := planner(problem):
                plans.append(plan)
        except InputError as refusal:  # it would split a flow, say, or is past a limit of size
            refusals.append(refusal)
    if not plans:
        raise refusals[0]
    if problem.objective == "flips":
        return replace(choose(problem, plans), algorithm="auto")
    return replace(min(plans, key=lambda plan: plan.completion_ps), algorithm="auto")
