"""A sweep's CSV file while it is being written. A sweep resumes from the rows in it."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from ..storage.locks import try_lock
from .results import HEADER, PRICED_HEADER, Result, from_csv, to_csv

CURE = "choose another file, or pass --overwrite"


class Journal:
    """Reads a file's complete rows, and appends more. Opening it changes nothing."""

    def __init__(self, file: BinaryIO, name: str, overwrite: bool) -> None:
        self._file = file
        head = b"" if overwrite else file.read(len(PRICED_HEADER))
        if not (PRICED_HEADER.encode().startswith(head) or head.startswith(HEADER.encode())):
            raise InputError(f"{name} exists, and is not a sweep that can be resumed: {CURE}")
        whole = head + file.read() if head else b""
        whole = whole[: whole.rfind(b"\n") + 1]  # a kill may have cut the last line short
        self.results = list(from_csv(io.TextIOWrapper(io.BytesIO(whole), "utf-8"), name))
        self._length = len(whole)

    def add(self, results: Iterable[Result]) -> None:
        self._file.truncate(self._length)
        self._length += self._file.write((HEADER * (not self._length) + to_csv(results)).encode())
        self._file.flush()


@contextmanager
def journal(path: Path, *, overwrite: bool = False) -> Iterator[Journal]:
    existed = path.exists()
    if existed and not path.is_file():
        raise InputError(f"cannot write {path}: a sweep needs a regular file, to resume from")
    try:
        file = path.open("a+b")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    if not try_lock(file):
        file.close()
        raise InputError(f"another sweep is writing {path}: wait for it to end")
    try:
        with file:
            file.seek(0)
            yield Journal(file, str(path), overwrite)
    finally:
        if not existed and not path.stat().st_size:
            path.unlink()
