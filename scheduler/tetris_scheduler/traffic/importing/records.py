"""Finding the arrays and their labels in records: JSON objects, or the rows of a table."""

import base64
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ..formats.arrays import array_in
from ..formats.brackets import LISTS, depth
from ..formats.hints import Hints
from ..formats.names import in_order, labels_in, plain, role_of
from ..formats.numbers import as_index, is_number, quoted, read_number
from ..source import naming
from .pile import Labels, Pile, Sign, whole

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
_HARMLESS = re.compile(r"token|time|\bts\b|weight|score|prob|logit|gate|len|\bid$|^index$|^$")
#: With a single number, these say how many there are, and not which.
_PLURALS = "layers", "ranks", "steps", "batches", "tokens"
_RANK = re.compile(r"(?:rank|gpu|cuda|node|host|port)[ _:-]?([0-9]{1,9})", re.IGNORECASE)
_CONTAINERS = *LISTS, dict
_ONE = re.compile(r"-?[0-9]+(?:\.0*)?")
_PLAIN_LIST = re.compile(r"\[?-?[0-9]{1,9}(?:(?:, ?| )-?[0-9]{1,9})*+\]?")
_LIST = re.compile(r"[-\d\s.,;|\[\]()]+")


class _Plan(NamedTuple):
    """The keys of one kind of record, sorted by what they hold."""

    labels: list[tuple[str, str]]
    #: The keys of experts or counts, each with its role.
    data: list[tuple[str, str]]
    #: Keys such as expert_0 and expert_1, which together are one list.
    numbered: list[str]
    others: list[str]
    #: Whether a key describes the model, as `num_experts` does.
    states_facts: bool


class Walker:
    """Adds whatever it is given to a pile."""

    def __init__(self, pile: Pile, hints: Hints) -> None:
        self.pile, self._hints = pile, hints
        self._plan = lru_cache(maxsize=1024)(self._make_plan)
        self._first_values: dict[str, Any] = {}
        self.keys: set[str] = set()

    def walk(self, value: Any, labels: Labels, key: str = "") -> None:
        """`key` is the name of what `value` holds, if that is known."""
        if isinstance(value, dict):
            self._walk_object(value, labels, key, self._plan(tuple(value)))
        elif isinstance(value, str):
            self._walk_text(value, labels, key)
        elif type(value) is list and value and isinstance(value[0], dict):
            if meaning(key)[0] == "expert" and all(
                type(each) is dict and "id" in each for each in value
            ):
                return self.walk([each["id"] for each in value], labels, key)  # each with a weight
            for member in value:
                self.walk(member, labels, key)
        elif type(value) is list and _is_ragged(value):
            for member in value:
                self.pile.add(labels, member, *meaning(key))
        elif isinstance(value, LISTS):
            self.pile.add(labels, value, *meaning(key))
        else:
            raise InputError(f"it has {quoted(value)} where a list of numbers should be")

    def walk_row(self, row: dict[str, Any], labels: Labels) -> None:
        """Walk a table's row, whose header has been through --columns already."""
        self._walk_object(row, labels, "", self._plan(tuple(row), renamed=True))

    def _make_plan(self, keys: tuple[str, ...], *, renamed: bool = False) -> _Plan:
        self.keys.update(keys)
        plan = _Plan([], [], [], [], not renamed and any(_sort_of(key)[0] for key in keys))
        names = keys if renamed else self._hints.renamed(keys)
        counted = {"expert", "dst"} & set(map(role_of, names))
        for key, name in zip(keys, names, strict=True):
            role = "rank" if role_of(name) == "src" else role_of(name)
            if name == "-":
                continue
            if name.casefold() == "tokens" and "experts" not in names and counted:
                role = "count"
            if role in ("layer", "rank", "batch", "token", "k", "dst"):
                plan.labels.append((key, role))
            elif role == "step":
                plan.labels.append((key, plain(name).partition(" ")[0]))
            elif role in ("expert", "count"):
                plan.data.append((key, role))
            else:
                (plan.numbered if _NUMBERED.fullmatch(plain(name)) else plan.others).append(key)
        plan.data.sort(key=lambda pair: "prompt" not in pair[0])  # a prompt's tokens come first
        plan.numbered[:] = in_order(plan.numbered)
        return plan

    def _walk_object(self, fields: dict[str, Any], outer: Labels, key: str, plan: _Plan) -> None:
        own = self._labels_of(fields, plan)
        if "batch" in own:
            own["batch"] = outer.get("batch"), own["batch"]
        labels = outer | own
        nested = [name for name, _ in plan.labels if isinstance(fields[name], _CONTAINERS)]
        for name in plan.others:
            if isinstance(fields[name], _CONTAINERS):
                nested.append(name)
            else:
                self._note(name, fields[name], labels)
        if plan.numbered and isinstance(fields[plan.numbered[0]], _CONTAINERS):
            nested += plan.numbered
        taken = self._take_lists(fields, plan, labels)
        chosen = [name for name in nested if self._names_data(fields[name])]
        if not (taken or chosen):
            # A flat list under an unknown key is traffic only in a record that has a label.
            labelled = bool(own) and not plan.states_facts
            chosen = [name for name in nested if _is_data(name, fields[name], labelled)]
            taken = not chosen and self._take_numbers(fields, plan, labels, key)
        if not taken:
            for name, _ in plan.data:
                self._note(name, fields[name], labels)
        if not (taken or chosen or plan.states_facts) and ("token" in own or "layer" in own):
            raise InputError(
                "it has a token or a layer, but no experts or counts under a known name: "
                "say where they are, as in --columns choices=expert"
            )
        self.pile.unused.update(dict.fromkeys(sorted(set(nested) - set(chosen))))
        for name in in_order(chosen):
            with naming(f"layer {quoted(name)}" if name.isdigit() else quoted(name)):
                self._descend(name, fields[name], labels, key, alone=len(chosen) == 1)

    def _labels_of(self, fields: dict[str, Any], plan: _Plan) -> Labels:
        own = Labels()
        for name, role in plan.labels:
            if isinstance(value := fields[name], _CONTAINERS):
                continue
            if role == "k" or name.casefold() in _PLURALS or (label := _label(value, role)) is None:
                self._note(name, value, own)
            elif role == "token" and re.search("idx|index|pos", name):
                own[role] = label  # rather than its number in the vocabulary
            elif own.setdefault(role, label) != label and role not in ("batch", "token"):
                raise InputError(
                    f"{quoted(name)} and another key disagree on the {role}: "
                    "leave one out, with --columns NAME=-"
                )
        return own

    def _take_lists(self, fields: dict[str, Any], plan: _Plan, labels: Labels) -> bool:
        """Add the lists under known keys. False if there are none."""
        lists = [(name, role) for name, role in plan.data if _is_list(name, fields[name])]
        for name, role in lists:
            self.walk(fields[name], labels, name if role_of(name) == role else role)
        return bool(lists)

    def _take_numbers(self, fields: dict[str, Any], plan: _Plan, labels: Labels, key: str) -> bool:
        """Add a record that has single numbers for its experts or its count. False if not."""
        experts, counts = (
            [fields[name] for name, own in plan.data if own == role and fields[name] is not None]
            for role in ("expert", "count")
        )
        if len(counts) > 1:
            raise InputError("it has two counts: leave one out, with --columns NAME=-")
        if counts and "dst" in labels:
            own = {name: value for name, value in labels.items() if name != "dst"}
            self.pile.count(own, labels["dst"], counts[0], Sign.LISTED_BY_RANK)
        elif plan.numbered:
            self._take_numbered({name: fields[name] for name in plan.numbered}, labels, key)
        elif plan.states_facts and not labels:
            return False
        elif counts and len(experts) == 1 and "token" not in labels:
            self.pile.count(labels, experts[0], counts[0])
        elif experts:
            self.pile.add(labels, [*map(whole, experts)], "expert", Sign.SINGLE)
        return bool(experts or plan.numbered or (counts and "dst" in labels))

    def _take_numbered(self, fields: dict[str, Any], labels: Labels, key: str) -> None:
        numbers = [int(_NUMBERED.findall(plain(name))[-1]) for name in fields]
        if all(map(str.isdigit, fields)):  # as a Counter is saved
            for expert, tokens in zip(numbers, fields.values(), strict=True):
                self.pile.count(labels, expert, tokens)
        elif numbers[0] > 1 or numbers != list(range(numbers[0], numbers[0] + len(numbers))):
            raise InputError(
                "its numbered columns have gaps, or some are not experts': see --columns"
            )
        else:
            self.pile.add(labels, list(fields.values()), *meaning(key))

    def _descend(self, name: str, value: Any, labels: Labels, key: str, *, alone: bool) -> None:
        """Walk a value, with its key as a label."""
        role, found = role_of(self._hints.renames.get(plain(name), name)), labels_in(name)
        listing = role in ("layer", "rank", "batch", "token") or name.casefold() == "steps"
        # "layers" or "tokens" may just wrap an array, whose own shape says what its axes are.
        if listing and role != "rank" and "token" not in labels and _is_tall_array(value):
            self.walk(value, labels, key)
        elif listing and role and not _is_record(value):
            for at, member in value.items() if isinstance(value, dict) else enumerate(value):
                self.walk(member, labels | {role: _label(at, role)}, key)
        elif name.isdigit():
            level = "#" * (1 + sum(each.startswith("#") for each in labels))
            self.walk(value, labels | {level: _label(name, "layer")}, key)
        elif found:
            self.walk(value, labels | ({"layer": name} if [*found] == ["layer"] else found), key)
        elif alone and not depth(value) > 1:  # a wrapper, such as "choices"
            self.walk(value, labels, key)
        else:
            self.walk(value, labels | {"name": f"{labels.get('name', '')} {name}".strip()}, key)

    def _walk_text(self, text: str, labels: Labels, key: str) -> None:
        """A list in one cell, or a server's base64: of a .npy file (vLLM) or of int32 (SGLang)."""
        if not text:
            raise InputError("a cell is empty")
        if _PLAIN_LIST.fullmatch(text):  # the usual cell, read quickly
            self.pile.add(labels, [*map(int, re.findall(r"-?\d+", text))], *meaning(key))
            return
        if _LIST.fullmatch(text):
            rows = [re.findall(r"[-\d.]+", row) for row in re.split(r"[\])][\s,]*[\[(]", text)]
            values = [[_number(word) for word in row] for row in rows]
            self.walk(values if text.count("[") > 1 else values[0], labels, key)
            return
        try:
            data = base64.b64decode(text, validate=True)
            saved = data.startswith(npy.MAGIC_PREFIX)
            array = array_in(data) if saved else np.frombuffer(data, "<i4")
        except InputError:
            raise
        except ValueError:
            raise InputError(f"{quoted(text)} is not a number, a list or whole base64") from None
        self.walk(array, labels, key)

    def _names_data(self, value: Any) -> bool:
        """Whether experts or counts lie somewhere within, under a known name."""
        if isinstance(value, dict):
            data = self._plan(tuple(value)).data
            return any(_is_list(name, value[name]) or len(data) > 1 for name, _ in data) or any(
                map(self._names_data, value.values())
            )
        records = type(value) is list and value and isinstance(value[0], dict)
        return bool(records) and any(map(self._names_data, value))

    def _note(self, name: str, value: Any, labels: Labels) -> None:
        """Account for a single value that is not traffic. It must not be a label in disguise."""
        fact, suspect, placing = _sort_of(name)
        if fact and type(value) is int and value > 0:
            return self.pile.state(fact, value)
        self.pile.unused[name] = None
        varies = self._first_values.setdefault(name, text := str(value)) != text
        if varies and (placing or (suspect and type(value) is int and "layer" not in labels)):
            raise InputError(
                f"{quoted(name)} varies, and may part the traffic: say what it is, as in "
                f"--columns {name[:40]}=layer (or rank, step or batch), or --columns {name[:40]}=-"
            )


@lru_cache(maxsize=1024)
def meaning(key: str) -> tuple[str, Sign]:
    """The content and the sign that a key gives its arrays."""
    role = role_of(key)
    sign = Sign.SPLITS if "split" in key or "send" in key else _SIGNS.get(plain(key), Sign.NONE)
    return (role, sign) if role in ("expert", "count") else ("", Sign.NONE)


@lru_cache(maxsize=1024)
def _sort_of(name: str) -> tuple[str | None, bool, bool]:
    """For a key: the fact that it states, whether it may be a label, and whether it seems one."""
    words = plain(name)
    fact = next((fact for fact, known in _FACTS.items() if re.fullmatch(known, words)), None)
    suspect = role_of(name) != "k" and not _HARMLESS.search(words.replace("block id", "block"))
    return (
        fact,
        suspect,
        bool(re.search("layer|rank|gpu|device|worker|node", words))
        or role_of(name) in ("src", "dst"),
    )


def _number(word: str) -> Any:
    return word if (number := read_number(word)) is None else number


def _label(value: Any, role: str) -> Any:
    """A label's number if it is one, and otherwise its text. None for a rank with none."""
    if type(value) is int and value >= 0:
        return value
    if (index := as_index(_number(value) if isinstance(value, str) else value)) is not None:
        return index
    if role in ("rank", "dst"):
        return int(match[1]) if (match := _RANK.fullmatch(str(value))) else None
    if role == "layer" and value in (None, ""):
        raise InputError("a record lacks its layer")
    return str(value)


def _is_list(name: str, value: Any) -> bool:
    """Whether a known key holds a list of its own kind. One of `tokens` is of the words."""
    listed = isinstance(value, _CONTAINERS) or (type(value) is str and not _ONE.fullmatch(value))
    return listed and name.casefold() != "tokens"


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and not all(map(str.isdigit, value))


def _is_tall_array(value: Any) -> bool:
    return depth(value) == 2 or (depth(value) == 3 and len(value) > len(value[0]))


def _is_ragged(value: list[Any]) -> bool:
    """Whether a list's members are lists of different lengths, such as one for each prompt."""
    return all(isinstance(each, LISTS) for each in value) and len({*map(len, value)}) > 1


def _is_data(name: str, value: Any, labelled: bool) -> bool:
    """Whether a key that is not known holds lists of numbers, and not ones known to be others."""
    if name.isdigit() or role_of(name) == "k":
        return True
    if re.search("weight|score|prob|logit|(?:token|input|output) ids| map", plain(name)):
        return False
    if isinstance(value, dict):
        return any(_is_data(key, member, labelled) for key, member in value.items())
    first = value
    while isinstance(first, LISTS) and len(first):
        first = first[0]
    if not depth(value) or isinstance(first, LISTS):
        return False
    if depth(value) == 1 and not isinstance(first, dict):
        return (labelled or bool(labels_in(name))) and role_of(name) != "token"
    return not isinstance(first, str) or is_number(first)
