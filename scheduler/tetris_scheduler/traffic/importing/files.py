"""Putting the files of an MoE trace on a pile: arrays, bracketed text and tables."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..formats.arrays import holds_arrays, open_arrays
from ..formats.brackets import Item, depth, is_bracketed, read_items
from ..formats.documents import FORMAT
from ..formats.hints import Hints
from ..formats.names import TOTAL, labels_in, numbers_in, plain, role_of
from ..formats.numbers import decimal_mark, is_number, quoted, read_number
from ..formats.prints import tables_by_rank
from ..formats.rows import SAMPLE_LINES, Row, Table
from ..formats.simulators import read_matrix_market, reader_for
from ..formats.tables import find_header, read_matrices
from ..formats.text import lines_of, read_head, read_text
from ..limits import MAX_LOOSE_BYTES
from ..source import Source, naming
from .coflows import holds_coflows
from .options import Options
from .pile import Labels, Pile, Sign, whole
from .records import Walker, meaning

_HOLDS_BYTES = "it holds bytes, and not tokens: drop --token-bytes and the options of experts"
#: How one rank's counts for each micro-batch are logged: `3:[[`, with no space.
_MICRO_BATCHES = re.compile(r"\d+:\[\[")


def pile_up(sources: Sequence[Source], options: Options) -> Pile:
    pile, hints = Pile(), options.hints
    walker = Walker(pile, hints)
    for source, labels in zip(sources, _file_labels(sources, pile), strict=True):
        binary = holds_arrays(source.head())
        with naming(source):
            if binary:
                _add_arrays(source, labels, walker, hints)
            elif is_bracketed(head := read_head(source.path)):
                hints.check_no_labels()
                if f'"{FORMAT}"' in head[:100]:
                    raise InputError(_HOLDS_BYTES)
                sign = Sign.BY_BATCH if _MICRO_BATCHES.match(head.lstrip()) else Sign.NONE
                _add_items(read_items(source.path, MAX_LOOSE_BYTES), labels, walker, options, sign)
            else:
                _add_table(read_text(source.path), labels, walker, options)
    with naming(sources[0]):
        hints.check_renames(list(walker.keys))
        if hints.columns and not walker.keys:
            raise InputError("it has no columns to name with --columns: name its --axes")
        pile.finish()
    return pile


def _file_labels(sources: Sequence[Source], pile: Pile) -> list[Labels]:
    """What each file's path says of it that the others' do not."""
    paths = [Path(str(source)) for source in sources]
    if len(paths) == 1:
        if "global" not in paths[0].name:
            pile.lone_rank = labels_in(paths[0].name).get("rank")
        return [{}]
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a file is given twice")
    found = [labels_in(path.parent.name) | labels_in(path.name) for path in paths]
    varying = [word for word in found[0] if len({own.get(word) for own in found}) > 1]
    for path, own in zip(paths, found, strict=True):
        for word in set(varying) - own.keys():
            raise InputError(f"{path}: its name has no {word}, as that of {paths[0]} has")
    labels: list[Labels] = [{word: own[word] for word in varying} for own in found]
    if len({tuple(own.values()) for own in labels}) == len(paths):
        return labels
    names = [path.name.partition(".")[0] for path in paths]
    if not varying and len(set(names)) < len(names):
        names = [str(path) for path in paths]
    if numbers := numbers_in(names):
        level = "layer" if names[0].startswith("expert_weights_") else "file"  # as ESFT names them
        return [own | {level: number} for own, number in zip(labels, numbers, strict=True)]
    return [own | {"file": name} for own, name in zip(labels, names, strict=True)]


def _add_arrays(source: Source, labels: Labels, walker: Walker, hints: Hints) -> None:
    hints.check_no_labels()
    stored = open_arrays(source.path)
    if all(array.name for array in stored) and (len(stored) > 1 or meaning(stored[0].name)[0]):
        walker.walk({array.name: array.mapped() for array in stored}, labels)
        return
    for at, array in enumerate(stored):
        own = labels | {"#": at} if len(stored) > 1 else labels
        if hints.columns and len(array.shape) == 2:
            for row in array.mapped():
                walker.walk({f"column {at}": value for at, value in enumerate(row.tolist())}, own)
        else:
            walker.walk(array.mapped(), own)


def _add_items(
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
            for table in tables:
                pile.add(outer | labels_in(table.title), table.value, "count", Sign.BY_RANK)
            return
        items = iter(rows)
    named = titled and depth(first[0].value) > 1 and first[0].title != first[1].title
    labels, key = outer, ""
    for title, value, place in items:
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


def _add_table(text: str, labels: Labels, walker: Walker, options: Options) -> None:
    pile, hints, flat = walker.pile, options.hints, bool(options.top_k)
    if holds_coflows(text) or (not hints.columns and (reader := reader_for(text))):
        if holds_coflows(text) or reader is not read_matrix_market:
            raise InputError(_HOLDS_BYTES)
        return pile.add(labels, reader(text, Hints())[0].matrix)
    first = next(_words(text), ("", []))[1]
    if not hints.columns and (_has_weights(first) or (flat and all(map(is_number, first)))):
        return _add_lines(text, labels, pile, weights=_has_weights(first))
    table = Table.sniff(text)
    header = find_header(table, hints, _is_header)
    roles = set(map(role_of, header[0].cells)) if header else set()
    if not hints.columns and not roles - {None, "src", "dst", "rank"} and _may_be_square(table):
        with suppress(InputError):  # a square may have all that a matrix of bytes has around it
            trace = read_matrices(
                table, list(table), Hints(decimal=hints.decimal, labels=hints.labels)
            )
            for label, matrix in trace:
                own = {"name" if trace.labels else "#": label} if len(trace) > 1 else {}
                pile.add(labels | own, matrix)
            return
    rows = islice(table, header[1] if header else 0, None)
    cells = ((row.place, cell) for row in table for cell in row.cells)
    mark = hints.decimal or (decimal_mark(cells, table.delimiter) if not header else "point")

    def value(cell: str) -> Any:
        return cell if (number := read_number(cell, mark)) is None else number

    if header:
        _add_records(header[0], rows, value, labels, walker, hints)
    else:
        items = (
            Item(title, [*map(value, row.cells)], row.place) for title, row in _bare(rows, hints)
        )
        _add_items(items, labels, walker, options)


def _is_header(names: list[str]) -> bool:
    """Whether a row names a column of experts or counts, or several numbered ones."""
    roles = set(map(role_of, names))
    numbered = sum(bool(re.fullmatch(r"\D+\d+", name)) for name in names) > 1
    if names[1:3] in (["0", "1"], ["1", "2"]):
        return role_of(names[0]) in ("layer", "rank", "src", "token", "step")
    known = {"expert", "count"} & roles or {"src", "dst"} <= roles or (numbered and roles != {None})
    return bool(known) and not any(map(is_number, names))


def _may_be_square(table: Table) -> bool:
    rows = list(islice(table, SAMPLE_LINES))
    return len(rows) < SAMPLE_LINES or any(
        row.gap is not None or not any(map(is_number, row.cells[:2])) for row in rows[16:]
    )


def _add_records(
    header: Row,
    rows: Iterator[Row],
    value: Callable[[str], Any],
    outer: Labels,
    walker: Walker,
    hints: Hints,
) -> None:
    """`header` has the names that --columns gives, so the walker must not change them again."""
    names = []
    for at, name in enumerate(header.cells):
        if role_of(name) == "size" and "dst" in map(role_of, header.cells):
            if re.search(r"byte|bit|\b[kmgt]i?b\b", plain(name)):
                raise InputError(_HOLDS_BYTES)
            name = "count"
        names.append(f"e{name}" if name.isdigit() else name + " " * header.cells[:at].count(name))
    walker.keys.update(hints.renames or names)
    for place, cells, _ in rows:
        if cells == header.cells or TOTAL.fullmatch(plain(cells[0])):
            continue
        with naming(place):
            if len(cells) < len(names) or any(cells[len(names) :]):
                raise InputError(f"it has {len(cells)} cells, and the header has {len(names)}")
            # Among experts' numbers, a comma parts a list and never thousands.
            record = {
                name: cell if "," in cell and role_of(name) == "expert" else value(cell)
                for name, cell in zip(names, cells, strict=False)
                if name.strip() != "-"
            }
            own = labels_in(cells[0]) if not header.cells[0] else {}
            walker.walk_row(record, outer | own)


def _bare(rows: Iterator[Row], hints: Hints) -> Iterator[tuple[str, Row]]:
    """Rows of numbers, each with its title: a comment, a line of text, or its own first cell."""
    title, above, count, gaps = "", None, 0, []
    indexed = hints.labels in ("rows", "both")
    numbered = hints.labels in ("columns", "both")
    for row in rows:
        cells = row.cells[: max(at + 1 for at, cell in enumerate(row.cells) if cell)]
        title = row.gap or title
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
            if above and sum(map(bool, above.cells)) == len(cells) and not re.search(r"\d", title):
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


def _words(text: str) -> Iterator[tuple[str, list[str]]]:
    for number, line in enumerate(lines_of(text), 1):
        if words := re.sub("[,;]", " ", line.partition("#")[0]).split():
            yield f"line {number}", words


def _has_weights(words: list[str]) -> bool:
    """Whether a line has experts' numbers and then as many weights, as ESFT logs a prompt."""
    ids, weights = words[: len(words) // 2], words[len(words) // 2 :]
    return (
        0 < len(ids) == len(weights)
        and all(map(str.isdigit, ids))
        and all(re.fullmatch(r"0\.\d+|1\.0+|\d(?:\.\d+)?e-\d+", word) for word in weights)
    )


def _add_lines(text: str, labels: Labels, pile: Pile, *, weights: bool) -> None:
    """Lines that may be far longer than a table's."""
    for place, words in _words(text):
        with naming(place):
            if weights and not _has_weights(words):
                raise InputError("it does not have a weight for each expert: it may be cut off")
            values = [whole(read_number(w) or w) for w in words[: len(words) // (1 + weights)]]
            pile.add(labels, values, *(("expert", Sign.LINES) if weights else ()))
