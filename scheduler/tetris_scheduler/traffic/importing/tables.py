"""Tables of tokens: with a header, as a labelled square, or as bare rows of numbers."""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress, islice, takewhile
from typing import Any

from ...errors import InputError
from ..formats.brackets import Item
from ..formats.comments import sections_of
from ..formats.hints import DecimalMark, Hints
from ..formats.names import TOTAL, announced, holds_text, labels_in, plain, role_of, title_of
from ..formats.numbers import decimal_mark, is_number, number_or_text, quoted
from ..formats.rows import SAMPLE_LINES, Row, Table
from ..formats.simulators import read_matrix_market, reader_for
from ..formats.tables import find_header, read_matrices
from ..formats.text import words_of
from ..source import naming
from ..trace import Trace
from .coflows import holds_coflows
from .keys import number_in
from .options import Options, holds_bytes
from .pile import Labels, Pile, Sign, whole
from .records import Walker
from .titled import add_items

#: ESFT parts a line's experts from their weights by an empty cell.
_TWO_TABS = re.compile(r"\A(?:\d+\t)++\t\d")
_SHARE = re.compile(r"0\.\d+|1\.0+|\d(?:\.\d+)?e-\d+")
_ROW_LABELS = "layer", "rank", "src", "token", "step"


def add_table(text: str, labels: Labels, walker: Walker, options: Options) -> None:
    pile, hints, flat = walker.pile, options.hints, bool(options.top_k)
    if holds_coflows(text) or (not hints.columns and (reader := reader_for(text))):
        if holds_coflows(text) or reader is not read_matrix_market:
            raise holds_bytes()
        return pile.add(labels, reader(text, Hints())[0].matrix)
    first = next(words_of(text, ",;"), ("", []))[1]
    weights = _has_weights(first) and (_TWO_TABS.match(text) or _are_shares(first))
    if not hints.columns and (weights or (flat and all(map(is_number, first)))):
        return _add_lines(text, labels, pile, weights=bool(weights))
    table = Table.sniff(text)
    header = find_header(table, hints, _is_header)
    if not hints.columns and (
        squares := _squares(table, header[0].cells if header else [], options)
    ):
        for label, matrix in squares:
            own = {"name" if squares.labels else "#": label} if len(squares) > 1 else {}
            pile.add(labels | own, matrix)
    elif header:
        _add_records(table, *header, labels, walker, hints)
    else:
        cells = ((row.place, cell) for row in table for cell in row.cells)
        mark = hints.decimal or decimal_mark(cells, table.delimiter)
        items = (
            Item(title, [number_or_text(cell, mark) for cell in row.cells], row.place)
            for title, row in _bare(iter(table), hints, pile)
        )
        add_items(items, labels, walker, options)


def _is_header(names: list[str]) -> bool:
    """Whether a row names a column of experts or counts, or several numbered ones."""
    roles = set(map(role_of, names))
    words = list(takewhile(lambda name: not is_number(name), names))
    if names[len(words) :][:2] in (["0", "1"], ["1", "2"]):  # as in a pivot: layer,rank,0,1,2
        return bool(words) and all(role_of(word) in _ROW_LABELS for word in words)
    numbered = [name for name in names if re.fullmatch(r"\D+\d+", name)]
    explained = roles != {None} or all(
        number_in(name) is not None or _column_labels(name) for name in numbered
    )
    known = {"expert", "count"} & roles or {"src", "dst"} <= roles or (numbered[1:] and explained)
    return bool(known) and words == names


def _column_labels(name: str) -> Labels:
    """The label of a column such as `layer_3` or `rank0`."""
    found = labels_in(name)
    return dict(found) if found.keys() <= {"layer", "rank"} else {}


def _squares(table: Table, header: list[str], options: Options) -> Trace | None:
    """Square tables with the senders in their rows, which may be written as any matrix may."""
    rows, hints = list(islice(table, SAMPLE_LINES)), options.hints
    if len(rows) == SAMPLE_LINES and not any(
        row.gap is not None or not any(map(is_number, row.cells[:2])) for row in rows[16:]
    ):
        return None  # too long for one square, and with nothing that could part several
    if header and (
        set(map(role_of, header)) - {None, "src", "dst", "rank"}
        or any("layer" in _column_labels(name) for name in header)
        or any(_expert_in(row.cells[0]) is not None for row in rows[-2:])
    ):
        return None
    try:
        trace = read_matrices(table, [*table], Hints(decimal=hints.decimal, labels=hints.labels))
    except InputError:
        return None
    # Eight tables of 8 ranks by 64 experts, parted by empty lines, also make a square.
    size, gaps = len(trace[0].matrix), [at for at, row in enumerate(rows) if row.gap is not None]
    blocks = list(range(0, size, options.ports or size))[1:]
    return None if blocks and len(trace) == 1 and [*filter(None, gaps)] == blocks else trace


def _expert_in(cell: str) -> int | None:
    return None if is_number(cell) else number_in(cell)


def _add_records(
    table: Table, header: Row, skipped: int, outer: Labels, walker: Walker, hints: Hints
) -> None:
    """`header` has the names that --columns gives, so the walker must not change them again."""
    names = _keys(header.cells)
    walker.keys.update(hints.renames or names)
    roles = [*map(role_of, names)]
    # A token's text may be anything, such as a comment's mark or the word "total".
    texts = [name.strip() == "-" or holds_text(name) for name in names]
    if any(texts) and table.delimiter != " ":
        table = replace(table, texts=tuple(texts))
    labelled = {name: found for name in names if (found := _column_labels(name))}
    mark = hints.decimal or _mark_of_counts(table, names)
    for place, cells, _, section in islice(table, skipped, None):
        if cells == header.cells:
            continue
        if TOTAL.fullmatch(plain(cells[0])) and not texts[0]:
            walker.pile.unused[f"the row {cells[0]}"] = None
            continue
        with naming(place):
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise InputError(f"it has {len(cells)} cells, and the header has {len(names)}")
            # Among experts' numbers, a comma parts a list and never thousands.
            record = {
                name: cell if "," in cell and role == "expert" else number_or_text(cell, mark)
                for name, role, cell in zip(names, roles, cells, strict=False)
                if name.strip() != "-"
            }
            labels = {**outer, **section} | ({} if names[0] else labels_in(cells[0]))
            if len(labelled) > 1:
                _add_wide_row(record, labelled, labels, walker)
            else:
                walker.walk_row(record, labels)


def _mark_of_counts(table: Table, names: list[str]) -> DecimalMark:
    """Where a spreadsheet splits by semicolons or tabs, `2.000` may be two thousand."""
    counts = [role_of(name) == "count" or number_in(name) is not None for name in names]
    if table.delimiter not in ";\t" or not any(counts):
        return "point"
    cells = ((row.place, cell) for row in table for cell in compress(row.cells, counts))
    return decimal_mark(cells, table.delimiter)


def _add_wide_row(
    record: dict[str, Any], labelled: dict[str, Labels], labels: Labels, walker: Walker
) -> None:
    """A row with a column for each layer or rank: an expert's counts, or a token's experts."""
    shared = {key: value for key, value in record.items() if key not in labelled}
    for key, value in list(shared.items())[:1]:
        if (expert := _expert_in(str(value))) is not None and role_of(key) in (None, "expert"):
            del shared[key]
            shared["expert"] = expert
    content = "count" if "expert" in map(role_of, shared) else "expert"
    for name, own in labelled.items():
        if content == "expert" and "rank" in own:
            raise InputError(
                f"it has a column {quoted(name)}, but its rows are not experts: name the columns "
                "with --columns, or take away its labels and name its --axes"
            )
        walker.walk_row(shared | {content: record[name]}, labels | own)


def _keys(header: list[str]) -> list[str]:
    """A different key for each column. Between a source and a destination, a size counts tokens."""
    keys = []
    for at, name in enumerate(header):
        if role_of(name) == "size" and "dst" in map(role_of, header):
            if re.search(r"byte|bit|\b[kmgt]i?b\b", plain(name)):
                raise holds_bytes()
            name = "count"
        keys.append(f"e{name}" if name.isdigit() else name + " " * header[:at].count(name))
    return keys


def _bare(rows: Iterator[Row], hints: Hints, pile: Pile) -> Iterator[tuple[str, Row]]:
    """Rows of numbers, each with its title: a comment, a line of text, or its own first cell."""
    title, above, count, gaps, section = "", None, 0, [], None
    indexed = hints.labels in ("rows", "both")
    numbered = hints.labels in ("columns", "both")
    for row in rows:
        cells = row.cells[: max(at + 1 for at, cell in enumerate(row.cells) if cell)]
        if row.section and row.section != section:
            title, section = title_of(row.section), row.section
        elif row.gap:
            title = _heading(row.gap, row.section) or title
        words = next((at for at, cell in enumerate(cells) if is_number(cell)), len(cells))
        if words == len(cells) or (words and len(cells) == 2 and labels_in(" ".join(cells))):
            title, above = " ".join(cells), row
            continue
        if not count and hints.labels != "none":
            counting = len(cells) > 2 and cells[words:] == [*map(str, range(len(cells) - words))]
            if numbered or (counting and not cells[0]):
                indexed, numbered = indexed or not cells[0], False
                continue
            if counting and not words and not hints.axes:
                raise InputError(
                    f"{row.place}: this is ambiguous: it may number the columns or be data; "
                    "pass --labels columns or --labels none"
                )
            if cells == ["0", "1"]:
                pile.assumed.append(
                    f"{row.place} was taken as data: pass --labels columns if it is pandas' header"
                )
            named = sum(map(bool, above.cells)) if above else 0
            if above and named in (len(cells), len(cells) - words) and not labels_in(title):
                raise InputError(
                    f"{above.place}: {quoted(title)} does not say what the columns hold: "
                    "name them, as in --columns layer,expert,count"
                )
        if words:
            words += role_of(cells[words - 1]) in ("layer", "rank", "token")  # as in `layer 3`
            title = " ".join(cells[:words])
            if TOTAL.fullmatch(plain(title)):
                continue
        elif indexed and cells[0] != str(count):
            raise InputError(f"{row.place}: its rows are not numbered from 0: pass --columns")
        if count and not words and (title or row.gap is not None) and not labels_in(title):
            gaps.append(count)
        yield title, row._replace(cells=cells[words or indexed :])
        title, count = "", count + 1
    if gaps and gaps[0] > 2 and [*gaps, count] == [*range(gaps[0], count + 1, gaps[0])]:
        raise InputError(
            f"it is ambiguous what its {len(gaps) + 1} equal blocks stand for: "
            "put a comment such as `# layer 3` above each, or join them"
        )


def _heading(comment: str, section: Mapping[str, int]) -> str:
    """A comment that changes no section is a title, unless it only mentions a label in passing."""
    passing = section or (labels_in(comment).keys() - {"layer"} and not announced(comment))
    return "" if passing else comment


def _has_weights(words: list[str]) -> bool:
    """Whether a line has experts' numbers and then as many other numbers, as ESFT logs a prompt."""
    ids, weights = words[: len(words) // 2], words[len(words) // 2 :]
    return 0 < len(ids) == len(weights) and all(map(str.isdigit, ids))


def _are_shares(words: list[str]) -> bool:
    """Whether the second half of a line is all fractions from 0 to 1."""
    return all(map(_SHARE.fullmatch, words[len(words) // 2 :]))


def _add_lines(text: str, outer: Labels, pile: Pile, *, weights: bool) -> None:
    """Lines that may be far longer than a table's."""
    changes, labels = deque(sections_of(text).items()), outer
    tabbed = bool(_TWO_TABS.match(text))
    for place, words in words_of(text, ",;"):
        while changes and changes[0][0] <= int(place.removeprefix("line ")):
            labels = outer | changes.popleft()[1]
        with naming(place):
            if weights and not (_has_weights(words) and (tabbed or _are_shares(words))):
                raise InputError("it does not have a weight for each expert: it may be cut off")
            values = [whole(number_or_text(w)) for w in words[: len(words) // (1 + weights)]]
            pile.add(labels, values, *(("expert", Sign.LINES) if weights else ()))
