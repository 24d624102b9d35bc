"""Which ranks hold each expert: by a rule, by a list, or by a load balancer's map."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ..dispatch import contiguous
from ..formats.arrays import holds_arrays, open_arrays
from ..formats.brackets import depth, is_bracketed, read_items
from ..formats.names import in_order, role_of
from ..formats.numbers import Array, as_index, is_number, quoted, read_number
from ..formats.rows import Table
from ..formats.text import read_text
from ..limits import MAX_EXPERTS, MAX_LOOSE_BYTES
from ..source import Source, naming
from .options import Options

_SLOT_KEYS = "physical_to_logical_map", "physical_to_logical", "phy2log"
#: One layer's (expert, rank) pairs, or with `Placement.slots` its (expert, slot) pairs.
Pairs = list[tuple[int, int]]


@dataclass(frozen=True)
class Placement:
    #: A map for each layer, by its number. A single map serves all, and with none the rule does.
    maps: dict[int, Pairs] = field(default_factory=dict)
    round_robin: bool = False
    #: How many places for experts there are, if a map gives those. Ranks hold equal blocks of them.
    slots: int = 0

    def __post_init__(self) -> None:
        for pairs in self.maps.values():
            experts = {expert for expert, _ in pairs}
            if not pairs or len(experts) != self.experts or len(experts) > MAX_EXPERTS:
                raise InputError("the map must place each expert, from 0 up, in every layer")

    @property
    def experts(self) -> int | None:
        return max(
            (expert + 1 for pairs in self.maps.values() for expert, _ in pairs), default=None
        )

    @property
    def has_copies(self) -> bool:
        return any(len(pairs) != len(dict(pairs)) for pairs in self.maps.values())

    def holders(self, layers: Sequence[Any], experts: int, ports: int) -> dict[Any, Array]:
        """For each layer, a row for each expert with the ranks of its copies, padded with -1."""
        if not self.maps:
            ranks = np.arange(experts) % ports if self.round_robin else contiguous(experts, ports)
            return dict.fromkeys(layers, ranks[:, None])
        if self.experts != experts:
            raise InputError(f"the map places {self.experts} experts, and there are {experts}")
        if self.slots % ports:
            raise InputError(f"the map has {self.slots} slots, which {ports} ranks cannot share")
        tables = {at: self._table(pairs, experts, ports) for at, pairs in self.maps.items()}
        if len(tables) == 1:
            return dict.fromkeys(layers, *tables.values())
        if set(layers) <= tables.keys():
            return {layer: tables[layer] for layer in layers}
        if len(layers) == len(tables):  # the map leaves out dense layers, and the trace counts them
            return dict(zip(layers, tables.values(), strict=True))
        raise InputError(
            f"the map's {len(tables)} layers do not match the trace's {len(layers)}: "
            "give it a row for each layer, or one row for all"
        )

    def _table(self, pairs: Pairs, experts: int, ports: int) -> Array:
        ranks: list[list[int]] = [[] for _ in range(experts)]
        for expert, place in pairs:
            ranks[expert].append(place * ports // self.slots if self.slots else place)
        if (most := max(map(max, ranks))) >= ports:
            raise InputError(
                f"the map uses rank {most}, and the ranks are 0 to {ports - 1} (if it gives the "
                f'expert in each slot, put it under the key "{_SLOT_KEYS[0]}")'
            )
        width = max(map(len, ranks))
        return np.array([own + [-1] * (width - len(own)) for own in ranks], np.int64)


def read_placement(options: Options) -> Placement:
    given = options.placement
    if given is None or (isinstance(given, str) and given in ("contiguous", "round-robin")):
        return Placement(round_robin=given == "round-robin")
    if isinstance(given, str) and re.fullmatch(r"\d{1,9}(,\d{1,9})+", given):
        return _from_value([int(rank) for rank in given.split(",")])
    if not isinstance(given, str | os.PathLike):
        return _from_value(list(given))
    with naming("--placement is contiguous, round-robin or a map"):
        source = Source(given)
        source.head()
        with naming(source):
            placement = _from_file(source)
    if placement.slots or len(placement.maps) > 1 or placement.has_copies:
        return placement
    # A list whose entries cannot be ranks, and name every expert, gives the expert in each slot.
    entries = [rank for _, rank in sorted(*placement.maps.values())]
    experts = options.experts or len(entries)
    if set(entries) == set(range(experts)) and experts > (options.ports or experts):
        return _from_slots({0: entries})
    return placement


def _from_file(source: Source) -> Placement:
    if holds_arrays(source.head()):
        arrays = {each.name: each.mapped().tolist() for each in open_arrays(source.path)}
        return _from_value(arrays if len(arrays) > 1 else next(iter(arrays.values())))
    if not is_bracketed(text := read_text(source.path)):
        return _from_table([row.cells for row in Table.sniff(text)])
    values = [item.value for item in read_items(source.path, MAX_LOOSE_BYTES)]
    return _from_value(values[0] if len(values) == 1 else values)


def _from_value(value: Any) -> Placement:
    """Each expert's rank, each rank's experts, or EPLB's expert for each slot of each layer."""
    numbers = None
    if isinstance(value, dict):
        for key in _SLOT_KEYS:
            if depth(rows := value.get(key, ())) in (1, 2):
                return _from_slots(dict(enumerate(rows if depth(rows) == 2 else [rows])))
        if not all(map(str.isdigit, value)):
            raise InputError(f'it has no "{_SLOT_KEYS[0]}", and its keys are not numbers')
        numbers = [_index(read_number(key)) for key in in_order(value)]
        value = [value[key] for key in in_order(value)]
    members = dict(zip(numbers or range(len(value)), value, strict=True))
    if depth(value) == 1:
        return Placement({0: [(expert, _index(rank)) for expert, rank in members.items()]})
    if depth(value) != 2 or not all(map(depth, value)):
        raise InputError("its lists must be nested one or two deep")
    pairs = [
        (_index(expert), rank) for rank, held in members.items() for expert in held if expert != -1
    ]
    experts = {expert for expert, _ in pairs}
    if all(experts <= {*map(as_index, row)} for row in value):  # so each row is a whole layer
        return _from_slots(members)
    if len(pairs) > len(experts):
        raise InputError(
            f'it places an expert twice: give copies under the key "{_SLOT_KEYS[0]}", '
            "with the ranks' lists joined into one"
        )
    return Placement({0: pairs})


def _from_slots(rows: dict[int, Any]) -> Placement:
    if not all(map(depth, rows.values())) or len(slots := {*map(len, rows.values())}) != 1:
        raise InputError("its layers must have the same number of slots")
    maps = {
        layer: [(_index(expert), slot) for slot, expert in enumerate(row) if expert != -1]
        for layer, row in rows.items()
    }
    return Placement(maps, slots=slots.pop())


def _from_table(rows: list[list[str]]) -> Placement:
    roles = [*map(role_of, rows.pop(0))] if rows and not is_number(rows[0][0]) else []
    if {"expert", "rank"} <= set(roles) and all(len(row) == len(roles) for row in rows):
        maps: dict[int, Pairs] = {}
        for row in rows:
            own = dict(zip(roles, row, strict=True))
            pair = _index(own["expert"]), _index(own["rank"])
            maps.setdefault(_index(own.get("layer", 0)), []).append(pair)
        return Placement(dict(sorted(maps.items())))
    values = [[_index(cell) for cell in row] for row in rows]
    if len(rows) == 1 or all(len(row) == 1 for row in rows):
        return _from_value([rank for row in values for rank in row])
    if roles or not (placement := _from_value(values)).slots or len(rows[0]) == 2:
        raise InputError("it has several columns, so it needs the header expert,rank")
    return placement


def _index(value: Any) -> int:
    index = as_index(read_number(value) if isinstance(value, str) else value)
    if index is None or index >= 2**31:
        raise InputError(f"{quoted(value)} is not a rank or an expert")
    return index
