"""Whether a table's first row and first column hold ports' numbers, or bytes."""

from collections.abc import Sequence

from ...errors import InputError
from ...fabric import MAX_PORTS
from ..source import naming
from .columns import check_not_flows
from .hints import Hints, Labels
from .numbers import as_index, is_blank, is_number, read_number

Cells = Sequence[Sequence[str]]
Names = Sequence[str] | None


def numbered_axes(
    cells: Cells, place: str, row_names: Names, column_names: Names, hints: Hints
) -> tuple[bool, bool]:
    """Whether the first row, and the first column, hold ports' numbers and not bytes.

    The names are labels in words that have been taken off `cells` already.
    """
    extra_rows = len(cells) - len(cells[0])
    if told := hints.labels:
        top, left = told in ("columns", "both"), told in ("rows", "both") and not row_names
        return top and extra_rows + left > 0 and not (column_names and not extra_rows), left
    if extra_rows == 1 and len(cells[0]) > 1:
        return _extra_row_is_labels(cells, place, row_names), False
    if extra_rows == -1 and len(cells) > 1:
        return False, _extra_column_is_labels(cells, place, row_names, column_names)
    if extra_rows == 0 and len(cells) > 2:
        if not row_names and _numbered_both_ways(cells, place):
            return True, True
        _check_all_bytes(cells, place, row_names, column_names, hints)
    return False, False


def _extra_row_is_labels(cells: Cells, place: str, row_names: Names) -> bool:
    """In a table with one row too many, whether the first row numbers the columns."""
    top = cells[0]
    if row_names and (_counts_from(top, 0, 1) or not row_names[0]):
        return True
    if _counts_from(top, 0) and (len(top) > 2 or _has_large_entry(cells)):
        if len(top) > 2:
            _check_edge([row[0] for row in cells[1:]], cells, place, cure="columns")
        return True
    if _like_ports(top):
        raise _doubt(place, "not square, unless this row numbers the ports", "columns")
    return False


def _extra_column_is_labels(
    cells: Cells, place: str, row_names: Names, column_names: Names
) -> bool:
    """In a table with one column too many, whether the first column numbers the rows."""
    left = [row[0] for row in cells]
    if column_names and (_counts_from(left, 0, 1) or not column_names[0]):
        return True
    if _counts_from(left, 0) and (len(left) > 2 or row_names):
        return True
    if _like_ports(left):
        raise _doubt(place, "not square, unless its first column numbers the ports", "rows")
    return False


def _numbered_both_ways(cells: Cells, place: str) -> bool:
    """In a square table, whether the first row and the first column both number the ports."""
    top, left = cells[0][1:], [row[0] for row in cells[1:]]
    ports = sorted(_indices(top))
    same = ports == sorted(_indices(left)) and len(set(ports)) == len(top)
    counted = same and ports[0] <= 1 and ports[-1] - ports[0] == len(top) - 1
    may_be_labels = "ambiguous: its first row and column may number the ports"
    if is_number(cells[0][0]):
        if counted and _like_ports(top) and _has_large_entry(cells):
            raise _doubt(place, may_be_labels, "both")
        return False
    # A symmetric matrix with an empty diagonal also has a first row like its first column.
    if all(is_blank(row[at]) for at, row in enumerate(cells)):
        if counted and (ports[0] == 0 or _has_large_entry(cells)):
            return True
        if same and _like_ports(top):
            raise _doubt(place, may_be_labels, "both")
        return False
    if not same and _like_ports(top) and _like_ports(left):
        raise _doubt(place, "ambiguous: its rows and columns seem to name different ports", "both")
    return same


def _check_all_bytes(
    cells: Cells, place: str, row_names: Names, column_names: Names, hints: Hints
) -> None:
    """Refuse a square that may be a list of flows, or whose unnamed edge may be labels."""
    if not row_names and not hints.axes:
        with naming(place):
            check_not_flows(cells, "--labels none")
    if not row_names and (column_names or len(cells) > 3):
        _check_edge([row[0] for row in cells], cells, place)
    if not column_names and (row_names or len(cells) > 3):
        _check_edge(cells[0], cells, place)


def _check_edge(edge: Sequence[str], cells: Cells, place: str, cure: Labels = "none") -> None:
    """Refuse an edge that counts like labels: the table may have lost a row or a column."""
    if _counts_from(edge, 0) and _has_large_entry(cells):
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


def _counts_from(cells: Sequence[str], *starts: int) -> bool:
    """Whether the cells count up in ones, from one of `starts`."""
    return _indices(cells) in [list(range(start, start + len(cells))) for start in starts]


def _like_ports(cells: Sequence[str]) -> bool:
    """Whether the cells rise, and are small enough to be ports' numbers."""
    indices = _indices(cells)
    return bool(indices) and indices == sorted(set(indices)) and indices[-1] <= MAX_PORTS


def _has_large_entry(cells: Cells) -> bool:
    """Whether some entry is so large that a row of 0, 1, 2 is out of place beside it."""
    values = (read_number(c) or read_number(c, "comma") for row in cells for c in row)
    least = max(100, 4 * len(cells) ** 2)
    return any(value and value == value and value >= least for value in values)
