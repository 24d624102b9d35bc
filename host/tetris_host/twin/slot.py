"""The twin's PCIe slot: loads and stores from the host, as requests to the real completer."""

import struct
import time
from collections import deque

from ..errors import DeviceError
from ..transports import Transport
from ..transports.pcie import ALL_ONES, PcieLink
from .rig import SLICE_CYCLES, Rig

#: An access, as pcie_block.hpp takes it.
_ACCESS, _IS_WRITE = struct.Struct("<II"), 1 << 31
#: A read that has had no answer for this long fails: 50 µs, the least that PCIe sets by default.
COMPLETION_TIMEOUT_CYCLES = 5000
RESET_CYCLES = 16
#: The twin's own thread runs the clock only once the host has made no access for this long.
HOST_SECONDS = 0.002


class Slot:
    """The twin's PCIe slot. `slot[address]` is a 32-bit load or store in BAR 0.

    A store is posted, and costs the host almost nothing. A load runs the clock itself until its
    answer comes, which is much quicker than to wait for the twin's thread. Neither a root complex
    nor the PCIe block adds any delay.
    """

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._posted: deque[bytes] = deque()
        self._is_up = False
        self._unanswered = 0
        self._loaded_at = 0.0
        self.set_link(True)

    def __setitem__(self, address: int, value: int) -> None:
        if self._is_up:
            self._posted.append(_ACCESS.pack(_IS_WRITE | address, value))

    def __getitem__(self, address: int) -> int:
        rig, status = self._rig, self._rig.status
        self._loaded_at = time.monotonic()
        with rig.lock:
            if not self._is_up:
                return ALL_ONES
            rig.skip()
            self._posted.append(_ACCESS.pack(address, 0))
            self._unanswered += 1  # more than one, if Ctrl-C broke into an earlier load
            self._deliver()
            while status.received < 4 * self._unanswered:
                rig.step(status.cycle + SLICE_CYCLES)
                if status.quiet > COMPLETION_TIMEOUT_CYCLES:
                    return ALL_ONES
            self._unanswered, self._loaded_at = 0, time.monotonic()
            return int.from_bytes(rig.simulator.collect()[-4:], "little")

    def set_link(self, up: bool) -> None:
        """While the link is down, the completer is in reset, loads fail and stores are lost."""
        rig = self._rig
        with rig.lock:
            self._is_up = False
            self._deliver()
            while rig.status.unsent:
                rig.run(SLICE_CYCLES)
            rig.run(SLICE_CYCLES)
            for in_reset in True, not up:
                rig.simulator.inputs["user_reset"] = int(in_reset)
                rig.run(RESET_CYCLES)
            rig.simulator.collect()
            self._is_up, self._unanswered = up, 0

    def transport(self, timeout: float) -> Transport:
        return PcieLink(SlotBar(self))

    def serve(self, rest_seconds: float) -> None:
        """Run the clock while the host makes no accesses."""
        if time.monotonic() - self._loaded_at < HOST_SECONDS:
            time.sleep(5 * HOST_SECONDS)
            return
        with self._rig.lock:
            self._deliver()
            self._rig.run_slice()
        if self._rig.at_rest:
            time.sleep(rest_seconds)

    def close(self) -> None:
        with self._rig.lock:
            self._is_up = False

    def _deliver(self) -> None:
        if count := len(self._posted):
            self._rig.send(b"".join(self._posted.popleft() for _ in range(count)))


class SlotBar:
    """One host's mapping of the slot, in place of a `Bar`. It takes no lock."""

    name = "the twin"

    def __init__(self, slot: Slot) -> None:
        self._slot: Slot | None = slot

    @property
    def words(self) -> Slot:
        if self._slot is None:
            raise DeviceError(f"{self.name} has been closed")
        return self._slot

    def close(self) -> None:
        self._slot = None
