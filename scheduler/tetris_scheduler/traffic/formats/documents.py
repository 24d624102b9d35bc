"""The demand in parsed JSON, or in anything else that `brackets` has read."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np

from ...errors import InputError
from ...model.timing import Matrix
from ..source import naming
from ..trace import Trace
from .arrays import array_bytes
from .brackets import LISTS, Item, depth
from .columns import UNNAMED, check_not_flows, find_columns, size_column
from .flows import read_flows
from .grid import read_grid
from .hints import Hints, Misfit
from .names import in_order, labels_in
from .numbers import check_square, decimal_mark, is_blank, quoted, read_number, to_matrix
from .prints import tables_by_rank
from .rows import Row
from .text import SAMPLE_LINES

FORMAT, VERSION = "tetris-demand", 1
_CONTENT_KEYS = "matrices", "matrix", "demands", "demand", "traffic", "flows", "layers", "data"
_LABEL_KEYS = "label", "name", "layer"


def read_document(items: Sequence[Item], hints: Hints) -> Trace:
    """Several values are ranks' rows, or a matrix each, or else the members of one list."""
    if len(items) > 1 and all(depth(item.value) == 1 for item in items) and not hints.columns:
        if tables := tables_by_rank(items):
            return _stack([each.value for each in tables], [each.title for each in tables], hints)
        labels = [labels_in(item.title) for item in items]
        if all(labels) and labels[0] != labels[1] and not hints.axes:
            raise Misfit(
                f"its rows have titles such as {quoted(items[1].title)}, and are not ports"
            )
    values = [item.value for item in items]
    if len(values) > 1 and all(depth(value) == 2 for value in values):
        return _stack(values, [item.title for item in items], hints)
    return _read(values[0] if len(values) == 1 else values, hints)


def _read(value: Any, hints: Hints) -> Trace:
    if isinstance(value, dict):
        return _read_object(value, hints)
    if not isinstance(value, LISTS) or not len(value):
        raise InputError("the matrix is empty")
    if all(isinstance(each, dict) for each in value):
        return _read_records(list(value), hints)
    if hints.axes:
        return _read_by_axes(value, hints)
    if depth(value) == 3:
        return _stack(value, None, hints)
    if depth(value) == 2 and (isinstance(value, np.ndarray) or _all_lists(value)):
        return _read_rows(value, hints)
    return Trace.of([_matrix(value, hints)])


def _read_rows(rows: Any, hints: Hints) -> Trace:
    """Flows, if a header, --columns or the range of the values says so. Otherwise a matrix."""
    first = rows[0]
    named = len(first) and all(isinstance(name, str) for name in first)
    if named and (hints.columns or find_columns(first)):
        return _read_table(first, rows[1:], hints)
    if hints.columns:
        return _read_table([""] * len(first), rows, hints)
    if hints.labels is None:
        if len(rows) > 3 and len(first) == 3 and size_column(_sample(rows)) == 2:
            return _read_table(UNNAMED.names, rows, hints)
        if len(rows) == len(first):
            check_not_flows(list(rows), "--axes src,dst")
    return Trace.of([_matrix(rows, hints)])


def _all_lists(values: Any) -> bool:
    return all(isinstance(each, LISTS) for each in values)


def _sample(rows: Any) -> Any:
    """Rows that show the range of all of them."""
    return [*rows[:SAMPLE_LINES], rows.max(axis=0)] if isinstance(rows, np.ndarray) else rows


def _read_by_axes(value: Any, hints: Hints) -> Trace:
    array = value if isinstance(value, np.ndarray) else np.array(value, object)
    if array.ndim != len(hints.axes):
        raise InputError(f"it has {array.ndim} regular axes, and --axes names {len(hints.axes)}")
    array = np.moveaxis(array, [hints.axes.index("src"), hints.axes.index("dst")], [-2, -1])
    check_square(*array.shape[-2:])
    names = [name for name in hints.axes if name not in ("src", "dst")]
    indices, hints = list(np.ndindex(array.shape[:-2])), replace(hints, axes=())
    labels = [" ".join(f"{n} {at}" for n, at in zip(names, i, strict=True)) for i in indices]
    if not indices:
        raise InputError("the stack of matrices is empty")
    for index, label in zip(indices, labels, strict=True):  # find any bad entry now
        with naming(label or "the matrix"):
            _matrix(array[index], hints)
    return Trace(
        len(labels), lambda at: _matrix(array[indices[at]], hints), labels if names else None
    )


def _read_object(fields: dict[str, Any], hints: Hints) -> Trace:
    """A table in pandas' orient="split", or a key for each column, or a demand under its keys."""
    if fields.get("format") == FORMAT and fields.get("version") != VERSION:
        raise InputError(
            f"it is version {quoted(fields.get('version'))} of {FORMAT}, "
            f"and this release reads version {VERSION}: upgrade tetris-ocs"
        )
    if isinstance(unit := fields.get("unit", fields.get("units")), str):
        hints = hints.in_unit(unit)
    if depth(fields.get("columns")) == 1 and depth(fields.get("data")) == 2:
        return _read_table(fields["columns"], fields["data"], hints, fields.get("index"))
    flat = not any(_is_nested(value) and isinstance(value, LISTS) for value in fields.values())
    if (flat and hints.columns) or find_columns(list(fields)):
        return _read_columns(fields, hints)
    return _read_nested(fields, hints)


def _read_nested(fields: dict[str, Any], hints: Hints) -> Trace:
    """The demand under one key, such as "matrix"; or a matrix under each key, which labels it."""
    nested = _contents(fields)
    if len(nested) == 1:
        ((key, content),) = nested.items()
        if key.casefold() in _CONTENT_KEYS or depth(content) != 2:
            return _read_content(content, fields, hints)
    if nested and all(depth(value) == 2 for value in nested.values()):
        names = in_order(nested)
        return _stack([nested[name] for name in names], names, hints)
    if nested and len(nested) == len(fields) and all(type(v) is dict for v in nested.values()):
        raise InputError(
            "an object of objects is ambiguous: its outer keys are columns to pandas and rows to "
            'others; save a list of rows, as to_json(orient="values") does'
        )
    raise Misfit('it holds no demand: give a list of rows, alone or under the key "matrix"')


def _read_content(content: Any, fields: dict[str, Any], hints: Hints) -> Trace:
    """A demand, with any labels that the fields beside it give."""
    stacked = depth(content) == 3 and hints.axes[:1] not in (("src",), ("dst",))
    if stacked and isinstance(labels := fields.get("labels"), LISTS):
        return _stack(content, [str(label) for label in labels], hints)
    if depth(content) == 2 and (label := _label(fields)) and not hints.columns:
        return _stack([content], [label], hints)
    return _read(content, hints)


def _contents(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields that may hold traffic. An object beside a key such as "matrix" is metadata."""
    nested = {key: value for key, value in fields.items() if _is_nested(value)}
    known = [key for key in nested if key.casefold() in _CONTENT_KEYS]
    if len(known) != 1:
        return nested
    return {k: v for k, v in nested.items() if k in known or not isinstance(v, dict)}


def _is_nested(value: Any) -> bool:
    """Whether a value could be traffic, and is not a note such as a seed or a list of names."""
    if isinstance(value, dict):
        return bool(value)
    return isinstance(value, LISTS) and len(value) > 0 and isinstance(value[0], (*LISTS, dict))


def _label(fields: dict[str, Any]) -> str:
    for key in _LABEL_KEYS:
        if isinstance(value := fields.get(key), str | int):
            return f"layer {value}" if key == "layer" and isinstance(value, int) else str(value)
    return ""


def _read_records(records: list[dict[str, Any]], hints: Hints) -> Trace:
    if any(depth(value) == 2 for value in records[0].values()):
        matrices, labels = [], []
        for at, record in enumerate(records):
            with naming(f"record {at + 1}"):
                for demand in _read_object(record, hints):
                    matrices.append(demand.matrix)
                    labels.append(_label(record))
        return Trace.of(matrices, labels)
    names = list(dict.fromkeys(name for record in records for name in record))
    return _read_table(names, [[record.get(name) for name in names] for record in records], hints)


def _read_columns(fields: dict[str, Any], hints: Hints) -> Trace:
    """Flows with a list, or pandas' object, for each column; or else a single flow."""
    columns = {key: value for key, value in fields.items() if isinstance(value, (*LISTS, dict))}
    if not columns:
        return _read_records([fields], hints)
    keys = [list(v) if isinstance(v, dict) else list(range(len(v))) for v in columns.values()]
    if any(own != keys[0] for own in keys):
        raise InputError("the columns of the flows differ in length")
    rows = [[column[key] for column in columns.values()] for key in keys[0]]
    return _read_table(list(columns), rows, hints)


def _read_table(names: Sequence[Any], data: Any, hints: Hints, index: Any = None) -> Trace:
    if not _all_lists(data):
        raise InputError("each row must be a list")
    header = [_cell(name) for name in names]
    hints.check_renames(header)
    header = hints.renamed(header)
    rows = [Row(f"record {at + 1}", [*map(_cell, values)]) for at, values in enumerate(data)]
    if columns := find_columns(header, required=bool(hints.columns)):
        return read_flows(lambda: rows, columns, hints)
    index = index if isinstance(index, LISTS) else names
    if len(index) == len(rows):
        header.insert(0, "")
        for name, row in zip(index, rows, strict=True):
            row.cells.insert(0, _cell(name))
    rows = [row for row in (Row("the keys", header), *rows) if any(row.cells)]
    matrix = read_grid(rows, hints, ",")
    return Trace.of([matrix.T if hints.axes[-1:] == ("src",) else matrix])


def _cell(value: Any) -> str:
    if depth(value) or type(value) is dict:
        return quoted(value)
    return "" if value is None else str(value)


def _stack(values: Any, labels: list[str] | None, hints: Hints) -> Trace:
    matrices = []
    for at, value in enumerate(values):
        label = labels[at] if labels and at < len(labels) else ""
        with naming(f"matrix {quoted(label) if label else at}"):
            matrices.append(_matrix(value, hints))
    return Trace.of(matrices, labels)


def _matrix(rows: Any, hints: Hints) -> Matrix:
    hints.check_no_labels()
    if hints.columns:
        raise InputError("it holds matrices, so it has --axes and no --columns")
    if depth(rows) != 2:
        raise Misfit(
            f"its lists are nested {depth(rows)} deep: a matrix is a list of rows, "
            "and a trace a list of matrices"
        )
    if hints.axes:
        if {*hints.axes[-2:]} != {"src", "dst"}:
            raise InputError("its matrices are apart, so its last two --axes are src and dst")
        return _read_by_axes(rows, replace(hints, axes=hints.axes[-2:]))[0].matrix
    if isinstance(rows, np.ndarray) and not rows.dtype.hasobject:
        check_square(*rows.shape)
        return array_bytes(rows, hints.unit)
    for at, row in enumerate(rows):
        if not isinstance(row, LISTS) or len(row) != len(rows[0]):
            raise Misfit(f"row {at} is not as long as row 0, and a matrix must be square")
    check_square(len(rows), len(rows[0]))
    values = _as_numbers(rows, hints)
    return to_matrix(values, hints.unit, lambda src, dst: f"row {src}, column {dst}")


def _as_numbers(rows: Any, hints: Hints) -> list[list[Any]]:
    """The rows, with NumPy's numbers and those in quotes as Python's, and with blanks as None."""
    values = [[Decimal(str(v)) if isinstance(v, np.number) else v for v in row] for row in rows]
    texts = [(f"row {at}", v) for at, row in enumerate(values) for v in row if isinstance(v, str)]
    if not texts:
        return values
    mark = hints.decimal or decimal_mark(texts, " ")
    known = {text: read_number(text.strip(), mark) for _, text in texts}
    known = {text: v for text, v in known.items() if v is not None or is_blank(text.strip())}
    return [[known.get(v, v) if isinstance(v, str) else v for v in row] for row in values]
