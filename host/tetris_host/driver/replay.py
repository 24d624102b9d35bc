"""`Replay`: one batch that the controller plays again on each trigger."""

from collections.abc import Iterator
from numbers import Integral
from typing import Literal, Self

from tetris_hdl.protocol import FOREVER
from tetris_scheduler import InputError, Schedule

from .looping import Looping
from .options import Time, to_seconds
from .report import AbortReport
from .session import Session, Submission
from .snapshot import take_snapshot

Repeat = int | Literal["forever"]


def count_plays(repeat: Repeat, completion: object, trigger: str, log: bool) -> int:
    """Check that a replay's options go together, and return the value for its REPEAT register."""
    if repeat != "forever" and not (
        isinstance(repeat, Integral) and not isinstance(repeat, bool) and 1 <= repeat < FOREVER
    ):
        raise InputError(f"repeat is forever, or a count from 1 to {FOREVER - 1:,}, not {repeat!r}")
    if repeat == "forever" or not log:
        which = "a replay that runs for ever" if repeat == "forever" else "a replay with no log"
        if trigger == "host":
            raise InputError(f"the host does not follow {which}: make the trigger auto or pin")
        if completion == "host" or callable(completion):
            raise InputError(f"the host does not follow {which}: make the completion pins or timer")
    return FOREVER if repeat == "forever" else int(repeat)


class Replay:
    """A running replay, from `Controller.replay`. Iterate over it for each measured play.

    Used in a `with` block, it is halted at the end of the block, even if it repeats for ever.
    """

    def __init__(self, session: Session, playback: Looping, plan: Schedule) -> None:
        batch, device = session.batch_for(plan), playback.device
        if not len(plan.table):
            raise InputError(f"{batch.name} has no circuit to replay")
        #: The number of commands in the batch, which crosses the link only once.
        self.commands = len(batch.commands)
        if self.commands > device.build.command_depth:
            raise InputError(
                f"a replay must fit in the command queue, but {batch.name} takes "
                f"{self.commands:,} commands and {device.name} holds "
                f"{device.build.command_depth:,}: plan fewer circuits, or build it with a larger "
                "--command-depth"
            )
        self.plan, self._session, self._playback = plan, session, playback
        self._final_count: int | None = None
        playback.load(batch)

    @property
    def played(self) -> int:
        """The plays that have ended, by the controller's count."""
        if self._final_count is not None:
            return self._final_count
        return take_snapshot(self._playback.device).batches

    @property
    def delivered_bytes(self) -> int | None:
        """The bytes that have arrived in all plays so far, if endpoints count them."""
        loads = self._playback.loads
        return loads.delivered_bytes if loads else None

    @property
    def outlives_host(self) -> bool:
        return self._playback.plays == FOREVER and not self._playback.options.heartbeat_ps

    @property
    def in_use(self) -> bool:
        return self._playback.active

    def __iter__(self) -> Iterator[Schedule]:
        if not self._playback.options.log:
            raise InputError("this replay is not logged, so no play is measured: use wait()")
        return self._results()

    def wait(self, plays: int | None = None, timeout: Time | None = None) -> bool:
        """Wait for `plays` plays to end, or for all. Returns False on a timeout.

        A fault, or Ctrl-C, halts the replay and is raised. The plays' measurements are dropped.
        """
        playback = self._playback

        def reached() -> bool:
            playback.ended.clear()
            return not playback.unfinished or (plays is not None and self.played >= plays)

        return playback.wait(reached, to_seconds(timeout))

    def abort(self) -> AbortReport:
        """Drop every grant, and say what was and was not delivered."""
        return self._session.abort()

    def drop(self, error: BaseException | None = None) -> None:
        """Internal: the controller is closing. Halt, unless the replay is to outlive its host."""
        if self.outlives_host:
            self._playback.close()
        else:
            self._session.drop(error)

    def retire(self) -> None:
        """Internal: the controller has other work, which a later `abort` must leave alone."""
        self._final_count = self.played
        self._session.retire()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._session.drop(error)

    def _results(self) -> Iterator[Schedule]:
        playback = self._playback
        while playback.wait(lambda: playback.ended or not playback.unfinished) and playback.ended:
            yield Submission(self._session, playback.ended.popleft()).result()
