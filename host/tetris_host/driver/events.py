"""Reading the event log."""

import struct
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from tetris_hdl.protocol import (
    COUNT_BITS,
    MAX_READ_WORDS,
    PAYLOAD_BITS,
    STAMP_BITS,
    TIME_BITS,
    Event,
    Register,
    Window,
)

from ..errors import DeviceError
from ..transports import Reading
from .device import Device

_KINDS = {kind.value: kind for kind in Event}
_KNOWN, _END = bytes(_KINDS), Event.END.value
_KIND_IN_TOP_BYTE = bytes(byte >> PAYLOAD_BITS - 24 for byte in range(256))


class Logged(NamedTuple):
    kind: Event
    #: The port of a stamped event; the payload of any other.
    value: int
    #: The cycle of the latest stamped event. It goes on rising when the controller's count wraps.
    cycle: int


def advanced(count: int, wrapped: int, bits: int = COUNT_BITS) -> int:
    """The first number from `count` on whose low bits are `wrapped`."""
    return count + (wrapped - count) % (1 << bits)


class Decoder:
    """Decodes log words. A time stamp has only the low bits of a cycle, so this tracks the rest."""

    def __init__(self, epoch: int = 0, cycle: int = 0) -> None:
        self.epoch, self.cycle = epoch, cycle

    def decode(self, words: bytes) -> Iterator[Logged]:
        for (word,) in struct.iter_unpack("<I", words):
            code, value = divmod(word, 2**PAYLOAD_BITS)
            if (kind := _KINDS[code]) == Event.EPOCH:
                self.epoch = value << STAMP_BITS
                continue
            if kind < Event.EPOCH:
                value, stamp = divmod(value, 2**STAMP_BITS)
                self.cycle = advanced(self.cycle, self.epoch | stamp, TIME_BITS)
            yield Logged(kind, value, self.cycle)


class LogReader:
    """Fetches the events of one run, several reads at a time, and frees their room."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._readings: deque[Reading] = deque()
        self._requested = self.received = self._freed = 0

    def pieces(self, log_tail: int) -> Iterator[tuple[bytes, int]]:
        """Ask for the events up to `log_tail`, and give the words of those that have arrived.

        They come in pieces that never run past an END event, each with the kind of its last event.
        """
        self._request(advanced(self._requested, log_tail))
        while self._readings and not self._readings[0].missing:
            data = self._readings.popleft().packed()
            self.received += len(data) // 4
            kinds, first = data[3::4].translate(_KIND_IN_TOP_BYTE), 0
            if unknown := kinds.translate(None, _KNOWN):
                (word,) = struct.unpack_from("<I", data, 4 * kinds.index(unknown[0]))
                raise DeviceError(f"{self._device.name} logged an unknown event, {word:#010x}")
            while first < len(kinds):
                stop = kinds.find(_END, first) + 1 or len(kinds)
                yield data[4 * first : 4 * stop], kinds[stop - 1]
                first = stop
        if self.received - self._freed >= self._device.build.log_depth // 4:
            self.free()

    def free(self) -> None:
        """Give back the room of all the events received."""
        if self._freed != self.received:
            self._freed = self.received
            self._device.write(Register.LOG_HEAD, self._freed % 2**COUNT_BITS)

    def _request(self, tail: int) -> None:
        depth = self._device.build.log_depth
        # Requests compete with commands for the line, so a short one waits until no other is out.
        while tail - self._requested >= (MAX_READ_WORDS if self._readings else 1):
            slot = self._requested % depth
            count = min(tail - self._requested, depth - slot, 8 * MAX_READ_WORDS)
            self._readings.append(self._device.transport.read(Window.EVENTS + slot, count))
            self._requested += count
