"""What the keys of a record, or the columns of a table, say that they hold."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..formats.names import RECEIVED, TOTAL, in_order, plain, role_of
from .pile import Sign

#: Keys whose producer fixes the axes.
_SIGNS = {
    "routed experts": Sign.ROUTED_EXPERTS,
    "prompt routed experts": Sign.ROUTED_EXPERTS,
    "topk ids of layer": Sign.RECORDER,
    "logical count": Sign.LOGICAL_COUNT,
    "num global tokens per expert": Sign.BY_RANK,
}
_FACTS = {
    "experts": r"(?:n|num) (?:routed |local |logical )?experts|experts",
    "top_k": r"top ?k|num experts per tok(?:en)?",
    "layers": r"(?:n|num) (?:hidden )?layers",
}
_NUMBERED = re.compile(r"(?:(?:top ?k )?(?:experts?|ids?)(?: id)?|e|top|k|choice|) ?([0-9]{1,5})")
_HARMLESS = re.compile(
    r"token|time|\bts\b|weight|score|prob|logit|gate|len|\bid$|^(?:index|created|)$"
    f"|^{TOTAL.pattern}$"
)


class Keys(NamedTuple):
    """The keys of one kind of record, sorted by what they hold."""

    #: The keys of labels, each with its role.
    labels: list[tuple[str, str]]
    #: The keys of experts or counts, each with its role.
    data: list[tuple[str, str]]
    #: Keys such as expert_0 and expert_1, which together are one list.
    numbered: list[str]
    others: list[str]
    #: Whether a key describes the model, as `num_experts` does.
    states_facts: bool


class Stranger(NamedTuple):
    """What is known of a key whose single value is neither traffic nor a label."""

    #: What it states of the model: "experts", "top_k" or "layers".
    fact: str | None
    #: Whether it is known to be something else, such as a time or a weight.
    harmless: bool
    #: Whether its name speaks of a layer or a rank.
    like_a_label: bool


def sort_keys(keys: tuple[str, ...], names: list[str], *, may_state_facts: bool) -> Keys:
    """`names` are the keys as --columns changes them."""
    kinds = Keys([], [], [], [], may_state_facts and any(stranger(key).fact for key in keys))
    counted = {"expert", "dst"} & set(map(role_of, names))
    sends = any(meaning(name)[1] is Sign.SPLITS for name in names)
    for key, name in zip(keys, names, strict=True):
        role = "rank" if role_of(name) == "src" else role_of(name)
        if name == "-":
            continue
        if name.casefold() == "tokens" and "experts" not in names and counted:
            role = "count"
        if role in ("layer", "rank", "batch", "token", "k", "dst"):
            kinds.labels.append((key, role))
        elif role == "step":
            kinds.labels.append((key, plain(name).partition(" ")[0]))
        elif role in ("expert", "count") and not (sends and RECEIVED.search(name)):
            kinds.data.append((key, role))
        else:
            (kinds.others if number_in(name) is None else kinds.numbered).append(key)
    kinds.data.sort(key=lambda pair: "prompt" not in pair[0])  # a prompt's tokens come first
    kinds.numbered[:] = in_order(kinds.numbered)
    return kinds


@lru_cache(maxsize=1024)
def number_in(name: str) -> int | None:
    """The 3 of `expert_3`, `top3` or `3`."""
    return int(match[1]) if (match := _NUMBERED.fullmatch(plain(name))) else None


@lru_cache(maxsize=1024)
def meaning(key: str) -> tuple[str, Sign]:
    """The content and the sign that a key gives its arrays."""
    if (role := role_of(key)) not in ("expert", "count"):
        return "", Sign.NONE
    if RECEIVED.search(key):
        return role, Sign.RECEIVED
    splits = "split" in key or "send" in key
    return role, Sign.SPLITS if splits else _SIGNS.get(plain(key), Sign.NONE)


@lru_cache(maxsize=1024)
def stranger(name: str) -> Stranger:
    words, role = plain(name), role_of(name)
    return Stranger(
        next((fact for fact, known in _FACTS.items() if re.fullmatch(known, words)), None),
        role == "k" or bool(_HARMLESS.search(words.replace("block id", "block"))),
        role in ("src", "dst") or bool(re.search("layer|rank|gpu|device|worker|node", words)),
    )
