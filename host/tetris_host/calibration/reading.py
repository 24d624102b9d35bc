"""Opening a file of voltages, of either kind."""

import os
from pathlib import Path

from tetris_scheduler import InputError
from tetris_scheduler.traffic.formats.text import encoding_of, read_text

from .record import from_json
from .table import VoltageTable
from .voltages import Calibration

MAX_BYTES = 2**20

#: What a file holds. Both kinds have `fitted(fabric)`, which gives a `Calibration`.
Saved = Calibration | VoltageTable


def read_saved(path: str | os.PathLike[str]) -> Saved:
    """Read a JSON calibration, or a table, which is known by its suffix or by the word "cross"."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"not a calibration, which is at most {MAX_BYTES >> 20} MiB")
        text = content.decode(encoding_of(content), "replace").lstrip()
        tabular = Path(path).suffix.lower() in (".csv", ".tsv", ".txt") or "cross" in text.lower()
        if tabular and not text.startswith(("{", "[")):
            return VoltageTable.parse(read_text(Path(path)), str(path))
        return from_json(content)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
