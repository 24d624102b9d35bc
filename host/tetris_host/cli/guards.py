"""Refusals that keep a slip on the command line from losing a file or going unnoticed."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path

from tetris_scheduler import InputError

#: Suffixes by which other programs, and people, take a file to be of one format.
_FORMATS = {".csv", ".json", ".jsonl", ".npy", ".npz", ".pdf", ".png", ".py", ".svg", ".xlsx"}


def refuse_to_replace(output: str | None, *inputs: object) -> None:
    if not output or not Path(output).is_file():
        return
    for given in (Path(str(one)) for one in inputs if one):
        if given.exists() and given.samefile(output):
            raise InputError(f"{output} is also an input: choose another name for the output")


def refuse_other_format(output: str | None, *suffixes: str) -> None:
    """Refuse an output whose suffix belongs to a well-known format other than these."""
    if (suffix := Path(output or "").suffix.lower()) in _FORMATS.difference(suffixes):
        raise InputError(f"{output} would not be a {suffix} file: end its name in {suffixes[0]}")


def refuse_options(
    args: argparse.Namespace,
    add_arguments: Callable[[argparse.ArgumentParser], None],
    complaint: Callable[[str], str],
    *,
    allowed: Collection[str] = (),
) -> None:
    """Refuse any of a group of options that was given where it would be ignored."""
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    for name, default in vars(parser.parse_args([])).items():
        if name not in allowed and getattr(args, name) != default:
            raise InputError(complaint(f"--{name.replace('_', '-')}"))
