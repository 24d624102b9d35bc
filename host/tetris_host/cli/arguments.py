"""Argument types that several commands share."""

import argparse
import re
from collections.abc import Callable
from typing import Any, TypeVar

from tetris_scheduler import InputError
from tetris_scheduler.model.timing import PS_PER_SECOND
from tetris_scheduler.units import parse_bandwidth_bps, parse_time_ps

T = TypeVar("T")


def checked(parse: Callable[[str], T]) -> Callable[[str], T]:
    """Make an argparse type of a parser that raises `InputError`, keeping its message."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from error

    return convert


def listed(convert: Callable[[str], T]) -> dict[str, Any]:
    """Make an option take several values: split by commas, or by giving it again."""

    def each(text: str) -> list[T]:
        return [convert(part.strip()) for part in text.split(",")]

    return {"type": each, "action": "extend"}


def whole_number(least: int, most: int | None = None) -> Callable[[str], int]:
    """An argparse type for integers within limits."""
    wanted = f"of at least {least}" if most is None else f"from {least} to {most}"

    def convert(text: str) -> int:
        try:
            number = int(text)
        except ValueError:
            number = least - 1
        if number < least or (most is not None and number > most):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number {wanted}")
        return number

    return convert


def pair(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"([0-9]{1,9}):([0-9]{1,9})", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a circuit: write SRC:DST, as in 0:3")
    return int(match[1]), int(match[2])


def element_states(text: str) -> list[tuple[str, str]]:
    """`5=bar`, or `MZI5=bar,MZI9=cross`. Only a comma after a state ends an entry."""
    entries = re.findall(r"\s*(\S.*?)\s*=\s*(bar|cross|neither)\s*(?:,|$)|(.+)", text, re.I | re.S)
    if not entries or any(rest for *_, rest in entries):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not an element and its state, such as 5=bar or MZI5=cross"
        )
    return [(name, state.lower()) for name, state, _ in entries]


def by_element(states: list[tuple[str, str]], numbered: bool = False) -> dict[int | str, int | str]:
    """Merge the entries from `element_states` into a sorted dictionary, and refuse conflicts.

    On a fabric whose elements are `numbered`, their names become numbers.
    """
    found: dict[int | str, int | str] = {}
    for text, state in sorted(states, key=lambda entry: (len(entry[0]), entry)):
        name = int(text) if numbered and re.fullmatch("[0-9]{1,9}", text) else text
        if found.setdefault(name, state) != state:
            raise InputError(f"element {name} cannot be stuck in both {found[name]} and {state}")
    return found


def seconds(time_ps: int | None) -> float | None:
    """An optional time, as the library takes it."""
    return None if time_ps is None else time_ps / PS_PER_SECOND


def add_delay_argument(group: argparse._ActionsContainer, purpose: str) -> None:
    """`--delay`, for a command whose default depends on the drive."""
    group.add_argument(
        "--delay",
        type=time_ps,
        metavar="TIME",
        help=f"{purpose} (default: 10us, or 40us with DACs)",
    )


def add_stuck_argument(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--stuck",
        type=element_states,
        action="extend",
        default=[],
        metavar="ELEMENT=STATE,...",
        help="go around failed elements, as in 5=bar; STATE is bar, cross or neither",
    )


time_ps = checked(parse_time_ps)
bandwidth_bps = checked(parse_bandwidth_bps)
