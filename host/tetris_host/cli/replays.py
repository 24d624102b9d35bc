"""`tetris run --repeat`: its option, and what it prints of a replay that is not logged."""

import argparse

from tetris_hdl.protocol import FOREVER
from tetris_scheduler.units import format_bytes

from ..driver.replay import Repeat, Replay
from ..errors import BytesLost
from .arguments import whole_number
from .output import counted, note, say


def repeat(text: str) -> Repeat:
    try:
        return "forever" if text == "forever" else whole_number(1, FOREVER - 1)(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, nor forever") from None


def loaded(replay: Replay) -> str:
    return f"one batch of {counted(replay.commands, 'command')} was loaded"


def leave_running(replay: Replay, args: argparse.Namespace) -> None:
    """Leave an endless replay running. First watch one play for faults, unless it needs a pin."""
    if args.trigger != "pin":
        replay.wait(plays=1)
    how = "on each trigger" if args.trigger == "pin" else "again and again"
    say(f"{loaded(replay)}, and plays {how} until `tetris abort --device {args.device}`")


def stay_with(replay: Replay) -> None:
    """Wait for Ctrl-C. An endless replay stops with this program's own twin, or its heartbeat."""
    note(f"{loaded(replay)}, and plays until Ctrl-C; without this program it would stop")
    replay.wait()


def count_unlogged(replay: Replay, chip_speed: str | None) -> None:
    replay.wait()
    played, delivered = replay.played, replay.delivered_bytes
    sent = played * replay.plan.total_bytes
    say(f"{loaded(replay)}, and played {counted(played, 'time')} with no log, so none was timed")
    if delivered is None:
        say(f"{format_bytes(sent)} granted, with no endpoint to count them")
    else:
        say(f"{format_bytes(delivered)} of {format_bytes(sent)} delivered")
    if chip_speed:
        say(f"this run was simulated on the twin; {chip_speed}")
    if delivered not in (None, sent):
        raise BytesLost("bytes were lost in the replay")
