"""Works out each circuit's times from a batch's events. native/account.cpp does the same in C++."""

import struct
from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from tetris_hdl.protocol import PAYLOAD_BITS, Event
from tetris_scheduler.model.schedule import ROW, Table

from ..errors import DeviceError
from ..transports import Build
from . import native
from .events import Decoder
from .native.target import Target

#: The cycle of a grant or a done that the log does not have.
NEVER = -1
_TOTALS = struct.Struct("6q")


def queues_by_port(rows: bytes) -> defaultdict[int, deque[int]]:
    """Each port runs its circuits in the plan's order, so an event need only name the port."""
    queues: defaultdict[int, deque[int]] = defaultdict(deque)
    for index, port in enumerate(np.frombuffer(rows, ROW)["src"].tolist()):
        queues[port].append(index)
    return queues


class Account:
    """The cycles of a batch's trigger, grants and dones, decoded from its `words` in the event log.

    The batch need not have ended. `rows` is its table, as bytes. `clock` is the previous account's
    `clock`, which supplies the high bits that an event's time stamp lacks.
    """

    def __init__(self, rows: bytes, target: Target, words: bytes, clock: tuple[int, int]) -> None:
        self._rows, self._target = rows, target
        self._count = count = len(rows) // ROW.itemsize
        # `data` holds the totals, each grant's cycle, each done's cycle, and a digit per element.
        self._state_at = _TOTALS.size + 16 * count
        self.data = data = bytearray(self._state_at + target.fabric.elements)
        _TOTALS.pack_into(data, 0, *clock, NEVER, 0, 0, 0)
        library, events = native.library(), len(words) // 4
        if not library or events != library.tetris_account(
            target, rows, count, words, events, native.address(data)
        ):
            self._follow_in_python(words, Decoder(*clock))  # which also says what is wrong
        totals = _TOTALS.unpack_from(data)
        self.clock: tuple[int, int] = totals[:2]
        self.trigger_cycle, self.starved_cycles, self.stalled_cycles, self.finished = totals[2:]

    @property
    def grant_cycles(self) -> Sequence[int]:
        return self._cycles()[: self._count]

    @property
    def done_cycles(self) -> Sequence[int]:
        return self._cycles()[self._count :]

    @property
    def state(self) -> str:
        """The elements' states at the trigger."""
        return self.data[self._state_at :].decode()

    def table(self, build: Build, trigger_lag: int, done_lag: int) -> Table:
        """An ended batch's table, with measured times. A lag is a pin's input delay in cycles."""
        if library := native.library():
            out = bytearray(len(self._rows))
            library.tetris_times(
                *(self._target, self._rows, self._count, native.address(self.data)),
                *(trigger_lag, done_lag, native.address(out) if out else None),
            )
            return np.frombuffer(out, ROW)
        zero, table = self.trigger_cycle - trigger_lag, np.frombuffer(self._rows, ROW).copy()
        grants = np.array(self.grant_cycles) - zero
        # A done that answers within its grant's own cycle still came after it.
        dones = np.maximum(np.array(self.done_cycles) - done_lag - zero, grants + 1)
        table["start_ps"] = list(map(build.to_ps, grants.tolist()))
        table["end_ps"] = list(map(build.to_ps, dones.tolist()))
        return table

    def _cycles(self) -> memoryview:
        return memoryview(self.data)[_TOTALS.size : self._state_at].cast("q")

    def _follow_in_python(self, words: bytes, decoder: Decoder) -> None:
        waiting, live, state = queues_by_port(self._rows), {}, ""
        grants, dones = [NEVER] * self._count, [NEVER] * self._count
        notes = {Event.START: NEVER, Event.STARVED: 0, Event.STALLED: 0}
        for kind, value, cycle in decoder.decode(words):
            if kind == Event.GRANT and waiting[value] and value not in live:
                live[value] = waiting[value].popleft()
                grants[live[value]] = cycle
            elif kind == Event.DONE and value in live:
                dones[live.pop(value)] = cycle
            elif kind in (Event.GRANT, Event.DONE):
                raise DeviceError(
                    f"the log has a {kind.name} on port {value} that no circuit explains"
                )
            elif kind == Event.STATE:
                state += f"{value:0{PAYLOAD_BITS}b}"[::-1]
            elif kind in notes:
                notes[kind] = cycle if kind == Event.START else value
        totals = decoder.epoch, decoder.cycle, *notes.values(), self._count - dones.count(NEVER)
        layout = f"{_TOTALS.format}{2 * self._count}q{self._target.fabric.elements}s"
        struct.pack_into(layout, self.data, 0, *totals, *grants, *dones, state.encode())
