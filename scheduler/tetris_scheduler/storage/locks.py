"""Locks between processes. The system drops one when its file is closed or its process ends."""

import sys
import time
from typing import IO, Any

_RETRY_SECONDS = 0.05

if sys.platform == "win32":
    import msvcrt

    #: Windows keeps others from the bytes that are locked, so lock one far past any content.
    _FAR_BYTE = 2**40

    def _try_lock(file: IO[Any]) -> bool:
        position = file.tell()
        file.seek(_FAR_BYTE)
        try:
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        except PermissionError:
            return False
        finally:
            file.seek(position)
        return True

else:

    def _try_lock(file: IO[Any]) -> bool:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True


def try_lock(file: IO[Any]) -> bool:
    """Take the lock, or return False if it is held. On a file system without locks, it succeeds."""
    try:
        return _try_lock(file)
    except (OSError, ImportError):  # as on some network file systems
        return True


def wait_for_lock(file: IO[Any]) -> None:
    while not try_lock(file):
        time.sleep(_RETRY_SECONDS)
