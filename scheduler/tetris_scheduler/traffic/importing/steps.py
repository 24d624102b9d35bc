"""Parting a pile into the data of each matrix: by layer and by step. Other axes add up."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..formats.names import in_order, labels_in
from ..formats.numbers import Array
from ..limits import MAX_ARRAYS
from .axes import Reading
from .evidence import Axes
from .pile import Pile
from .sending import Part

#: What tells one matrix from the others, such as (("step", 2), ("layer", 7)).
_Name = tuple[tuple[str, Any], ...]


class Step(NamedTuple):
    """All that goes into one matrix."""

    label: str
    layer: Any
    parts: list[Part]


def part_into_steps(pile: Pile, reading: Reading) -> list[Step]:
    parts: dict[_Name, list[Part]] = defaultdict(list)
    keys = {str(key): key for key in pile.groups}
    for key in map(keys.__getitem__, in_order(keys)):
        labels = dict(zip(reading.levels, key, strict=True))
        if type(rank := labels.pop("rank", 0)) is not int:
            raise InputError(f"{str(rank)[:40]!r} has no rank's number in it")
        labels = {role: value for role, value in labels.items() if role not in ("batch", "token")}
        for own, part in _parts(pile.groups[key].runs, reading.axes, rank):
            name = sorted((labels | own).items(), key=lambda label: label[0] == "layer")
            parts[tuple(name)].append(part)
            _check_count(len(parts))
    return _labelled(parts)


def _parts(runs: list[Array], axes: Axes, rank: int) -> Iterator[tuple[dict[str, int], Part]]:
    """One group's data, cut along its axes of layers and steps, each piece with its indices."""
    apart = [at for at, role in enumerate(axes) if role in ("layer", "step")]
    moved = apart + [at for at, role in enumerate(axes) if role == "rank"]
    before = 0  # the first axis goes on from one run to the next
    for run in runs:
        view = np.moveaxis(run, moved, range(len(moved)))
        _check_count(math.prod(view.shape[: len(apart)]))
        for index in np.ndindex(view.shape[: len(apart)]):
            own = {axes[at]: i + before * (at == 0) for at, i in zip(apart, index, strict=True)}
            values = view[index] if "rank" in axes else view[index][None]
            yield own, Part(before if axes[0] == "rank" else rank, values)
        before += len(run)


def _check_count(matrices: int) -> None:
    if matrices > 10 * MAX_ARRAYS:
        raise InputError(f"it would give over {10 * MAX_ARRAYS:,} matrices: check --axes")


def _labelled(parts: dict[_Name, list[Part]]) -> list[Step]:
    """A matrix is labelled by its layer, and by whatever else differs between the matrices."""
    roles = [role for role, _ in next(iter(parts))]
    shown = [role for role in roles if role == "layer" or len({dict(k)[role] for k in parts}) > 1]
    steps: dict[str, Step] = {}
    for name, own_parts in parts.items():
        words = (_word(role, value) for role, value in name if role in (shown or roles))
        label, layer = " ".join(words), dict(name).get("layer", dict(name).get("name"))
        number = labels_in(layer).get("layer", layer) if isinstance(layer, str) else layer
        steps.setdefault(label, Step(label, number, [])).parts.extend(own_parts)
    return [steps[label] for label in in_order(steps)]


def _word(role: str, value: Any) -> str:
    return f"{role} {value}" if str(value).isdigit() and role != "name" else str(value)
