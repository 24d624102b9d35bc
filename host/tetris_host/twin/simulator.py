"""The compiled gateware, seen from Python: pins, a link and a clock."""

import ctypes
import json
import weakref
from collections.abc import Callable
from ctypes import POINTER, c_bool, c_char_p, c_uint8, c_uint32, c_uint64, c_void_p

from tetris_hdl.config import Config

from . import build


class Status(ctypes.Structure):
    """As in loop.cpp."""

    _fields_ = (
        ("cycle", c_uint64),
        ("unsent", c_uint32),
        ("received", c_uint32),
        ("quiet", c_uint32),
        ("rx", c_uint8),
        ("tx", c_uint8),
        ("reset", c_uint8),
        ("watch_line", c_uint8),
    )


_FUNCTIONS = {
    "twin_new": (c_void_p, c_uint32),
    "twin_free": (None, c_void_p),
    "twin_status": (POINTER(Status), c_void_p),
    "twin_inputs": (c_void_p, c_void_p),
    "twin_outputs": (c_void_p, c_void_p),
    "twin_send": (None, c_void_p, c_char_p, c_uint32),
    "twin_collect": (None, c_void_p, c_char_p),
    "twin_run": (c_bool, c_void_p, c_uint64),
    "twin_skip": (c_bool, c_void_p, c_uint64),
}


class Simulator:
    """One instance of the compiled gateware.

    A change to `inputs` applies from the next cycle on. `outputs` are those of the last cycle run.
    """

    def __init__(self, config: Config) -> None:
        folder = build.built(config)
        self._library = library = ctypes.CDLL(str(folder / build.LIBRARY))
        for name, (result, *arguments) in _FUNCTIONS.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
        self._twin = twin = library.twin_new(config.baud and round(10 * config.cycles_per_bit))
        # At exit the memory goes anyway, and a thread may still be clocking it.
        weakref.finalize(self, library.twin_free, twin).atexit = False
        self.status: Status = library.twin_status(twin).contents

        pins = json.loads((folder / build.PINS).read_text(encoding="utf-8"))
        self.input_widths: dict[str, int] = pins["inputs"]
        self.output_widths: dict[str, int] = pins["outputs"]
        self.inputs = dict.fromkeys(self.input_widths, 0)
        self.outputs = dict.fromkeys(self.output_widths, 0)
        self._input_bytes = _bytes_at(library.twin_inputs(twin), self.input_widths)
        self._output_bytes = _bytes_at(library.twin_outputs(twin), self.output_widths)

    def run(self, until: int) -> bool:
        """Run up to cycle `until`. Stop early, and return True, after a cycle changes an output."""
        return self._advance(self._library.twin_run, until)

    def skip(self, until: int) -> bool:
        """As `run`, but jump where the gateware only counts, and give up soon where it does not."""
        return self._advance(self._library.twin_skip, until)

    def _advance(self, function: Callable[[int, int], bool], until: int) -> bool:
        packed = 0
        for name, width in reversed(self.input_widths.items()):
            packed = packed << width | self.inputs[name]
        self._input_bytes[:] = packed.to_bytes(len(self._input_bytes), "little")

        if not function(self._twin, until):
            return False
        packed = int.from_bytes(self._output_bytes, "little")
        for name, width in self.output_widths.items():
            packed, self.outputs[name] = divmod(packed, 1 << width)
        return True

    def send(self, data: bytes) -> None:
        self._library.twin_send(self._twin, data, len(data))

    def collect(self) -> bytes:
        buffer = ctypes.create_string_buffer(self.status.received)
        self._library.twin_collect(self._twin, buffer)
        return buffer.raw


def _bytes_at(address: int, widths: dict[str, int]) -> memoryview:
    size = -(-sum(widths.values()) // 8)
    return memoryview((c_uint8 * size).from_address(address)).cast("B")
