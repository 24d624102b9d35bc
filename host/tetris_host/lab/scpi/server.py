"""SCPI over TCP, for many clients on one thread. None of them can hold the others up."""

import ipaddress
import selectors
import socket
import time
from collections.abc import Iterator
from contextlib import suppress

from tetris_scheduler import InputError, TetrisError

from .errors import Code, ScpiError, Status
from .session import Session
from .switch import Switch

LOOPBACK, DEFAULT_PORT = "127.0.0.1", 5025
MAX_LINE_BYTES = 2**16
#: A further client displaces the one that has been quiet longest. macOS allows 256 open files.
MAX_CLIENTS = 128
#: How long one client's commands may run while others wait. A command itself is never cut short.
TURN_SECONDS = 0.25
#: How often the device is checked. It also bounds each wait, which on Windows holds Ctrl-C up.
WATCH_SECONDS = 0.2
#: Drivers for Polatis switches wait for both characters, whatever they send themselves.
END_OF_ANSWER = b"\r\n"


def listen(host: str, port: int) -> socket.socket:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot listen on {host}: it is not a known name or address") from error
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    try:
        return socket.create_server(address, family=family)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise TetrisError(
            f"cannot listen on {host}:{port}: {cause}; choose another with --listen"
        ) from error


def address_of(listener: socket.socket) -> str:
    host, port, *_ = listener.getsockname()
    return f"[{host}]:{port}" if listener.family == socket.AF_INET6 else f"{host}:{port}"


def is_loopback(listener: socket.socket) -> bool:
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback


class _Client:
    """A connection. It is not read until its answers have been sent, so neither buffer can grow."""

    def __init__(self, connection: socket.socket, session: Session) -> None:
        self.connection, self.session = connection, session
        self.heard_at = time.monotonic()
        self.is_new = True
        self._unfinished = bytearray()
        self._overrun = False
        self._work: Iterator[None] | None = None
        self._outgoing = bytearray()

    @property
    def awaits(self) -> int:
        busy = self._outgoing or self._work
        return selectors.EVENT_WRITE if busy else selectors.EVENT_READ

    def take_turn(self) -> None:
        """Read, run commands for a while, and send answers. Raises `OSError` if it has closed."""
        if self.awaits == selectors.EVENT_READ:
            if not (data := self.connection.recv(MAX_LINE_BYTES)):
                raise ConnectionError  # a line without its end may be cut short, so it is not run
            self._work = self._execute(data)
        self.heard_at = time.monotonic()
        if self._work and not self._outgoing:
            for _ in self._work:
                if time.monotonic() - self.heard_at > TURN_SECONDS:
                    break
            else:
                self._work = None
        if self._outgoing:
            del self._outgoing[: self.connection.send(self._outgoing)]

    def _execute(self, data: bytes) -> Iterator[None]:
        """Carry out the lines that `data` completes, pausing after each command."""
        for line in self._lines(data):
            self.session.begin_line()
            answers = []
            for command in line.split(";"):
                yield
                if (answer := self.session.execute(command)) is not None:
                    answers.append(answer)
            if answers:
                self._outgoing += ";".join(answers).encode("ascii") + END_OF_ANSWER

    def _lines(self, data: bytes) -> Iterator[str]:
        for count, piece in enumerate(data.split(b"\n")):
            if count:
                if not self._overrun:
                    yield self._unfinished.decode("latin-1")
                self._unfinished, self._overrun = bytearray(), False
            if self._overrun:
                continue
            self._unfinished += piece
            # Any web page can make a browser send this to loopback, with commands as its body.
            if self._unfinished.startswith(b"POST /"):
                raise ConnectionError
            if len(self._unfinished) > MAX_LINE_BYTES:
                self._overrun, limit = True, f"a line holds at most {MAX_LINE_BYTES} bytes"
                self.session.status.report(ScpiError(Code.INPUT_BUFFER_OVERRUN, limit))


class Server:
    """Serves `switch` to whoever connects to `listener`."""

    def __init__(self, listener: socket.socket, switch: Switch) -> None:
        self._listener, self._switch = listener, switch
        self._selector = selectors.DefaultSelector()
        #: Oldest first, which is the order in which they are served.
        self._clients: list[_Client] = []
        #: Errors that no client has read. Some scripts connect again for every command, so these
        #: go to the next client that is new.
        self._unread = Status()

    def serve_forever(self) -> None:
        self._listener.setblocking(False)
        self._selector.register(self._listener, selectors.EVENT_READ)
        watched_at = time.monotonic()
        try:
            while True:
                ready = {key.fileobj for key, _ in self._selector.select(WATCH_SECONDS)}
                for client in [one for one in self._clients if one.connection in ready]:
                    self._serve(client)
                if self._listener in ready:
                    self._accept()
                if time.monotonic() - watched_at > WATCH_SECONDS:
                    self._watch()
                    watched_at = time.monotonic()
        finally:
            for client in self._clients:
                client.connection.close()
            self._selector.close()

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except OSError:  # it has gone again
            return
        if len(self._clients) == MAX_CLIENTS:
            self._drop(min(self._clients, key=lambda client: (not client.is_new, client.heard_at)))
        connection.setblocking(False)
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self._clients.append(_Client(connection, Session(self._switch)))
        self._selector.register(connection, selectors.EVENT_READ)

    def _serve(self, client: _Client) -> None:
        if client.is_new:
            client.is_new = False
            client.session.status.take_over(self._unread)
        try:
            with suppress(BlockingIOError):
                client.take_turn()
        except OSError:
            self._drop(client)
        else:
            self._selector.modify(client.connection, client.awaits)

    def _drop(self, client: _Client) -> None:
        self._unread.take_over(client.session.status)
        self._clients.remove(client)
        self._selector.unregister(client.connection)
        client.connection.close()

    def _watch(self) -> None:
        try:
            self._switch.watch()
        except ScpiError as error:
            for status in [client.session.status for client in self._clients] or [self._unread]:
                status.report(error)
