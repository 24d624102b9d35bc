"""A matrix written as a table, among its titles, labels and totals.

Around the numbers there may be titles, comments, a first line that gives the size, and a row or a
column called Total. The diagonal may be empty, dashed, or NaN throughout; no other cell may.
A square is refused if its labels speak of layers or tokens, if its rows and columns name different
ports, or if its values look like a list of flows.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...errors import InputError
from ...model.timing import Matrix
from ..source import naming
from .hints import Hints, Misfit
from .labels import numbered_axes
from .names import is_total, labels_in, plain, role_of, title_of
from .numbers import (
    check_square,
    decimal_mark,
    is_blank,
    is_number,
    number_or_text,
    quoted,
    read_number,
    split_unit,
    to_bytes,
    to_matrix,
)
from .order import port_order
from .rows import Row


@dataclass
class _Grid:
    """The rectangle of a table that has numbers in it, from which labels are taken away."""

    places: list[str]
    cells: list[list[str]]
    #: The number, counted from 1, of the rectangle's first column in the file.
    first_column: int = 1
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    #: What stands above the row names.
    corner: str | None = None

    def take_row(self) -> None:
        self.column_names = self.cells.pop(0)
        del self.places[0]
        if self.row_names:
            self.corner = self.row_names.pop(0)

    def take_column(self, at: int) -> None:
        names = [row.pop(at) for row in self.cells]
        corner = self.column_names.pop(at) if self.column_names else None
        self.first_column += at == 0
        if any(names) and (at == 0 or not self.row_names):
            self.row_names, self.corner = names, corner


def read_grid(rows: Sequence[Row], hints: Hints, delimiter: str, *, gapped: bool = False) -> Matrix:
    """The matrix in the rows. `gapped` requires an empty diagonal, to confirm an unusual split."""
    rows = _without_units(rows, hints, delimiter)
    above, body = _find_body(rows)
    index_name = body.pop(1) if len(body) > 2 and not has_numbers(body[1]) else None
    grid = _rectangle(above, body)
    _take_labels(grid, hints, delimiter)
    check_square(len(grid.cells), len(grid.cells[0]) if grid.cells else 0)
    _heed_comments(grid, body, hints)
    if len(grid.cells) == 1 and sum(len(row.cells) for row in rows) > 1:
        raise InputError(f"{grid.places[0]}: there is no matrix, only a number among words")
    if gapped and any(row[at] for at, row in enumerate(grid.cells)):
        raise InputError("the diagonal is not empty")
    matrix = _values(grid, hints, delimiter)
    if not hints.says_matrix:
        _check_names(grid)
        _check_no_totals(matrix, grid.places[-1])
        if grid.corner and not index_name:
            _check_direction(grid.corner, rows[0].place)
    return matrix


def has_numbers(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _without_units(rows: Sequence[Row], hints: Hints, delimiter: str) -> Sequence[Row]:
    """The rows in bytes, if cells have units, as `5 MB` has. One in a title is not enough."""
    with_units = [row for row in rows if any(split_unit(cell)[1] for cell in row.cells)]
    if len(with_units) < max(1, len(rows) // 3) or not all(map(_is_sizes, with_units)):
        return rows
    cells = ((row.place, split_unit(cell)[0]) for row in rows for cell in row.cells)
    mark = hints.decimal or decimal_mark(cells, delimiter)

    def in_bytes(cell: str) -> str:
        number, unit = split_unit(cell)
        return str(to_bytes(read_number(number, mark), hints.of_cell(unit))) if unit else cell

    converted = []
    for row in rows:
        with naming(f"{row.place}, a size"):
            converted.append(row._replace(cells=[*map(in_bytes, row.cells)]))
    return converted


def _is_sizes(row: Row) -> bool:
    """Whether a row has several sizes, of which only zeros lack a unit. A label may come first."""
    cells = [split_unit(cell) for cell in row.cells]
    sizes = [bool(unit) or is_blank(number) or number == "0" for number, unit in cells]
    return all(sizes[1:]) and sum(sizes) > 1


def _census(row: Row) -> tuple[int, int]:
    """How many numbers, and how many words, a row has."""
    numbers = sum(map(is_number, row.cells))
    return numbers, sum(not is_blank(cell) for cell in row.cells) - numbers


def _find_body(rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
    """Part the rows of numbers from the prose above them, and drop the prose below."""
    censuses = [_census(row) for row in rows]
    weights = Counter(censuses)
    usual = max(weights, key=lambda census: weights[census] * census[0] ** 2, default=(0, 0))
    if not usual[0]:
        place = f"{rows[0].place}: {quoted(' '.join(rows[0].cells))}: " if rows else ""
        raise InputError(f"{place}there are no rows of numbers: the matrix is empty")
    data = [
        at
        for at, (numbers, words) in enumerate(censuses)
        if numbers > words or (numbers, words) == usual
    ]
    start, stop = data[0], data[-1] + 1
    # If rows are lacking, keep a damaged one at either end, so that the error can point to it.
    if stop - start < usual[0]:
        start -= start > 0 and _is_damaged(rows[start - 1], rows[start])
        stop += stop < len(rows) and _is_damaged(rows[stop], rows[stop - 1])
    body = list(rows[start:stop])
    if len(body) > 2 and any(map(is_total, body[-1].cells)):
        del body[-1]
    sizes = [cell for cell in body[0].cells if cell]
    if len(body) > 2 and sizes in ([str(len(body) - 1)], [str(len(body) - 1)] * 2):
        del body[0]  # a line that gives the size
    return list(rows[:start]), body


def _is_damaged(row: Row, neighbour: Row) -> bool:
    """Whether a row is like its neighbour, but has a word in place of one number."""
    numbers, words = _census(row)
    header = row.cells.count(row.cells[0]) > 1 and not is_number(row.cells[0])  # GPU 0 GPU 1
    one_off = _census(neighbour) == (numbers + 1, words - 1)
    return len(row.cells) == len(neighbour.cells) and one_off and numbers > 0 and not header


def _extent(cells: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)


def _rectangle(above: list[Row], body: list[Row]) -> _Grid:
    """Make the rows equally long, and find the header among the rows above them."""
    extents = Counter(_extent(row.cells) for row in body)
    width = max(extents, key=lambda extent: (extents[extent], extent))
    cells = [list(row.cells) for row in body]
    if len(cells[0]) == width - 1 and _same_names(cells[0], [row[0] for row in cells[1:]]):
        cells[0].insert(0, "")  # as pandas prints and R saves, with nothing above the row names
    if len(cells[-1]) == width - 1 > 0 and len(cells) > 1 and cells[-2][width - 2 :][:1] == [""]:
        cells[-1].append("")  # the end of an empty diagonal, trimmed by an editor
    for row, own in zip(body, cells, strict=True):
        if len(own) < width or _extent(own) > width:
            raise Misfit(
                f"{row.place}: it has {_extent(own)} cells where other rows have {width}, "
                "and a matrix must be square"
            )
        del own[width:]
    grid = _Grid([row.place for row in body], cells)
    grid.column_names = _header(above, cells)
    last = (grid.column_names or cells[0])[-1]
    if is_total(last) and width >= max(2, len(cells) + bool(grid.column_names)):
        for own in (*cells, grid.column_names or [""]):
            del own[-1]
    return grid


def _header(above: list[Row], cells: list[list[str]]) -> list[str] | None:
    """The row that names every column of numbers; of several, that most like the row names."""
    width = len(cells[0])
    numeric = [at for at in range(width) if any(is_number(row[at]) for row in cells)]
    labels = {plain(cell) for row in cells for cell in (row[0], row[-1]) if not is_number(cell)}
    headers = []
    for row in above[-8:]:
        cornerless = width - len(row.cells) == 1
        names = (["?"] * cornerless + row.cells)[:width]
        if len(names) == width >= _extent(row.cells) and all(names[at] for at in numeric[1:]):
            headers.append(names)
    return max(
        reversed(headers),
        key=lambda names: (len(labels.intersection(map(plain, names))), len(set(names))),
        default=None,
    )


def _same_names(top: list[str], left: list[str]) -> bool:
    return len(top) > 1 and sorted(top) == sorted(left) and len(set(top)) == len(top)


def _take_labels(grid: _Grid, hints: Hints, delimiter: str) -> None:
    """Take off the columns of words at either side, and then any labels that are numbers."""
    while len(grid.cells[0]) > 1 and not any(is_number(row[0]) for row in grid.cells):
        grid.take_column(0)
    # On the right, what starts with a digit is a damaged number, and not a label or a note.
    while len(grid.cells[0]) > 1 and not any(
        is_number(row[-1]) or row[-1][:1].isdigit() for row in grid.cells
    ):
        grid.take_column(-1)
    top, left = numbered_axes(grid.cells, grid.places[0], grid.row_names, grid.column_names, hints)
    # Labels also follow an empty corner, or a word that is the same on each row, as in "GPU 0".
    if grid.row_names and not grid.column_names:
        top |= not grid.row_names[0] and all(grid.row_names[1:])
    if delimiter == " ":
        left |= len(grid.cells) > 1 and len(set(grid.row_names or ())) == 1
    elif grid.column_names:
        left |= not grid.column_names[0] and not grid.row_names
    if top:
        grid.take_row()
    if left and grid.cells:
        grid.take_column(0)


def _heed_comments(grid: _Grid, body: Sequence[Row], hints: Hints) -> None:
    """Comments may give each row's rank, or show that the rows are of several layers."""
    rows = body[-len(grid.cells) :]
    others = [{word: at for word, at in row.section.items() if word != "rank"} for row in rows]
    for row, own in zip(rows, others, strict=True):
        if own != others[0] and not hints.says_matrix:
            raise Misfit(
                f"{row.place}: {title_of(own)!r} begins in the middle of the square: "
                "pass --axes src,dst if it is one matrix all the same"
            )
    ranks = [row.section.get("rank") for row in rows]
    if not (grid.row_names or grid.column_names) and len(set(ranks) - {None}) == len(rows):
        grid.row_names = [f"rank {rank}" for rank in ranks]


def _values(grid: _Grid, hints: Hints, delimiter: str) -> Matrix:
    rows = list(zip(grid.places, grid.cells, strict=True))
    mark = hints.decimal or decimal_mark(((p, cell) for p, row in rows for cell in row), delimiter)
    sources, destinations = port_order(grid.row_names or (), grid.column_names or (), grid.places)

    def value(cell: str) -> object:
        return None if is_blank(cell) else number_or_text(cell, mark)

    def place(src: int, dst: int) -> str:
        return f"{grid.places[sources[src]]}, column {grid.first_column + destinations[dst]}"

    values = [[value(grid.cells[row][column]) for column in destinations] for row in sources]
    return to_matrix(values, hints.unit, place)


def _check_names(grid: _Grid) -> None:
    """Refuse a square whose labels say that its rows or columns are not ports."""
    others = {"layer", "step", "token", "expert", "count", "size"}
    columns = [name for name in grid.column_names or () if role_of(name) in others]
    rows = [name for name in grid.row_names or () if {"layer", "token"} & labels_in(name).keys()]
    corner = [grid.corner] if role_of(grid.corner or "") in ("layer", "token") else []
    # A title such as "Layer 3" may happen to be as wide as the matrix.
    titled = any(map(is_number, grid.column_names or ())) or len(grid.cells) < 3
    if strangers := corner + rows[1:] + ([] if titled else columns):
        raise Misfit(
            f"{grid.places[0]}: it is square, but {quoted(strangers[0])} does not name a port: "
            "pass --axes src,dst if it is a matrix all the same"
        )


def _check_no_totals(matrix: Matrix, place: str) -> None:
    inner = matrix[:-1]
    if len(matrix) < 3 or not matrix[-1, -1]:
        return
    if (inner.sum(0) == matrix[-1]).all() and (inner[:, :-1].sum(1) == inner[:, -1]).all():
        raise InputError(
            f"{place}: the last row and column are the totals of the others: "
            "remove them, or pass --labels none if they are a port's"
        )


def _check_direction(corner: str, place: str) -> None:
    if role_of(plain(corner).partition(" ")[0]) == "dst":
        raise InputError(
            f"{place}: {quoted(corner)} suggests that the rows are destinations: "
            "pass --labels both, with --combine if they are, or name the --axes"
        )
