"""Loading the compiled kernel, which is first rebuilt if its sources have changed."""

import ctypes
import sys
import threading
from functools import cache
from pathlib import Path

from ..errors import TetrisError
from ..storage.locks import wait_for_lock
from . import build

NEEDS_KERNEL = "the schedulers auto and bruck"

_said_slower = threading.Lock()


@cache
def library() -> ctypes.CDLL:
    """The kernel. Calls into it release the interpreter's lock."""
    try:
        return ctypes.CDLL(str(built(build.FOLDER, "the planner's kernel")))
    except build.BuildError as error:
        raise TetrisError(str(error)) from error
    except OSError as error:
        raise TetrisError(f"the planner's kernel is unusable ({error}): reinstall it") from error


@cache
def why_missing() -> str | None:
    """Why there is no kernel, if there is none. A compiler that fails is an error instead."""
    try:
        library()
    except TetrisError as error:
        if isinstance(error.__cause__, build.CannotBuild):
            return str(error)
        raise
    return None


@cache
def has_kernel() -> bool:
    """Whether the kernel is available. If not, this warns once, and callers must use `fallback`."""
    if (reason := why_missing()) is None:
        return True
    from multiprocessing import parent_process

    if not parent_process() and _said_slower.acquire(blocking=False):
        print(
            "tetris: planning in Python, which gives the same circuits but is much slower. "
            f"Only {NEEDS_KERNEL} need the compiled kernel, but {reason}",
            file=sys.stderr,
        )
    return False


def require_kernel(what: str) -> None:
    if reason := why_missing():
        raise TetrisError(f"{what} needs the compiled kernel, but {reason}")


def built(folder: Path, name: str) -> Path:
    """The library of the sources in `folder`, compiled first if it is missing or stale."""
    path, cache = folder / build.LIBRARY, folder / "__pycache__"
    if build.is_current(path, folder):
        return path
    build.compiler()
    try:
        cache.mkdir(exist_ok=True)
        lock = (cache / "build.lock").open("wb")
    except OSError as error:
        raise build.CannotBuild(f"{folder} cannot be written: install tetris-ocs again") from error
    with lock:
        wait_for_lock(lock)
        if not build.is_current(path, folder):  # another process may have built it meanwhile
            print(f"tetris: compiling {name} from its sources", file=sys.stderr)
            build.build(path, cache, folder)
    return path
