"""A board's first test, which needs nothing but the board."""

from collections.abc import Callable
from contextlib import suppress
from typing import Literal, NamedTuple

from tetris_scheduler import TetrisError
from tetris_scheduler.model.timing import PS_PER_SECOND

from ...driver.controller import Controller
from ...driver.options import Time, timer_cycles, to_ps
from ...errors import DeviceError
from .basics import check_clock, check_dacs, check_link
from .outcomes import Skipped
from .pins import check_pins
from .runs import check_empty_batches, check_queues, check_schedule


class Check(NamedTuple):
    #: "link", "clock", "dacs", "queues", "schedule" or "pins".
    name: str
    verdict: Literal["passed", "failed", "skipped"]
    #: What was seen; or what is wrong, and the cure; or why it was not tried.
    detail: str


def selftest(
    controller: Controller,
    *,
    move: bool | Callable[[str], bool] = False,
    jumpers: bool = False,
    delay: Time | None = None,
    report: Callable[[Check], object] = lambda check: None,
) -> list[Check]:
    """Check the link, the clock, the DACs, the queues, a whole schedule and the pins.

    No element moves and no grant rises unless `move` is true, or is a function that agrees to a
    question. `jumpers` says that each grant pin is wired to its own port's done pin. `delay` is the
    elements' time to settle. `report` is given each result as it comes.

    A failed check is a result, not an error. The controller must be idle, and is left halted.
    """
    device = controller.device
    delay_ps = to_ps(controller.default_delay if delay is None else delay, "delay")
    timer_cycles(device.build, delay_ps, "delay")
    seconds = delay_ps / PS_PER_SECOND
    _require_idle(controller)
    results: list[Check] = []

    def attempt(name: str, check: Callable[[], str], obstacle: str | None = None) -> bool:
        """Run a check, or skip it because of an `obstacle`. Returns False only if it failed."""
        try:
            if obstacle:
                raise Skipped(obstacle)
            results.append(Check(name, "passed", check()))
        except Skipped as reason:
            results.append(Check(name, "skipped", str(reason)))
        except TetrisError as error:
            results.append(Check(name, "failed", str(error)))
        report(results[-1])
        return results[-1].verdict != "failed"

    try:
        broken = None if attempt("link", lambda: check_link(device)) else "the link failed"
        attempt("clock", lambda: check_clock(controller), broken)
        allowed = not broken and (move(_question(controller)) if callable(move) else move)
        if not attempt("dacs", lambda: check_dacs(device, restart=allowed), broken):
            broken = "nothing runs without the DACs: for a bare board, build with --drive pins"
        unwanted = None if allowed else "it moves elements, which was not allowed: see --yes"
        unwired = None if jumpers else "it needs each grant wired to its done: see --jumpers"

        queues = check_queues if allowed else check_empty_batches
        attempt("queues", lambda: queues(controller, seconds), broken)
        attempt("schedule", lambda: check_schedule(controller, seconds), broken or unwanted)
        attempt("pins", lambda: check_pins(controller, seconds), broken or unwired or unwanted)
    finally:
        with suppress(DeviceError):  # the check that lost the device has said so
            device.halt()
    return results


def _require_idle(controller: Controller) -> None:
    status = controller.status()
    if status.circuits or status.state not in ("halted", "idle", "by hand"):
        raise DeviceError(
            f"{controller.device.name} has live circuits or a run, which a test would disturb: "
            "drop them first, with `tetris abort`"
        )


def _question(controller: Controller) -> str:
    dacs = ", and takes the DACs to 0 V for a moment" if controller.device.has_dac else ""
    return f"The rest of the test moves elements and raises grants{dacs}. Is that safe?"
