"""What can be said of a run whose circuits were not logged."""

from collections.abc import Iterable

from tetris_scheduler.model.timing import PS_PER_SECOND
from tetris_scheduler.units import format_bytes, format_time

from ..driver.session import Submission
from ..errors import BytesLost
from .output import counted, say


class UnloggedTotals:
    """Totals for `tetris run --no-log`, from the batches' triggers and the endpoints' counts."""

    def __init__(self, chip_speed: str | None) -> None:
        """`chip_speed` is the twin's, if the run is on one."""
        self._chip_speed = chip_speed
        self._count = self._failed = self._circuits = self._sent = 0
        self._delivered: int | None = None
        self._commands = self._commands_before_last = self._last_trigger_ps = 0

    def add(self, batches: Iterable[Submission]) -> None:
        for ended in batches:
            self._count += 1
            self._circuits += len(ended.plan.table)
            self._sent += (sent := ended.plan.total_bytes)
            if (delivered := ended.delivered_bytes) is not None:
                self._delivered = (self._delivered or 0) + delivered
                self._failed += delivered != sent
            self._commands_before_last, self._last_trigger_ps = self._commands, ended.trigger_ps
            self._commands += len(ended.batch.commands)

    def finish(self) -> None:
        """Print the summary, and fail if any bytes were lost."""
        delivered = (
            f"{format_bytes(self._sent)} granted, with no endpoint to count them"
            if self._delivered is None
            else f"{format_bytes(self._delivered)} of {format_bytes(self._sent)} delivered"
        )
        say(f"{counted(self._count, 'matrix', 'matrices')}; {delivered}")
        say(f"{counted(self._circuits, 'circuit')} ran without being logged, so none was timed")
        if self._last_trigger_ps:
            rate = self._commands_before_last * PS_PER_SECOND / self._last_trigger_ps
            say(
                f"{format_time(self._last_trigger_ps)} from the first trigger to the last: "
                f"{rate:,.0f} commands a second"
            )
        if self._chip_speed:
            say(f"this run was simulated on the twin; {self._chip_speed}")
        if self._failed:
            raise BytesLost(f"bytes were lost in {self._failed} of {self._count} matrices")
