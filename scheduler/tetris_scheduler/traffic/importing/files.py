"""Putting the files of an MoE trace on a pile, under the labels that their names give."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ..formats.arrays import holds_arrays, open_arrays
from ..formats.brackets import is_bracketed, read_items
from ..formats.documents import FORMAT
from ..formats.hints import Hints
from ..formats.names import labels_in, numbers_in
from ..formats.text import read_head, read_text
from ..limits import MAX_LOOSE_BYTES
from ..source import Source, naming
from .keys import meaning
from .options import Options, holds_bytes
from .pile import Labels, Pile, Sign
from .records import Walker
from .tables import add_table
from .titled import add_items

#: How one rank's counts for each micro-batch are logged: `3:[[`, with no space.
_MICRO_BATCHES = re.compile(r"\d+:\[\[")


def pile_up(sources: Sequence[Source], options: Options) -> Pile:
    pile, hints = Pile(), options.hints
    walker = Walker(pile, hints)
    for source, labels in zip(sources, _file_labels(sources, pile), strict=True):
        pile.file_ranks |= {labels["rank"]} if "rank" in labels else set()
        binary = holds_arrays(source.head())
        with naming(source):
            if binary:
                _add_arrays(source, labels, walker, hints)
            elif is_bracketed(head := read_head(source.path)):
                hints.check_no_labels()
                if f'"{FORMAT}"' in head[:100]:
                    raise holds_bytes()
                sign = Sign.BY_BATCH if _MICRO_BATCHES.match(head.lstrip()) else Sign.NONE
                add_items(read_items(source.path, MAX_LOOSE_BYTES), labels, walker, options, sign)
            else:
                add_table(read_text(source.path), labels, walker, options)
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
    labels = _labels_that_differ(paths)
    if len({tuple(own.values()) for own in labels}) == len(paths):
        return labels
    names = [path.name.partition(".")[0] for path in paths]
    if not labels[0] and len(set(names)) < len(names):
        names = [str(path) for path in paths]
    if numbers := numbers_in(names):
        level = "layer" if names[0].startswith("expert_weights_") else "file"  # as ESFT names them
        return [own | {level: number} for own, number in zip(labels, numbers, strict=True)]
    return [own | {"file": name} for own, name in zip(labels, names, strict=True)]


def _labels_that_differ(paths: list[Path]) -> list[Labels]:
    found = [labels_in(path.parent.name) | labels_in(path.name) for path in paths]
    varying = [word for word in found[0] if len({own.get(word) for own in found}) > 1]
    for path, own in zip(paths, found, strict=True):
        for word in set(varying) - own.keys():
            raise InputError(f"{path}: its name has no {word}, as that of {paths[0]} has")
    return [{word: own[word] for word in varying} for own in found]


def _add_arrays(source: Source, labels: Labels, walker: Walker, hints: Hints) -> None:
    hints.check_no_labels()
    stored = open_arrays(source.path)
    if all(array.name for array in stored) and (len(stored) > 1 or meaning(stored[0].name)[0]):
        walker.walk({array.name: array.mapped() for array in stored}, labels)
        return
    for at, array in enumerate(stored):
        own = labels | {"#": at} if len(stored) > 1 else labels
        if hints.columns and len(array.shape) == 2:
            walker.walk_nameless_rows((row.tolist() for row in array.mapped()), own)
        else:
            walker.walk(array.mapped(), own)
