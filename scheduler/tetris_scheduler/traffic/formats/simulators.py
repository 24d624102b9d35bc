"""Flows in the files of other tools: htsim, ns-3 and Matrix Market. Each has a signature."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice, starmap

from ...errors import InputError
from ...fabric import MAX_PORTS
from ..trace import Trace
from .columns import UNNAMED
from .flows import read_flows
from .hints import Hints
from .numbers import check_square, is_number, quoted
from .rows import Row
from .text import words_of

Reader = Callable[[str, Hints], Trace]
_BANNER = re.compile(r"^\s*%%?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)
_HTSIM = re.compile(r"^[ \t]*(?:Connections[ \t]+\d|\d+->\d+[ \t].*\bsize\b)", re.MULTILINE)
_CONNECTION = re.compile(r"(\d+)->(\d+)(?: .*)? size (\S+)(?: .*)?")


def reader_for(text: str) -> Reader | None:
    head = text[:65_536]
    if _BANNER.search(head):
        return read_matrix_market
    if _HTSIM.search(head):
        return _read_htsim
    return _read_ns3 if _is_ns3(list(islice(_lines(text), 8))) else None


def read_matrix_market(text: str, hints: Hints) -> Trace:
    """Rows and columns count from 1. A symmetric matrix has only its lower half."""
    banner = _BANNER.findall(text[:65_536])[0].casefold()
    kind = re.fullmatch(
        r"\s*matrix\s+(coordinate|array)\s+(integer|real|pattern)\s+(general|symmetric)\s*", banner
    )
    if not kind:
        raise InputError(f"a Matrix Market {quoted(banner.strip())} cannot be a demand")
    dense, symmetric = kind[1] == "array", kind[3] == "symmetric"
    sizes, *lines = [*_lines(text)] or [Row("line 1", [])]
    ports, columns, *promised = _wholes(sizes, 2 if dense else 3)
    check_square(ports, columns)
    pairs = [(src, dst) for dst in range(ports) for src in range(dst * symmetric, ports)]
    _check_count(len(pairs) if dense else promised[0], len(lines), "entries")
    flows = []
    for at, (place, cells, *_) in enumerate(lines):
        cells = [*(str(end + 1) for end in pairs[at]), *cells] if dense else cells
        cells = [*cells, "1"] if kind[2] == "pattern" else cells
        src, dst = (end - 1 for end in _wholes(Row(place, cells[:-1]), 2))
        if not (0 <= src < ports and 0 <= dst < ports):
            raise InputError(f"{place}: rows and columns must be from 1 to {ports}")
        for pair in {(src, dst), (dst, src)} if symmetric else [(src, dst)]:
            flows.append(Row(place, [*map(str, pair), cells[-1]]))
    return _added(flows, hints, ports)


def _read_htsim(text: str, hints: Hints) -> Trace:
    """A connection matrix. Its triggers and failures bear on when a flow runs, not on its size."""
    stated, flows = {}, []
    for place, cells in words_of(text):
        if cells[0] in ("Nodes", "Connections", "Triggers", "Failures"):
            (stated[cells[0]],) = _wholes(Row(place, cells[1:]), 1)
        elif flow := _CONNECTION.fullmatch(" ".join(cells)):
            if not flow[3].strip("0"):
                raise InputError(f"{place}: to htsim a flow of size 0 never ends: give it a size")
            flows.append(Row(place, list(flow.groups())))
        elif cells[0] not in ("trigger", "failure"):
            raise InputError(f"{place}: {quoted(' '.join(cells))} is not like 0->1 size 4000")
    _check_count(stated.get("Connections", len(flows)), len(flows), "connections")
    return _added(flows, hints, stated.get("Nodes"))


def _is_ns3(rows: list[Row]) -> bool:
    """A count, then `src dst priority [port] bytes start`, as HPCC and its offspring read it."""
    flows = [row.cells for row in rows[1:] if is_number(row.cells[0])]
    if not flows or len(rows[0].cells) != 1 or not all(map(_is_ns3_flow, flows)):
        return False
    if rows[0].cells != [str(len(flows))] or len(flows) != len(flows[0]):
        return is_number(rows[0].cells[0])
    # It may be a square matrix under its size. Flows have one priority, or all are large.
    return len({cells[2] for cells in flows}) == 1 or all(len(cells[-2]) > 3 for cells in flows)


def _is_ns3_flow(cells: list[str]) -> bool:
    if len(cells) not in (5, 6) or not all(map(_is_whole, cells[:-1])):
        return False
    src, dst, priority, *port, size = map(int, cells[:-1])
    plausible = src != dst and priority < 8 and sum(port) < 2**16 and size > 0
    return plausible and is_number(cells[-1])


def _read_ns3(text: str, hints: Hints) -> Trace:
    count, *lines = _lines(text)
    while not is_number(lines[-1].cells[0]):
        lines.pop()  # HPCC's own files end with a legend
    for place, cells, *_ in lines:
        if len(cells) != len(lines[0].cells) or not _is_ns3_flow(cells):
            raise InputError(f"{place}: it is not like the ns-3 flows above it: pass --columns")
    ports, sizes = ({int(row.cells[at]) for row in lines} for at in (3, -2))
    if max(sizes) <= MAX_PORTS < min(ports):
        raise InputError(
            "it is ambiguous which column has the sizes: "
            "pass --columns src,dst,-,-,bytes,- or --columns src,dst,-,bytes,-,-"
        )
    _check_count(_wholes(count, 1)[0], len(lines), "flows")
    return _added((Row(row.place, [*row.cells[:2], row.cells[-2]]) for row in lines), hints)


def _lines(text: str) -> Iterator[Row]:
    return starmap(Row, words_of(text))


def _is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 19


def _wholes(row: Row, count: int) -> list[int]:
    if len(row.cells) != count or not all(map(_is_whole, row.cells)):
        raise InputError(f"{row.place}: it has too few or too many numbers, or one is not whole")
    return [int(cell) for cell in row.cells]


def _check_count(promised: int, found: int, things: str) -> None:
    if promised != found:
        raise InputError(
            f"it promises {promised:,} {things}, but has {found:,}: "
            "it is cut off, or the count at its top is wrong"
        )


def _added(flows: Iterable[Row], hints: Hints, ports: int | None = None) -> Trace:
    if ports and ports > MAX_PORTS:
        raise InputError(f"it is too large: {ports:,} ports, and the limit is {MAX_PORTS}")
    rows = list(flows)
    return read_flows(lambda: rows, UNNAMED, replace(hints, decimal="point"), ports=ports)
