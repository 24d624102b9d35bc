"""Asking before something that cannot be undone."""

import sys
from collections.abc import Callable


def asker(yes: bool) -> Callable[[str], bool]:
    """A function that asks the user a question, or that always agrees if `yes` is true."""
    return lambda question: yes or _ask(question)


def _ask(question: str) -> bool:
    """Ask at the terminal. With no one there to answer, the answer is no, at once."""
    if not all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr)):
        return False
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")
