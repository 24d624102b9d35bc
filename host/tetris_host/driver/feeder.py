"""Credit flow control for the command queue, and the permits that follow the commands."""

from collections import deque
from collections.abc import Iterable

from tetris_hdl.protocol import COUNT_BITS, Register

from ..transports import Status
from .commands import COMMAND_BYTES, Command, Commands, packed
from .device import Device
from .events import advanced

_PERMIT = Register.PERMIT


class Feeder:
    """Sends commands as the controller makes room. All counts run from the last restart."""

    def __init__(self, device: Device) -> None:
        self._transport, self._build = device.transport, device.build
        self._depth = device.build.command_depth
        self._unsent = bytearray()
        # For each batch that has no permit yet, how many commands are to be sent before it.
        self._permits_due: deque[int] = deque()
        self._taken = self._permitted = self.added = self.sent = self.arrived = 0
        #: While this is set, commands are sent, but their permits are held back.
        self.holding = False
        #: Whether to collect small batches and send them together, while the link is busy anyway.
        self.gathering = False

    @property
    def hungry(self) -> bool:
        """Whether more commands should be added, for the line to stay full."""
        return self.added - self.sent < self._depth // 2

    @property
    def at_rest(self) -> bool:
        """Whether all that was sent has arrived, and nothing more can be sent yet."""
        return self.arrived == self.sent and not self._portion()

    def add(self, commands: Iterable[Command]) -> None:
        data = packed(commands)
        self._unsent += data
        self.added += len(data) // COMMAND_BYTES

    def add_batch(self, commands: Commands, load_first: bool) -> None:
        """Add a batch, whose permit is sent after its first command.

        With `load_first`, the permit waits for the whole batch, or for as much as the queue holds.
        """
        first = self.added
        self._unsent += commands.data
        self.added += len(commands.data) // COMMAND_BYTES
        self._permits_due.append(min(self.added, first + (self._depth if load_first else 1)))

    def update(self, status: Status) -> None:
        self._taken = advanced(self._taken, status.queue_head)
        self.arrived = advanced(self.arrived, status.queue_tail)

    def feed(self) -> None:
        """Send all that there is credit for, and the permits that are due."""
        while self.sent != self.added and (count := self._portion()):
            size = count * COMMAND_BYTES
            self._transport.send(Commands(bytes(self._unsent[:size])), self.sent, self._build)
            del self._unsent[:size]
            self.sent += count
            self._permit()

    def let_go(self) -> None:
        """Stop `holding`."""
        self.holding = False
        self._permit()

    def _permit(self) -> None:
        due, before = self._permits_due, self._permitted
        while due and due[0] <= self.sent and not self.holding:
            due.popleft()
            self._permitted += 1
        if self._permitted != before:
            self._transport.write(_PERMIT, self._permitted % 2**COUNT_BITS)

    def _portion(self) -> int:
        """How many commands to send now: a lone batch whole, or else an eighth of the queue.

        Smaller portions would be mostly overhead. Larger ones would tie up the credit, since their
        batches cannot start until the permit that follows them has arrived.
        """
        unsent, credit = self.added - self.sent, self._depth + self._taken - self.sent
        plenty = self.sent - self.arrived >= self._depth // 16
        if self.gathering and plenty and unsent < self._depth // 8:
            return 0
        if unsent <= credit and len(self._permits_due) <= 1:
            return unsent
        if (count := min(unsent, self._depth // 8)) <= credit:
            return count
        # No more credit may come until the next batch starts, so send what its permit waits for.
        short = self._permits_due[0] - self.sent if self._permits_due else 0
        return short if 0 < short <= credit and self.arrived == self.sent else 0
