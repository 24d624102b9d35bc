"""Keeping Ctrl-C out of the middle of an exchange with the controller."""

import _signal  # type: ignore[import-not-found]
import signal
from collections.abc import Iterator
from contextlib import contextmanager

#: Ctrl-C, a request to terminate, and a terminal that has closed; or on Windows, Ctrl-Break.
STOP_SIGNALS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
)


@contextmanager
def stopping_as_interrupt() -> Iterator[None]:
    """Raise `KeyboardInterrupt` for a signal that would end the process on the spot."""
    fatal = [number for number in STOP_SIGNALS if signal.getsignal(number) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


class uninterrupted:
    """Holds `STOP_SIGNALS` until the block ends, so that the link can still carry an abort.

    Every batch passes through this. It calls `_signal` directly, because the wrappers in `signal`
    take longer than planning a batch does.
    """

    __slots__ = "_caught", "_handlers"

    def __enter__(self) -> None:
        self._caught: int | None = None
        self._handlers = {}
        try:
            for number in STOP_SIGNALS:
                if callable(_signal.getsignal(number)):
                    self._handlers[number] = _signal.signal(number, self._catch)
        except ValueError:  # this is not the main thread, and only that runs handlers
            pass

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._handlers.items():
            _signal.signal(number, handler)
        if self._caught:
            signal.raise_signal(self._caught)

    def _catch(self, number: int, frame: object) -> None:
        self._caught = self._caught or number
