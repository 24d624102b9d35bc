"""Which kind a table of tokens is: `flat` lines, a square, `headed` records, or `bare` rows."""

from itertools import islice

from ...errors import InputError
from ..formats.hints import Hints
from ..formats.names import role_of
from ..formats.numbers import is_number
from ..formats.rows import Table
from ..formats.simulators import read_matrix_market, reader_for
from ..formats.tables import find_header, read_matrices
from ..formats.text import SAMPLE_LINES
from ..trace import Trace
from .bare import bare_rows
from .coflows import holds_coflows
from .flat import add_flat_lines, holds_flat_lines
from .headed import add_records, column_labels, expert_in, is_header
from .options import Options, holds_bytes
from .pile import Labels
from .records import Walker
from .titled import add_items


def add_table(text: str, labels: Labels, walker: Walker, options: Options) -> None:
    """The evidence, strongest first: a tool's signature, a square shape, a header."""
    pile, hints = walker.pile, options.hints
    if holds_coflows(text):
        raise holds_bytes()
    if not hints.columns:
        if reader := reader_for(text):
            if reader is not read_matrix_market:
                raise holds_bytes()
            return pile.add(labels, reader(text, Hints())[0].matrix)
        if holds_flat_lines(text, options):
            return add_flat_lines(text, labels, pile)
    table = Table.sniff(text)
    header = find_header(table, hints, is_header)
    squares = None if hints.columns else _squares(table, header[0].cells if header else [], options)
    if squares:
        for label, matrix in squares:
            own = {"name" if squares.labels else "#": label} if len(squares) > 1 else {}
            pile.add(labels | own, matrix)
    elif header:
        add_records(table, *header, labels, walker, hints)
    else:
        add_items(bare_rows(table, hints, pile), labels, walker, options)


def _squares(table: Table, header: list[str], options: Options) -> Trace | None:
    """Square tables with the senders in their rows, which may be written as any matrix may."""
    rows, hints = list(islice(table, SAMPLE_LINES)), options.hints
    if len(rows) == SAMPLE_LINES and not any(
        row.gap is not None or not any(map(is_number, row.cells[:2])) for row in rows[16:]
    ):
        return None  # too long for one square, and with nothing that could part several
    if header and (
        set(map(role_of, header)) - {None, "src", "dst", "rank"}
        or any("layer" in column_labels(name) for name in header)
        or any(expert_in(row.cells[0]) is not None for row in rows[-2:])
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
