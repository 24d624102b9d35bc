"""A serial port, with each of its failures as one clear error."""

import os
import select
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import serial

from tetris_hdl.protocol import Frame

from ..driver.options import Time, to_seconds
from ..errors import DeviceError
from . import frames
from .halt_requests import HaltListener, request_halt
from .serial_opening import open_port
from .socket_port import SOCKET_PREFIX, SocketPort

__all__ = ["SerialPort"]

DEFAULT_BAUD = 3_000_000
#: The longest that `receive` waits.
RECEIVE_SECONDS = 0.02
#: The most that `receive` sends before it reads: 7 ms at 3 Mbaud, and half of Linux's USB buffer.
_PORTION_BYTES = 2048
#: Three HALT frames, since one may be lost to noise or land inside another program's frame.
HALTS = (frames.DELIMITER + frames.encode(Frame.HALT, 0, 0)) * 3
#: Flags to open a port that another program holds. Windows has none, and will not do it.
_BESIDE_HOLDER = getattr(os, "O_NOCTTY", 0) | getattr(os, "O_NONBLOCK", 0)


class SerialPort:
    """A serial port, or a socket:// URL. One thread may `send` while another is in `receive`."""

    def __init__(self, name: str, baud: int, timeout: Time) -> None:
        self.name, timeout = name, to_seconds(timeout)
        self._descriptor: int | None = None
        self._unsent = bytearray()
        self._lock = threading.Lock()
        self._listener: HaltListener | None = None
        if name.startswith(SOCKET_PREFIX):
            self._port: serial.Serial | SocketPort = SocketPort(name, RECEIVE_SECONDS, timeout)
            return
        self._port = open_port(name, baud, RECEIVE_SECONDS, timeout)
        self._descriptor = getattr(self._port, "fd", None)  # Windows has none
        if not _BESIDE_HOLDER:
            self._listener = HaltListener(name, lambda: self.send(HALTS))

    def send(self, data: bytes) -> None:
        """Send bytes. Any that the system has no room for yet are kept for `receive` to send."""
        if self._descriptor is None:
            with self._lock, self._connected():
                self._port.write(data)
            return
        with self._lock:
            try:
                written = 0 if self._unsent else os.write(self._descriptor, data)
            except OSError:  # it is full, or else `receive` will say what is wrong
                written = 0
            if written < len(data):
                self._unsent += data[written:]

    def discard(self) -> None:
        """Forget what `send` has kept, so that the next bytes need not wait behind it."""
        with self._lock:
            self._unsent.clear()

    def receive(self) -> bytes:
        with self._connected():
            if (descriptor := self._descriptor) is None:
                return self._port.read(max(1, self._port.in_waiting))
            if self._unsent:
                self._send_portion()
            # pyserial would give the first byte by itself, and take as long again for the rest.
            if not select.select([descriptor], [], [], 0 if self._unsent else RECEIVE_SECONDS)[0]:
                return b""
            with suppress(BlockingIOError):
                return os.read(descriptor, 65536) or self._port.read(1)  # which finds a hang-up
            return b""

    def close(self) -> None:
        if self._listener:
            self._listener.close()
        with suppress(OSError):
            while self._unsent:
                self._send_portion()
        self._descriptor = None
        self._port.close()

    def _send_portion(self) -> None:
        try:
            self._port.write(portion := bytes(self._unsent[:_PORTION_BYTES]))
        except OSError:
            self.discard()
            raise
        with self._lock:
            del self._unsent[: len(portion)]

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except serial.SerialTimeoutException as error:
            raise DeviceError(f"{self.name} takes no more bytes: check the board") from error
        except OSError as error:
            raise DeviceError(f"{self.name} has gone: it was unplugged or switched off") from error


def halt_unasked(name: str) -> None:
    """Halt a controller whose port another program holds, without reading or configuring it."""
    if name.startswith(SOCKET_PREFIX):
        return SocketPort(name, RECEIVE_SECONDS, write_timeout=1).send_and_leave(HALTS)
    try:
        descriptor = os.open(name, os.O_WRONLY | _BESIDE_HOLDER)
    except OSError:
        return request_halt(name)
    try:
        with suppress(BlockingIOError):
            os.write(descriptor, HALTS)
    finally:
        os.close(descriptor)
