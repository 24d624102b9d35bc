"""Tables of tokens with no header: rows of numbers, and the titles among them."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from ...errors import InputError
from ..formats.brackets import Item
from ..formats.hints import Hints
from ..formats.names import is_total, labels_in, role_of, title_of
from ..formats.numbers import decimal_mark, is_number, number_or_text, quoted
from ..formats.rows import Row, Table
from .pile import Pile
from .titled import is_note


class _Line(NamedTuple):
    """A row of numbers, and what stands before them."""

    row: Row
    #: How many cells of text come before the numbers.
    words: int
    #: The comment or the line of text just above, if there is one.
    title: str
    #: The latest line of text.
    above: Row | None


def bare_rows(table: Table, hints: Hints, pile: Pile) -> Iterator[Item]:
    """Each row's numbers, with its title: a comment, a line of text, or its own first cells."""
    cells = ((row.place, cell) for row in table for cell in row.cells)
    mark = hints.decimal or decimal_mark(cells, table.delimiter)
    lines, indexed = _below_column_numbers(_lines(table), hints, pile)
    count, gaps = 0, []
    for row, words, title, _ in lines:
        if words:
            words += role_of(row.cells[words - 1]) in ("layer", "rank", "token")  # as in `layer 3`
            title = " ".join(row.cells[:words])
            if is_total(title):
                continue
        elif indexed and row.cells[0] != str(count):
            raise InputError(f"{row.place}: its rows are not numbered from 0: pass --columns")
        elif count and (title or row.gap is not None) and not labels_in(title):
            gaps.append(count)
        numbers = [number_or_text(cell, mark) for cell in row.cells[words or indexed :]]
        yield Item(title, numbers, row.place)
        count += 1
    _check_no_equal_blocks(gaps, count)


def _lines(table: Table) -> Iterator[_Line]:
    title, above, section = "", None, None
    for row in table:
        if row.section and row.section != section:
            title, section = title_of(row.section), row.section
        elif row.gap and not (row.section or is_note(row.gap)):
            title = row.gap
        cells = row.cells[: max(at + 1 for at, cell in enumerate(row.cells) if cell)]
        words = next((at for at, cell in enumerate(cells) if is_number(cell)), len(cells))
        if words == len(cells) or (words and len(cells) == 2 and labels_in(" ".join(cells))):
            title, above = " ".join(cells), row
        else:
            yield _Line(row._replace(cells=cells), words, title, above)
            title = ""


def _below_column_numbers(
    lines: Iterator[_Line], hints: Hints, pile: Pile
) -> tuple[Iterator[_Line], bool]:
    """The lines without pandas' header of 0, 1, 2, and whether each begins with its own number."""
    indexed = hints.labels in ("rows", "both")
    if hints.labels == "none" or not (first := next(lines, None)):
        return lines, indexed
    cornered = not first.row.cells[0]
    if hints.labels in ("columns", "both") or (cornered and _counts_up(first)):
        indexed |= cornered
        if not (second := next(lines, None)):
            return lines, indexed
        first = second._replace(title=second.title or first.title)
    _check_first_line(first, hints, pile)
    return chain([first], lines), indexed


def _counts_up(line: _Line) -> bool:
    numbers = line.row.cells[line.words :]
    return len(line.row.cells) > 2 and numbers == [*map(str, range(len(numbers)))]


def _check_first_line(line: _Line, hints: Hints, pile: Pile) -> None:
    """Refuse a table whose first row, or the line above it, may be a header."""
    (place, cells, *_), words, title, above = line
    if _counts_up(line) and not (words or hints.axes):
        raise InputError(
            f"{place}: this is ambiguous: it may number the columns or be data; "
            "pass --labels columns or --labels none"
        )
    if cells == ["0", "1"]:  # too usual a pair of experts to refuse
        pile.assumed.append(
            f"{place} was taken as data: pass --labels columns if it is pandas' header"
        )
    names = sum(map(bool, above.cells)) if above else 0
    if above and names in (len(cells), len(cells) - words) and not labels_in(title):
        raise InputError(
            f"{above.place}: {quoted(title)} does not say what the columns hold: "
            "name them, as in --columns layer,expert,count"
        )


def _check_no_equal_blocks(gaps: list[int], rows: int) -> None:
    """Empty lines at regular places part something, and nothing says what."""
    if gaps and gaps[0] > 2 and [*gaps, rows] == [*range(gaps[0], rows + 1, gaps[0])]:
        raise InputError(
            f"it is ambiguous what its {len(gaps) + 1} equal blocks stand for: "
            "put a comment such as `# layer 3` above each, or join them"
        )
