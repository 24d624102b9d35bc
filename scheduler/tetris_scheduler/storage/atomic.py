"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, TetrisError

#: How long to retry. Windows cannot replace an open file, and a virus scanner may open one briefly.
PATIENCE_SECONDS = 2


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a scratch path, with the same suffix, that replaces `path` if the block succeeds."""
    if Path(path).is_dir():
        raise InputError(f"cannot write {path}: it is a directory")
    if Path(path).exists() and not Path(path).is_file():
        yield Path(path)  # a device or a pipe, such as /dev/stdout, must stay what it is
        return
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(4)}.{target.name}")
    try:
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    try:
        yield scratch
        with scratch.open("r+b") as written:  # Windows flushes only what may be written
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
    except BaseException:
        scratch.unlink(missing_ok=True)
        raise
    _replace(scratch, target)


def _replace(scratch: Path, target: Path) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            scratch.replace(target)
            return
        except PermissionError as error:
            if time.monotonic() > deadline:  # the work may have taken hours, so it is kept
                raise TetrisError(
                    f"cannot replace {target}: it is read-only, or open in another program. "
                    f"The new file is {scratch}"
                ) from error
        except BaseException:
            scratch.unlink(missing_ok=True)
            raise
        time.sleep(0.05)
