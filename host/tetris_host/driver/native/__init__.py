"""The driver's hot paths, compiled. Without a compiler, Python does the same more slowly."""

import ctypes
from functools import cache
from pathlib import Path

from tetris_scheduler import TetrisError
from tetris_scheduler.kernel.build import BuildError, CannotBuild
from tetris_scheduler.kernel.calls import address as address
from tetris_scheduler.kernel.library import built


@cache
def library() -> ctypes.PyDLL | None:
    """The compiled library, or None with no compiler. Its calls are short, so they keep the GIL."""
    try:
        return ctypes.PyDLL(str(built(Path(__file__).resolve().parent, "the driver's hot paths")))
    except CannotBuild:
        return None
    except (BuildError, OSError) as error:
        raise TetrisError(f"the driver's compiled code is unusable: {error}") from error


def blank(size: int) -> bytes:
    """Zeros for compiled code to fill, before anything else has seen them.

    ctypes passes `bytes` several times faster than a `bytearray`. It has at least two bytes,
    because Python shares one object among all equal `bytes` that are shorter.
    """
    return bytes(size if size > 1 else 2)
