"""The bytes on the serial line."""

import struct
import zlib
from collections import deque
from typing import NamedTuple

from cobs import cobs

from tetris_hdl.protocol import (
    CRC_BYTES,
    DURATION_BYTES,
    HEADER_BYTES,
    MAX_BODY_BYTES,
    MAX_RUN,
    OP_BITS,
    Frame,
    Op,
    path_bytes,
)

from ..driver import native
from ..driver.commands import COMMAND_BYTES, Command, Commands

DELIMITER = b"\0"
_HEADER, _CRC = struct.Struct("<BBH"), struct.Struct("<I")
_SLOT = struct.Struct(f"BB{MAX_BODY_BYTES}s")
SLOT_BYTES, TAGS = _SLOT.size, 2**16
_LONGEST_FRAME = 255
_REPLY = Frame.REPLY.value
#: The CRC of any message that ends with its own correct CRC.
_RESIDUE = zlib.crc32(bytes(CRC_BYTES))


class Reply(NamedTuple):
    sequence: int
    tag: int
    body: bytes

    @property
    def words(self) -> tuple[int, ...]:
        return struct.unpack(f"<{len(self.body) // 4}I", self.body)


def encode(kind: int, sequence: int, tag: int, body: bytes = b"") -> bytes:
    contents = _HEADER.pack(kind, sequence, tag) + body
    stuffed: bytes = cobs.encode(contents + _CRC.pack(zlib.crc32(contents)))
    return stuffed + DELIMITER


def read_body(address: int, count: int) -> bytes:
    return struct.pack("<HB", address, count)


def write_body(address: int, value: int) -> bytes:
    return struct.pack("<HI", address, value)


def slot(kind: int, body: bytes = b"") -> bytes:
    """A *slot*: a frame with no sequence number or tag yet, padded so that many pack end to end."""
    return _SLOT.pack(len(body), kind, body)


def encode_slots(slots: bytes, sequence: int, tag: int) -> bytes:
    """`encode` each slot, with sequence numbers and tags that count up from these."""
    count = len(slots) // SLOT_BYTES
    if library := native.library():
        out = native.blank(count * _LONGEST_FRAME)
        return out[: library.tetris_frames(slots, count, sequence % 256, tag % TAGS, out)]
    return b"".join(
        encode(kind, (sequence + index) % 256, (tag + index) % TAGS, body[:size])
        for index, (size, kind, body) in enumerate(_SLOT.iter_unpack(slots))
    )


def take_slots(commands: bytearray, path_bits: int, limit: int, most: int) -> bytes:
    """Move packed commands from the front of `commands` into slots, and return those.

    There are at most `most` slots, which must be below 256. Each body has at most `limit` bytes.
    """
    count = min(len(commands) // COMMAND_BYTES, most * limit)
    data, most = bytes(commands[: count * COMMAND_BYTES]), min(most, count)
    if library := native.library():
        out = native.blank(most * SLOT_BYTES)
        counts = library.tetris_slots(data, count, path_bytes(path_bits), limit, most, out)
        count, filled = divmod(counts, 256)
        slots = out[: filled * SLOT_BYTES]
    else:
        left, slots = deque(Commands(data)), b""
        while left and len(slots) < most * SLOT_BYTES:
            slots += slot(Frame.COMMANDS, commands_body(left, path_bits, limit))
        count -= len(left)
    del commands[: count * COMMAND_BYTES]
    return slots


def commands_body(commands: deque[Command], path_bits: int, limit: int) -> bytes:
    """Take as many commands from the left as fit in `limit` bytes, as records."""
    size = path_bytes(path_bits)
    sizes = {Op.CIRCUIT.value: size, Op.TIMED.value: size + DURATION_BYTES}
    body = bytearray()
    while commands:
        op = commands[0].op
        each = sizes.get(op, 0)
        if len(body) + 1 + each > limit:
            break
        if not each:
            body.append(commands.popleft().op)
            continue
        run, most = bytearray(), min(MAX_RUN, (limit - len(body) - 1) // each)
        while commands and commands[0].op == op and len(run) < most * each:
            word, duration = commands.popleft()
            run += (word >> OP_BITS | duration << 8 * size).to_bytes(each, "little")
        body += bytes([len(run) // each - 1 << OP_BITS | op]) + run
    return bytes(body)


class Decoder:
    """Finds the replies in whatever arrives. It counts the rest as `damaged`, and forgets it."""

    def __init__(self) -> None:
        self.damaged = 0
        self._partial = b""

    def feed(self, data: bytes) -> list[Reply]:
        *frames, partial = (self._partial + data).split(DELIMITER)
        self._partial = partial[: _LONGEST_FRAME + 1]
        replies = []
        for frame in filter(None, frames):
            try:
                decoded = cobs.decode(frame)
            except cobs.DecodeError:
                decoded = b""
            size = len(decoded) - HEADER_BYTES - CRC_BYTES
            if size < 0 or size % 4 or decoded[0] != _REPLY or zlib.crc32(decoded) != _RESIDUE:
                self.damaged += 1
                continue
            tag = decoded[2] | decoded[3] << 8
            replies.append(Reply(decoded[1], tag, decoded[HEADER_BYTES:-CRC_BYTES]))
        return replies
