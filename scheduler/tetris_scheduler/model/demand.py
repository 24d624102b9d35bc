"""Checking a caller's demand, and converting it to a square matrix of whole bytes."""

from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..fabric import MAX_PORTS
from .timing import Matrix

#: The most that one pair may send (9 PB). Up to here, floating point holds every whole number.
MAX_BYTES = 2**53

_INT64 = np.dtype(np.int64)
_SHAPES = {(size, size) for size in range(1, MAX_PORTS + 1)}


def checked_demand(demand: ArrayLike, *, keep_diagonal: bool = False) -> Matrix:
    """A new square matrix of whole bytes."""
    matrix = demand.copy() if _needs_no_change(demand) else _converted(demand)
    if not keep_diagonal:
        matrix.ravel()[:: len(matrix) + 1] = 0
    return matrix


def padded(matrix: Matrix, ports: int) -> Matrix:
    """The demand, with idle ports added if it has fewer."""
    return matrix if len(matrix) >= ports else np.pad(matrix, (0, ports - len(matrix)))


def _needs_no_change(demand: object) -> TypeGuard[Matrix]:
    """A fast check for the usual case: at 8 ports, converting would take longer than planning."""
    return (
        type(demand) is np.ndarray
        and demand.dtype is _INT64
        and demand.shape in _SHAPES
        and demand.item(demand.argmin()) >= 0
        and demand.item(demand.argmax()) <= MAX_BYTES
    )


def _converted(demand: ArrayLike) -> Matrix:
    values = _square(demand)
    _check_entries(values)
    return (np.ceil(values) if values.dtype.kind == "f" else values).astype(np.int64, order="C")


def _square(demand: ArrayLike) -> NDArray[np.number]:
    try:
        values = np.asarray(demand)
    except ValueError:
        raise InputError("the demand must be square, but its rows differ in length") from None
    if values.size == 0:
        raise InputError("the demand is empty: it needs a row and a column for each port")
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        shape = " × ".join(map(str, values.shape)) or f"a {type(demand).__name__}"
        hint = "; schedule_many() plans a stack" if values.ndim == 3 else ""
        raise InputError(f"the demand must be a square matrix, not {shape}{hint}")
    if len(values) > MAX_PORTS:
        raise InputError(f"the demand has {len(values)} ports, but the limit is {MAX_PORTS}")
    if values.dtype.kind in "iu":
        return values
    if values.dtype.kind in "bfO":  # objects may be fractions, or integers past 64 bits
        try:
            return values.astype(np.float64)
        except OverflowError:
            raise InputError("the demand holds more than 9 PB for a pair; check its unit") from None
        except (TypeError, ValueError):
            pass
    raise InputError(f"the demand must hold numbers of bytes, not values of type {values.dtype}")


def _check_entries(values: NDArray[np.number]) -> None:
    if values.min().item() >= 0 and values.max().item() <= MAX_BYTES:  # false for NaN too
        return
    for wrong, cause in (
        (~np.isfinite(values), "bytes must be finite"),
        (values < 0, "bytes cannot be negative"),
        (values > MAX_BYTES, "the limit is 9 PB a pair; check its unit"),
    ):
        for src, dst in np.argwhere(wrong)[:1]:
            raise InputError(f"the demand from {src} to {dst} is {values[src, dst]}, but {cause}")
