"""Lists of flows: a source, a destination and a size on each row."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...fabric import MAX_PORTS
from ...model.timing import Matrix
from ..limits import MAX_ENTRY
from ..source import naming
from ..trace import Trace, not_used
from .hints import DecimalMark, Hints, Misfit
from .names import TOTAL, UNIT, in_order, natural_key, numbers_in, plain, role_of, title_of
from .numbers import (
    as_index,
    decimal_mark,
    is_blank,
    is_missing,
    is_number,
    quoted,
    read_number,
    split_unit,
    to_bytes,
)
from .rows import Row


@dataclass(frozen=True)
class Columns:
    """Where a row keeps each part of a flow."""

    names: Sequence[str]
    src: int
    dst: int
    size: int
    #: Columns, such as a layer's number, that part the flows into matrices.
    groups: Sequence[int] = ()
    unit: str = "B"
    #: A column that gives each size's unit.
    units: int | None = None

    @property
    def unused(self) -> list[str]:
        used = self.src, self.dst, self.size, *self.groups, self.units
        others = (name for at, name in enumerate(self.names) if at not in used)
        return [name for name in others if name not in ("", "-")]


UNNAMED = Columns(("src", "dst", "bytes"), 0, 1, 2)


def find_columns(names: Sequence[str], *, required: bool = False) -> Columns | None:
    """What a header says, if it is that of a list of flows."""
    src, dst, sizes = (
        [at for at, name in enumerate(names) if role_of(name) == role]
        for role in ("src", "dst", "size")
    )
    sizes = [at for at in sizes if "bytes" in plain(names[at])] or sizes
    if not (src and dst and sizes) or any(map(is_number, names)):
        if required:
            lacking = "sizes" if src and dst else "sources or destinations"
            raise Misfit(
                f"no column gives the flows' {lacking}: they need `src`, `dst` and `bytes`"
            )
        return None
    for role, found in ("source", src), ("destination", dst), ("size", sizes):
        if len(found) > 1:
            first, second = (quoted(names[at]) for at in found[:2])
            raise InputError(
                f"both {first} and {second} may be the {role}: "
                f"leave one out, with --columns {first[1:-1]}=- or --columns {second[1:-1]}=-"
            )
    groups = [
        at
        for at, name in enumerate(names)
        if role_of(name) in ("layer", "step") or (role_of(name) and plain(name)[:5] == "batch")
    ]
    spelt = re.findall(UNIT, names[sizes[0]], re.IGNORECASE)
    # After another column, such as `rate`, a column `unit` is that one's.
    own = -1, src[0], dst[0], sizes[0], *groups
    named = (at for at, name in enumerate(names) if plain(name) in ("unit", "units"))
    units = next((at for at in named if at - 1 in own), None)
    return Columns(names, src[0], dst[0], sizes[0], groups, spelt[-1] if spelt else "B", units)


def size_column(rows: Sequence[Sequence[Any]]) -> int | None:
    """For rows with no header, the column of sizes, if the values have the ranges of flows.

    That takes two neighbouring columns of port numbers, and one of numbers too large for ports.
    """
    if len({len(row) for row in rows}) != 1:
        return None
    columns = [[_magnitude(value) for value in column] for column in zip(*rows, strict=True)]
    ports = [all(v is not None and v < MAX_PORTS for v in column) for column in columns]
    sizes = [[value or 0 for value in column] for column in columns]
    if len(columns) == 3:
        return 2 if ports[0] and ports[1] and max(sizes[2]) > MAX_PORTS else None
    for at in range(min(3, len(columns) - 1)):
        src, dst = sizes[at : at + 2]
        if ports[at] and ports[at + 1] and all(a != b for a, b in zip(src, dst, strict=True)):
            most = max(src + dst)
            for column, values in enumerate(sizes):
                if min(values) > most and max(values) > max(MAX_PORTS, 16 * most):
                    return column
    return None


def check_not_flows(rows: Sequence[Sequence[Any]], matrix_flag: str) -> None:
    """Refuse a square of numbers that may just as well be a list of flows."""
    if not 3 <= len(rows) <= 16 or (at := size_column(rows)) is None:
        return
    if len(rows) > 3 or all(row[0] != row[1] and _magnitude(row[2]) != 0 for row in rows):
        names = ["src", "dst", *"-" * (len(rows) - 2)]
        names[max(at, 2)] = "bytes"
        raise InputError(
            f"this is ambiguous: it may be {len(rows)} flows or a matrix; name the columns, as in "
            f"--columns {','.join(names)}, or pass {matrix_flag} for a matrix"
        )


def read_flows(
    rows: Callable[[], Iterable[Row]],
    columns: Columns,
    hints: Hints,
    delimiter: str = ",",
    ports: int | None = None,
) -> Trace:
    """Add up the flows. `rows` gives the rows below the header, each time that it is called."""
    hints.check_no_labels()
    if hints.axes:
        raise InputError("it is a list of flows, so it has --columns and no --axes")
    scale = hints.in_unit(_units_row(next(iter(rows()), None), columns) or columns.unit).unit
    cells = ((row.place, row.cells[columns.size]) for row in _flow_rows(rows(), columns))
    mark = hints.decimal or decimal_mark(((p, split_unit(c)[0]) for p, c in cells), delimiter)
    matrices: dict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    first_seen: dict[str, str] = {}
    totals = _Totals(columns, keep=hints.labels == "none")
    for row in _flow_rows(rows(), columns):
        pair, cell = (row.cells[columns.src], row.cells[columns.dst]), row.cells[columns.size]
        size = 0
        if pair[0] != pair[1] or not is_blank(cell):
            try:
                number, unit = split_unit(cell)
                value, own = read_number(number, mark), hints.of_cell(unit) if unit else scale
                if columns.units is not None and not unit and _is_unit(row.cells[columns.units]):
                    own = hints.in_unit(row.cells[columns.units]).unit
                size = to_bytes(cell if value is None else value, own)
            except InputError as error:
                raise InputError(f"{row.place}: the size {error}") from None
        if totals.is_flow(row, size):
            for name in pair:
                first_seen.setdefault(name, row.place)
            label = " ".join(_label(columns.names[at], row.cells[at]) for at in columns.groups)
            matrices[label if columns.groups else _section(row)][pair] += size
    if not matrices:
        raise InputError("the list of flows is empty")
    totals.check_last()
    numbers = _number_ports(first_seen, mark, ports or MAX_PORTS)
    if any(flows.total() > MAX_ENTRY for flows in matrices.values()):
        raise InputError("the flows are too large: a matrix must come to less than 2^63 bytes")
    labels, count = in_order(matrices), ports or max(numbers.values()) + 1

    def load(index: int) -> Matrix:
        matrix = np.zeros((count, count), np.int64)
        for (src, dst), size in matrices[labels[index]].items():
            matrix[numbers[src], numbers[dst]] += size
        return matrix

    trace = Trace(len(labels), load, labels if columns.groups or labels[1:] else None)
    trace.notes = not_used(columns.unused)
    return trace


class _Totals:
    """Tells flows from rows of totals that have their sources and destinations filled in.

    pandas' `df.sum()` makes such a row, since it adds up the ports' numbers, or joins their names.
    """

    def __init__(self, columns: Columns, *, keep: bool) -> None:
        self._columns, self._keep = columns, keep
        self._flows = self._bytes = self._subtotal = self._called_total = 0
        self._ends = [0, 0]
        self._doubt = ""

    def is_flow(self, row: Row, size: int) -> bool:
        src, dst = row.cells[self._columns.src], row.cells[self._columns.dst]
        names = row.cells[0], src, *(row.cells[at] for at in self._columns.groups)
        called = any(name[:1].isalpha() and TOTAL.fullmatch(plain(name)) for name in names)
        # Each size was rounded up, so their sum may be a little more than the total.
        slack = min(self._flows, size // 100 + 1)
        adds_up = 0 <= self._bytes - size < slack or 0 <= self._subtotal - size < slack
        if called and adds_up and not (self._called_total or self._keep):
            self._subtotal = 0
            return False
        ends = [_magnitude(end) or len(end) * end[:1].isalpha() for end in (src, dst)]
        self._doubt = ""
        self._called_total += called
        if called and self._called_total == 1 and self._flows:
            self._doubt = f"{row.place}: it is called a total, but the flows do not add up to it"
        elif adds_up and self._flows > 1 and size and any(ends) and ends == self._ends:
            self._doubt = f"{row.place}: it is the sum of the rows above"
        self._flows += 1
        self._bytes, self._subtotal = self._bytes + size, self._subtotal + size
        self._ends = [self._ends[0] + ends[0], self._ends[1] + ends[1]]
        return True

    def check_last(self) -> None:
        if self._doubt and not self._keep:
            raise InputError(f"{self._doubt}: remove it, or pass --labels none if it is a flow")


def _magnitude(value: Any) -> int | None:
    """A cell's value, if it is whole. One with a unit counts as larger than any port's number."""
    if not isinstance(value, str):
        return as_index(value)
    number, unit = split_unit(value)
    return MAX_ENTRY if unit else as_index(read_number(number))


def _units_row(row: Row | None, columns: Columns) -> str | None:
    """The size's unit, if the row under the header gives it in place of a flow."""
    if row is None or len(row.cells) <= columns.size or any(map(is_number, row.cells)):
        return None
    unit = row.cells[columns.size].strip("([ ])")
    return unit if _is_unit(unit) else None


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(f"{UNIT}|b", cell.casefold()))


def _flow_rows(rows: Iterable[Row], columns: Columns) -> Iterator[Row]:
    needed = max(columns.src, columns.dst, columns.size, *columns.groups, columns.units or 0) + 1
    for at, row in enumerate(rows):
        cells = row.cells
        if (
            cells == columns.names
            or all(map(is_blank, cells))
            or (at == 0 and _units_row(row, columns))
        ):
            continue
        if len(cells) < needed or any(cells[len(columns.names) :]):
            if TOTAL.fullmatch(plain(cells[0])):
                continue
            raise InputError(
                f"{row.place}: it has {len(cells)} cells, and the header has {len(columns.names)}"
            )
        ends = cells[columns.src], cells[columns.dst]
        if all(ends) or any(map(is_number, ends)) or not _is_total(cells):
            yield row


def _is_total(cells: list[str]) -> bool:
    return any(TOTAL.fullmatch(plain(cell)) for cell in cells)


def _section(row: Row) -> str:
    """The layer or step that comments give a flow. They may also name its rank, as `src` does."""
    section = row.section.items()
    return title_of({word: at for word, at in section if role_of(word) in ("layer", "step")})


def _label(column: str, cell: str) -> str:
    kind = plain(column).partition(" ")[0]
    if kind == "label" or (index := as_index(read_number(cell))) is None:
        return cell
    return f"{kind} {index}"


def _number_ports(places: dict[str, str], mark: DecimalMark, count: int) -> dict[str, int]:
    """A number is its own port, as is the number in gpu3. Other names are taken in order."""
    ports = {}
    numeric = any(map(is_number, places))
    cure = ": if other columns have the ports, name them with --columns" * (count == MAX_PORTS)
    for name, place in places.items():
        with naming(place):
            if is_missing(name):
                raise InputError("a flow lacks its source or its destination")
            if numeric:
                port = as_index(read_number(name, mark) or read_number(name))
                if port is None or port >= count:
                    raise InputError(f"{quoted(name)} is not a port from 0 to {count - 1}{cure}")
                ports[name] = port
    if numeric:
        return ports
    names = sorted({name.casefold() for name in places}, key=natural_key)
    if len(names) > MAX_PORTS:
        raise InputError(f"it names {len(names):,} ports, and the limit is {MAX_PORTS}")
    numbers = numbers_in(names)
    if not numbers or max(numbers) >= MAX_PORTS or "." in names[0]:  # not for addresses
        numbers = list(range(len(names)))
    return {name: numbers[names.index(name.casefold())] for name in places}
