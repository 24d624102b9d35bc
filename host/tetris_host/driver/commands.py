"""The controller's commands, singly and in bulk."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import starmap
from typing import NamedTuple, overload

from tetris_hdl.paths import path_code
from tetris_hdl.protocol import OP_BITS, Op
from tetris_scheduler.fabric import Benes, Fabric


class Command(NamedTuple):
    #: The operation and the path. In a deep fabric they take two words of the bus.
    word: int
    duration_cycles: int = 0

    @property
    def op(self) -> int:
        return self.word & (1 << OP_BITS) - 1


BARRIER, END = Command(Op.BARRIER), Command(Op.END)

_PACKED = struct.Struct("<QI")
COMMAND_BYTES = _PACKED.size


class Commands(Sequence[Command]):
    """Commands packed end to end, so that thousands can pass without an object for each."""

    __slots__ = ("data",)

    def __init__(self, data: bytes) -> None:
        self.data = data

    def __len__(self) -> int:
        return len(self.data) // COMMAND_BYTES

    def __iter__(self) -> Iterator[Command]:
        return starmap(Command, _PACKED.iter_unpack(self.data))

    @overload
    def __getitem__(self, index: int) -> Command: ...
    @overload
    def __getitem__(self, index: slice) -> list[Command]: ...
    def __getitem__(self, index: int | slice) -> Command | list[Command]:
        if isinstance(index, slice):
            return list(self)[index]
        return Command(*_PACKED.unpack_from(self.data, range(len(self))[index] * COMMAND_BYTES))


def packed(commands: Iterable[Command]) -> bytes:
    """The `data` of these commands."""
    if type(commands) is Commands:
        return commands.data
    return b"".join(starmap(_PACKED.pack, commands))


def path_command(path: int, duration_cycles: int = 0) -> Command:
    """A circuit on a path that is encoded already. It ends by itself if it has a duration."""
    return Command(path << OP_BITS | (Op.TIMED if duration_cycles else Op.CIRCUIT), duration_cycles)


def circuit_command(
    fabric: Fabric | int, src: int, dst: int, via: int, duration_cycles: int = 0
) -> Command:
    """As `path_command`, but it encodes the path. `fabric` may be a Beneš fabric's port count."""
    code = path_code(fabric if isinstance(fabric, Fabric) else Benes.of(fabric))
    return path_command(code.encode(src, dst, via), duration_cycles)
