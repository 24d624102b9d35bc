"""Tables of tokens whose header names the columns. Each row is a record."""

import re
from dataclasses import replace
from itertools import compress, islice, takewhile
from typing import Any

from ...errors import InputError
from ..formats.hints import DecimalMark, Hints
from ..formats.names import holds_text, is_total, labels_in, plain, role_of
from ..formats.numbers import decimal_mark, is_number, number_or_text, quoted
from ..formats.rows import Row, Table
from ..source import naming
from .keys import number_in
from .options import holds_bytes
from .pile import Labels
from .records import Walker

_ROW_LABELS = "layer", "rank", "src", "token", "step"


def is_header(names: list[str]) -> bool:
    """Whether a row names a column of experts or counts, or several numbered ones."""
    roles = set(map(role_of, names))
    words = list(takewhile(lambda name: not is_number(name), names))
    if names[len(words) :][:2] in (["0", "1"], ["1", "2"]):  # as in a pivot: layer,rank,0,1,2
        return bool(words) and all(role_of(word) in _ROW_LABELS for word in words)
    numbered = [name for name in names if re.fullmatch(r"\D+\d+", name)]
    explained = roles != {None} or all(
        number_in(name) is not None or column_labels(name) for name in numbered
    )
    known = {"expert", "count"} & roles or {"src", "dst"} <= roles or (numbered[1:] and explained)
    return bool(known) and words == names


def column_labels(name: str) -> Labels:
    """The label of a column such as `layer_3` or `rank0`."""
    found = labels_in(name)
    return dict(found) if found.keys() <= {"layer", "rank"} else {}


def expert_in(cell: str) -> int | None:
    return None if is_number(cell) else number_in(cell)


def add_records(
    table: Table, header: Row, skipped: int, outer: Labels, walker: Walker, hints: Hints
) -> None:
    """`header` has the names that --columns gives, so the walker must not change them again."""
    names = _keys(header.cells)
    walker.keys.update(hints.renames or names)
    # A token's text may be anything, such as a comment's mark or the word "total".
    texts = tuple(name.strip() == "-" or holds_text(name) for name in names)
    if any(texts) and table.delimiter != " " and texts != table.texts:
        table = replace(table, texts=texts)  # a new table finds its sections again
    labelled = {name: found for name in names if (found := column_labels(name))}
    mark = hints.decimal or _mark_of_counts(table, names)
    for place, cells, _, section in islice(table, skipped, None):
        if cells == header.cells:
            continue
        if is_total(cells[0]) and not texts[0]:
            walker.pile.unused[f"the row {cells[0]}"] = None
            continue
        with naming(place):
            record = _record(names, cells, mark)
            labels = {**outer, **section} | ({} if names[0] else labels_in(cells[0]))
            if len(labelled) > 1:
                _add_wide_row(record, labelled, labels, walker)
            else:
                walker.walk_row(record, labels)


def _record(names: list[str], cells: list[str], mark: DecimalMark) -> dict[str, Any]:
    if len(cells) < len(names) or any(cells[len(names) :]):
        raise InputError(f"it has {len(cells)} cells, and the header has {len(names)}")
    # Among experts' numbers, a comma parts a list and never thousands.
    return {
        name: cell if "," in cell and role_of(name) == "expert" else number_or_text(cell, mark)
        for name, cell in zip(names, cells, strict=False)
        if name.strip() != "-"
    }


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
        if (expert := expert_in(str(value))) is not None and role_of(key) in (None, "expert"):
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
