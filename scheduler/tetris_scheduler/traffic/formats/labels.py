"""A matrix's labels: telling ports' numbers from bytes, and pairing rows with columns."""

from collections.abc import Sequence

from ...errors import InputError
from ...fabric import MAX_PORTS
from ..source import naming
from .flows import check_not_flows
from .hints import Hints, Labels
from .names import numbers_in
from .numbers import as_index, is_blank, is_number, quoted, read_number

Cells = Sequence[Sequence[str]]
Names = Sequence[str] | None


def numbered_axes(
    cells: Cells, place: str, row_names: Names, column_names: Names, hints: Hints
) -> tuple[bool, bool]:
    """Whether the first row, and the first column, hold ports' numbers and not bytes."""
    extra_rows = len(cells) - len(cells[0])
    if told := hints.labels:
        top, left = told in ("columns", "both"), told in ("rows", "both") and not row_names
        return top and extra_rows + left > 0 and not (column_names and not extra_rows), left
    first_row, first_column = list(cells[0]), [row[0] for row in cells]
    if extra_rows == 1 and len(first_row) > 1:
        named = row_names and (_counts(first_row, 1) or not row_names[0])
        if named or (_counts(first_row, 0) and (len(first_row) > 2 or _dwarfs(cells))):
            if not row_names and len(first_row) > 2:
                _check_edge(first_column[1:], cells, place, cure="columns")
            return True, False
        if _like_ports(first_row):
            raise _doubt(place, "not square, unless this row numbers the ports", "columns")
    elif extra_rows == -1 and len(first_column) > 1:
        named = column_names and (_counts(first_column, 1) or not column_names[0])
        if named or (_counts(first_column, 0) and (len(cells) > 2 or row_names or column_names)):
            return False, True
        if _like_ports(first_column):
            raise _doubt(place, "not square, unless its first column numbers the ports", "rows")
    elif extra_rows == 0 and len(cells) > 2 and row_names:
        if not column_names:
            _check_edge(first_row, cells, place)
    elif extra_rows == 0 and len(cells) > 2:
        if _numbered_both_ways(cells, place):
            return True, True
        if not hints.axes:
            with naming(place):
                check_not_flows(cells, "--labels none")
        if len(cells) > 3 or column_names:
            _check_edge(first_column, cells, place)
        if len(cells) > 3 and not column_names:
            _check_edge(first_row, cells, place)
    return False, False


def port_order(
    row_names: Names, column_names: Names, places: Sequence[str]
) -> tuple[list[int], list[int]]:
    """Which row, and which column, belongs to each port in turn."""
    natural = list(range(len(places)))
    rows, columns = ([_key(name) for name in names or ()] for names in (row_names, column_names))
    by_row, by_column = _numeric_order(rows), _numeric_order(columns)
    if not rows or not columns:
        # Ranks print their rows in any order, as `rank2` or `2:`, but each row is in order.
        if by_row and ("rank" in rows[0] or rows[0].endswith(":")):
            return by_row, natural
        if (by_row or by_column or natural) != natural:
            raise InputError(
                f"{places[0]}: the {'rows' if rows else 'columns'} are out of numeric order, and "
                f"the {'columns' if rows else 'rows'} have no labels: label both"
            )
        return natural, natural
    if len(set(rows)) == len(rows) and set(rows) == set(columns):
        order = by_row or natural
        return order, [columns.index(rows[at]) for at in order]
    if by_row and by_column and sorted(numbers_in(rows) or ()) == sorted(numbers_in(columns) or ()):
        return by_row, by_column
    for at, name in enumerate(rows):
        if name in columns and columns[at] != name:
            raise InputError(
                f"{places[at]}: the rows and columns name different ports, "
                f"so that {quoted(name)} is not on the diagonal"
            )
    return by_row or natural, by_column or natural


def _numbered_both_ways(cells: Cells, place: str) -> bool:
    corner, top, left = cells[0][0], list(cells[0][1:]), [row[0] for row in cells[1:]]
    numbers = [_indices(top), _indices(left)]
    same = bool(numbers[0]) and sorted(numbers[0]) == sorted(numbers[1])
    same = same and len(set(numbers[0])) == len(top)
    counted = same and sorted(numbers[0]) in (list(range(n, n + len(top))) for n in (0, 1))
    if is_number(corner):
        if counted and _like_ports(top) and _dwarfs(cells):
            raise _doubt(place, "ambiguous: its first row and column may number the ports", "both")
        return False
    # A symmetric matrix with an empty diagonal also has a first row like its first column.
    if is_blank(corner) and all(is_blank(row[at]) for at, row in enumerate(cells)):
        if counted and (0 in numbers[0] or _dwarfs(cells)):
            return True
        if same and _like_ports(top):
            raise _doubt(place, "ambiguous: its first row and column may number the ports", "both")
        return False
    if not same and _like_ports(top) and _like_ports(left):
        raise _doubt(place, "ambiguous: its rows and columns seem to name different ports", "both")
    return same


def _check_edge(edge: Sequence[str], cells: Cells, place: str, cure: Labels = "none") -> None:
    """Refuse a square that would be left by losing a row or a column, and keeping the labels."""
    if _counts(edge, 0) and _dwarfs(cells):
        raise InputError(
            f"{place}: this is ambiguous: the first row or column counts 0, 1, 2 like labels, "
            f"but then the rest is not square; pass --labels {cure} if it is bytes"
        )


def _doubt(place: str, cause: str, labels: Labels) -> InputError:
    return InputError(
        f"{place}: the matrix is {cause}; if so pass --labels {labels}"
        + (", and otherwise --labels none" if labels == "both" else "")
    )


def _indices(cells: Sequence[str]) -> list[int]:
    """The cells as whole numbers, or nothing unless all of them are."""
    indices = [at for cell in cells if (at := as_index(read_number(cell))) is not None]
    return indices if len(indices) == len(cells) else []


def _counts(cells: Sequence[str], start: int) -> bool:
    """Whether the cells count up from 0, or from any number up to `start`."""
    indices = _indices(cells)
    return any(indices == list(range(at, at + len(cells))) for at in range(start + 1))


def _like_ports(cells: Sequence[str]) -> bool:
    indices = _indices(cells)
    return bool(indices) and indices == sorted(set(indices)) and indices[-1] <= MAX_PORTS


def _dwarfs(cells: Cells) -> bool:
    """Whether some entry is so large that a row of 0, 1, 2 is out of place beside it."""
    values = (read_number(c) or read_number(c, "comma") for row in cells for c in row)
    least = max(100, 4 * len(cells) ** 2)
    return any(value and value == value and value >= least for value in values)


def _key(name: str) -> str:
    index = as_index(read_number(name))
    return " ".join(name.casefold().split()) if index is None else str(index)


def _numeric_order(names: Sequence[str]) -> list[int] | None:
    """The order of names such as gpu2, gpu0 and gpu1, whose numbers leave no gaps."""
    numbers = numbers_in(names)
    if not numbers or sorted(numbers) != list(range(min(numbers), min(numbers) + len(names))):
        return None
    return sorted(range(len(names)), key=numbers.__getitem__)
