"""Opening a lab's own instruments, and saying which one failed."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tetris_scheduler import InputError, TetrisError
from tetris_scheduler.algorithms import plugins

from .fit import Reals

logger = logging.getLogger(__name__)

#: The files of the instruments that are open. A source and a meter in one file share its globals,
#: such as a port that cannot be opened twice.
_files: dict[Path, dict[str, Any]] = {}


@contextmanager
def opened(
    kind: str, name: str, method: str, make: Callable[[], Any] | None = None
) -> Iterator[Any]:
    """Open an instrument by calling `make`, or else what `module:name` or `file.py:name` names.

    It must have `method`, written as in "read(transmitter)". Any `close` is called at the end.
    `kind`, such as "meter", is for messages.
    """
    if ":" not in name:
        raise InputError(f"name the {kind} as file.py:Class or module:Class, not {name}")
    earlier = set(_files)
    instrument: Any = None
    try:
        maker: Any = make or plugins.load(name, kind, _files)
        with blamed(f"cannot open the {kind} {name}"):
            instrument = maker()
        if not callable(getattr(instrument, method.partition("(")[0], None)):
            raise InputError(f"the {kind} {name} has no method {method}")
        yield instrument
    finally:
        for path in _files.keys() - earlier:
            del _files[path]
        if hasattr(instrument, "close"):
            try:
                instrument.close()
            except Exception as error:  # not worth the calibration, which has yet to be saved
                logger.warning("cannot close the %s %s: %s", kind, name, _describe(error))


@contextmanager
def blamed(what: str) -> Iterator[None]:
    try:
        yield
    except TetrisError:
        raise
    except Exception as error:
        raise TetrisError(f"{what}: {_describe(error)}") from error


def _describe(error: Exception) -> str:
    """The error and its line in the lab's code, which lies below our own frames."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals.get("__name__", "").startswith("tetris_host."):
        frames = frames.tb_next
    return plugins.describe(error.with_traceback(frames))


def numbers(answer: object, count: int, wanted: str) -> Reals:
    """An instrument's answer, which must be so many finite numbers."""
    try:
        values = np.array(answer, float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (count,) or not np.isfinite(values).all():
        raise TetrisError(f"{wanted}, not {' '.join(f'{answer!r:.80}'.split())}")
    return values
