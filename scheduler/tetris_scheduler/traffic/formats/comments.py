"""The comments of a table, and the labels that they give its rows."""

import re
from collections.abc import Callable, Iterator
from itertools import islice

from ...spreadsheets import comment_text
from .names import announced, labels_in
from .text import SAMPLE_LINES, lines_of

#: Given a line and a position, says whether a comment's mark there is only part of a cell.
IsText = Callable[[str, int], bool]

_NOT_AN_ERROR_VALUE = r"(?!N/A|NV\b|[A-Z/0]+[!?]|#+[,;\t])"  # such as a spreadsheet's #REF!
_COMMENT = re.compile(rf'\s*(?:#{_NOT_AN_ERROR_VALUE}|//|%|"#\s)[#%/\s]*(.*)')
_REMARK = re.compile(rf"(?<=[\d,;\s])(?:#{_NOT_AN_ERROR_VALUE}(?![\d#])|//)(.*)")
_NUMBERED_COMMENT = re.compile(r"(?:#|//|%)[^\n\d]{0,200}\d")
#: A cell that begins with a digit. Rows of data have one, and headers do not.
DIGIT_FIRST = re.compile(r"(?:^|[\s,;|\[])\d")
_RULE = re.compile(r"(?=.*(?:---|===|:--|--:))[-=+|:\s]*")


def _never(line: str, at: int) -> bool:
    return False


def uncommented(
    text: str, comments: dict[int, str] | None = None, is_text: IsText = _never
) -> Iterator[str]:
    """Each line without its comment, which goes into `comments` under the line's number."""
    for number, line in enumerate(lines_of(text), 1):
        comment = _COMMENT.match(line)
        if not comment and ("#" in line or "//" in line):
            comment = _REMARK.search(line, line.rfind('"') + 1)
        if comment and not is_text(line, comment.start()):
            if comments is not None:
                comments[number] = comment_text(comment[1].strip())
            yield line[: comment.start()]
        else:
            yield "" if _RULE.fullmatch(line) else line


def leading_comments(text: str) -> Iterator[tuple[int, str]]:
    """The comments before the first row, with their line numbers."""
    for number, line in enumerate(islice(lines_of(text), SAMPLE_LINES), 1):
        if comment := _COMMENT.match(line):
            yield number, comment[1]
        elif line.strip():
            return


def sections_of(text: str, is_text: IsText = _never) -> dict[int, dict[str, int]]:
    """The labels that comments give the rows, under the number of each line where they change.

    A label counts only if it is there from the first row, and has several values. So
    `# gathered on rank 0` at the top, or `# slow since step 40` below, is just a comment.
    """
    if not _NUMBERED_COMMENT.search(text):
        return {}
    comments: dict[int, str] = {}
    changes, labels, begun = {}, dict[str, int](), False
    for number, line in enumerate(uncommented(text, comments, is_text), 1):
        if comment := comments.pop(number, ""):
            found = announced(comment) if line.strip() else labels_in(comment)
            labels = labels | {w: at for w, at in found.items() if w in labels or not begun}
            changes[number] = labels
        if not begun:
            changes = {1: labels}
            begun = line[:1].isdigit() or len(DIGIT_FIRST.findall(line)) > 1
    values = {word: {each[word] for each in changes.values()} for word in labels}
    first = {word: 0 for word in labels if len(values[word]) > 1}
    if "rank" in first and min(values["rank"]) == 1 and "rank" not in text.lower():
        first["rank"] = 1  # people may count GPUs from 1, but ranks always count from 0
    return {at: {w: each[w] - first[w] for w in first} for at, each in changes.items()}
