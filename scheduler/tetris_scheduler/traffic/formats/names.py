"""What the names in a file mean, and their order: layer 2 comes before layer 10."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

_DIGITS = re.compile(r"([0-9]{1,18})")
_ID = r"(?: ?(?:ids?|idx|index|indices|name|number))?"
_END = rf"(?: ?ep)?(?: ?(?:rank|port|gpu|node|host|rack))?{_ID}"
UNIT = r"(?:[kmgt]i?)?(?:bytes?|bits?)|[kmgt]i?b"
#: The role of a column, a key or an axis, by its `plain` name. The first match counts.
_ROLES = {
    "src": rf"(?:src|source|from|sender|tx|origin){_END}",
    "dst": rf"(?:dst|dest|destination|to|receiver|rx|target){_END}",
    "size": r"(?:(?:n|num|total|flow|message|msg) ?)?(?:"
    rf"(?:size|volume|demand|traffic|amount|weight|value|data|bytes)(?: ?(?:in )?(?:{UNIT}|b))?"
    rf"|(?:{UNIT})(?: sent)?)",
    "layer": rf"(?:moe ?)?layers?{_ID}",
    "step": rf"(?:label|matrix|steps?|iter|iteration|epoch|pass|phase|round|coflow){_ID}",
    "batch": rf"(?:(?:micro ?)?batch(?:es)?|req|request|prompt|seq|sequence|sample){_ID}",
    "rank": rf"(?:(?:ep|dp|global) ?)?(?:ranks?|gpu|device){_ID}",
    "token": rf"tokens?{_ID}|(?:token )?pos(?:ition)?",
    "k": r"(?:top ?)?k|slot|num experts per tok(?:en)?",
    "expert": r"(?:(?:top ?\w|selected|chosen|(?:prompt )?routed|logical) ?)?"
    rf"experts?{_ID}|top ?k ?(?:ids?|idx|indices)(?: of layer)?",
    "count": r"(?:(?:token|expert|logical|send|recv|receive) )?(?:counts?|load)|hits"
    r"|(?:n|num) ?tokens|(?:num )?(?:global |local )?tokens per expert"
    r"|(?:in|out)(?:put)? split(?:s| sizes)|(?:send|recv) tokens",
}
TOTAL = re.compile(r"(?:grand |sub ?|row |col |column )?(?:totals?|sums?|all|mean|average|avg)")
#: In a key or a title, this says that a rank's list is of what it gets, and not of what it sends.
RECEIVED = re.compile(
    r"out(?:put)?.?split|(?<![a-z])(?:recv|(?:rcv|rx|receive[ds]?)(?![a-z]))", re.IGNORECASE
)
_LABEL = re.compile(
    r"(?<![a-z])(rank|gpu|device|default|layer|layers(?=\.)|step|iter|iteration|epoch|pass|batch"
    r"|microbatch|prompt|request|token)(?:[ _]?(?:id|idx))?[ _=:.#-]{0,3}([0-9]{1,18})"
)


@lru_cache(maxsize=1024)
def plain(name: str) -> str:
    """A name without its case or punctuation."""
    return re.sub(r"[\W_]+", " ", name[:100]).strip().casefold()


@lru_cache(maxsize=1024)
def role_of(name: str) -> str | None:
    words = plain(name)
    return next((role for role, known in _ROLES.items() if re.fullmatch(known, words)), None)


def is_total(name: str) -> bool:
    return bool(TOTAL.fullmatch(plain(name)))


def holds_text(name: str) -> bool:
    """Whether a column may have a token's own text, which can look like anything."""
    return bool(re.fullmatch(r"(?:tokens? ?)?(?:text|str|string|word|piece)|token", plain(name)))


def labels_in(title: str) -> dict[str, int]:
    """The numbers that a title or a file's name gives: {"iter": 7, "rank": 0} in iter7_rank0."""
    labels: dict[str, int] = {}
    for word, number in _LABEL.findall(title[-500:].casefold()):
        role = role_of(word) or "rank"  # torchrun calls rank 2 "default2"
        labels.setdefault(word if role == "step" else role, int(number))
    return labels


def announced(title: str) -> dict[str, int]:
    """The labels of a title that begins with one: of `layer 3`, but not of `slow on rank 3`."""
    return labels_in(title) if _LABEL.match(title.casefold().lstrip("[(-=*# ")) else {}


def title_of(labels: Mapping[str, int]) -> str:
    return " ".join(f"{word} {number}" for word, number in labels.items())


def natural_key(name: str) -> list[str | int]:
    parts = _DIGITS.split(name.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


def in_order(names: Iterable[str]) -> list[str]:
    """In numeric order if the names differ only in their numbers, and otherwise as they came."""
    names = list(names)
    alike = len({_DIGITS.sub("0", name) for name in names}) == 1
    return sorted(names, key=natural_key) if alike else names


def numbers_in(names: Iterable[str]) -> list[int] | None:
    """For names such as gpu0, gpu1 and gpu2, which differ in one number alone, those numbers."""
    keys = [natural_key(name) for name in names]
    if len({len(key) for key in keys}) != 1:
        return None
    varying = [parts for parts in zip(*keys, strict=True) if len(set(parts)) > 1]
    if len(varying) != 1 or isinstance(varying[0][0], str):
        return None
    return [int(part) for part in varying[0]]
