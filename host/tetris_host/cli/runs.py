"""Showing runs, and what an aborted one had delivered."""

from collections.abc import Callable, Iterable, Iterator

from tetris_scheduler import Circuit, Schedule
from tetris_scheduler.model.relays import bound_name
from tetris_scheduler.units import format_bytes, format_time

from ..driver.batch import name_of
from ..driver.options import Trigger
from ..driver.report import AbortReport
from ..driver.tally import Tally
from ..lab.by_hand import spell
from .columns import Extras
from .output import counted, note, say, say_json, say_row

WIDTHS = 16, 11, 11, 12, 20
#: What the fabric waits for between batches, under each trigger.
AWAITED = {
    "host": "the host to read the last batch's log, and to load and permit the next, over the link",
    "pin": "the trigger pin, or the link",
    "auto": "the link to bring the next batch",
}
#: Likewise in a replay, which needs the link only for the log.
AWAITED_IN_REPLAY = {
    "host": "the host to read the last play's log, and to permit the next, over the link",
    "pin": "the trigger pin, or room in the event log",
    "auto": "the controller to begin again, or for room in the event log (see --no-log)",
}
#: An aborted run may have hundreds of schedules in the queue.
MOST_DESCRIBED = 3


class RunTable:
    """Prints each measured run as it passes, and then the totals."""

    def __init__(
        self,
        as_json: bool = False,
        chip_speed: str | None = None,
        trigger: Trigger = "host",
        relayed: bool = False,
        replayed: bool = False,
    ) -> None:
        """`chip_speed` is the twin's, if the runs are on one."""
        self._as_json, self._chip_speed, self._tally = as_json, chip_speed, Tally()
        self._awaited = (AWAITED_IN_REPLAY if replayed else AWAITED)[trigger]
        self._relayed, self._replayed = relayed, replayed
        self._nouns = ("play", "plays") if replayed else ("matrix", "matrices")
        self._extras: Extras | None = None

    def show(self, runs: Iterable[Schedule]) -> Iterator[Schedule]:
        for run in runs:
            index, plan = self._tally.count, self._tally.add(run)
            if self._as_json:
                say_json(run.to_dict())
            else:
                self._show_row(index, plan, run)
            yield run

    def finish(self) -> None:
        """Print the summary, and fail if any bytes were lost."""
        tell, tally = note if self._as_json else say, self._tally
        ratio = tally.measured_ps / tally.planned_ps if tally.planned_ps else 1.0
        sent = format_bytes(tally.sent_bytes)
        delivered = (
            f"{sent} granted, with no endpoint to count them"
            if tally.delivered_bytes is None
            else f"{format_bytes(tally.delivered_bytes)} of {sent} delivered"
        )
        tell(f"{counted(tally.count, *self._nouns)}; {delivered}")
        tell(
            f"measured {format_time(tally.measured_ps)}, {ratio:.4f} times planned; "
            f"the latest grant was {tally.late_cycles:g} cycles late"
        )
        tell("(planned, measured and bound all count from each batch's trigger)")
        if tally.dac_bus_ps:
            rest = (tally.measured_ps - tally.dac_bus_ps) / tally.planned_ps
            tell(
                f"waiting for the DACs' bus took {format_time(tally.dac_bus_ps)} of that, by the "
                f"controller's log; the rest is {rest:.4f} times planned"
            )
        if tally.measured_ps < tally.planned_ps:
            tell("transfers took less time than they were planned to")
        for line in self._idleness():
            tell(line)
        if tally.starved_cycles:
            tell(f"the link starved the controller for {counted(tally.starved_cycles, 'cycle')}")
        if tally.stalled_cycles:
            tell(f"a full event log held grants back for {counted(tally.stalled_cycles, 'cycle')}")
        if self._chip_speed:
            tell(f"this run was simulated on the twin; {self._chip_speed}")
        tally.check()

    def _idleness(self) -> Iterator[str]:
        tally = self._tally
        if not tally.elapsed_ps:
            return
        yield (
            f"elapsed {format_time(tally.elapsed_ps)} from the first trigger to the last done; "
            f"the fabric was idle for {tally.idle_ps / tally.elapsed_ps:.1%} of that "
            "(neither lit nor switching)"
        )
        if tally.between_ps:
            waited = format_time(tally.between_ps)
            yield f"  {waited} between batches, waiting for {self._awaited}"
        if tally.dark_ps:
            causes = {
                "commands from the link": tally.starved_cycles,
                "room in the event log": tally.stalled_cycles,
                "the DACs' bus": tally.dac_bus_ps,
            }
            awaited = " or ".join(filter(causes.get, causes)) or "the controller to react"
            yield f"  {format_time(tally.dark_ps)} within batches, waiting for {awaited}"

    def _show_row(self, index: int, plan: Schedule, run: Schedule) -> None:
        assert run.measured
        first = self._extras is None
        self._extras = extras = self._extras or Extras.of(run, self._relayed)
        widths = [*WIDTHS, *extras.widths]
        if first:
            header = self._nouns[0], "planned", "measured", bound_name(extras.price), "delivered"
            say_row([*header, *extras.header], widths)
        times = plan.completion_ps, run.completion_ps, plan.lower_bound_ps
        label = index if run.label is None or self._replayed else run.label
        delivery = _delivery(run.total_bytes, run.measured.delivered_bytes)
        say_row([label, *map(format_time, times), delivery, *extras.cells(run)], widths)


def _delivery(sent: int, delivered: int | None) -> str:
    if delivered is None:
        return f"{format_bytes(sent)} granted"
    verdict = "all" if delivered == sent else f"{format_bytes(sent - delivered)} lost"
    return f"{format_bytes(delivered)} ({verdict})"


def describe(report: AbortReport, tell: Callable[[str], None] = note) -> None:
    cut = f"{len(report.cut)} cut ({spell(report.cut)})" if report.cut else "none cut"
    tell(
        f"halted, with every grant low: {counted(report.finished, 'circuit')} delivered, {cut}, "
        f"{report.discarded:,} queued and never started"
    )
    if report.played is not None:
        tell(f"that was a replay, which had played {counted(report.played, 'time')}")
    for delivery in report.unfinished[:MOST_DESCRIBED]:
        if delivery.unknown:
            tell(f"{name_of(delivery.plan)}: it had started, and its circuits were not logged")
            continue
        tell(
            f"{name_of(delivery.plan)}: "
            f"delivered {_amount(delivery.delivered)}; cut {_amount(delivery.cut)}; "
            f"not started {_amount(delivery.waiting)}"
        )
    if (more := len(report.unfinished) - MOST_DESCRIBED) > 0:
        tell(f"and {counted(more, 'later schedule')}")


def _amount(circuits: list[Circuit]) -> str:
    size = format_bytes(sum(circuit.bytes for circuit in circuits))
    pairs = spell(circuit[:2] for circuit in circuits[:64]) + " …" * (len(circuits) > 64)
    return f"{size} in {counted(len(circuits), 'circuit')} ({pairs})" if circuits else "nothing"
