"""Qontrol's Q8 modules as a voltage source, through their maker's `qontrol` package."""

import io
import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stdout
from typing import Any

from tetris_scheduler import InputError, TetrisError

logger = logging.getLogger(__name__)

#: The package sends a command again after this error, which is a fault on the serial line.
RETRIED_ERROR = 15
#: The wait for a reply. The package's default of 0.1 s is too short on a busy computer.
TIMEOUT_SECONDS = 0.5


class Qontrol:
    """A chain of modules on one serial port. Their own VMAX and IMAX are left as they were set."""

    def __init__(self, port: str) -> None:
        try:
            import qontrol
        except ImportError:
            raise InputError(
                "a Qontrol source needs its package: in the checkout, pip install '.[qontrol]'"
            ) from None
        # The package prints its warnings, which must not get into a command's output.
        with redirect_stdout(io.StringIO()) as printed:
            self._chain = qontrol.QXOutput(serial_port_name=port, response_timeout=TIMEOUT_SECONDS)
        for line in printed.getvalue().splitlines():
            logger.warning("%s", line)
        # Without a handler it only logs an error, such as an over-current, and carries on.
        self._chain.log_handler = self._raise_errors

    def write(self, volts: Mapping[int, float]) -> None:
        self._check(volts)
        if (highest := max(volts.values(), default=0)) > self._chain.v_full:
            raise InputError(f"the Qontrol gives up to {self._chain.v_full:g} V, not {highest:g} V")
        for channel, level in volts.items():
            # Rounded down, so as never to pass a limit; and never with an exponent.
            text = f"{int(level * 1e4 + 1e-6) / 1e4:.4f}"
            if ("OK",) not in self._chain.issue_command("V", channel, "=", text):
                raise TetrisError(f"the Qontrol did not confirm {text} V on channel {channel}")

    def read(self, channels: Sequence[int]) -> list[float]:
        self._check(channels)
        return [self._chain.v[channel] for channel in channels]

    def close(self) -> None:
        """The voltages stay as they are."""
        self._chain.close()

    def _check(self, channels: Iterable[int]) -> None:
        if (last := max(channels, default=-1)) >= self._chain.n_chs:
            raise InputError(
                f"the Qontrol has {self._chain.n_chs} channels, so there is no channel {last}: "
                "check its modules, and the channels in the fabric file"
            )

    @staticmethod
    def _raise_errors(entry: dict[str, Any]) -> None:
        if entry["type"] == "err" and entry["id"] != RETRIED_ERROR:
            raise TetrisError(f"the Qontrol reports {entry['raw']}: {entry['desc']}")
