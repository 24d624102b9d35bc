"""Lines with many tokens' experts on each, which may be far longer than a table's rows."""

import re
from collections import deque

from ...errors import InputError
from ..formats.comments import sections_of
from ..formats.numbers import is_number, number_or_text
from ..formats.text import words_of
from ..source import naming
from .options import Options
from .pile import Labels, Pile, Sign, whole

#: ESFT parts a line's experts from their weights by an empty cell.
_TWO_TABS = re.compile(r"\A(?:\d+\t)++\t\d")
_SHARE = re.compile(r"0\.\d+|1\.0+|\d(?:\.\d+)?e-\d+")


def holds_flat_lines(text: str, options: Options) -> bool:
    return _has_weights(text) or bool(options.top_k and all(map(is_number, _first_line(text))))


def add_flat_lines(text: str, outer: Labels, pile: Pile) -> None:
    changes, labels = deque(sections_of(text).items()), outer
    weights, tabbed = _has_weights(text), bool(_TWO_TABS.match(text))
    for place, words in words_of(text, ",;"):
        while changes and changes[0][0] <= int(place.removeprefix("line ")):
            labels = outer | changes.popleft()[1]
        with naming(place):
            if not weights:
                pile.add(labels, _experts(words))
            elif _ends_in_weights(words, tabbed=tabbed):
                pile.add(labels, _experts(words[: len(words) // 2]), "expert", Sign.LINES)
            else:
                raise InputError("it does not have a weight for each expert: it may be cut off")


def _first_line(text: str) -> list[str]:
    return next(words_of(text, ",;"), ("", []))[1]


def _has_weights(text: str) -> bool:
    return _ends_in_weights(_first_line(text), tabbed=bool(_TWO_TABS.match(text)))


def _ends_in_weights(words: list[str], *, tabbed: bool) -> bool:
    """Whether a line has experts' numbers and then as many weights, as ESFT logs a prompt.

    Without ESFT's two tabs to show it, every weight must be a fraction from 0 to 1.
    """
    ids, weights = words[: len(words) // 2], words[len(words) // 2 :]
    halves = 0 < len(ids) == len(weights) and all(map(str.isdigit, ids))
    return halves and (tabbed or all(map(_SHARE.fullmatch, weights)))


def _experts(words: list[str]) -> list[int]:
    return [whole(number_or_text(word)) for word in words]
