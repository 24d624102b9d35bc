"""Planning for a Beneš chip as the standard fabric, and translating to the chip's own numbers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..fabric import NEITHER
from ..fabric.recognise import as_benes
from .problem import Problem
from .schedule import Schedule


def planned_as_standard(problem: Problem, algorithm: Callable[[Problem], Schedule]) -> Schedule:
    """Run `algorithm` in the standard numbering. The fabric must be Beneš; losses are ignored."""
    chip = as_benes(problem.wiring)
    assert chip
    initial, stuck = problem.initial, {}
    if initial or problem.stuck:
        parts = list(zip(chip.elements.tolist(), chip.twists.tolist(), strict=True))
        initial = initial and "".join(str(int(initial[own]) ^ twist) for own, twist in parts)
        for element, (own, twist) in enumerate(parts):
            if (state := problem.stuck.get(own)) is not None:
                stuck[element] = state if state == NEITHER else state ^ twist
    demand = problem.demand[np.ix_(chip.transmitters, chip.receivers)]
    standard = replace(
        problem, demand=demand, fabric="benes", initial=initial, stuck=stuck, max_loss_db=None
    )
    if (chip.transmitters != chip.receivers).any():
        standard.own_receivers = tuple(chip.receivers.argsort()[chip.transmitters].tolist())
    plan = algorithm(standard)
    table = plan.table.copy()
    table["via"] = chip.vias[table["src"], table["via"]]
    table["src"], table["dst"] = chip.transmitters[table["src"]], chip.receivers[table["dst"]]
    kept = problem.stuck if plan.stuck else {}
    return replace(plan, fabric=problem.fabric, initial=problem.initial, table=table, stuck=kept)
