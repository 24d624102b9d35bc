"""Which columns hold the parts of a flow, by the header or by the range of the values."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...fabric import MAX_PORTS
from ..limits import MAX_ENTRY
from .hints import Misfit
from .names import UNIT, plain, role_of
from .numbers import as_index, is_number, quoted, read_number, split_unit


@dataclass(frozen=True)
class Columns:
    """Where a row keeps each part of a flow."""

    names: Sequence[str]
    src: int
    dst: int
    size: int
    #: Columns, such as a layer's number, that part the flows into matrices.
    groups: Sequence[int] = ()
    unit: str = "B"
    #: A column that gives each size's unit.
    units: int | None = None

    @property
    def unused(self) -> list[str]:
        used = self.src, self.dst, self.size, *self.groups, self.units
        others = (name for at, name in enumerate(self.names) if at not in used)
        return [name for name in others if name not in ("", "-")]


UNNAMED = Columns(("src", "dst", "bytes"), 0, 1, 2)


def find_columns(names: Sequence[str], *, required: bool = False) -> Columns | None:
    """What a header says, if it is that of a list of flows."""
    by_role = defaultdict[str | None, list[int]](list)
    for at, name in enumerate(names):
        by_role[role_of(name)].append(at)
    src, dst, sizes = by_role["src"], by_role["dst"], by_role["size"]
    sizes = [at for at in sizes if "bytes" in plain(names[at])] or sizes
    if not (src and dst and sizes) or any(map(is_number, names)):
        if required:
            lacking = "sizes" if src and dst else "sources or destinations"
            raise Misfit(
                f"no column gives the flows' {lacking}: they need `src`, `dst` and `bytes`"
            )
        return None
    for role, found in ("source", src), ("destination", dst), ("size", sizes):
        if len(found) > 1:
            first, second = (quoted(names[at]) for at in found[:2])
            raise InputError(
                f"both {first} and {second} may be the {role}: "
                f"leave one out, with --columns {first[1:-1]}=- or --columns {second[1:-1]}=-"
            )
    batches = [at for at in by_role["batch"] if plain(names[at]).startswith("batch")]
    groups = sorted(by_role["layer"] + by_role["step"] + batches)
    spelt = re.findall(UNIT, names[sizes[0]], re.IGNORECASE)
    units = _unit_column(names, src + dst + sizes + groups)
    return Columns(names, src[0], dst[0], sizes[0], groups, spelt[-1] if spelt else "B", units)


def _unit_column(names: Sequence[str], used: list[int]) -> int | None:
    """The column of the sizes' units. One after an unused column, such as `rate`, is that one's."""
    named = (at for at, name in enumerate(names) if plain(name) in ("unit", "units"))
    return next((at for at in named if at == 0 or at - 1 in used), None)


def size_column(rows: Sequence[Sequence[Any]]) -> int | None:
    """For rows with no header, the column of sizes, if the values have the ranges of flows.

    That takes two neighbouring columns of port numbers, and one of numbers too large for ports.
    """
    if len({len(row) for row in rows}) != 1:
        return None
    columns = [[magnitude(value) for value in column] for column in zip(*rows, strict=True)]
    ports = [all(v is not None and v < MAX_PORTS for v in column) for column in columns]
    values = [[value or 0 for value in column] for column in columns]
    if len(columns) == 3:
        return 2 if ports[0] and ports[1] and max(values[2]) > MAX_PORTS else None
    for at in range(min(3, len(columns) - 1)):
        if ports[at] and ports[at + 1] and (size := _sizes_for(values, at)) is not None:
            return size
    return None


def _sizes_for(columns: list[list[int]], src: int) -> int | None:
    """A column far larger than the ports in `src` and the next, if no port sends to itself."""
    flows = list(zip(columns[src], columns[src + 1], strict=True))
    if any(source == destination for source, destination in flows):
        return None
    last_port = max(map(max, flows))
    for at, values in enumerate(columns):
        if min(values) > last_port and max(values) > max(MAX_PORTS, 16 * last_port):
            return at
    return None


def check_not_flows(rows: Sequence[Sequence[Any]], matrix_flag: str) -> None:
    """Refuse a square of numbers that may just as well be a list of flows."""
    if not 3 <= len(rows) <= 16 or (at := size_column(rows)) is None:
        return
    if len(rows) > 3 or all(row[0] != row[1] and magnitude(row[2]) != 0 for row in rows):
        names = ["src", "dst", *"-" * (len(rows) - 2)]
        names[max(at, 2)] = "bytes"
        raise InputError(
            f"this is ambiguous: it may be {len(rows)} flows or a matrix; name the columns, as in "
            f"--columns {','.join(names)}, or pass {matrix_flag} for a matrix"
        )


def magnitude(value: Any) -> int | None:
    """A cell's value, if it is whole. One with a unit counts as larger than any port's number."""
    if not isinstance(value, str):
        return as_index(value)
    number, unit = split_unit(value)
    return MAX_ENTRY if unit else as_index(read_number(number))
