"""Matching a matrix's columns to its rows by their labels."""

from collections.abc import Sequence

from ...errors import InputError
from .names import numbers_in
from .numbers import as_index, quoted, read_number


def port_order(
    row_names: Sequence[str], column_names: Sequence[str], places: Sequence[str]
) -> tuple[list[int], list[int]]:
    """Which row, and which column, belongs to each port in turn."""
    natural = list(range(len(places)))
    rows, columns = [*map(_key, row_names)], [*map(_key, column_names)]
    by_row, by_column = _numeric_order(rows) or natural, _numeric_order(columns) or natural
    if not rows or not columns:
        # Ranks print their rows in any order, as `rank2` or `2:`, but each row is in order.
        ranks = rows and ("rank" in rows[0] or rows[0].endswith(":"))
        if not ranks and not by_row == by_column == natural:
            raise InputError(
                f"{places[0]}: the {'rows' if rows else 'columns'} are out of numeric order, and "
                f"the {'columns' if rows else 'rows'} have no labels: label both"
            )
    elif len(set(rows)) == len(rows) and set(rows) == set(columns):
        by_column = [columns.index(rows[at]) for at in by_row]
    elif not _numbered_alike(rows, columns):
        for at, name in enumerate(rows):
            if name in columns and columns[at] != name:
                raise InputError(
                    f"{places[at]}: the rows and columns name different ports, "
                    f"so that {quoted(name)} is not on the diagonal"
                )
    return by_row, by_column


def _numbered_alike(rows: list[str], columns: list[str]) -> bool:
    """Whether labels such as src0, src1 and dst1, dst0 have the same numbers, with no gaps."""
    numbers = [sorted(numbers_in(names) or ()) for names in (rows, columns)]
    return bool(_numeric_order(rows)) and numbers[0] == numbers[1]


def _key(name: str) -> str:
    index = as_index(read_number(name))
    return " ".join(name.casefold().split()) if index is None else str(index)


def _numeric_order(names: Sequence[str]) -> list[int] | None:
    """The order of names such as gpu2, gpu0 and gpu1, whose numbers leave no gaps."""
    numbers = numbers_in(names)
    if not numbers or sorted(numbers) != list(range(min(numbers), min(numbers) + len(names))):
        return None
    return sorted(range(len(names)), key=numbers.__getitem__)
