"""Adding barriers to a plan that relays, for endpoints that cannot wait for bytes to arrive."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .schedule import Schedule
from .validate import timed


def with_barriers(plan: Schedule) -> Schedule:
    """The plan with the fewest barriers that separate each circuit from those that supply it."""
    if not plan.relays:
        return plan
    table, last_barrier = plan.table.copy(), 0
    for index, supplier in enumerate(_last_suppliers(plan).tolist()):
        if table["barrier"][index] or supplier >= last_barrier:
            table["barrier"][index], last_barrier = True, index
    return timed(replace(plan, table=table))


def _last_suppliers(plan: Schedule) -> NDArray[np.int64]:
    """For each circuit, the last earlier one that brings a flow that it forwards, or -1."""
    blocks, count = plan.blocks, len(plan.table)
    circuit = blocks["circuit"].astype(np.int64)
    pair = blocks["origin"].astype(np.int64) * plan.ports + blocks["destination"]
    # One number for each event, which sorts by the pair and the port, and then by the circuit.
    taken, brought = (
        (pair * plan.ports + plan.table[side][circuit]) * count + circuit for side in ("src", "dst")
    )
    brought = np.sort(np.append(brought, -1))
    before = brought[brought.searchsorted(taken) - 1]
    suppliers = np.full(count, -1)
    np.maximum.at(
        suppliers, circuit, np.where(before // count == taken // count, before % count, -1)
    )
    return suppliers
