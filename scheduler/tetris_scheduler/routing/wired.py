"""Routing through any wiring. The router is compiled: kernel/routing/wired.hpp explains it."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fabric import Fabric, Pair
from ..kernel.calls import address, checked, function, wiring
from ..kernel.library import has_kernel


def route(
    fabric: Fabric, work_ps: Mapping[Pair, int], ways_ps: Any, floor_ps: int = 0, patience: int = -1
) -> dict[Pair, int]:
    """A `via` for as many pairs of a matching as can be live at once.

    `ways_ps` and `floor_ps` are as in `FabricTimeline`. `patience` is how often the search may
    backtrack, where -1 means the planners' usual limit.
    """
    if not has_kernel():
        from ..fallback.wired import vias

        return vias(fabric, work_ps, ways_ps, floor_ps, patience)
    rows = np.array([(*pair, left_ps) for pair, left_ps in work_ps.items()], np.int64)
    ways, floor = address(np.asarray(ways_ps)), ctypes.byref(ctypes.c_int64(floor_ps))
    checked(
        function("tetris_route")(wiring(fabric), ways, floor, address(rows), len(rows), patience)
    )
    return {(src, dst): via for src, dst, via in rows.tolist() if via >= 0}
