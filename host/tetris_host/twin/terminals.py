"""Where a host finds the twin's serial line: a pseudo-terminal, or failing that a socket."""

import os
import select
import socket
import sys
from contextlib import ExitStack, suppress
from typing import Protocol

import serial

from ..transports.serial_port import DEFAULT_BAUD, HALTS
from ..transports.socket_port import SOCKET_PREFIX

READ_BYTES = 65536


class Terminal(Protocol):
    """The twin's end of a host's connection. No method blocks, except `wait`."""

    #: What a host opens.
    name: str

    def read(self) -> bytes: ...

    def write(self, data: bytes) -> int:
        """Say how many of the bytes were taken."""

    def wait(self, seconds: float) -> None:
        """Return early if there is something to read."""

    def close(self) -> None: ...


def open_terminal() -> Terminal:
    if sys.platform != "win32":
        # A system with no pseudo-terminals, or none that takes a board's rate, raises one of these.
        with suppress(ImportError, AttributeError, NotImplementedError, OSError, ValueError):
            return PseudoTerminal()
    return Loopback()


if sys.platform != "win32":

    class PseudoTerminal:
        def __init__(self) -> None:
            import tty

            with ExitStack() as stack:
                # The client's end stays open here too, so that the port outlives each client.
                self._ours, client = os.openpty()
                stack.callback(os.close, client)
                stack.callback(os.close, self._ours)
                self.name = os.ttyname(client)
                serial.Serial(self.name, DEFAULT_BAUD).close()  # macOS refuses a board's rate
                tty.setraw(client)
                os.set_blocking(self._ours, False)
                self._resources = stack.pop_all()

        def read(self) -> bytes:
            with suppress(BlockingIOError):
                return os.read(self._ours, READ_BYTES)
            return b""

        def write(self, data: bytes) -> int:
            with suppress(BlockingIOError):
                return os.write(self._ours, data)
            return 0

        def wait(self, seconds: float) -> None:
            select.select([self._ours], [], [], seconds)

        def close(self) -> None:
            self._resources.close()


class Loopback:
    """A TCP port that only this computer can reach. Its `name` is a URL, as pyserial has them.

    One client holds it at a time. Any other reads end-of-file at once, and can only halt the board,
    as `tetris abort` does.
    """

    def __init__(self) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        self.name = "{}{}:{}".format(SOCKET_PREFIX, *self._listener.getsockname())
        self._holder: socket.socket | None = None
        # The clients that were turned away, and the start of what each has sent.
        self._guests: dict[socket.socket, bytes] = {}

    def read(self) -> bytes:
        # In this order, a client that left before the newcomer came is seen to have gone.
        newcomer, data = self._accept(), b""
        if self._holder:
            data, has_left = _drain(self._holder)
            if has_left:
                self._holder = None
        if newcomer and not self._holder:
            self._holder = newcomer
        elif newcomer:
            self._guests[newcomer] = b""
            with suppress(OSError):
                newcomer.shutdown(socket.SHUT_WR)
        return data + b"".join(map(self._hear, list(self._guests)))

    def write(self, data: bytes) -> int:
        try:
            return self._holder.send(data) if self._holder else len(data)
        except OSError:  # it is full, or `read` will find that it has gone
            return 0

    def wait(self, seconds: float) -> None:
        select.select(self._sockets(), [], [], seconds)

    def close(self) -> None:
        for each in self._sockets():
            each.close()

    def _sockets(self) -> list[socket.socket]:
        return [self._listener, *self._guests, *filter(None, [self._holder])]

    def _accept(self) -> socket.socket | None:
        with suppress(OSError):
            client, _ = self._listener.accept()
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            return client
        return None

    def _hear(self, guest: socket.socket) -> bytes:
        data, has_left = _drain(guest)
        self._guests[guest] = (self._guests[guest] + data)[: len(HALTS)]
        return HALTS if has_left and self._guests.pop(guest) == HALTS else b""


def _drain(client: socket.socket) -> tuple[bytes, bool]:
    """What a client has sent, and whether it has left. If it has, its socket is closed."""
    data = b""
    try:
        while part := client.recv(READ_BYTES):
            if len(data := data + part) >= READ_BYTES:
                return data, False
    except BlockingIOError:
        return data, False
    except OSError:
        pass
    client.close()
    return data, True
