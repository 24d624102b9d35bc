"""What a table holds: a list of flows, a matrix, or several matrices one after another."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice

from ...errors import InputError
from ...fabric import MAX_PORTS
from ..source import naming
from ..trace import Trace
from .columns import UNNAMED, find_columns, size_column
from .comments import leading_comments
from .flows import read_flows
from .grid import has_numbers, read_grid
from .hints import Hints
from .names import role_of
from .numbers import is_number, quoted, read_number, split_unit
from .rows import DELIMITERS, Row, Table, split, too_wide
from .simulators import read_matrix_market, reader_for
from .text import SAMPLE_LINES


def read_table(text: str, hints: Hints) -> Trace:
    """The evidence, strongest first: a signature, a header, a square shape, the values' range."""
    read = reader_for(text)
    if read is read_matrix_market and hints.columns:
        raise InputError(
            "it is a Matrix Market file, which says what its columns are: drop --columns"
        )
    if read is read_matrix_market or (read and not hints.columns and hints.labels is None):
        return read(text, hints)
    table = Table.sniff(text)
    for row in islice(table, 16):
        if sum(map(is_number, row.cells)) > 2 * MAX_PORTS:  # well past any labels and totals
            raise too_wide(row.place)
    if header := find_header(table, hints, _names_ends):
        (place, names, *_), skipped = header
        with naming(place):
            columns = find_columns(names, required=True)
        assert columns
        return read_flows(lambda: islice(table, skipped, None), columns, hints, table.delimiter)
    rows = list(table)
    try:
        return read_matrices(table, rows, hints)
    except InputError:
        if hints.axes or len(rows) < 4 or not (flows := _unnamed_flows(rows)):
            raise
    return read_flows(lambda: flows, UNNAMED, hints, table.delimiter)


def read_matrices(table: Table, rows: Sequence[Row], hints: Hints) -> Trace:
    """One matrix; or else several; or else one whose blanks must be split in another way."""
    try:
        return Trace.of([read_grid(rows, hints, table.delimiter)])
    except InputError:
        if stack := _read_stack(rows, hints, table.delimiter):
            return stack
        for other in table.alternatives():
            with suppress(InputError):
                gapped = other.delimiter == " "
                return Trace.of([read_grid(list(other), hints, other.delimiter, gapped=gapped)])
        raise


def find_header(
    table: Table, hints: Hints, is_header: Callable[[list[str]], bool]
) -> tuple[Row, int] | None:
    """The columns' names, from the file or from --columns, and how many rows precede the data."""
    rows = list(islice(table, SAMPLE_LINES))
    if hints.columns and not hints.renames:
        return Row("--columns", list(hints.columns)), _rows_above(table, rows, len(hints.columns))
    for at, row in enumerate(rows):
        below = rows[at + 1 :]
        names = hints.renamed(_over_index(row.cells, below, table.delimiter))
        if sum(map(bool, names)) == 1 and below and any(below[0].cells[1:]):
            continue  # a title, such as "Tokens per expert"
        # Split by spaces, a title may look like a header: "Bytes from source to destination".
        if (table.delimiter != " " or _heads(names, below)) and is_header(names):
            for above in rows[:at]:
                if len(above.cells) == len(names) and all(map(is_number, above.cells)):
                    raise InputError(f"{above.place}: it is a row of data above the header")
            hints.check_renames(row.cells)
            return Row(row.place, names), at + 1
    # numpy.savetxt writes its header as a comment, and not always with the rows' delimiter.
    for number, comment in reversed(list(leading_comments(table.text))):
        for delimiter in DELIMITERS:
            names = hints.renamed(split(comment.rpartition(":")[2], delimiter))
            if is_header(names) and _heads(names, rows):
                return Row(f"line {number}", names), 0
    if hints.columns:
        raise InputError(
            "no header has the columns that --columns renames, and all others that are needed: "
            "name each in turn, as in --columns src,dst,bytes,-"
        )
    return None


def _names_ends(names: list[str]) -> bool:
    return {"src", "dst"} <= set(map(role_of, names)) and not any(map(is_number, names))


def _heads(names: list[str], below: Sequence[Row]) -> bool:
    """Whether a line names each cell of the next row, and is not a note such as "src to dst"."""
    fits = not below or len(below[0].cells) == len(names)
    return fits and bool({"size", "count", "expert"} & set(map(role_of, names)))


def _rows_above(table: Table, rows: Sequence[Row], width: int) -> int:
    """How many titles, headers and counts of rows stand above the first row of data."""
    for at, (place, cells, *_) in enumerate(rows):
        numbers = sum(is_number(split_unit(cell)[0]) for cell in cells)
        if numbers == len(cells) == 1 < width:
            if read_number(cells[0]) != (below := sum(1 for _ in table) - at - 1):
                raise InputError(f"{place}: it promises {quoted(cells[0])} rows, but has {below:,}")
        elif numbers and (is_number(cells[0]) or len(cells) == width):
            if len(cells) < width or any(cells[width:]):
                raise InputError(f"{place}: it has {len(cells)} cells, and --columns names {width}")
            return at
    return len(rows)


def _over_index(names: list[str], rows: Sequence[Row], delimiter: str) -> list[str]:
    """A header, with a name added for the index if the table is as pandas prints it."""
    indexed = all(
        len(row.cells) == len(names) + 1 and row.cells[0] == str(at) for at, row in enumerate(rows)
    )
    return ["", *names] if delimiter == " " and rows and indexed else names


def _unnamed_flows(rows: list[Row]) -> list[Row] | None:
    """The rows, if each is two port numbers and a size. A line above may count them."""
    if rows[0].cells == [str(len(rows) - 1)]:
        rows = rows[1:]
    if len(rows) < 4 or any(len(row.cells) != 3 or not is_number(row.cells[0]) for row in rows):
        return None
    if size_column([row.cells for row in rows]) != 2:
        return None
    if rows[0].cells[0] == rows[0].cells[1] != "0" and rows[0].cells[2] == str(len(rows) - 1):
        raise InputError(
            f"{rows[0].place}: this is ambiguous: it may be a flow, or give the matrix's size; "
            "pass --columns src,dst,bytes if it is a flow, and otherwise remove it or restore "
            "the %%MatrixMarket line"
        )
    return rows


def _read_stack(rows: Sequence[Row], hints: Hints, delimiter: str) -> Trace | None:
    """Matrices parted by empty lines, comments or titles, if the first of them is whole."""
    blocks = _blocks(rows)
    first = list(islice(blocks, 2))
    try:
        if len(first) < 2 or len(read_grid(first[0], hints, delimiter)) < 2:
            return None
    except InputError:
        return None
    matrices, titles = [], []
    for block in chain(first, blocks):
        with naming(f"the matrix at {block[0].place}"):
            matrices.append(read_grid(block, hints, delimiter))
        titled = _is_title(block[0])
        titles.append(" ".join(block[0].cells).strip(" :") if titled else block[0].gap or "")
    return Trace.of(matrices, titles)


def _blocks(rows: Sequence[Row]) -> Iterator[list[Row]]:
    block: list[Row] = []
    numeric_rows = 0
    for row in rows:
        if numeric_rows > 1 and (row.gap is not None or _is_title(row) or not has_numbers(row)):
            yield block
            block, numeric_rows = [], 0
        block.append(row)
        numeric_rows += has_numbers(row) and not _is_title(row)
    if numeric_rows:
        yield block


def _is_title(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell]
    return len(cells) <= 2 and not is_number(cells[0]) and row.cells[: len(cells)] == cells
