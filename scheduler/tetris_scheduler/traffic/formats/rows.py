"""Splitting text into rows of cells, by whichever delimiter it uses."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, pairwise
from types import MappingProxyType
from typing import NamedTuple

from ...errors import InputError
from ...fabric import MAX_PORTS
from ..limits import MAX_CELLS
from .comments import DIGIT_FIRST, leading_comments, sections_of, uncommented
from .names import holds_text, role_of
from .numbers import is_number, quoted, split_unit
from .text import SAMPLE_LINES, elided

#: In order of preference. A space stands for any run of spaces and tabs.
DELIMITERS = "\t;|, "
_SAMPLE_CHARACTERS = 20_000

_SEP_LINE = re.compile(r'\s*"?sep=([\t;|, ])"?\s*', re.IGNORECASE)
_ONE_SPACE_HEADER = re.compile(r"(?: \S+)+\n\S+  \S")
_WORD = re.compile(r'"([^"]*)"|(\d[\d.,]{0,30} [kKMGT]i?B(?!\S)|[^ \t\f\v]+)')
_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[,;|\s])[-+.,;|\s\deE]+")


class Row(NamedTuple):
    place: str
    cells: list[str]
    #: After empty lines or comments, the last comment's text or "". Otherwise None.
    gap: str | None = None
    #: The labels that comments give the row, as `# layer 3` does. See `sections_of`.
    section: Mapping[str, int] = MappingProxyType({})


@dataclass(frozen=True)
class Table:
    """The rows of a text that are neither empty nor comments."""

    text: str
    delimiter: str
    #: Split at each single space, or at runs of tabs, and not at runs of spaces or at each tab.
    unusual: bool = False
    #: Character ranges of columns, to split by position.
    spans: tuple[tuple[int, int], ...] = ()
    #: For each column, whether it may have a token's text, in which `#` and `...` mean nothing.
    texts: tuple[bool, ...] = ()

    @classmethod
    def sniff(cls, text: str) -> "Table":
        """Find the delimiter: from Excel's `sep=` line, or a header, or the rows of numbers."""
        first, end, rest = text.partition("\n")
        if declared := _SEP_LINE.fullmatch(first):
            return cls(end + rest, declared[1])
        if header := _header(text):
            delimiter, names = header
            return cls(text, delimiter, texts=tuple(map(holds_text, names)))
        voted, mixed = _vote(text)
        delimiter = voted or next((each for each in DELIMITERS if each in first), " ")
        # pandas, told to split by spaces, leaves the first and last cells of a diagonal empty.
        singly = delimiter == " " and _ONE_SPACE_HEADER.match(text) and text.endswith(" \n")
        return cls(text, " " if mixed and delimiter == "\t" else delimiter, bool(singly))

    def alternatives(self) -> Iterator["Table"]:
        """Other ways to split blanks: with an empty diagonal, only position tells the columns."""
        if self.delimiter in "\t ":
            yield replace(self, unusual=not self.unusual)
        if self.delimiter == " ":
            lines = islice(uncommented(self.text), SAMPLE_LINES)
            rows = [line for line in lines if any(map(is_number, line.split()[-1:]))]
            inked = {at for line in rows for at, char in enumerate(line) if char != " "}
            starts = sorted(at for at in inked if at - 1 not in inked)
            stops = sorted(at + 1 for at in inked if at + 1 not in inked)
            yield replace(self, spans=tuple(zip(starts, stops, strict=True)))

    @cached_property
    def sections(self) -> dict[int, dict[str, int]]:
        return sections_of(self.text, self._is_text)

    def __iter__(self) -> Iterator[Row]:
        gap, section = None, dict[str, int]()
        comments: dict[int, str] = {}
        for number, cells in self._records(comments):
            if len(cells) > MAX_CELLS:
                raise too_wide(f"line {number}")
            if ("..." in cells or "…" in cells) and not any(self.texts):
                raise elided(f"line {number}")
            section = self.sections.get(number, section)
            if any(cells):
                yield Row(f"line {number}", cells, gap, section)
                gap = None
            else:
                gap = comments.pop(number, gap or "")

    def _is_text(self, line: str, at: int) -> bool:
        """Whether a position lies in a token's text, on a line that is a whole row of data."""
        cells = split(line, self.delimiter) if any(self.texts) else []
        if not cells or len(cells) != len(self.texts) or not DIGIT_FIRST.search(line):
            return False
        return any(self.texts[len(split(line[:at] + "x", self.delimiter)) - 1 :][:1])

    def _records(self, comments: dict[int, str]) -> Iterator[tuple[int, list[str]]]:
        lines = uncommented(self.text, comments, self._is_text)
        if self.spans:
            for number, line in enumerate(lines, 1):
                yield number, [line[start:stop].strip() for start, stop in self.spans]
        elif self.delimiter == " " and not self.unusual:
            yield from enumerate((split(line, " ") for line in lines), 1)
        else:
            if self.unusual and self.delimiter == "\t":
                lines = (re.sub("\t+", "\t", line) for line in lines)
            if self.delimiter != " ":
                lines = (re.sub('" +', '"', line) if '"' in line else line for line in lines)
            reader = csv.reader(
                (line + "\n" for line in lines),
                delimiter=self.delimiter,
                skipinitialspace=self.delimiter != " ",
                strict=True,
            )
            number = 1
            try:
                for cells in reader:
                    yield number, [cell.strip() for cell in cells]
                    number = reader.line_num + 1
            except csv.Error:
                cause = "its quotes do not pair up, or a cell is far too long"
                raise InputError(f"line {number}: {cause}") from None


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if '"' not in line and delimiter != " ":
        return [cell.strip() for cell in line.split(delimiter)]
    if delimiter == " ":
        return [inside or bare for inside, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _header(text: str) -> tuple[str, list[str]] | None:
    """The delimiter and the cells of a header with two known names.

    Under such a header, the rows could mislead: their cells may hold lists, as in `0,2 3`.
    """
    above = [comment for _, comment in leading_comments(text)][-1:]
    for line, below in pairwise([*above, *filter(str.strip, islice(uncommented(text), 16))]):
        for each in DELIMITERS[:-1]:
            names = split(line[:_SAMPLE_CHARACTERS], each)
            known = sum(role_of(name) is not None for name in names[:16])
            if known > 1 and len(split(below, each)) == len(names):
                return each, names
    return None


def _vote(text: str) -> tuple[str | None, bool]:
    """The delimiter that yields most numbers, and whether any row mixes tabs with spaces."""
    votes = Counter[str]()
    mixed, seen = False, 0
    for number, line in enumerate(islice(uncommented(text), SAMPLE_LINES), 1):
        if len(line) > 64 * MAX_CELLS or max(map(line.count, ",;|\t")) > MAX_CELLS:
            raise too_wide(f"line {number}")
        if seen > _SAMPLE_CHARACTERS and votes:
            break
        seen += len(line)
        fits = {each: cells for each in DELIMITERS if _fits(cells := split(line, each))}
        if fits.keys() >= {",", " "} and _both_plausible(fits[","], fits[" "]):
            raise InputError(
                f"line {number}: {quoted(line)} is ambiguous: commas or spaces may split it; "
                "use semicolons"
            )
        if best := next(iter(fits), None):
            votes[best] += sum(is_number(split_unit(cell)[0]) for cell in fits[best])
            mixed |= best == " " and "\t" in line and all(map(is_number, fits[best]))
    return max(DELIMITERS, key=votes.__getitem__) if votes else None, mixed


def _fits(cells: list[str]) -> bool:
    """Whether a split leaves numbers, and none that another delimiter should have parted."""
    words = [cell for cell in cells if not is_number(split_unit(cell)[0])]
    run_together = any(_RUN_TOGETHER.fullmatch(word) for word in words)
    return len(cells) > max(1, len(words)) and not run_together


def _both_plausible(by_commas: list[str], by_spaces: list[str]) -> bool:
    return len(by_commas) == len(by_spaces) and all(map(is_number, by_commas + by_spaces))


def too_wide(place: str) -> InputError:
    return InputError(f"{place}: the row is too large: the limit is {MAX_PORTS} ports")
