"""Bracketed text: JSON, JSON Lines, and what Python, NumPy, PyTorch and MATLAB print.

The text is read a piece at a time, and a long list of numbers becomes a compact array as it is
read. So memory holds the numbers, but neither the text nor a Python object for each of them.
"""

import json
import re
from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..limits import MAX_DEPTH
from .names import labels_in
from .numbers import Array, compact, is_blank, quoted, read_number
from .text import CHUNK, elided, read_chunks

_OPENING = re.compile(
    r"""(?: \[\s*[\[{\]] | \{\s*(?:["'}]|\d+\s*:) | \[\s*(?:array|tensor)\(
          | \[\s*[-+.\deE]+(?:[,\s]+[-+.\d]|,?\s*\]\s*\Z) | ^[ \t]*+[\[{][ \t]*$ )""",
    re.VERBOSE | re.MULTILINE,
)
_COMMENT = re.compile(r"^[ \t]*(?:#|//|%)")
_NUMBERS_ALONE = re.compile(r"^[-+.,;|\t ]*\d[-+.,;|\t \deE]*$", re.MULTILINE)
_TOKEN = re.compile(
    r"""(?P<skip> [\s,)]+ | (?:\#|//).* | /\*(?s:.*?)\*/ | [A-Za-z_][\w.]{0,40}\(
                | (?:dtype|device|requires_grad)=[^,)\n]* | shape=\([^)]*\) )
      | (?P<text> "(?:[^"\\\n]|\\.)*+" | '[^'\n]*' )
      | (?P<word> [^\s,;:()\[\]{}"'\#]+ )
      | (?P<mark> . )""",
    re.VERBOSE,
)
_CONSTANTS = {
    "null": None,
    "None": None,
    "true": True,
    "True": True,
    "false": False,
    "False": False,
}
_NUMBERS = re.compile(r"\s*,?([-+.eE0-9, \t\n\[\]]*)")
_REMARK = re.compile(r"[ \t,)]*(?:#|//|(?=\(?(?i:rank)[^\[\n]*$))(.{1,200})", re.MULTILINE)
_STRAY = re.compile(r"[\s,]*[\]}]|\s*[\[{][^\]}]*$|\s*\[[-\d]")
#: A value of up to this many characters is given to the JSON decoder whole.
_SHORT = 4096
#: A list is a `list` or, if it is long and holds numbers alone, an array.
LISTS = list, np.ndarray


class Item(NamedTuple):
    """A top-level value, and the title that stands before it."""

    title: str
    value: Any
    place: str = ""


def depth(value: Any) -> int:
    """How many lists deep the first entry lies."""
    levels = 0
    while isinstance(value, list):
        levels, value = levels + 1, value[0] if value else None
    return levels + (value.ndim if isinstance(value, np.ndarray) else 0)


def is_bracketed(text: str) -> bool:
    """Whether a list opens before any row of a table has been seen."""
    head = text[:65_536]
    opening = _next_opening(head, 0)
    if opening is None:
        return False
    before = head[head.rfind("\n", 0, opening) + 1 : opening]
    in_cell = re.search(r'[,;\t]"?\s*$', before) or (before == '"' and opening > 1)
    return not _NUMBERS_ALONE.search(head, 0, opening) and not in_cell


def read_items(path: Path, most_loose: int | None = None) -> Iterator[Item]:
    """Every top-level value, or each object of a top-level list. Numbers are `int` or `Decimal`.

    `most_loose` limits the text of one value that must be held as Python objects.
    """
    return _Parser(read_chunks(path), most_loose).items()


def _next_opening(text: str, position: int) -> int | None:
    while match := _OPENING.search(text, position):
        start = match.start() + len(match[0]) - len(match[0].lstrip())
        before = text[max(position, start - 4096) : start].rpartition("\n")[2]
        if not _COMMENT.match(before):
            return start
        position = text.find("\n", start) + 1 or len(text)
    return None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise InputError(f"the key {quoted(key)} appears twice in one object")
        fields[key] = value
    return fields


_DECODER = json.JSONDecoder(parse_float=Decimal, parse_constant=Decimal, object_pairs_hook=_unique)


class _Batch(NamedTuple):
    """Several members of a list, in one array."""

    members: Array


class _Parser:
    """Reads values in which commas are optional, and calls such as `array(` are ignored."""

    def __init__(self, chunks: Iterator[str], most_loose: int | None) -> None:
        self._chunks, self._most_loose, self._loose = chunks, most_loose, 0
        self._text, self._at = "", 0
        #: The number of the line that holds position `_counted`.
        self._line, self._counted = 1, 0

    def items(self) -> Iterator[Item]:
        title = self._title(first=True)
        while title is not None:
            self._fill()
            if re.compile(r"\[\s*\{").match(self._text, self._at):
                self._token()
                while (token := self._token())[0] != "]":
                    yield self._item(title, token)
            else:
                yield self._item(title, self._token())
            title = self._title(first=False)

    def _item(self, title: str, token: re.Match[str]) -> Item:
        self._loose, place = 0, self._place()
        value = self._value(token, 0)
        remark = _REMARK.match(self._text, self._at)
        if remark and labels_in(remark[1]):  # as in `[5, 0]  # rank 1`
            title = f"{title} {remark[1]}".strip()
        return Item(title, value, place)

    def _title(self, *, first: bool) -> str | None:
        """Go to the next value, if there is one, and give the last line of text before it."""
        if self._text.startswith('\n{"', self._at):  # the usual case in a long file
            self._at += 1
            return ""
        while True:
            start = _next_opening(self._text, self._at)
            if start is not None and start + _SHORT < len(self._text):
                break
            if not self._fill(2 * (len(self._text) - self._at) + 1):
                break
        title = ""
        lines = self._text[self._at : start].split("\n")
        for at, line in enumerate(lines):
            if not _COMMENT.match(line) and (_NUMBERS_ALONE.match(line) or _STRAY.match(line)):
                raise self._fault(f"{quoted(line.strip())} is not part of a complete list")
            self._at += len(line) + 1
            if first or at or (len(lines) == 1 and line.endswith("=")):
                title = re.sub(r"[\w.]{1,40}\($", "", line).strip("#/% \t:=,") or title
        self._at -= 1
        return None if start is None else title

    def _fill(self, size: int = CHUNK) -> bool:
        """Read until `size` characters lie ahead, or the file ends. False if nothing was read."""
        chunks, ahead = [], len(self._text) - self._at
        while ahead < size and (chunk := next(self._chunks, None)) is not None:
            chunks.append(chunk)
            ahead += len(chunk)
        if chunks:
            self._place()
            self._text = "".join([self._text[self._at :], *chunks])
            self._at = self._counted = 0
        return bool(chunks)

    def _token(self) -> re.Match[str]:
        while True:
            self._fill()
            if not (token := _TOKEN.match(self._text, self._at)):
                raise self._fault("it is cut off: a bracket is never closed")
            if token[0] == '"' and self._text.find("\n", self._at) < 0:  # a long string
                self._hold((ahead := len(self._text) - self._at) // 4)
                if self._fill(2 * ahead):
                    continue
            if token.lastgroup != "skip":
                self._at = token.end()
                return token
            if re.search(r",\s*,", token[0]) and token[0].lstrip()[:1] == ",":
                raise self._fault("there is no value between two commas")
            self._at = token.end()

    def _value(self, token: re.Match[str], depth: int) -> Any:
        word = token[0]
        if depth > MAX_DEPTH:
            raise self._fault(f"lists are nested more than {MAX_DEPTH} deep, which is the limit")
        if word in ("[", "{"):
            try:
                value, length = _DECODER.raw_decode(self._text[self._at - 1 : self._at + _SHORT])
            except (ValueError, InvalidOperation, RecursionError) as error:
                long = getattr(error, "pos", 0) > _SHORT - 100
                return self._list(depth + 1, long) if word == "[" else self._object(depth + 1)
            self._at += length - 1
            self._hold(length)
            return value
        self._hold(min(len(word), _SHORT))
        if token.lastgroup == "text":
            try:
                return json.loads(word)
            except ValueError:
                return word[1:-1]
        if word in ("...", "…"):
            raise elided(self._place())
        if word in _CONSTANTS or is_blank(word):
            return _CONSTANTS.get(word)
        if (number := read_number(word)) is None:
            cut_off = "\n" not in self._text[self._at :] and word in "\"'"
            raise self._fault("it is cut off" if cut_off else f"{quoted(word)} is not a number")
        return number

    def _list(self, depth: int, long: bool) -> Any:
        rows: list[list[Any]] = [[]]
        while True:
            try:
                while long and (batch := self._batch()):
                    rows[-1].append(batch)
            except (ValueError, RecursionError) as error:
                if isinstance(error, InputError):
                    raise
                long = False
            if (token := self._token())[0] == "]":
                break
            if token[0] == ";":  # MATLAB's end of a row
                rows.append([])
            else:
                value = self._value(token, depth)
                rows[-1].append(_Batch(value[None]) if isinstance(value, np.ndarray) else value)
        joined = [self._joined(row) for row in rows if row or len(rows) == 1]
        return joined[0] if len(rows) == 1 else joined

    def _batch(self) -> _Batch | None:
        """The next members of a list, as far as they are numbers or regular lists of them."""
        self._fill()
        run = _NUMBERS.match(self._text, self._at, self._at + CHUNK)
        if not run or not run[1].strip():
            return None
        codes = np.frombuffer(run[1].encode(), np.uint8)
        level = np.cumsum((codes == ord("[")).astype(np.int8) - (codes == ord("]")), dtype=np.int32)
        closing = np.flatnonzero(level < 0)
        commas = np.flatnonzero((codes == ord(",")) & (level == 0))
        stop = closing[0] if len(closing) else commas[-1] if len(commas) else 0
        if not run[1][:stop].strip():
            return None
        members = np.array(json.loads(f"[{run[1][:stop]}]"))
        if members.dtype.kind not in "if" or not np.abs(members).max() < 2**53:
            raise ValueError("only Python's own numbers hold these exactly")
        self._at = run.start(1) + int(stop)
        return _Batch(compact(members))

    def _joined(self, parts: list[Any]) -> Any:
        arrays = [part.members for part in parts if isinstance(part, _Batch)]
        if len(arrays) == len(parts) and len({array.shape[1:] for array in arrays}) == 1:
            return np.concatenate(arrays)
        self._hold(16 * sum(map(len, arrays)))
        return [
            member
            for part in parts
            for member in (part.members if isinstance(part, _Batch) else [part])
        ]

    def _object(self, depth: int) -> dict[str, Any]:
        pairs = []
        while (token := self._token())[0] != "}":
            key = token[0] if token.lastgroup == "word" else self._value(token, depth)
            if not isinstance(key, str) or self._token()[0] != ":":
                raise self._fault("a key and a colon were expected")
            pairs.append((key, self._value(self._token(), depth)))
        return _unique(pairs)

    def _hold(self, characters: int) -> None:
        """Count text that is kept as Python objects, and refuse more than `most_loose` of it."""
        self._loose += characters
        if self._most_loose and self._loose > self._most_loose:
            raise self._fault(
                f"over {self._most_loose >> 20} MiB of one value is not regular lists of numbers, "
                "and that is the limit: save it with a record on each line, or as a .npy file"
            )

    def _place(self) -> str:
        self._line += self._text.count("\n", self._counted, self._at)
        self._counted = self._at
        return f"line {self._line}"

    def _fault(self, cause: str) -> InputError:
        return InputError(f"{self._place()}: {cause}")
