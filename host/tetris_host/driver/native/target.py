"""A controller's fabric and clock, as the compiled code takes them."""

import math
import struct
from functools import lru_cache

from tetris_hdl.paths import path_code
from tetris_scheduler.model.switch import Switch, wiring_of
from tetris_scheduler.model.timing import PS_PER_SECOND


class Target:
    """The `Target` struct of layout.hpp. This object keeps alive the arrays that it points to."""

    def __init__(self, switch: Switch, ports: int, clock_hz: int) -> None:
        self.fabric = fabric = wiring_of(switch, ports)
        code, common = path_code(fabric), math.gcd(clock_hz, PS_PER_SECOND)
        self._arrays = fabric.sink_array, fabric.onward_counts, code.turn_values
        self._as_parameter_ = struct.pack(
            "5q3P",
            *(ports, fabric.elements, code.is_benes, clock_hz // common, PS_PER_SECOND // common),
            *(array.ctypes.data for array in self._arrays),
        )


target_of = lru_cache(maxsize=16)(Target)
