"""The totals of some measured runs, and the verdict on them."""

from dataclasses import dataclass, field

from tetris_scheduler import InputError, Schedule
from tetris_scheduler.model.alignment import aligned_plan, dark_ps
from tetris_scheduler.model.validate import late_cycles

from ..errors import BytesLost


@dataclass
class Tally:
    """A run's totals. Give it each batch with `add`, and then call `check`.

    Each batch's times count from its trigger, and so do its plan's: see `aligned_plan`.
    """

    count: int = 0
    #: Runs in which bytes were lost.
    failed: int = 0
    planned_ps: int = 0
    measured_ps: int = 0
    sent_bytes: int = 0
    #: None once there has been a run in which no endpoint counted them.
    delivered_bytes: int | None = 0
    starved_cycles: int = 0
    stalled_cycles: int = 0
    #: The most that any grant came after its earliest legal moment.
    late_cycles: float = 0
    #: The part of `measured_ps` that is due to the DACs' bus.
    dac_bus_ps: int = 0
    #: The part of `measured_ps` in which no circuit was lit or settling.
    dark_ps: int = 0
    #: From the end of each batch to the trigger of the next.
    between_ps: int = 0
    _end_ps: int | None = field(default=None, repr=False)

    @property
    def elapsed_ps(self) -> int:
        """From the first trigger to the last done."""
        return self.measured_ps + self.between_ps

    @property
    def idle_ps(self) -> int:
        return self.dark_ps + self.between_ps

    def add(self, run: Schedule) -> Schedule:
        """Count a measured run. Returns its plan, timed from the trigger as the run is."""
        if not run.measured:
            raise InputError("a tally is of measured runs, and this is a plan")
        plan, sent, delivered = aligned_plan(run), run.total_bytes, run.measured.delivered_bytes
        self.count += 1
        self.failed += delivered not in (None, sent)
        self.planned_ps += plan.completion_ps
        self.measured_ps += run.completion_ps
        self.sent_bytes += sent
        if delivered is None or self.delivered_bytes is None:
            self.delivered_bytes = None
        else:
            self.delivered_bytes += delivered
        self.starved_cycles += run.measured.starved_cycles
        self.stalled_cycles += run.measured.stalled_cycles
        self.dac_bus_ps += run.measured.dac_bus_ps or 0
        self.dark_ps += dark_ps(run)
        if (trigger_ps := run.measured.trigger_ps) is not None:
            self.between_ps += max(0, trigger_ps - self._end_ps) if self._end_ps is not None else 0
            self._end_ps = trigger_ps + run.completion_ps
        self.late_cycles = max(self.late_cycles, late_cycles(run))
        return plan

    def check(self) -> None:
        """Raise `BytesLost` if any run lost bytes."""
        if self.failed:
            raise BytesLost(f"bytes were lost in {self.failed} of {self.count} matrices")
