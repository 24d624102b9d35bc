"""What paths lose. Sums are in whole microdecibels, so that a limit can be met exactly."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .wiring import Fabric

MICRO = 10**6
#: Stands for infinite loss, where there is no path. A few can be added without overflow.
DARK = 2**60

Losses = NDArray[np.int64]


def micro(loss_db: float) -> int:
    return round(min(loss_db, 1e9) * MICRO)


def element_losses(fabric: Fabric) -> Losses:
    """The loss of each element (row) in each state (column)."""
    if fabric.losses_db is None:
        raise InputError(f'{fabric.name} has no losses: its file needs a "loss_db"')
    return np.array(np.rint(np.multiply(fabric.losses_db, MICRO)), np.int64)


def path_losses(fabric: Fabric, table: NDArray[np.void]) -> Losses:
    """The loss of each circuit in a schedule's table."""
    hops = fabric.paths(table)
    each = element_losses(fabric)[hops.element, hops.state]
    return np.bincount(hops.circuit, each, len(table)).astype(np.int64)


def least_losses(fabric: Fabric, stuck: Mapping[int, int] | None = None) -> Losses:
    """The least loss from each transmitter (row) to each receiver (column); `DARK` with no path."""
    losses = np.where(fabric.shut(stuck or {}), DARK, element_losses(fabric))
    return fabric.cheapest(losses.repeat(2), np.add, DARK)
