"""The controller's bus as memory, over PCIe.

The link itself delivers in order and without loss. Python does not promise one store for one
assignment, so every write is safe to repeat: a command has its own place in the queue, and the
doorbell is a count.
"""

import time
from collections.abc import Sequence
from contextlib import closing, suppress
from typing import Protocol

from tetris_hdl.protocol import COUNT_BITS, MAGIC, STATUS_WORDS, Register, Window, command_words

from ..driver import native
from ..driver.commands import COMMAND_BYTES, Command, packed
from ..errors import DeviceError
from . import Build, Reading, Status, Transport
from .pcie_bar import Bar

#: What a root complex returns for a read that fails.
ALL_ONES = 2**32 - 1
#: Polling keeps a core busy until nothing has happened for this long, and then naps between polls.
SPIN_SECONDS, NAP_SECONDS = 0.002, 0.0001
_WORD_RING, _DURATION_RING, _TAIL = map(
    int, (Window.COMMANDS, Window.DURATIONS, Register.QUEUE_TAIL)
)


class Words(Protocol):
    def __getitem__(self, address: int, /) -> int: ...
    def __setitem__(self, address: int, value: int, /) -> None: ...


class Mapped(Protocol):
    """A `Bar`, or a simulated one."""

    name: str

    @property
    def words(self) -> Words: ...
    def close(self) -> None: ...


class PcieLink(Transport):
    concurrent = True

    def __init__(self, bar: Mapped) -> None:
        self.name, self._bar = bar.name, bar
        self._seen: Status | None = None
        self._active_at = time.monotonic()

    def read(self, address: int, count: int) -> Reading:
        words = self._bar.words
        if isinstance(words, memoryview):  # `tolist` makes one access an item, as indexing does
            found = words[address : address + count].tolist()
            if ALL_ONES not in found:
                return Reading(found)
        return Reading([self._load(address + offset) for offset in range(count)])

    def write(self, address: int, value: int) -> None:
        self._bar.words[address] = value
        self._active_at = time.monotonic()

    def send(self, commands: Sequence[Command], tail: int, build: Build) -> None:
        words, depth = self._bar.words, build.command_depth
        is_wide = command_words(build.path_bits) == 2
        if isinstance(words, memoryview) and (library := native.library()):
            data = packed(commands)
            count, rings = len(data) // COMMAND_BYTES, (_WORD_RING, _DURATION_RING)
            bar = native.address(words)
            library.tetris_store(data, count, tail % depth, depth, is_wide, bar, *rings)
        else:
            for number, (word, duration_cycles) in enumerate(commands, start=tail):
                if is_wide:
                    low = _WORD_RING + 2 * (number % depth)
                    words[low + 1], words[low] = divmod(word, 2**32)
                else:
                    words[_WORD_RING + number % depth] = word
                if duration_cycles:
                    words[_DURATION_RING + number % depth] = duration_cycles
        self.write(_TAIL, (tail + len(commands)) % 2**COUNT_BITS)

    def halt(self) -> None:
        self.write(Register.RUN, 0)

    @property
    def delivered(self) -> bool:
        """No read can overtake a write on PCIe, so none need wait for one."""
        return True

    def poll(self) -> Status:
        if time.monotonic() - self._active_at > SPIN_SECONDS:
            time.sleep(NAP_SECONDS)
        status = Status(*self.read(Register.SESSION, STATUS_WORDS).words)
        if (seen := status._replace(time=0)) != self._seen:
            self._seen, self._active_at = seen, time.monotonic()
        return status

    def close(self) -> None:
        with closing(self._bar), suppress(DeviceError):
            self._load(Register.MAGIC)  # the last writes have arrived once this is answered

    def _load(self, address: int) -> int:
        """Read a word. All ones may be a true value, if MAGIC still reads and it repeats."""
        words = self._bar.words
        for _ in range(2):
            if (word := words[address]) != ALL_ONES:
                break
            if words[Register.MAGIC] == ALL_ONES:
                raise DeviceError(
                    f"{self.name} has gone, and reads as all ones: check the board's power, "
                    "bitstream and clocks, then remove it and rescan"
                )
        return word


def halt_unasked(name: str) -> None:
    """Halt a controller that another program holds, and change nothing else."""
    with closing(PcieLink(Bar(name, exclusive=False))) as link:
        if link.read(Register.MAGIC, 1).words != [MAGIC]:
            raise DeviceError(f"{name} is not a tetris-ocs controller")
        link.halt()
