"""Lists of flows: a source, a destination and a size on each row."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import numpy as np

from ...errors import InputError
from ...fabric import MAX_PORTS
from ...model.timing import Matrix
from ..limits import MAX_ENTRY
from ..source import naming
from ..trace import Trace, not_used
from .columns import Columns, magnitude
from .hints import DecimalMark, Hints
from .names import UNIT, in_order, is_total, natural_key, numbers_in, plain, role_of, title_of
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
        size = _size(row, columns, hints, mark, scale)
        if totals.is_flow(row, size):
            pair = row.cells[columns.src], row.cells[columns.dst]
            for name in pair:
                first_seen.setdefault(name, row.place)
            matrices[_matrix_label(row, columns)][pair] += size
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


def _size(row: Row, columns: Columns, hints: Hints, mark: DecimalMark, scale: Fraction) -> int:
    """A flow's bytes. Its unit is in its cell, or in a column of units, or else is `scale`."""
    cell = row.cells[columns.size]
    if row.cells[columns.src] == row.cells[columns.dst] and is_blank(cell):
        return 0
    try:
        number, unit = split_unit(cell)
        if unit:
            scale = hints.of_cell(unit)
        elif columns.units is not None and _is_unit(row.cells[columns.units]):
            scale = hints.in_unit(row.cells[columns.units]).unit
        value = read_number(number, mark)
        return to_bytes(cell if value is None else value, scale)
    except InputError as error:
        raise InputError(f"{row.place}: the size {error}") from None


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
        called = any(name[:1].isalpha() and is_total(name) for name in names)
        # Each size was rounded up, so their sum may be a little more than the total.
        slack = min(self._flows, size // 100 + 1)
        adds_up = 0 <= self._bytes - size < slack or 0 <= self._subtotal - size < slack
        if called and adds_up and not (self._called_total or self._keep):
            self._subtotal = 0
            return False
        # What `df.sum()` adds up: a port's number, or the length of its name.
        ends = [magnitude(end) or len(end) * end[:1].isalpha() for end in (src, dst)]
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


def _units_row(row: Row | None, columns: Columns) -> str | None:
    """The size's unit, if the row under the header gives it in place of a flow."""
    if row is None or len(row.cells) <= columns.size or any(map(is_number, row.cells)):
        return None
    unit = row.cells[columns.size].strip("([ ])")
    return unit if _is_unit(unit) else None


def _is_unit(cell: str) -> bool:
    return bool(re.fullmatch(f"{UNIT}|b", cell.casefold()))


def _flow_rows(rows: Iterable[Row], columns: Columns) -> Iterator[Row]:
    """The rows, but for blanks, repeated headers, a row of units, and totals that lack a port."""
    needed = max(columns.src, columns.dst, columns.size, *columns.groups, columns.units or 0) + 1
    for at, row in enumerate(rows):
        cells = row.cells
        heading = cells == columns.names or (at == 0 and _units_row(row, columns))
        if heading or all(map(is_blank, cells)):
            continue
        if len(cells) < needed or any(cells[len(columns.names) :]):
            if is_total(cells[0]):
                continue
            raise InputError(
                f"{row.place}: it has {len(cells)} cells, and the header has {len(columns.names)}"
            )
        ends = cells[columns.src], cells[columns.dst]
        if all(ends) or any(map(is_number, ends)) or not any(map(is_total, cells)):
            yield row


def _matrix_label(row: Row, columns: Columns) -> str:
    """Which matrix a flow is in: by its columns, or else by the layer or step in a comment."""
    if columns.groups:
        return " ".join(_label(columns.names[at], row.cells[at]) for at in columns.groups)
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
