"""Turning raw traces into demand matrices. The layout is told from the content.

The `ranks` logs and `coflows` have signatures, and readers of their own. Any other trace of tokens
takes four steps:

1. `files` puts every array on a `pile`, under its labels. It finds them in `tables`, in `titled`
   lists and in `records`, whose `keys` say what they hold.
2. `shaping` makes the arrays regular, for example by cutting flat lists into tokens.
3. Their `axes` are named, by the user or by the `evidence` in the trace.
4. `moe` parts them into `steps`, one a matrix, and `sending` takes each token to its experts'
   `placement`.
"""

import os
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ..formats.arrays import holds_arrays
from ..formats.brackets import is_bracketed
from ..formats.names import labels_in, natural_key
from ..formats.text import read_head, read_text
from ..reading import read_trace
from ..source import Source, naming
from ..trace import Trace, not_used
from .coflows import holds_coflows, import_coflows
from .files import pile_up
from .moe import import_pile
from .options import Layout, Options, parse_token_bytes
from .ranks import holds_rank_lines, import_ranks


class Imported(NamedTuple):
    trace: Trace
    layout: Layout
    #: Options that were given, and mean nothing for this layout.
    unused: list[str]


def import_trace(*paths: str | os.PathLike[str], **options: Any) -> Imported:
    """Import a file, several files or their folder. Options are those of `tetris import`."""
    if isinstance(size := options.get("token_bytes"), str):
        options["token_bytes"] = parse_token_bytes(size)
    settings = Options(**options)
    if not paths:
        raise InputError("there is no trace to import")
    sources, left_out = list[Source](), list[Path]()
    for path in paths:
        files, others = _files_in(Path(path)) if Path(str(path)).is_dir() else ([path], [])
        sources += map(Source.of, files)
        left_out += others
    layout, trace = _import(sources, settings)
    trace.notes = [*trace.notes, *not_used([path.name for path in left_out], "files not read")]
    return Imported(trace, layout, settings.unused_by(layout))


def _files_in(folder: Path) -> tuple[list[Any], list[Path]]:
    """The files to read, and the others. If some have a rank in their names, it is those."""
    found = [path for path in (*folder.glob("*"), *folder.glob("*rank*/*")) if path.is_file()]
    found = [path for path in found if not path.name.startswith(".")]
    found.sort(key=lambda path: natural_key(str(path)))
    files = (
        [
            path
            for path in found
            if path.match("traffic_*.jsonl") or path.match("traffic_*.jsonl.gz")
        ]
        or [path for path in found if "rank" in labels_in(str(path.relative_to(folder)))]
        or [path for path in found if any(map(str.isdigit, path.name))]
    )
    if not files:
        raise InputError(
            f"{folder} is a folder with no numbered files, such as traffic_0.jsonl or rank0.csv"
        )
    return files, sorted(set(found) - set(files))


def _import(sources: list[Source], options: Options) -> tuple[Layout, Trace]:
    source, layout = sources[0], options.layout
    head = source.head()
    if layout == "ranks" or (layout is None and any(holds_rank_lines(s.head()) for s in sources)):
        with naming(source):
            options.check_layout("ranks")
        return "ranks", import_ranks(sources, options)
    if source.holds_schedules():
        raise InputError(f"{source} is a schedule file, and a trace is needed here")
    if layout not in ("matrix", "coflows") and options.counts_tokens:
        with naming(source):
            options.need_token_bytes()
        pile = pile_up(sources, options)
        with naming(source if len(sources) == 1 else f"{source} and {len(sources) - 1} more"):
            return import_pile(pile, options)
    with naming(source):
        if len(sources) > 1:
            raise InputError(
                "only a trace of tokens comes as several files: pass --token-bytes if it is one, "
                "and otherwise give one file"
            )
        text = "" if holds_arrays(head) else read_head(source.path)
        if layout == "coflows" or (layout is None and holds_coflows(text)):
            options.check_layout("coflows")
            return "coflows", import_coflows(read_text(source.path), options)
        options.check_layout("matrix")
        # Megatron's counts look like a matrix, so something must say that a bare list is bytes.
        told = layout or options.unit or options.axes or options.columns
        if is_bracketed(text) and "{" not in text and not told:
            options.need_token_bytes()
    return "matrix", _matrices(source, options)


def _matrices(source: Source, options: Options) -> Trace:
    trace = read_trace(
        source,
        unit=1 if options.unit is None else options.unit,
        decimal=options.decimal,
        labels=options.labels,
        axes=options.axes,
        columns=options.columns,
    )
    if options.ports not in (None, ports := len(trace[0].matrix)):
        raise InputError(f"{source}: it has {ports} ports, not {options.ports}")
    return trace
