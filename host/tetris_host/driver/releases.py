"""Ending circuits from the host."""

from collections import deque
from collections.abc import Callable

from tetris_hdl.protocol import Event
from tetris_scheduler import Circuit

from .account import queues_by_port
from .batch import Batch
from .device import Device
from .events import Logged, advanced


class Releases:
    """Ends each circuit once `finished` says so, or without that, once its time has passed."""

    def __init__(self, device: Device, finished: Callable[[Circuit], bool] | None) -> None:
        self._device, self._finished = device, finished
        self._circuits: list[Circuit] = []
        self._waiting: dict[int, deque[int]] = {}
        # By port: its live circuit, the cycle of the grant, and how long to hold that.
        self._live: dict[int, tuple[Circuit, int, int]] = {}

    def hear(self, event: Logged, batch: Batch) -> None:
        if event.kind == Event.START:
            self._circuits, self._waiting = batch.circuits, queues_by_port(batch.rows)
        elif event.kind == Event.GRANT and self._waiting.get(event.value):
            index = self._waiting[event.value].popleft()
            self._live[event.value] = self._circuits[index], event.cycle, batch.hold_cycles[index]

    def release(self, time_cycles: int) -> None:
        """End the circuits that are due. `time_cycles` is the value of the TIME register."""
        for port, (circuit, grant_cycle, hold_cycles) in sorted(self._live.items()):
            if self._finished:
                finished = self._finished(circuit)
            else:
                finished = advanced(0, time_cycles - grant_cycle, bits=32) >= hold_cycles
            if finished:
                del self._live[port]
                self._device.release(port)
