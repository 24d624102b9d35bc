"""Showing the controller that its host is alive."""

import threading
import time
from contextlib import suppress

from tetris_hdl.protocol import Register

from ..errors import DeviceError
from .device import Device

#: Beats sent within the controller's time limit, so that several in a row can be late or lost.
BEATS_PER_LIMIT = 8
SHORTEST_SECONDS = 0.001


class Heartbeat:
    """Writes the HEARTBEAT register as the device is polled, and polls it from a thread too.

    Create it before the restart that turns the heartbeat on, and call `start` after that.
    """

    def __init__(self, device: Device, limit_cycles: int) -> None:
        self._device, self._limit_cycles = device, limit_cycles
        limit_seconds = limit_cycles / device.build.clock_hz
        self._period_seconds = max(SHORTEST_SECONDS, limit_seconds / BEATS_PER_LIMIT)
        self._due = 0.0
        self._stopped = threading.Event()
        device.write(Register.HEARTBEAT, limit_cycles)

    def start(self) -> None:
        self._device.before_poll = self._beat
        if self._device.transport.background:
            threading.Thread(target=self._serve, name="tetris-heartbeat", daemon=True).start()

    def stop(self) -> bool:
        """Stop beating. Returns False if it had stopped already."""
        with self._device.lock:
            beating = not self._stopped.is_set()
            if beating:
                self._stopped.set()
                self._device.before_poll = None
        return beating

    def _beat(self) -> None:
        # A write that is on its way is a beat too. Waiting for it keeps a slow link from flooding.
        transport, now = self._device.transport, time.monotonic()
        if now >= self._due and transport.delivered:
            self._due = now + self._period_seconds
            transport.write(Register.HEARTBEAT, self._limit_cycles)

    def _serve(self) -> None:
        with suppress(DeviceError):  # the run meets the same error, and reports it
            while not self._stopped.wait(self._period_seconds):
                with self._device.lock:
                    if not self._stopped.is_set():
                        self._device.poll()
