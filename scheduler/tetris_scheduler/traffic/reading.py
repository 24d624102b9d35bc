"""Reading demand matrices. The format is told from the content, never from the name."""

import os
import re
from collections.abc import Sequence
from fractions import Fraction

from ..errors import InputError
from .formats.arrays import holds_arrays, open_arrays, read_arrays
from .formats.brackets import Item, is_bracketed, read_items
from .formats.documents import read_document
from .formats.hints import DecimalMark, Hints, Labels, Misfit
from .formats.tables import read_table
from .formats.text import read_head, read_text
from .source import Source, naming
from .trace import Trace

_RAW_TRACE = re.compile(
    rb'"logical_count"|"dest_token_counts"|\A\d+ \d+\s+\d+ \d+ \d+ [\d ]+:|\A\{\s*"\d+":(\s*\[){2}'
    rb"|routed_experts|topk_ids|expert_id"
)
_TOKEN_RECORD = re.compile(r'"(?:topk_ids|expert_ids|routed_experts)":\s*[\["]')


def read_trace(
    path: str | os.PathLike[str],
    *,
    unit: int | Fraction | str = 1,
    combine: bool = False,
    decimal: DecimalMark | None = None,
    labels: Labels | None = None,
    axes: str | Sequence[str] | None = None,
    columns: str | Sequence[str] | None = None,
) -> Trace:
    """The matrices in a file, or on standard input if `path` is `-`.

    `unit` is what an entry counts, in bytes or as a name such as "MiB". `combine` transposes.
    `decimal` and `labels` settle what a table leaves ambiguous. `axes` names an array's axes, as
    in "src,dst,layer", and `columns` those of a list of flows, as in "src,dst,-,bytes".
    All of the file is checked now.
    """
    hints = Hints.of(unit, decimal, labels, axes, columns)
    if hints.axes and not {"src", "dst"} <= set(hints.axes) <= {"src", "dst", "layer", "step"}:
        raise InputError(
            "--axes must name src, dst, and any layer or step; "
            "a trace of tokens needs `tetris import` with --token-bytes"
        )
    source = Source.of(path)
    head = source.head()
    if source.holds_schedules():
        raise InputError(f"{source} is a schedule file, and a demand is needed here")
    with naming(source):
        try:
            trace = _read(source, hints)
        except InputError as error:
            cure = "if it is a trace of tokens, it needs `tetris import` with --token-bytes"
            if not _RAW_TRACE.search(head):
                if not isinstance(error, Misfit):
                    raise
                cure = f"name an array's --axes, or --columns such as src,dst,bytes,-; {cure}"
            raise InputError(f"{error} ({cure})") from None
    return trace.transposed() if combine else trace


def _read(source: Source, hints: Hints) -> Trace:
    if holds_arrays(source.head()):
        if not (hints.axes or hints.columns):
            hints.check_no_labels()
            return read_arrays(source.path, hints.unit)
        arrays = open_arrays(source.path)
        return read_document([Item(each.name, each.mapped()) for each in arrays], hints)
    if is_bracketed(head := read_head(source.path)):
        if _TOKEN_RECORD.search(head) and '"matri' not in head and '"src"' not in head:
            raise InputError("it lists experts, and a demand is needed here")
        return read_document(list(read_items(source.path)), hints)
    if len(hints.axes) > 2 and hints.axes[0] in ("src", "dst"):
        raise InputError("a table's last two --axes are src and dst")
    trace = read_table(read_text(source.path), hints)
    return trace.transposed() if hints.axes[-1:] == ("src",) else trace
