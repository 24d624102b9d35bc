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
from .pile import Labels, Sign
from .records import Walker


def add_items(
    items: Iterator[Item], outer: Labels, walker: Walker, options: Options, sign: Sign = Sign.NONE
) -> None:
    """A title's labels hold until the next title that has some."""
    pile, first = walker.pile, list(islice(items, 2))
    items = chain(first, items)
    titled = len(first) == 2 and all(item.title for item in first)
    if titled and depth(first[0].value) == 1 and meaning(_key(first[0].title))[0] != "expert":
        rows = list(items)
        # A title's bare number is a rank only if nothing else says what the rows are.
        told = "rank" in outer or pile.lone_rank is not None or options.axes or options.even_senders
        ranked = "rank" in labels_in(first[0].title) or not (told or options.top_k)
        if (
            ranked
            and all(depth(row.value) == 1 for row in rows)
            and (tables := tables_by_rank(rows))
        ):
            shown = Sign.SPLITS if BETWEEN_RANKS.search(first[0].title) else Sign.BY_RANK
            for table in tables:
                pile.add(outer | labels_in(table.title), table.value, "count", shown)
            return
        items = iter(rows)
    named = titled and depth(first[0].value) > 1 and first[0].title != first[1].title
    both_ways = {meaning(_key(item.title))[1] for item in first} == {Sign.SPLITS, Sign.RECEIVED}
    labels, key = outer, ""
    for title, value, place in items:
        if both_ways and meaning(_key(title))[1] is Sign.RECEIVED:
            pile.unused[_key(title)] = None
            continue
        if len(first) == 1 and not announced(title) and labels_in(title).keys() - {"layer"}:
            title = _key(title)  # a note, such as "bytes per token: 8192"
        if title and not isinstance(value, dict):
            key = _key(title)
            if re.fullmatch("[0-9]{1,18}", title):
                labels = outer | {"#": int(title)}
            elif found := labels_in(title):
                labels = labels | found
            elif named:
                labels = outer | {"name": title}
        elif title:
            labels = outer | labels_in(title)
        with naming(place):
            if sign is not Sign.NONE:
                pile.add(labels, value, "", sign)
            elif options.columns and depth(value) in (1, 2):
                for row in value if depth(value) == 2 else [value]:
                    walker.walk({f"column {at}": cell for at, cell in enumerate(row)}, labels)
            else:
                walker.walk(value, labels, key)


def _key(title: str) -> str:
    """The word in a title that says what follows, as `topk_ids` does in `layer 3 topk_ids=`."""
    last = re.split(r"\W+", title.strip())[-1]
    return last if "_" in last and meaning(last)[0] else ""
