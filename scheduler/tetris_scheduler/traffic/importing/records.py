"""Finding the arrays and their labels in records: JSON objects, or the rows of a table."""

import base64
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ...errors import InputError
from ..formats.arrays import array_in
from ..formats.brackets import LISTS, depth
from ..formats.hints import Hints
from ..formats.names import in_order, labels_in, plain, role_of
from ..formats.numbers import as_index, is_missing, is_number, number_or_text, quoted
from ..source import naming
from .keys import Keys, meaning, number_in, sort_keys, stranger
from .pile import Labels, Pile, Sign, whole

#: With a single number, these say how many there are, and not which.
_PLURALS = "layers", "ranks", "steps", "batches", "tokens"
_RANK = re.compile(r"(?:rank|gpu|cuda|node|host|port)[ _:-]?([0-9]{1,9})", re.IGNORECASE)
_MODULE = re.compile(r"(?:[\w.]*\.)?(?:layers?|blocks?|h)[._][0-9]{1,9}(?:\.[\w.]*)?")
_CONTAINERS = *LISTS, dict
_ONE = re.compile(r"-?[0-9]+(?:\.0*)?")
_PLAIN_LIST = re.compile(r"\[?-?[0-9]{1,9}(?:(?:, ?| )-?[0-9]{1,9})*+\]?")
_LIST = re.compile(r"[-\d\s.,;|\[\]()]+")


class Walker:
    """Adds whatever it is given to a pile."""

    def __init__(self, pile: Pile, hints: Hints) -> None:
        self.pile, self._hints = pile, hints
        self._kinds = lru_cache(maxsize=1024)(self._sort_keys)
        self._first_values: dict[str, Any] = {}
        self.keys: set[str] = set()

    def walk(self, value: Any, labels: Labels, key: str = "") -> None:
        """`key` is the name of what `value` holds, if that is known."""
        if isinstance(value, dict):
            self._walk_object(value, labels, key, self._kinds(tuple(value)))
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
        self._walk_object(row, labels, "", self._kinds(tuple(row), renamed=True))

    def walk_nameless_rows(self, rows: Iterable[Any], labels: Labels) -> None:
        """Walk rows whose columns have only the names that --columns gives them."""
        for row in rows:
            self.walk({f"column {at}": cell for at, cell in enumerate(row)}, labels)

    def _sort_keys(self, keys: tuple[str, ...], *, renamed: bool = False) -> Keys:
        self.keys.update(keys)
        names = list(keys) if renamed else self._hints.renamed(keys)
        return sort_keys(keys, names, may_state_facts=not renamed)

    def _walk_object(self, fields: dict[str, Any], outer: Labels, key: str, kinds: Keys) -> None:
        if columns := _as_columns(fields, kinds):
            for row in zip(*columns.values(), strict=True):
                self._walk_object(fields | dict(zip(columns, row, strict=True)), outer, key, kinds)
            return
        own = self._labels_of(fields, kinds)
        if "batch" in own:
            own["batch"] = outer.get("batch"), own["batch"]
        labels = outer | own
        nested = self._account_for_others(fields, kinds, labels)
        # Traffic is sought under known names first, then under unknown ones, then as numbers.
        taken = self._take_lists(fields, kinds, labels)
        chosen = [name for name in nested if self._names_data(fields[name])]
        if not (taken or chosen):
            labelled = bool(own) and not kinds.states_facts
            chosen = [name for name in nested if _is_data(name, fields[name], labelled)]
            taken = not chosen and self._take_numbers(fields, kinds, labels, key)
        if not taken:
            for name, _ in kinds.data:
                self._note(name, fields[name], explained="layer" in labels)
            if not (chosen or kinds.states_facts) and own.keys() & {"token", "layer"}:
                raise InputError(
                    "it has a token or a layer, but no experts or counts under a known name: "
                    "say where they are, as in --columns choices=expert"
                )
        self.pile.unused.update(dict.fromkeys(sorted(set(nested) - set(chosen))))
        for name in in_order(chosen):
            with naming(f"layer {quoted(name)}" if name.isdigit() else quoted(name)):
                self._descend(name, fields[name], labels, key, alone=len(chosen) == 1)

    def _account_for_others(self, fields: dict[str, Any], kinds: Keys, labels: Labels) -> list[str]:
        """Note the single values of unknown meaning, and give the keys that hold more inside.

        A module's path, such as model.layers.3.mlp, is added to `labels` as the layer.
        """
        nested = [name for name, _ in kinds.labels if isinstance(fields[name], _CONTAINERS)]
        # Beside a layer and a token's experts, a number that varies can only tell tokens apart.
        explained = len(kinds.data) > 1 or (
            "layer" in labels
            and ("token" in labels or all(_is_list("", fields[name]) for name, _ in kinds.data))
        )
        for name in kinds.others:
            if isinstance(value := fields[name], _CONTAINERS):
                nested.append(name)
            elif "layer" not in labels and type(value) is str and _MODULE.fullmatch(value):
                labels["layer"] = value
            else:
                self._note(name, value, explained=explained)
        if kinds.numbered and isinstance(fields[kinds.numbered[0]], _CONTAINERS):
            nested += kinds.numbered
        return nested

    def _labels_of(self, fields: dict[str, Any], kinds: Keys) -> Labels:
        own = Labels()
        for name, role in kinds.labels:
            if isinstance(value := fields[name], _CONTAINERS):
                continue
            if role == "k" or name.casefold() in _PLURALS or (label := _label(value, role)) is None:
                self._note(name, value, explained="layer" in own)
            elif role == "token" and re.search("idx|index|pos", name):
                own[role] = label  # rather than its number in the vocabulary
            elif own.setdefault(role, label) != label and role not in ("batch", "token"):
                raise InputError(
                    f"{quoted(name)} and another key disagree on the {role}: "
                    "leave one out, with --columns NAME=-"
                )
        return own

    def _take_lists(self, fields: dict[str, Any], kinds: Keys, labels: Labels) -> bool:
        """Add the lists under known keys. False if there are none."""
        lists = [(name, role) for name, role in kinds.data if _is_list(name, fields[name])]
        for name, role in lists:
            self.walk(fields[name], labels, name if role_of(name) == role else role)
        return bool(lists)

    def _take_numbers(self, fields: dict[str, Any], kinds: Keys, labels: Labels, key: str) -> bool:
        """Add a record that has single numbers for its experts or its count. False if not."""
        experts, counts = (
            [fields[name] for name, own in kinds.data if own == role and fields[name] is not None]
            for role in ("expert", "count")
        )
        if len(counts) > 1:
            raise InputError("it has two counts: leave one out, with --columns NAME=-")
        if counts and "dst" in labels:
            own = labels.copy()
            self.pile.count(own, own.pop("dst"), counts[0], Sign.LISTED_BY_RANK)
        elif kinds.numbered:
            self._take_numbered({name: fields[name] for name in kinds.numbered}, labels, key)
        elif not experts or (kinds.states_facts and not labels):
            return False
        elif counts and len(experts) == 1 and "token" not in labels:
            self.pile.count(labels, experts[0], counts[0])
        else:
            self.pile.add(labels, [*map(whole, experts)], "expert", Sign.SINGLE)
        return True

    def _take_numbered(self, fields: dict[str, Any], labels: Labels, key: str) -> None:
        numbers = [number_in(name) or 0 for name in fields]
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
            values = [[number_or_text(word) for word in row] for row in rows]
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
            data = self._kinds(tuple(value)).data
            return any(_is_list(name, value[name]) or len(data) > 1 for name, _ in data) or any(
                map(self._names_data, value.values())
            )
        records = type(value) is list and value and isinstance(value[0], dict)
        return bool(records) and any(map(self._names_data, value))

    def _note(self, name: str, value: Any, *, explained: bool) -> None:
        """Account for a single value that is not traffic. It must not be a label in disguise.

        If the record is not `explained` without it, any whole number that varies is suspect.
        """
        known = stranger(name)
        if known.fact and type(value) is int and value > 0:
            return self.pile.state(known.fact, value)
        self.pile.unused[name] = None
        suspect = known.like_a_label or (type(value) is int and not (known.harmless or explained))
        if self._first_values.setdefault(name, text := str(value)) != text and suspect:
            typed = name[:40] if name.isprintable() else "NAME"
            raise InputError(
                f"{quoted(name)} varies, and may bear on the traffic: say what it is, as in "
                f"--columns {typed}=layer (or rank, step, batch or count), "
                f"or leave it out with --columns {typed}=-"
            )


def _as_columns(fields: dict[str, Any], kinds: Keys) -> dict[str, Any]:
    """If an object is a table with a list, or pandas' object, for each column: those columns."""
    known = {n: role for n, role in kinds.labels + kinds.data if isinstance(fields[n], _CONTAINERS)}
    if len(known) + bool(kinds.numbered) < 2:
        return {}
    flat = {role for name, role in known.items() if _is_column(name, role, fields[name])}
    if not (flat - {"batch", "k", "expert", "count"} or {"expert", "count"} <= flat):
        return {}
    lengths = {name: len(value) for name, value in fields.items() if isinstance(value, _CONTAINERS)}
    rows = next((lengths[n] for n in (*dict(kinds.data), *kinds.numbered) if n in lengths), 0)
    if not rows or {lengths[name] for name in known} != {rows}:
        return {}
    return {name: _members(fields[name]) for name in lengths if lengths[name] == rows}


def _is_column(name: str, role: str, value: Any) -> bool:
    """Whether a key has one label or number for each row. A list of tokens is only their words."""
    if name.casefold() in _PLURALS or (role == "token" and type(value) is not dict):
        return False
    members = value.values() if isinstance(value, dict) else value
    return not isinstance(next(iter(members), []), _CONTAINERS)


def _members(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return list(value.tolist())
    return list(value.values() if isinstance(value, dict) else value)


def _label(value: Any, role: str) -> Any:
    """A label's number if it is one, and otherwise its text. None for a rank with none."""
    if type(value) is int and value >= 0:
        return value
    if (index := as_index(number_or_text(value) if isinstance(value, str) else value)) is not None:
        return index
    if role in ("rank", "dst"):
        return int(match[1]) if (match := _RANK.fullmatch(str(value))) else None
    if role == "layer" and (is_missing(str(value)) or isinstance(value, Decimal)):
        raise InputError(f"a record lacks its layer: it has {quoted(value)}")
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
    """Whether an unknown key holds lists of numbers that may be traffic.

    One flat list counts only if it is `labelled`: in a record that has a layer or the like.
    """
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
