"""What `tetris fabric` reports about a fabric, and setting its elements' losses."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .losses import MICRO, least_losses
from .recognise import as_benes
from .record import MAX_LOSS_DB
from .wiring import Fabric, Pair


@dataclass(frozen=True)
class Description:
    #: The pairs with no path, a port's path to itself included.
    unreachable: list[Pair]
    #: The fewest and the most paths of a pair that has any; None if they are too many to count.
    paths: tuple[int, int] | None
    #: The least and the most that a pair loses on its best path; None if no losses are given.
    best_loss_db: tuple[float, float] | None
    #: Whether it is a Beneš fabric, however it is numbered.
    is_benes: bool


def describe(fabric: Fabric) -> Description:
    reachable = fabric.reachable()
    paths = loss_db = None
    try:
        counts = fabric.path_counts[reachable].tolist()
        paths = min(counts, default=0), max(counts, default=0)
    except InputError:
        pass
    if fabric.losses_db and reachable.any():
        losses = least_losses(fabric)[reachable]
        loss_db = int(losses.min()) / MICRO, int(losses.max()) / MICRO
    unreachable = [(src, dst) for src, dst in np.argwhere(~reachable).tolist()]
    return Description(unreachable, paths, loss_db, as_benes(fabric) is not None)


def with_losses(fabric: Fabric, bar_db: float | None, cross_db: float | None) -> Fabric:
    """The fabric with every element's loss set. None keeps the loss that each has in that state."""
    if fabric.losses_db is None and None in (bar_db, cross_db):
        raise InputError(
            f"{fabric.name} has no losses yet, so give both --bar-loss and --cross-loss"
        )
    for loss_db in bar_db, cross_db:
        if loss_db is not None and not 0 <= loss_db <= MAX_LOSS_DB:
            raise InputError(f"an element loses from 0 to {MAX_LOSS_DB} dB, not {loss_db:g}")
    losses_db = tuple(
        (bar if bar_db is None else bar_db, cross if cross_db is None else cross_db)
        for bar, cross in fabric.losses_db or [(0.0, 0.0)] * fabric.elements
    )
    wiring = fabric.ports, fabric.names, fabric.inputs, fabric.outputs
    return Fabric(fabric.name, *wiring, losses_db, fabric.channels)
