"""Rows that ranks have printed, in any order: `[rank2]: input_splits=[5, 7, 0, 9]`."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from .brackets import Item
from .names import RECEIVED, in_order, labels_in, numbers_in, title_of
from .numbers import quoted

_CLOCK = re.compile(r"\d+[-/]\d+(?:[-/]\d+)?|\d+:\d\d:\d\d(?:[.,]\d+)?")
#: In a title, this says that a list has an entry for each rank, and not for each expert.
BETWEEN_RANKS = re.compile(rf"split|send.?(?:count|size)|{RECEIVED.pattern}", re.IGNORECASE)


def tables_by_rank(rows: Sequence[Item]) -> list[Item] | None:
    """Tables with a row for each sending rank, or None if the titles give no ranks.

    Rows with the same other labels form a table. If a rank prints again, that starts another.
    Where ranks print both what they send and what they receive, the two must agree.
    """
    sent, received = list[Item](), list[Item]()
    for before, row in zip([None, *rows], rows, strict=False):
        kind = received if RECEIVED.search(row.title) else sent
        if before and before.place == row.place and not labels_in(row.title):
            row = row._replace(title=f"{title_of(labels_in(before.title))} {row.title}")
        kind.append(row)
    if not (sent and received):
        return _tables(sent or received)
    tables, others = _tables(sent), _tables(received) or []
    if tables and not np.array_equal([t.value for t in tables], [t.value for t in others]):
        raise InputError("what its ranks send is not what they receive: keep one kind of list")
    return tables


def _tables(rows: Sequence[Item]) -> list[Item] | None:
    """The tables in rows that are all of what is sent, or all of what is received."""
    titles = [_CLOCK.sub("", row.title) for row in rows]
    labels = [labels_in(title) for title in titles]
    ranks = _ranks(titles, labels)
    if ranks is None:
        return None
    width = len(rows[0].value)
    first = int(min(ranks) == 1 and (max(ranks) == width or "gpu" in titles[0].casefold()))
    count = width if BETWEEN_RANKS.search(titles[0]) else max(ranks) + 1 - first
    _check_one_kind(titles, ranks)

    tables: dict[tuple[int, str], dict[int, Any]] = defaultdict(dict)
    printed = Counter[tuple[str, int]]()
    for row, rank, own in zip(rows, ranks, labels, strict=True):
        name = title_of({word: number for word, number in own.items() if word != "rank"})
        if len(row.value) != width or rank - first >= count:
            raise InputError(f"{row.place}: rank {rank} does not fit a table of width {width}")
        tables[printed[name, rank], name][rank - first] = row.value
        printed[name, rank] += 1
    repeats, named = max(printed.values()) > 1, {}
    for (turn, name), table in tables.items():
        title = f"step {turn} {name}".strip() if repeats else name
        if len(table) < count:
            missing = next(rank for rank in range(count) if rank not in table)
            raise InputError(f"rank {missing} has no line" + (title and f" for {title}"))
        values = _by_sender([table[rank] for rank in range(count)], titles[0])
        named[title] = Item(title, values, rows[0].place)
    return [named[title] for title in in_order(named)]


def _check_one_kind(titles: list[str], ranks: list[int]) -> None:
    """A rank's second line starts another table, so it must be worded like the first."""
    kinds = {re.sub(r"[\W\d_]", "", title): title for title in titles}
    if len(ranks) > len(set(ranks)) and len(kinds) > 1:
        one, other, *_ = map(quoted, kinds.values())
        raise InputError(f"it has lines like {one} and lines like {other}: keep one kind")


def _by_sender(lists: list[Any], title: str) -> list[Any]:
    """The ranks' lists, transposed if their title says that they are what each rank receives."""
    if not RECEIVED.search(title):
        return lists
    if "expert" in title.casefold():
        raise InputError(
            "it counts what each rank's own experts receive, which gives no senders: "
            "join the ranks' lists into one, and pass --even-senders"
        )
    return [list(column) for column in zip(*lists, strict=True)]


def _ranks(titles: list[str], labels: list[dict[str, int]]) -> list[int] | None:
    """Each row's rank: from a label, or from the one number in which the titles differ."""
    if len({own["rank"] for own in labels if "rank" in own}) > 1:
        if not all("rank" in own for own in labels):
            raise InputError("some lists have a rank and others have none: keep one kind")
        return [own["rank"] for own in labels]
    numbers = numbers_in(titles)  # as in `row 2:`, or the `2:` of srun --label
    if numbers is None or any(own != labels[0] for own in labels):
        return None
    if max(numbers) - min(numbers) < len(set(numbers)):
        return [number - min(numbers) for number in numbers]
    if numbers != sorted(numbers):
        raise InputError("its rows are numbered out of order, with gaps: call them rank 0, rank 1")
    return None
