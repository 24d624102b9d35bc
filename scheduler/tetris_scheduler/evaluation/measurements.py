"""Reading a table of measured transfers: a column of sizes, and one of times."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..traffic.formats.numbers import decimal_mark, quoted, read_number
from ..traffic.formats.rows import Row, split
from ..traffic.formats.text import lines_of, read_text
from ..traffic.source import Source

MAX_MEASUREMENTS = 100_000


class _Quantity(NamedTuple):
    name: str
    headings: frozenset[str]
    units: Mapping[str, float]
    #: What a number counts when neither it nor its heading has a unit, if that can be assumed.
    default: float | None


_SIZE = _Quantity(
    "size",
    frozenset({"size", "sizes", "length", "nbytes"}),
    {"b": 1, "byte": 1, "bytes": 1, "bit": 1 / 8, "bits": 1 / 8}
    | {f"{prefix}b": 1000.0**power for power, prefix in enumerate("kmgt", 1)}
    | {f"{prefix}ib": 1024.0**power for power, prefix in enumerate("kmgt", 1)},
    default=1,
)
_TIME = _Quantity(
    "time",
    frozenset({"time", "times", "latency", "duration"}),
    {
        spelling: 1000.0**-power
        for power, (short, long) in enumerate(
            [("", ""), ("m", "milli"), ("u", "micro"), ("n", "nano"), ("p", "pico")]
        )
        for spelling in (f"{short}s", f"{short}sec", f"{long}seconds")
    },
    default=None,
)
_CELL = re.compile(r"(.*?)\s*([^\W\d_]*)")
_LONGEST_CELL = 200
_WORD = re.compile(r"[^\W\d_]+")
_COMMENT = re.compile(r'\s*"?#\s*')
_RATE = re.compile(r"/|\bper\b|bps")


def read_measurements(path: str | os.PathLike[str]) -> tuple[list[float], list[float]]:
    """Sizes in bytes and times in seconds, from a table with a column of each.

    A unit stands in the heading (`bytes,time_us`) or after each number (`1MiB,135us`).
    """
    source = Source.of(path)
    file = source.path
    try:
        delimiter, headings, rows = _table(read_text(file))
        for place, cells, *_ in rows:
            if delimiter != " ":
                cells.extend([""] * (len(headings) - len(cells)))  # a last column may have gaps
            if len(cells) != len(headings):
                raise InputError(f"{place} has {len(cells)} cells, where {len(headings)} are due")
        sizes, times_s = (list(_values(one, headings, rows, delimiter)) for one in (_SIZE, _TIME))
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    return sizes, times_s


def _table(text: str) -> tuple[str, list[str], list[Row]]:
    """The delimiter, the headings, and the rows from the first that holds a number."""
    if text.count("\n") > MAX_MEASUREMENTS:
        raise InputError(f"it has more than {MAX_MEASUREMENTS:,} lines: thin it out")
    lines = {
        f"line {number}": line.rstrip(" \t,;")
        for number, line in enumerate(lines_of(text), 1)
        if line.strip(" \t,;")
    }
    last = next((line for line in reversed(lines.values()) if not _COMMENT.match(line)), "")
    delimiter = next((mark for mark in "\t;," if mark in last), " ")
    headings, rows = None, list[Row]()
    for place, line in lines.items():
        cells = split(line.removeprefix("#").lstrip(" "), delimiter)
        if rows or headings or any(map(_starts_with_digit, cells)):
            rows += [] if _COMMENT.match(line) else [Row(place, cells)]
        elif len(cells) > 1 and _columns(_SIZE, cells) and _columns(_TIME, cells):
            headings = cells  # numpy.savetxt writes them as a comment
    if not rows:
        raise InputError("it has no rows of sizes and times")
    return delimiter, headings or ["size", "time"], rows


def _starts_with_digit(cell: str) -> bool:
    return cell.lstrip("+-.")[:1].isdigit()


def _columns(quantity: _Quantity, headings: Sequence[str]) -> list[int]:
    """The columns whose headings name this quantity or one of its units, but not a rate."""
    known = quantity.headings | quantity.units.keys()
    return [
        at
        for at, heading in enumerate(headings)
        if not _RATE.search(heading.lower()) and known & {*map(_folded, _WORD.findall(heading))}
    ]


def _values(
    quantity: _Quantity, headings: Sequence[str], rows: list[Row], delimiter: str
) -> Iterator[float]:
    if len(found := _columns(quantity, headings)) != 1:
        raise InputError(f"it needs exactly one column of {quantity.name}s, as in bytes,time_us")
    scales = (_scale(quantity, word) for word in _WORD.findall(headings[found[0]]))
    usual = next(filter(None, scales), quantity.default)
    cells = ((row.place, row.cells[found[0]][:_LONGEST_CELL]) for row in rows)
    parts = [(place, match) for place, cell in cells if (match := _CELL.fullmatch(cell))]
    try:
        mark = decimal_mark(((place, match[1]) for place, match in parts), delimiter)
    except InputError as error:  # drop its advice, which names an option for demands only
        raise InputError(f"{str(error).partition(';')[0]}; write it as 1234.5") from error
    for place, match in parts:
        number = read_number(match[1], mark)
        scale = _scale(quantity, match[2]) if match[2] else usual
        if number is None or number < 0 or (match[2] and scale is None):
            raise InputError(f"{place}: {quoted(match[0])} is not a {quantity.name}")
        if scale is None:
            raise InputError(
                f"{place}: {quoted(match[0])} has no unit: head its column time_us, say"
            )
        yield float(number) * scale


def _scale(quantity: _Quantity, unit: str) -> float | None:
    if re.fullmatch("[KMGT]i?b", unit):
        raise InputError(f"{unit} may mean bits or bytes: give sizes in {unit[:-1]}B")
    return quantity.units.get(_folded(unit))


def _folded(text: str) -> str:
    return text.lower().replace("µ", "u").replace("μ", "u")
