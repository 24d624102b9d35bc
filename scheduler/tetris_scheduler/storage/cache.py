"""Where slow products are kept: twins and bitstreams, each under a hash of its inputs."""

import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from ..errors import TetrisError
from .locks import wait_for_lock


def cache_folder() -> Path:
    if folder := os.environ.get("TETRIS_CACHE"):
        return Path(folder).resolve()
    usual = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    return Path(os.environ.get(usual) or Path.home() / ".cache") / "tetris-ocs"


def cached(name: str, what: str, make: Callable[[Path], Path]) -> Path:
    """The cache's folder of this name, which is made atomically if it does not exist yet.

    `make` gets a scratch folder, and returns the folder within it that is to be kept.
    """
    target = cache_folder() / name
    if target.exists():
        return target
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        lock = target.with_suffix(".lock").open("wb")
    except OSError as error:
        raise TetrisError(
            f"cannot keep {what} in {target.parent}: {error.strerror}; "
            "set TETRIS_CACHE to a folder that can be written"
        ) from error
    with lock, tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        wait_for_lock(lock)
        if not target.exists():  # another process may have made it meanwhile
            make(Path(scratch)).rename(target)
    return target
