"""Matchings in a demand matrix, found by SciPy."""

from functools import cache
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model.timing import Matrix

#: The receiver of each transmitter.
Permutation = NDArray[np.intp]


def heaviest(weights: NDArray[Any]) -> Permutation:
    """A permutation of the greatest total weight."""
    receivers: Permutation = _solver().linear_sum_assignment(weights, maximize=True)[1]
    return receivers


def perfect(allowed: NDArray[np.bool_]) -> Permutation | None:
    """A permutation that uses allowed pairs alone, if there is one."""
    receivers = heaviest(allowed)
    return receivers if along(allowed, receivers).all() else None


def along(matrix: NDArray[Any], receivers: Permutation) -> NDArray[Any]:
    """The entries that a permutation picks out, by transmitter."""
    return matrix[np.arange(len(matrix)), receivers]


def serve(left: Matrix, receivers: Permutation, most: int | None = None) -> Matrix:
    """Take up to `most` bytes off each matched entry, and give them as rows of src, dst, bytes."""
    sizes = along(left, receivers) if most is None else np.minimum(along(left, receivers), most)
    senders = sizes.nonzero()[0]
    flows = np.array([senders, receivers[senders], sizes[senders]]).T
    left[senders, receivers[senders]] -= sizes[senders]
    return flows


@cache
def _solver() -> Any:
    """The module with SciPy's assignment solver, loaded on its own if possible.

    Importing all of `scipy.optimize` can take longer than `auto` may spend on a matrix.
    """
    scipy = find_spec("scipy")
    folders = [f"{root}/optimize" for root in (scipy and scipy.submodule_search_locations) or ()]
    try:
        if (spec := PathFinder.find_spec("scipy.optimize._lsap", folders)) and spec.loader:
            module = module_from_spec(spec)
            spec.loader.exec_module(module)
            if hasattr(module, "linear_sum_assignment"):
                return module
    except ImportError:  # it may need libraries that only SciPy's own start-up can find
        pass
    return import_module("scipy.optimize")
