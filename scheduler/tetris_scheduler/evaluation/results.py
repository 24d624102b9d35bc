"""`Result`: one scheduler on one matrix at one setting, and the tidy CSV that holds many."""

import csv
import math
import os
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, get_type_hints

from ..errors import InputError
from ..model.schedule import Schedule
from ..model.switch import name_of
from ..spreadsheets import cell_text, csv_lines
from ..storage.atomic import replacing
from ..traffic.source import Source

VERSION = 1


class Result(NamedTuple):
    """One scheduler on one matrix at one setting: a row of the CSV file."""

    traffic: str
    matrix: int
    label: str
    ports: int
    fabric: str
    bandwidth_bps: int
    delay_ps: int
    overhead_ps: int
    algorithm: str
    completion_ps: int
    lower_bound_ps: int
    over_bound: float
    circuits: int
    flips: int
    planning_s: float
    #: A digest of the matrix and of the other options, by which a sweep knows its own rows.
    digest: str
    #: The price of relaying: bytes moved over bytes delivered, and the most that a port holds.
    over_demand: float = 1.0
    most_held_bytes: int = 0

    @property
    def relays(self) -> bool:
        return self.over_demand > 1 or self.most_held_bytes > 0


#: The columns for the price of relaying. They come last, and only if some plan relays.
PRICE = tuple(Result._field_defaults)
COLUMNS = *Result._fields[: -len(PRICE)], "version"
HEADER = ",".join(COLUMNS) + "\n"
PRICED_HEADER = ",".join(COLUMNS + PRICE) + "\n"
_TYPES = get_type_hints(Result)


def result_of(
    plan: Schedule, traffic: str, matrix: int, planning_s: float = 0, digest: str = ""
) -> Result:
    return Result(
        traffic=traffic,
        matrix=matrix,
        label=str(matrix) if plan.label is None else plan.label,
        ports=plan.ports,
        fabric=name_of(plan.fabric),
        bandwidth_bps=plan.timing.bandwidth_bps,
        delay_ps=plan.timing.delay_ps,
        overhead_ps=plan.timing.overhead_ps,
        algorithm=plan.algorithm + (" (measured)" if plan.measured else ""),
        completion_ps=plan.completion_ps,
        lower_bound_ps=plan.lower_bound_ps,
        over_bound=plan.over_bound,
        circuits=len(plan.table),
        flips=plan.flips,
        planning_s=round(planning_s, 7),
        digest=digest,
        over_demand=plan.over_demand,
        most_held_bytes=plan.most_held_bytes,
    )


def to_csv(results: Iterable[Result], priced: bool = False) -> str:
    """Rows without the header. Each is one line, so a file that was cut short loses only one."""
    at = -len(PRICE)
    return csv_lines([*row[:at], VERSION, *row[at:] * (priced or row.relays)] for row in results)


def to_table(results: Iterable[Result]) -> str:
    rows = list(results)
    priced = any(row.relays for row in rows)
    return (PRICED_HEADER if priced else HEADER) + to_csv(rows, priced)


def save_results(path: str | os.PathLike[str], results: Iterable[Result]) -> None:
    with replacing(path) as scratch:
        scratch.write_text(to_table(results), encoding="utf-8", newline="\n")


def holds_results(head: bytes) -> bool:
    """Whether a file that starts like this was written by a sweep or a comparison."""
    first = head.replace(b"\0", b"").split(b"\n")[0]
    return b"completion_ps" in first and b"{" not in first


def load_results(path: str | os.PathLike[str]) -> list[Result]:
    """The rows of a file from `tetris sweep` or `tetris compare -o`."""
    source = Source.of(path)
    with source.path.open(encoding="utf-8-sig", newline="") as lines:
        return list(from_csv(lines, str(source)))


def from_csv(lines: Iterable[str], name: str) -> Iterator[Result]:
    rows = csv.DictReader(lines)
    try:
        if rows.fieldnames == list(COLUMNS):  # an unfinished sweep may have rows with a price
            rows.fieldnames = [*COLUMNS, *PRICE]
        for row in rows:
            yield _parse(row)
    except UnicodeError:
        raise InputError(f"{name} is not UTF-8 text: save it again as CSV UTF-8") from None
    except (InputError, csv.Error) as error:
        raise InputError(f"{name}, line {rows.line_num}: {error}") from error


def _parse(row: dict[str, str | None]) -> Result:
    if (version := row.get("version")) and version != str(VERSION):
        raise InputError(
            f"these results are version {version:.20}, but this tetris-ocs reads version "
            f"{VERSION}: upgrade it"
        )
    for column in COLUMNS:
        if column not in row:
            raise InputError(f"there is no column {column}: keep all that `tetris sweep` writes")
        if row[column] is None:
            raise InputError("the row is cut short")
    given = [*COLUMNS[:-1], *filter(row.get, PRICE)]
    return Result(**{column: _cell(column, row[column] or "") for column in given})


def _cell(column: str, text: str) -> Any:
    kind = _TYPES[column]
    if kind is str:
        return cell_text(text)
    try:
        number = kind(text)
    except ValueError:
        number = math.nan
    if not 0 <= number < 2**63:
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(f"{column} must be {wanted} from 0 up, not {text!r:.40}")
    return number
