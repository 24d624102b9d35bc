"""Voltages that were measured elsewhere, as a CSV table with a row for each element."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from tetris_scheduler import Fabric, InputError
from tetris_scheduler.fabric import NEITHER, STUCK_STATES
from tetris_scheduler.traffic.formats.numbers import is_blank, quoted
from tetris_scheduler.traffic.formats.rows import Row, Table

from .voltages import MAX_VOLTS, Calibration, Setting

#: The column that each heading names, once it is in lower case and has lost its unit and spaces.
_HEADINGS = {
    **dict.fromkeys(["element", "name", "elementname", "mzi", "switch", "instance"], "element"),
    **dict.fromkeys(["bar", "bar1", "bara"], "bar"),
    **dict.fromkeys(["cross", "cross1", "crossa"], "cross"),
    **dict.fromkeys(["bar2", "barb"], "bar_2"),
    **dict.fromkeys(["cross2", "crossb"], "cross_2"),
    "fault": "fault",
    **dict.fromkeys(["rests", "stuck"], "rests"),
}
_VOLTAGES = "bar", "cross", "bar_2", "cross_2"
_UNITS = {"": 1, "v": 1, "volt": 1, "volts": 1, "voltage": 1, "mv": 1e-3, "millivolts": 1e-3}
#: No voltage here has thousands, so a comma or a point can only start the decimals.
_VOLTAGE = re.compile(r"'?([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d{1,3})?)\s*(m?v)?", re.I)
_RESTING = {STUCK_STATES[state]: state for state in (0, 1, NEITHER)}


class _Column(NamedTuple):
    position: int
    unit_volts: float


class _Entry(NamedTuple):
    place: str
    setting: Setting
    second: tuple[float, float] | None = None
    rests: int | None = None


@dataclass(frozen=True)
class VoltageTable:
    """Rows by their element's name. They become a calibration once the fabric is known."""

    source: str
    entries: dict[str, _Entry]

    @classmethod
    def parse(cls, text: str, source: str) -> Self:
        columns, width, rows = _under_header(text)
        entries: dict[str, _Entry] = {}
        for row in rows:
            if any(row.cells[width:]):
                raise InputError(
                    f"{row.place} has more cells than the header: if its decimal mark is a comma, "
                    "split the cells with semicolons"
                )
            cells = {key: [*row.cells, *[""] * width][at] for key, (at, _) in columns.items()}
            name = cells["element"]
            if name in entries:
                raise InputError(f"{entries[name].place} and {row.place} are both {quoted(name)}")
            entries[name] = _entry(row.place, cells, columns)
        return cls(source, entries)

    def fitted(self, fabric: Fabric) -> Calibration:
        """The calibration of this fabric, of which every element must have a row."""
        found: dict[int, _Entry] = {}
        for name, entry in self.entries.items():
            try:
                found[fabric.element(name)] = entry
            except InputError as error:
                raise InputError(f"{self.source}: {entry.place}: {error}") from None
        if missing := [name for name in fabric.names if name not in self.entries]:
            more = f" and {len(missing) - 8} more" * (len(missing) > 8)
            raise InputError(
                f"{self.source}: there is no row for element {', '.join(missing[:8])}{more} of "
                f"{fabric.name}; one that does not work needs a row too, with a `fault`"
            )
        return Calibration(
            fabric.ports,
            tuple(found[element].setting for element in range(fabric.elements)),
            fabric,
            {element: entry.second for element, entry in found.items() if entry.second},
            {element: entry.rests for element, entry in found.items() if entry.rests is not None},
        )


def _under_header(text: str) -> tuple[dict[str, _Column], int, list[Row]]:
    """Try each delimiter until one shows a header. Returns its columns, its width and the rows."""
    lines = text.split("\n")
    start = next(
        (at for at, line in enumerate(lines) if re.search("(?i)bar.*cross|cross.*bar", line)), 0
    )
    table = Table("\n" * start + "\n".join(lines[start:]), ",")
    for delimiter in ";\t|, ":
        try:
            rows = list(replace(table, delimiter=delimiter))
        except InputError:
            continue
        for at, header in enumerate(rows):
            if (columns := _columns(header)).keys() >= {"element", "bar", "cross"}:
                if ("bar_2" in columns) != ("cross_2" in columns):
                    raise InputError(f"{header.place}: a second channel needs bar_2 and cross_2")
                below = [row for row in rows[at + 1 :] if row.cells != header.cells]
                return columns, len(header.cells), below
    raise InputError(
        "not a calibration: a table of voltages needs a header such as "
        "element,bar_volts,cross_volts, and its quotes must pair up"
    )


def _columns(header: Row) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for position, cell in enumerate(header.cells):
        words = re.findall(
            r"[^\W\d_]+|\d+", re.sub(r"(?i)^(m?v)(?=bar|cross)", r"\1 ", cell).lower()
        )
        if key := _HEADINGS.get("".join(word for word in words if word not in _UNITS)):
            if key in columns:
                other = header.cells[columns[key].position]
                raise InputError(
                    f"{header.place}: {quoted(other)} and {quoted(cell)} are both {key}"
                )
            columns[key] = _Column(position, min(_UNITS.get(word, 1) for word in words))
    return columns


def _entry(place: str, cells: dict[str, str], columns: dict[str, _Column]) -> _Entry:
    fault, rests = (
        "" if is_blank(cell := cells.get(key, "")) else cell for key in ("fault", "rests")
    )
    if rests and rests.lower() not in _RESTING:
        raise InputError(f"{place}: an element rests in bar, cross or neither, not {quoted(rests)}")
    if rests or fault.lower() not in ("", "0", "no", "none", "false", "ok"):
        said = "".join(c if c.isprintable() else " " for c in fault[:200]) or f"rests in {rests}"
        return _Entry(place, Setting(fault=f"is faulty: {said}"), rests=_RESTING.get(rests.lower()))
    push_pull = not all(is_blank(cells.get(key, "")) for key in _VOLTAGES[2:])
    bar, cross, *second = (
        _volts(f"{place}, {key}", cells[key], columns[key].unit_volts)
        for key in _VOLTAGES[: 4 if push_pull else 2]
    )
    if bar == cross and second[:1] == second[1:]:
        raise InputError(
            f"{place}: bar and cross are the same voltage; if it is dead, give a `fault`"
        )
    return _Entry(place, Setting(bar, cross), (second[0], second[1]) if second else None)


def _volts(place: str, cell: str, unit_volts: float) -> float:
    if not (match := _VOLTAGE.fullmatch(cell)):
        raise InputError(f"{place}: {quoted(cell)} is not a voltage")
    unit_volts = _UNITS[match[2].lower()] if match[2] else unit_volts
    if unit_volts < 1 and re.fullmatch(r"[1-9]\d?[.,]\d{3}", match[1]):
        raise InputError(
            f"{place}: in {quoted(cell)} the mark may start decimals or separate thousands of "
            "millivolts; give volts"
        )
    volts = float(match[1].replace(",", ".")) * unit_volts
    if not 0 <= volts <= MAX_VOLTS:
        raise InputError(f"{place}: a voltage must be from 0 to {MAX_VOLTS} V, not {quoted(cell)}")
    return volts
