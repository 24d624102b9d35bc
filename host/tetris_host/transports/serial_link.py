"""Reliable, windowed delivery over a serial line that may lose or damage anything.

The controller answers every good frame, in order, with that frame's tag and the sequence number
that it expects next. So one reply settles the fate of every frame sent before its own, and loss is
found without a timer. Writes and commands are then sent again from the first one missed
(go-back-N), and reads, which have no side effects, one by one.
"""

import random
import struct
import threading
import time
from array import array
from collections import deque
from collections.abc import Sequence
from itertools import starmap

from tetris_hdl.protocol import MAX_BODY_BYTES, STATUS_WORDS, Frame, Register

from ..driver.commands import Command, packed
from ..driver.options import Time, to_seconds
from ..errors import DeviceError
from . import Build, Reading, Status, Transport, frames
from .frames import SLOT_BYTES, TAGS
from .serial_port import RECEIVE_SECONDS, SerialPort

__all__ = ["SerialLink"]

#: The most frames that may await a reply. At 3 Mbaud that many full ones last 50 ms, which is three
#: times a USB bridge's latency.
MAX_WINDOW = 64
MIN_WINDOW = 3
#: The larger window that `flush` uses on a clean line. It holds a queueful of any Beneš commands.
MAX_BURST = 248
MIN_BODY_BYTES = 64
_READ, _WRITE = Frame.READ.value, Frame.WRITE.value
_STATUS = struct.Struct(f"<{STATUS_WORDS}I")
_READ_STATUS = frames.slot(_READ, frames.read_body(Register.SESSION, STATUS_WORDS))


class _PackedReading(Reading):
    """Keeps the words as bytes, because most readings are events, which are decoded from bytes."""

    def __init__(self, count: int) -> None:
        self.data, self.missing = bytearray(4 * count), count

    @property
    def words(self) -> list[int]:
        return array("I", self.data).tolist()

    @words.setter
    def words(self, words: list[int]) -> None:
        self.data = bytearray(array("I", words))

    def packed(self) -> bytes:
        return bytes(self.data)


#: A READ frame's slot, the reading that it is for, and where its bytes start and stop.
_Read = tuple[bytes, _PackedReading, int, int]


class SerialLink(Transport):
    """A `Transport` over a serial port. A device that is silent for `timeout` counts as dead."""

    concurrent = True

    def __init__(self, port: SerialPort, timeout: Time) -> None:
        self.name = port.name
        self._port, self._timeout = port, to_seconds(timeout)
        # Guards all that follows. It is not held while `poll` waits.
        self._lock = threading.RLock()
        self._decoder = frames.Decoder()
        self._window, self._body_bytes = float(MAX_WINDOW), MAX_BODY_BYTES
        self._status = b""
        self._path_bits = 0
        self._usual_wait = 0.0
        # Seconds spent waiting since a write, a command or a read last got through.
        self._fruitless = 0.0

        # What has yet to be framed: runs of packed commands, and the slots of writes between them.
        self._backlog: deque[bytearray | bytes] = deque()
        self._reads: deque[_Read] = deque()
        # `_unacknowledged` has the slots of writes and commands from sequence number `_sequence`
        # on. The first of them are on their way, and `_sent_as` has their transmission numbers.
        self._unacknowledged = bytearray()
        self._sent_as: deque[int] = deque()
        self._sequence: int | None = None
        # Every transmission, even a repeat, gets the next `_number`, whose low bits are its tag.
        # The count starts at random, so that replies to an earlier host are not taken for ours.
        # `_unanswered` has an item for each of the latest transmissions that awaits a reply.
        self._unanswered: deque[_Read | None] = deque()
        self._number = random.SystemRandom().randrange(TAGS)
        # This ends any frame that an earlier host left half sent.
        self._outgoing = bytearray(frames.DELIMITER)

    def read(self, address: int, count: int) -> Reading:
        reading, step = _PackedReading(count), self._body_bytes // 4
        with self._lock:
            for first in range(0, count, step):
                size = min(step, count - first)
                request = frames.slot(_READ, frames.read_body(address + first, size))
                self._reads.append((request, reading, 4 * first, 4 * (first + size)))
        return reading

    def write(self, address: int, value: int) -> None:
        with self._lock:
            self._backlog.append(frames.slot(_WRITE, frames.write_body(address, value)))

    def send(self, commands: Sequence[Command], tail: int, build: Build) -> None:
        data, backlog = packed(commands), self._backlog
        with self._lock:
            self._path_bits = self._path_bits or build.path_bits
            if backlog and isinstance(backlog[-1], bytearray):
                backlog[-1] += data
            elif data:
                backlog.append(bytearray(data))

    def flush(self) -> None:
        with self._lock:
            if self._backlog:
                self._fill_window(MAX_BURST if self._window == MAX_WINDOW else self._window)
                self._put()

    def halt(self) -> None:
        with self._lock:
            if isinstance(self._port, SerialPort):
                self._port.discard()  # as good as lost, and so sent again after the halt
            self._outgoing += frames.DELIMITER
            self._transmit(frames.slot(Frame.HALT), [None])
            self.write(Register.RUN, 0)

    @property
    def delivered(self) -> bool:
        with self._lock:
            return not self._backlog and not self._unacknowledged

    def poll(self) -> Status:
        began = probed = time.monotonic()
        patience, damaged = RECEIVE_SECONDS + 2 * self._usual_wait, self._decoder.damaged
        while True:
            with self._lock:
                self._fill_window(self._window)
                # The last frames may be lost, and only a later one can show it.
                now = time.monotonic()
                if not self._unanswered or now - probed > patience + (now - began) / 2:
                    self._transmit(_READ_STATUS, [None])
                    probed = now
                self._put()
            arrived = self._port.receive()
            with self._lock:
                answers = sum(starmap(self._accept, self._decoder.feed(arrived)))
                if answers and self._status:
                    self._account_for(time.monotonic() - began)
                    return Status._make(_STATUS.unpack(self._status))
            if not answers and now - began > self._timeout:
                raise self._silence(garbled=self._decoder.damaged > damaged)

    def close(self) -> None:
        self._port.close()

    def _account_for(self, waited: float) -> None:
        """Learn how long a reply takes, and notice a line on which only short frames survive."""
        waited = min(waited, self._timeout / 20)
        if self._window == MAX_WINDOW:  # after a loss, the wait may have been for a probe
            self._usual_wait += (waited - self._usual_wait) / 8
        else:
            self._usual_wait *= 7 / 8
        pending = self._unacknowledged or self._reads or any(self._unanswered)
        self._fruitless = self._fruitless + waited if pending else 0.0
        if self._fruitless > self._timeout:
            self._fruitless = 0.0
            raise DeviceError(
                f"the line to {self.name} is too noisy for a frame to get through: "
                "check the cable and the baud rate"
            )

    def _put(self) -> None:
        if self._outgoing:
            data, self._outgoing = bytes(self._outgoing), bytearray()
            self._port.send(data)

    def _fill_window(self, window: float) -> None:
        room = int(window) - len(self._unanswered)
        if self._reads and room > 0:
            reads = [self._reads.popleft() for _ in range(min(room, len(self._reads)))]
            self._transmit(b"".join([read[0] for read in reads]), reads)
            room -= len(reads)
        if self._sequence is None or room <= 0:
            return

        slots, backlog, first = self._unacknowledged, self._backlog, len(self._sent_as)
        stop = min(first + room, MAX_BURST)
        while backlog and (lacking := stop - len(slots) // SLOT_BYTES) > 0:
            if isinstance(item := backlog[0], bytes):
                slots += backlog.popleft()
                continue
            slots += frames.take_slots(item, self._path_bits, self._body_bytes, lacking)
            if not item:
                backlog.popleft()
        if unsent := bytes(slots[first * SLOT_BYTES : stop * SLOT_BYTES]):
            count = len(unsent) // SLOT_BYTES
            self._sent_as.extend(range(self._number + 1, self._number + 1 + count))
            self._transmit(unsent, [None] * count, self._sequence + first)

    def _transmit(self, slots: bytes, reads: Sequence[_Read | None], sequence: int = 0) -> None:
        """`reads` has an item for each slot: None if its answer is just the status."""
        self._outgoing += frames.encode_slots(slots, sequence, self._number + 1)
        self._number += len(reads)
        self._unanswered.extend(reads)

    def _accept(self, expected: int, tag: int, body: bytes) -> bool:
        """Act on a reply, if it is the first to one of our frames."""
        unanswered, age = self._unanswered, (self._number - tag) % TAGS
        if (passed := len(unanswered) - 1 - age) < 0:
            return False
        request, reading, start, stop = unanswered[passed] or (_READ_STATUS, None, 0, _STATUS.size)
        if len(body) != stop - start:
            return False

        if passed:
            lost = [unanswered.popleft() for _ in range(passed)]
            self._reads.extendleft(filter(None, reversed(lost)))
        unanswered.popleft()
        if reading:
            reading.data[start:stop] = body
            reading.missing -= len(body) // 4
            self._fruitless = 0.0
        if request == _READ_STATUS:
            self._status = body

        refused = self._acknowledge(expected, answered=self._number - age)
        if passed or refused or self._window < MAX_WINDOW or self._body_bytes < MAX_BODY_BYTES:
            self._adapt(lost=passed > 0 or refused)
        return True

    def _acknowledge(self, expected: int, answered: int) -> bool:
        """Forget the frames before sequence number `expected`, which the controller has taken.

        If the next was sent no later than transmission `answered`, it was lost. Then it and all
        after it are marked to be sent again, and this returns True.
        """
        slots, sent_as = self._unacknowledged, self._sent_as
        if self._sequence is None or not slots:
            self._sequence = expected
            return False
        taken = (expected - self._sequence) % 256
        if 0 < taken * SLOT_BYTES <= len(slots):  # if it is more, the status will show a reset
            del slots[: taken * SLOT_BYTES]
            for _ in range(min(taken, len(sent_as))):
                sent_as.popleft()
            self._sequence, self._fruitless = expected, 0.0
        if refused := bool(sent_as) and sent_as[0] <= answered:
            sent_as.clear()
        return refused

    def _adapt(self, lost: bool) -> None:
        """A loss wastes the window behind it, and long frames are lost most. So shrink both."""
        if lost:
            self.losses += 1
            self._window = max(MIN_WINDOW, self._window / 2)
            self._body_bytes = max(MIN_BODY_BYTES, self._body_bytes * 3 // 4)
        else:
            self._window = min(MAX_WINDOW, self._window + 0.25)
            self._body_bytes = min(MAX_BODY_BYTES, self._body_bytes + 4)

    def _silence(self, garbled: bool) -> DeviceError:
        if garbled:
            return DeviceError(
                f"{self.name} sends bytes that are not this protocol's: "
                "check the baud rate and the bitstream"
            )
        if self._status:
            return DeviceError(f"{self.name} stopped answering: check the board and its cable")
        return DeviceError(
            f"{self.name} gave no answer in {self._timeout:g} s: "
            "check that the bitstream is loaded, and the baud rate"
        )
