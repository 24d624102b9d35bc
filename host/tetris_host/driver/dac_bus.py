"""How much of a run's time went on the DACs' bus, by the controller's log."""

from bisect import bisect_right
from dataclasses import replace
from weakref import WeakKeyDictionary

from tetris_hdl.protocol import Event, Mode
from tetris_scheduler import Schedule
from tetris_scheduler.model.timeline import empty_timeline
from tetris_scheduler.model.validate import earliest_starts_ps

from .batch import Batch
from .events import Logged
from .playback import Playback

#: A grant that waited for a voltage follows its DRIVE event by one delay, and at most this more.
FOLLOWS_CYCLES = 32


class BusWatch:
    """Records when the DACs apply each round of voltages. Create it before the playback starts."""

    def __init__(self, playback: Playback) -> None:
        playback.mode |= Mode.TRACE
        playback.listener = self._hear
        self._playback = playback
        self._applied_cycles: list[int] = []
        self._granted_cycle = 0
        self._applied_for: WeakKeyDictionary[Batch, list[int]] = WeakKeyDictionary()

    def explained(self, batch: Batch, run: Schedule) -> Schedule:
        """The run with its `dac_bus_ps`. The batch must have ended.

        Waits that overlap must count only once. So the run is timed again without the waits for
        the bus, but with its measured transfers and other lateness, to see how much sooner it ends.
        """
        assert run.measured
        assert batch.account
        applied, grant_cycles = self._applied_for[batch], batch.account.grant_cycles
        delay_ps, clock_ps = run.timing.delay_ps, run.measured.clock_ps
        replay = empty_timeline(run.fabric, run.ports, delay_ps, run.initial)
        for index, (circuit, due_ps) in enumerate(
            zip(run.circuits, earliest_starts_ps(run).tolist(), strict=True)
        ):
            late_ps = circuit.start_ps - due_ps
            after = _after_voltage(applied, grant_cycles[index] - batch.delay_cycles)
            if after is not None:
                # The element was free to move one delay before the grant was due.
                waited_ps = circuit.start_ps - after * clock_ps - max(due_ps, delay_ps)
                late_ps -= max(0, waited_ps)
            if circuit.barrier:
                replay.barrier()
            start_ps = replay.start_ps(*circuit[:3]) + late_ps
            replay.place(*circuit[:3], start_ps + circuit.end_ps - circuit.start_ps)
        bus_ps = max(0, run.completion_ps - replay.end_ps)
        return replace(run, measured=replace(run.measured, dac_bus_ps=bus_ps))

    def _hear(self, event: Logged) -> None:
        applied = self._applied_cycles
        if event.kind == Event.DRIVE:
            applied.append(event.cycle)
        elif event.kind == Event.GRANT:
            self._granted_cycle = event.cycle
        elif event.kind == Event.END and self._playback.unfinished:
            batch = self._playback.unfinished[0]
            self._applied_for[batch] = applied
            # The next batch's first voltages may have been applied already.
            spent_cycle = self._granted_cycle - batch.delay_cycles - FOLLOWS_CYCLES
            self._applied_cycles = applied[bisect_right(applied, spent_cycle) :]


def _after_voltage(applied_cycles: list[int], cycle: int) -> int | None:
    """How long before `cycle` voltages were last applied, or None if over `FOLLOWS_CYCLES`."""
    count = bisect_right(applied_cycles, cycle)
    if count and (after := cycle - applied_cycles[count - 1]) <= FOLLOWS_CYCLES:
        return after
    return None
