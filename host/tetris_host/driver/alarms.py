"""Noticing that a run has gone wrong, and saying how."""

import logging
from collections.abc import Callable

from tetris_hdl.protocol import STATUS_WORDS, Mode, Register, State
from tetris_scheduler.units import format_time

from ..errors import LOST_HEARTBEAT
from ..transports import Reading, Status
from .batch import Batch
from .dacs import Dacs
from .device import Device
from .stillness import Stillness

logger = logging.getLogger(__name__)

#: Describes a fault, given the batch that was running. It is called after the halt, because only
#: then is that batch's account complete.
Cause = Callable[[Batch | None], str]

_ORDINARY = (State.RUNNING | State.ARMED | State.BUSY | State.REPLAYING).value
_MOST_NAMED = 8
#: Where GRANTED is, in a reading that begins at FINISHED.
_GRANTED = slice(Register.GRANTED - Register.FINISHED, Register.CUT - Register.FINISHED)


class Alarms:
    """Watches one run. Warnings go to the logger, once each."""

    def __init__(self, device: Device, mode: Mode) -> None:
        self._device, self._mode = device, mode
        self._logged = Mode.LOG_CIRCUITS in mode
        self._warned = State(0)
        self._stillness = Stillness()
        self._progress: object = None
        self._reading: Reading | None = None

    def fault(self, status: Status, watchdog_cycles: int) -> Cause | None:
        """The fault that the STATE register shows, if any. Harmless ones are only logged."""
        if not status.state & ~_ORDINARY:
            return None
        device, state = self._device, State(status.state)
        limit = format_time(device.build.to_ps(watchdog_cycles))
        if State.DAC_JAMMED in state:
            cause = Dacs(device).fault() or "a DAC failed"
            return lambda _: cause
        if State.HOST_LOST in state:
            return lambda _: f"{LOST_HEARTBEAT}: this program or its link was held up for too long"
        if State.REFUSED in state:
            return lambda _: f"{device.name} refused a circuit from a port that has no path"
        if state & (State.HALTED | State.TIMED_OUT | State.HELD_DONE):
            timed_out, held = map(device.ports_in, (Register.TIMED_OUT, Register.HELD_DONE))
            if held:
                pin = f"the done pin of port {held[0]}"
                return lambda _: f"{pin} is stuck high: it did not fall within {limit}"
            if timed_out:
                return lambda batch: self._timed_out(timed_out[0], limit, batch)
            return lambda _: f"another program halted {device.name}"
        news, self._warned = state & ~self._warned, self._warned | state
        if State.SPURIOUS in news:
            ports = ", ".join(map(str, device.ports_in(Register.SPURIOUS)))
            logger.warning("a spurious done on port %s was ignored: check its wiring", ports)
        if State.MISSED_TRIGGER in news:
            logger.warning("the trigger pin rose while no batch was armed, and was ignored")
        return None

    def standstill(
        self, status: Status, events_read: int, delay_cycles: int, watchdog_cycles: int
    ) -> Cause | None:
        """A fault, if a batch has been waiting too long with nothing granted and nothing moving."""
        device, mode, reading = self._device, self._mode, self._reading
        if (reading and reading.missing) or not self._stillness.due():
            return None
        # Nothing here waits for a reply, which would hold up the commands of a healthy run.
        progress = status.queue_head, status.log_tail, events_read, status.queue_tail
        awaits_pin = Mode.TRIGGER_PIN in mode and status.state & State.ARMED
        self._reading = seen = None
        # With a heartbeat, the link is seldom empty: a beat is often on its way.
        all_sent = device.transport.delivered or Mode.HEARTBEAT in mode
        if progress == self._progress and not awaits_pin and all_sent:
            # Any reply ends a poll, so without this the status could stay as old as it is.
            device.transport.read(Register.SESSION, STATUS_WORDS)
            self._reading = device.transport.read(Register.FINISHED, _GRANTED.stop)
            if reading and not any(reading.words[_GRANTED]):
                seen = progress, reading.words[0]
        self._progress = progress

        # A healthy run can stand still for two delays: a path's, and then a barrier's. Also leave
        # time for the DACs' checks and the watchdog, whose own errors are more exact than this one.
        excused_cycles = 2 * delay_cycles + device.has_dac * device.build.clock_hz // 200
        if Mode.WATCHDOG in mode and Mode.DONE_PINS in mode:
            excused_cycles += 3 * watchdog_cycles
        return self._waiting if self._stillness.lasts(seen, status.time, excused_cycles) else None

    def _timed_out(self, port: int, limit: str, batch: Batch | None) -> str:
        cause = f"watchdog: port {port} gave no done within {limit} of its grant"
        if batch:
            circuits, (_, cut, _, _) = batch.circuits, batch.fates(self._logged)
            for index in (index for index in cut if circuits[index].src == port):
                cause += f" for circuit {index} ({port} to {circuits[index].dst}) of {batch.name}"
        if Mode.DONE_PINS in self._mode:
            cause += "; without endpoints, use --completion timer"
        return cause

    def _waiting(self, batch: Batch | None) -> str:
        cause = f"nothing is granted and nothing moves on {self._device.name}"
        if batch:
            circuits, (_, _, waiting, unknown) = batch.circuits, batch.fates(self._logged)
            indices = waiting or unknown
            names = [f"{i} ({circuits[i].src} to {circuits[i].dst})" for i in indices[:_MOST_NAMED]]
            more = f" and {len(indices) - len(names):,} more" * (len(indices) > len(names))
            which = f"circuit{'s' * (len(indices) > 1)} {', '.join(names)}{more}"
            if unknown:
                cause += f": {batch.name} is unfinished, and waits for some of {which}"
            else:
                cause += f": {batch.name} waits for {which if waiting else 'its end'}"
        pins = "check for a done pin that is held high, or " * (Mode.DONE_PINS in self._mode)
        return f"{cause}; {pins}reset the controller"
