"""The API's reference, from each package's `__all__`, signatures and docstrings."""

import importlib
import inspect
from collections.abc import Iterator
from functools import cached_property

PACKAGES = (
    "tetris_scheduler",
    "tetris_scheduler.traffic",
    "tetris_scheduler.evaluation",
    "tetris_scheduler.plots",
    "tetris_host",
    "tetris_host.calibration",
)
#: The classes whose members are listed too, if they have docstrings.
IN_FULL = "Controller", "Schedule", "Session", "Replay"


def reference() -> str:
    sections = []
    for name in PACKAGES:
        package = importlib.import_module(name)
        rows = (row for each in package.__all__ for row in _rows(each, getattr(package, each)))
        sections.append("\n".join([f"### `{name}`", "", *rows]))
    return "\n\n".join(sections)


def _rows(name: str, thing: object) -> Iterator[str]:
    yield _row(name, thing)
    for member, value in vars(thing).items() if name in IN_FULL else ():
        is_code = inspect.isroutine(value) or isinstance(value, property | cached_property)
        summary = _summary(value) if is_code and not member.startswith("_") else ""
        if summary and not summary.startswith("Internal"):
            yield _row(f"{name}.{member}", getattr(thing, member))


def _row(name: str, thing: object) -> str:
    return f"- `{name}{_arguments(thing)}`: {_summary(thing)}".removesuffix(": ")


def _arguments(thing: object) -> str:
    """Each argument's name, with `=` if it may be left out."""
    is_error = isinstance(thing, type) and issubclass(thing, BaseException)
    if is_error or not callable(thing) or getattr(thing, "_is_protocol", False):
        return ""
    shown = []
    for each in inspect.signature(thing).parameters.values():
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.name != "self" and not each.name.startswith("_"):
            shown.append(stars + each.name + "=" * (each.default is not each.empty))
    return f"({', '.join(shown)})"


def _summary(thing: object) -> str:
    text = inspect.cleandoc(thing.__doc__ or "").partition("\n\n")[0]
    generated = text.startswith(f"{getattr(thing, '__name__', '')}(")  # as for a named tuple
    return "" if generated else " ".join(text.split())
