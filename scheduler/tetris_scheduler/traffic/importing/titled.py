"""Lists under titles, as in a log: `layer 3: [[0, 5], [2, 1]]`."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from ..formats.brackets import Item, depth
from ..formats.names import announced, labels_in
from ..formats.prints import BETWEEN_RANKS, tables_by_rank
from ..source import naming
from .keys import meaning
from .options import Options
from .pile import Labels, Pile, Sign
from .records import Walker


def add_items(
    items: Iterator[Item], outer: Labels, walker: Walker, options: Options, sign: Sign = Sign.NONE
) -> None:
    first = list(islice(items, 2))
    items = chain(first, items)
    if _may_be_printed_by_ranks(first, outer, walker.pile, options):
        rows = list(items)
        if _add_tables_by_rank(rows, outer, walker.pile):
            return
        items = iter(rows)
    for (_, value, place), labels, key in _labelled(items, first, outer, walker.pile):
        with naming(place):
            if sign is not Sign.NONE:
                walker.pile.add(labels, value, "", sign)
            elif options.columns and depth(value) in (1, 2):
                walker.walk_nameless_rows(value if depth(value) == 2 else [value], labels)
            else:
                walker.walk(value, labels, key)


def _all_titled(first: list[Item]) -> bool:
    return len(first) == 2 and all(item.title for item in first)


def _may_be_printed_by_ranks(
    first: list[Item], outer: Labels, pile: Pile, options: Options
) -> bool:
    if not _all_titled(first) or depth(first[0].value) != 1:
        return False
    if meaning(_key(first[0].title))[0] == "expert":
        return False
    # A title's bare number is a rank only if nothing else says what the rows are.
    told = "rank" in outer or pile.lone_rank is not None or options.axes or options.even_senders
    return "rank" in labels_in(first[0].title) or not (told or options.top_k)


def _add_tables_by_rank(rows: list[Item], outer: Labels, pile: Pile) -> bool:
    """False if the titles turn out to give no ranks."""
    tables = tables_by_rank(rows) if all(depth(row.value) == 1 for row in rows) else None
    sign = Sign.SPLITS if BETWEEN_RANKS.search(rows[0].title) else Sign.BY_RANK
    for table in tables or ():
        pile.add(outer | labels_in(table.title), table.value, "count", sign)
    return bool(tables)


def _labelled(
    items: Iterator[Item], first: list[Item], outer: Labels, pile: Pile
) -> Iterator[tuple[Item, Labels, str]]:
    """Each item with its labels and its key. Those of a title hold until the next title."""
    named = _all_titled(first) and depth(first[0].value) > 1 and first[0].title != first[1].title
    both_ways = {meaning(_key(item.title))[1] for item in first} == {Sign.SPLITS, Sign.RECEIVED}
    labels, key = outer, ""
    for item in items:
        title = item.title
        if both_ways and meaning(_key(title))[1] is Sign.RECEIVED:
            pile.unused[_key(title)] = None
            continue
        if len(first) == 1 and is_note(title):
            title = _key(title)
        if title and isinstance(item.value, dict):
            labels = outer | labels_in(title)
        elif title:
            key = _key(title)
            if re.fullmatch("[0-9]{1,18}", title):
                labels = outer | {"#": int(title)}
            elif found := labels_in(title):
                labels = labels | found
            elif named:
                labels = outer | {"name": title}
        yield item, labels, key


def is_note(title: str) -> bool:
    """Whether a title mentions a label only in passing, as "bytes per token: 8192" does."""
    return bool(labels_in(title).keys() - {"layer"}) and not announced(title)


def _key(title: str) -> str:
    """The word in a title that says what follows, as `topk_ids` does in `layer 3 topk_ids=`."""
    last = re.split(r"\W+", title.strip())[-1]
    return last if "_" in last and meaning(last)[0] else ""
