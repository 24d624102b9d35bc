"""From bytes to clean text, whichever program or system saved them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ..limits import MAX_TEXT_BYTES

#: Characters that are decoded at a time.
CHUNK = 2**16
#: Lines that are looked at to find the delimiter or a header.
SAMPLE_LINES = 300
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19]|\0\0\0\0.*\0\0\0\0")
_LOOKALIKES = {
    # A byte that is not UTF-8 is from a legacy code page. Which one matters only to labels.
    **{0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)},
    **{wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)},  # full-width ASCII
    **dict.fromkeys([0x2007, 0x2009, 0x202F], "\xa0"),
    **dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], ""),
    0x2212: "-",
    0x3000: " ",
}
_PADDING = re.compile(r"\xa0(?:(?<!\d\xa0)|(?!\d{3}(?!\d)))")  # not between thousands
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)


def read_text(path: Path) -> str:
    """A file's text, with `\\n` ending its lines, which keep their numbers."""
    text = ""
    for chunk in read_chunks(path):
        text += chunk  # unlike a join, this never holds the text twice
    return text


def read_head(path: Path) -> str:
    return next(read_chunks(path))


def read_chunks(path: Path) -> Iterator[str]:
    """The same text, a piece at a time."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"it is over {MAX_TEXT_BYTES >> 20} MiB, the limit for text: save it as a .npy file"
        )
    with path.open("rb") as raw:
        head = raw.read(256)
    if _PICKLE.match(head):
        raise InputError("it is a pickle, which could run code when read: save it with numpy.save")
    empty = True
    with path.open(encoding=encoding_of(head), errors="surrogateescape", newline="") as file:
        try:
            while chunk := file.read(CHUNK) + file.readline(4096):
                if chunk.endswith("\r"):  # part of a line's end may be still to come
                    chunk += file.readline(4096)
                if empty and _BINARY.search(chunk, 0, 4096):
                    raise InputError(
                        "it is neither text nor a NumPy file: save it as CSV, JSON or .npy"
                    )
                chunk = _cleaned(chunk)
                empty = empty and not chunk.strip()
                yield chunk
        except UnicodeError as error:
            raise InputError(f"it is cut off or damaged: it is not all {file.encoding}") from error
    if empty:
        raise InputError("it is empty")


def _cleaned(text: str) -> str:
    if not text.isascii():
        text = _PADDING.sub(" ", text.translate(_LOOKALIKES))
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = _COLOUR.sub("", text).replace("\0", "").removesuffix("\x1a")
    return _FENCE.sub("", text) if "```" in text else text


def encoding_of(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[:256:2], head[1:256:2]
    for zeros, others, encoding in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
        if zeros.count(0) > len(zeros) / 2 > 2 * others.count(0):
            return encoding
    return "utf-8-sig"


def lines_of(text: str) -> Iterator[str]:
    """Each line, without a copy of them all."""
    return (match[0] for match in re.finditer(r"^.*", text, re.MULTILINE))


def words_of(text: str, separators: str = "") -> Iterator[tuple[str, list[str]]]:
    """The place and the words of each line that has any. `#` and `%` start a comment."""
    spaces = str.maketrans(separators, " " * len(separators))
    for number, line in enumerate(lines_of(text), 1):
        if words := line.partition("#")[0].partition("%")[0].translate(spaces).split():
            yield f"line {number}", words


def elided(place: str) -> InputError:
    return InputError(
        f"{place}: '...' stands for entries that were left out in printing; "
        "save the array with numpy.save or numpy.savetxt"
    )
