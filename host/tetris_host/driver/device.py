"""`Device`: a controller's identity and registers, as one host sees them."""

import secrets
import struct
import threading
from collections.abc import Callable

from tetris_hdl import nameplate, protocol
from tetris_hdl.paths import path_code
from tetris_hdl.protocol import STATUS_WORDS, Feature, Mode, Register, State, Window
from tetris_scheduler import InputError
from tetris_scheduler.fabric import Benes, Fabric

from ..errors import DeviceError
from ..transports import Build, Status, Transport
from .report import AbortReport
from .stillness import Stillness


class Device:
    """Reads how a controller was built, and gives access to its registers.

    It writes a random number to the SESSION register. If a poll finds another value there, the
    controller has been reset or another host has taken it. Any thread may use a device. Hold `lock`
    to keep other threads off the link for several calls in a row.
    """

    def __init__(self, transport: Transport) -> None:
        self.lock = threading.RLock()
        self.transport, self.name = transport, transport.name
        #: Called with the lock held, at the start of each poll.
        self.before_poll: Callable[[], None] | None = None
        self._session: int | None = None
        self._releases: int | None = None
        words = self.read(Register.MAGIC, Register.FEATURES + 1)
        if words[Register.MAGIC] != protocol.MAGIC:
            raise DeviceError(f"{self.name} is not a tetris-ocs controller")
        self.version = words[Register.VERSION]
        if self.version not in (protocol.VERSION, protocol.ANY_FABRIC_VERSION):
            raise DeviceError(
                f"{self.name} speaks protocol version {self.version} and this host speaks "
                f"{protocol.VERSION} and {protocol.ANY_FABRIC_VERSION}: build and load its "
                "gateware again"
            )
        self.build = Build._make(
            [*words[Register.PORTS : Register.BUILD + 1], words[Register.PATH_BITS]]
        )
        self.features = Feature(words[Register.FEATURES] & sum(Feature))
        self.has_dac = bool(words[Register.DAC_CHIPS])
        try:
            #: The wiring that it was built for, with its names but without losses or channels.
            self.fabric = self._read_fabric(words[Register.FABRIC_BYTES])
        except InputError as error:
            raise DeviceError(
                f"{self.name} gives an unsound account of its fabric ({error}): build and load "
                "its gateware again"
            ) from error
        session = 1 + secrets.randbelow(2**31)
        self.write(Register.SESSION, session)
        self.status()
        self._session = session

    def require(self, fabric: Fabric, what: str = "the schedule") -> None:
        """Refuse `what`, which is for `fabric`, unless the controller has that wiring.

        Names and losses may differ. The numbering of ports, lanes and elements may not.
        """
        ours = self.fabric
        if fabric.ports != ours.ports:
            raise InputError(
                f"{what} has {fabric.ports} ports, but the controller has {ours.ports}: it is for "
                f"{fabric.name}, and {self.name} was built for {ours.name}"
            )
        if fabric.digest != ours.digest:
            raise InputError(
                f"{what} is for {fabric.name} (wiring {fabric.digest.hex():.8}), but {self.name} "
                f"was built for {ours.name} (wiring {ours.digest.hex():.8})"
            )

    def require_feature(self, feature: Feature) -> None:
        if feature not in self.features:
            raise InputError(
                f"the gateware of {self.name} is older, and has no {str(feature.name).lower()}: "
                "build and load it again"
            )

    def require_no_replay(self) -> State:
        """Raise an error if a replay is running. Otherwise return the STATE register."""
        if State.REPLAYING in (state := State(self.status().state)):
            raise DeviceError(f"{self.name} is replaying a batch: `tetris abort` ends that")
        return state

    def poll(self) -> Status:
        with self.lock:
            if self.before_poll:
                self.before_poll()
            status = self.transport.poll()
        if self._session is None or status.session == self._session:
            return status
        if status.session:
            raise DeviceError(f"another host has taken {self.name} over")
        raise DeviceError(f"{self.name} was reset, which dropped every circuit: connect again")

    def write(self, register: int, value: int) -> None:
        with self.lock:
            self.transport.write(register, value)

    def read(self, address: int, count: int = 1) -> list[int]:
        """Read `count` words, once all earlier writes have taken effect."""
        with self.lock:
            while not self.transport.delivered:
                self.poll()
            reading = self.transport.read(address, count)
            while reading.missing:
                self.poll()
        return reading.words

    def status(self) -> Status:
        return Status(*self.read(Register.SESSION, STATUS_WORDS))

    def mode(self) -> Mode:
        return Mode(self.read(Register.MODE)[0])

    def ports_in(self, register: Register) -> list[int]:
        """The ports whose bit is set in a register such as GRANTED."""
        return [port for port, bit in enumerate(self._bits(register, self.build.ports)) if bit]

    def drive(self) -> list[int]:
        """Each element's state."""
        return self._bits(Register.DRIVE, self.fabric.elements)

    def restart(self, mode: Mode, delay_cycles: int) -> Status:
        """Drop whatever is running, and begin again with every count at 0."""
        self.write(Register.RUN, 0)
        self.write(Register.MODE, mode)
        self.write(Register.DELAY, delay_cycles)
        self.write(Register.RUN, 1)
        self._releases = 0
        return self.status()

    def release(self, port: int) -> None:
        """End a port's circuit. RELEASE ignores a repeated value, so each write has a new count."""
        if self._releases is None:
            self._releases = self.read(Register.RELEASE)[0] >> 8
        self._releases = (self._releases + 1) % 2**protocol.COUNT_BITS
        self.write(Register.RELEASE, self._releases << 8 | port)

    def halt(self) -> None:
        """Drop every grant, and wait until the queue has been emptied."""
        stillness = Stillness()
        with self.lock:
            self.transport.halt()
            while (status := self.status()).queue_head != status.queue_tail:
                if stillness.due() and stillness.lasts(status.queue_head, status.time):
                    break
        if status.queue_head != status.queue_tail and not status.state & State.HALTED:
            raise DeviceError(f"{self.name} does not halt: reset it, or load its gateware again")

    def account(self) -> AbortReport:
        """What a halted controller had done since it last started."""
        taken, finished = self.read(Register.TAKEN, 2)
        drive = self.drive()
        cut = [(src, self.trace(src, drive)[0]) for src in self.ports_in(Register.CUT)]
        played = None
        if Feature.REPLAY in self.features and Mode.REPLAY in self.mode():
            low, high = self.read(Register.BATCHES, 2)
            played = high << 32 | low
        return AbortReport(finished, cut, (taken - finished - len(cut)) % 2**32, played=played)

    def trace(self, src: int, drive: list[int]) -> tuple[int, int]:
        """The `dst` and `via` of the path from a granted `src`, with the elements as in `drive`."""
        if (path := self.fabric.trace(src, drive)) is None:
            raise DeviceError(f"{self.name} has granted port {src} a path that leads nowhere")
        return path

    def _read_fabric(self, size: int) -> Fabric:
        if size > protocol.MAX_FABRIC_BYTES:
            raise InputError(f"{size:,} bytes do not fit in its window")
        if size:
            words = self.read(Window.FABRIC, -(-size // 4))
            fabric = nameplate.unpack(struct.pack(f"<{len(words)}I", *words)[:size])
        else:
            nameplate.check_size(fabric := Benes.of(self.build.ports))
        code, build = path_code(fabric), self.build
        if (fabric.ports, code.version, code.bits) != (build.ports, self.version, build.path_bits):
            raise InputError(f"{fabric.name} does not agree with PORTS, VERSION and PATH_BITS")
        return fabric

    def _bits(self, register: Register, count: int) -> list[int]:
        words = self.read(register, -(-count // 32))
        return [words[index // 32] >> index % 32 & 1 for index in range(count)]
