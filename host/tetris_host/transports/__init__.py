"""Ways to reach a controller's registers, command queue and log."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tetris_hdl.protocol import benes_path_bits
from tetris_scheduler.model.timing import PS_PER_SECOND

from ..driver.commands import Command

__all__ = ["Build", "Command", "Reading", "Status", "Transport"]


class Build(NamedTuple):
    """How a controller was built: the registers from PORTS to BUILD, and PATH_BITS."""

    ports: int
    clock_hz: int
    command_depth: int
    lane_depth: int
    log_depth: int
    baud: int
    digest: int
    #: 0 for the standard Beneš fabric, where `ports` settles it.
    reported_path_bits: int = 0

    @property
    def path_bits(self) -> int:
        """The size of the path in a command."""
        return self.reported_path_bits or benes_path_bits(self.ports)

    def to_cycles(self, time_ps: int) -> int:
        """The fewest cycles that last this long, and at least one."""
        return max(1, -(-time_ps * self.clock_hz // PS_PER_SECOND))

    def to_ps(self, cycles: int) -> int:
        return cycles * PS_PER_SECOND // self.clock_hz


class Status(NamedTuple):
    """The registers from SESSION to TIME, read in that order."""

    session: int
    queue_tail: int
    queue_head: int
    log_tail: int
    state: int
    time: int


@dataclass
class Reading:
    """The result of a read, which polling fills in. It is complete once `missing` is 0."""

    words: list[int]
    missing: int = 0

    def packed(self) -> bytes:
        return array("I", self.words).tobytes()


class Transport(ABC):
    """The base class of links. Writes and commands must take effect exactly once and in order.

    Only `poll` may wait. A read may overtake a write that has not been `delivered`. Any method
    raises `DeviceError` if the device has gone or stays silent.
    """

    #: The device, as the user named it.
    name: str
    #: How often it has had to send something again.
    losses = 0
    #: Whether `write`, `send` and `flush` may be called while another thread is in any method.
    #: If not, calls come one at a time, and a session's `submit` may have to wait for a `poll`.
    concurrent = False
    #: Whether the driver may call it from a thread of its own while a run's caller is elsewhere.
    background = True

    @abstractmethod
    def read(self, address: int, count: int) -> Reading:
        """Ask for consecutive words."""

    @abstractmethod
    def write(self, address: int, value: int) -> None:
        """Write a register."""

    @abstractmethod
    def send(self, commands: Sequence[Command], tail: int, build: Build) -> None:
        """Add commands to the queue, whose tail is at `tail`. The caller has the credit."""

    def flush(self) -> None:  # noqa: B027
        """Put what was written and sent on its way now, if that would otherwise wait for `poll`."""

    @abstractmethod
    def halt(self) -> None:
        """Clear RUN by the quickest way that there is."""

    @property
    @abstractmethod
    def delivered(self) -> bool:
        """Whether all that was written and sent has taken effect."""

    @abstractmethod
    def poll(self) -> Status:
        """Make some progress, and give the latest status that has been seen."""

    @abstractmethod
    def close(self) -> None: ...
