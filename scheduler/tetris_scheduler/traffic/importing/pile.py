"""`Pile`: the arrays of an MoE trace under their labels, whichever files they came from."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..formats.brackets import LISTS, depth
from ..formats.numbers import Array, as_index, compact, quoted, read_number
from ..limits import MAX_ARRAYS

#: What stands above an array, outermost first: {"rank": 2, "layer": 7}.
Labels = dict[str, Any]
#: Small arrays are stacked this many at a time, so that each needs no Python object.
_RUN = 256
#: Rows that are looked at in each array, to tell what kind of numbers it has.
_SAMPLE = 1024


class Sign(Enum):
    """What a key, or the way that a file is written, shows of its arrays."""

    NONE = auto()
    #: A server's `routed_experts`, which has the axes token, layer, k.
    ROUTED_EXPERTS = auto()
    #: The `topk_ids_of_layer` of SGLang's recorder, which has the axes layer, token, k.
    RECORDER = auto()
    #: SGLang's `logical_count`, which is summed over the senders.
    LOGICAL_COUNT = auto()
    #: Each row is one rank's.
    BY_RANK = auto()
    #: It is written as a rank logs its micro-batches, so its rows may not be ranks.
    BY_BATCH = auto()
    #: Each count is for a receiving rank and not for an expert, as in `input_splits`.
    SPLITS = auto()
    #: Each count is what the rank gets from a sender, as in `output_splits`.
    RECEIVED = auto()
    #: Counts came one at a time, each with its expert. Those of 0 may be missing.
    LISTED = auto()
    #: The same, each with its receiving rank.
    LISTED_BY_RANK = auto()
    #: Experts came as single numbers in a record, and not as a list.
    SINGLE = auto()
    #: Each array is a line with all of one prompt's experts, as ESFT logs it.
    LINES = auto()


class Form(NamedTuple):
    """What a file shows of its arrays. All arrays of a trace must agree on it."""

    #: The labels that part the arrays into groups. "#" is a number whose meaning is not given.
    levels: tuple[str, ...]
    dimensions: int
    #: "expert" for experts' numbers, "count" for counts of tokens, "" if it is not said.
    content: str = ""
    sign: Sign = Sign.NONE
    #: Whether each array is labelled as one token's.
    per_token: bool = False

    @property
    def has_layers(self) -> bool:
        """Whether the labels give the layer. Above three axes, a bare number may be anything."""
        return "layer" in self.levels or ("#" in self.levels and self.dimensions < 3)

    @property
    def between_ranks(self) -> bool:
        """Whether the counts go from rank to rank, with no experts."""
        return self.sign in (Sign.SPLITS, Sign.RECEIVED, Sign.LISTED_BY_RANK)


@dataclass
class Group:
    """The arrays that have the same labels, in the order of the file."""

    #: Each run stacks arrays of one shape along a new first axis.
    runs: list[Array] = field(default_factory=list)
    #: Counts that came with their expert's number, one at a time.
    counts: Counter[int] = field(default_factory=Counter)
    #: For each token's array, its request and its position in that.
    tokens: "array[int]" = field(default_factory=lambda: array("i"))
    _waiting: list[Any] = field(default_factory=list)

    def add(self, values: list[int] | Array) -> None:
        if isinstance(values, np.ndarray) and values.size > _RUN:
            self.flush()
            self.runs.append(values[None])
        else:
            self._waiting.append(values)
            if len(self._waiting) == _RUN:
                self.flush()

    def flush(self) -> None:
        for _, alike in groupby(self._waiting, lambda each: getattr(each, "shape", len(each))):
            self.runs.append(compact(np.array(list(alike))))
        self._waiting.clear()

    def order_tokens(self, *, one_expert_a_row: bool) -> None:
        """Put tokens in the order of their positions, if those count through each request."""
        if len({run.shape[2:] for run in self.runs}) > 1:
            return
        most = max(run.shape[1] for run in self.runs)  # a token may have dropped an expert
        rows = np.concatenate([_padded(run, most) for run in self.runs])
        requests, positions = np.frombuffer(self.tokens, np.intc).reshape(-1, 2).T
        order = np.lexsort((positions, requests))
        steps = np.diff(positions[order])
        steps[np.diff(requests[order]) != 0] = 1
        if one_expert_a_row and not steps.all():
            starts = np.flatnonzero(np.append(1, steps))
            sizes = np.diff(starts, append=len(rows))
            if sizes.max() > 4 * sizes.mean():
                raise InputError("its tokens have very different numbers of rows: check --columns")
            chosen = np.full((len(starts), sizes.max()), -1, rows.dtype)
            chosen[np.arange(sizes.max()) < sizes[:, None]] = rows[order, 0]
            if repeats(chosen).any():
                raise InputError(
                    "a token has the same expert twice, so its number does not identify it: "
                    "with --columns, name the column of requests `batch`, or leave the token's "
                    "number out and pass --top-k"
                )
            rows = chosen
        elif (steps == 1).all():
            rows = rows[order]
        self.runs, self.tokens = [rows], array("i")


class Pile:
    def __init__(self) -> None:
        self.form = Form((), 0)
        self.groups: dict[tuple[Any, ...], Group] = {}
        #: What the files state of the model: "experts", "top_k" or "layers".
        self.facts: dict[str, int] = {}
        #: Names of what the files hold besides the traffic.
        self.unused: dict[str, None] = {}
        #: What was assumed where nothing in the files could tell, for the user to check.
        self.assumed: list[str] = []
        #: The ranks that have a file each. An idle rank's file may hold nothing.
        self.file_ranks: set[int] = set()
        #: The rank, if the whole trace is labelled as one rank's.
        self.lone_rank: int | None = None
        self._requests: dict[Any, int] = {}

    def add(self, labels: Labels, value: Any, content: str = "", sign: Sign = Sign.NONE) -> None:
        plain = type(value) is list and set(map(type, value)) == {int}
        values = value if plain and min(value) >= -1 and max(value) < 2**62 else whole_array(value)
        group = self._group(labels, Form((), depth(values), content, sign))
        group.add(values)
        if self.form.per_token:
            request = self._requests.setdefault(labels.get("batch"), len(self._requests))
            position = labels["token"]
            group.tokens.extend((request, position % 2**31 if type(position) is int else 0))

    def count(self, labels: Labels, expert: Any, tokens: Any, sign: Sign = Sign.LISTED) -> None:
        expert, tokens = whole(expert), whole(tokens)
        if expert < 0 or tokens < 0:
            raise InputError("an expert's number or a count of tokens is negative")
        self._group(labels, Form((), 1, "count", sign)).counts[expert] += tokens

    def state(self, fact: str, value: int) -> None:
        if self.facts.setdefault(fact, value) != value:
            raise InputError(f"it gives {fact} as both {self.facts[fact]} and {value}")

    def finish(self) -> None:
        if not self.groups:
            raise InputError(
                "it has neither experts' numbers nor counts of tokens under a known name: "
                "say where they are, as in --columns choices=expert or --columns hist=count"
            )
        for group in self.groups.values():
            group.flush()
            if self.form.per_token and self.form.dimensions == 1 and self.form.content == "expert":
                group.order_tokens(one_expert_a_row=self.form.sign is Sign.SINGLE)
            elif self.form.per_token and len({run.shape[1:] for run in group.runs}) == 1:
                group.order_tokens(one_expert_a_row=False)
        levels = self.form.levels
        if "rank" in levels and (self.form.dimensions > 1 or self.form.sign is Sign.LOGICAL_COUNT):
            at = levels.index("rank")
            if len(ranks := {key[at] for key in self.groups}) == 1:
                self.lone_rank = ranks.pop()
                self.form = self.form._replace(levels=levels[:at] + levels[at + 1 :])
                self.groups = {key[:at] + key[at + 1 :]: g for key, g in self.groups.items()}

    @property
    def runs(self) -> list[Array]:
        return [run for group in self.groups.values() for run in group.runs]

    @property
    def shape(self) -> tuple[int, ...]:
        """The greatest size of each axis. The first is left out if each group has one array."""
        arrays = max(sum(map(len, group.runs)) for group in self.groups.values())
        sizes = tuple(map(max, zip(*(run.shape[1:] for run in self.runs), strict=True)))
        return (arrays, *sizes) if arrays > 1 or self.form.per_token else sizes

    def is_even(self, axis: int) -> bool:
        """Whether all arrays are equally long on an axis, which is counted from the end."""
        return -axis > self.form.dimensions or len({run.shape[axis] for run in self.runs}) == 1

    def sample(self) -> list[Array]:
        parts = (run[(slice(_SAMPLE),) * (run.ndim - 1)] for run in self.runs[:64])
        return [part.reshape(-1, part.shape[-1]) for part in parts]

    def repeating(self) -> float:
        """The share of rows that have a number twice, as a token's experts never do."""
        return float(np.concatenate([repeats(rows) for rows in self.sample()]).mean())

    def greatest(self) -> int:
        return max(int(run.max()) for run in self.runs)

    def uses_all(self, experts: int) -> bool:
        unseen = set(range(experts))
        for run in self.runs:
            entries = run.ravel("K")
            for at in range(0, len(entries), 2**16):
                unseen.difference_update(np.unique(entries[at : at + 2**16]).tolist())
                if not unseen:
                    return True
        return False

    def _group(self, labels: Labels, form: Form) -> Group:
        levels = tuple(name for name in labels if name not in ("batch", "token"))
        form = Form(levels, *form[1:4], "token" in labels)
        if not self.groups:
            self.form = form
        elif form != self.form and (form[1:], {*levels}) != (self.form[1:], {*self.form.levels}):
            raise InputError(
                f"it has {_described(form)} after {_described(self.form)}: "
                "keep one kind, or leave a key out with --columns NAME=-"
            )
        key = tuple(labels[name] for name in self.form.levels)
        if key not in self.groups:
            if len(self.groups) == MAX_ARRAYS:
                raise InputError(f"it has over {MAX_ARRAYS:,} different labels, which is the limit")
            self.groups[key] = Group()
        return self.groups[key]


def repeats(rows: Array) -> Array:
    """For each row, whether it has an expert twice. Padding and a row of zeros do not count."""
    rows = np.sort(rows)
    twice: Array = ((rows[:, 1:] == rows[:, :-1]) & (rows[:, 1:] >= 0)).any(axis=1)
    return twice & (rows[:, -1] > 0)


def whole_array(value: Any) -> Array:
    """Nested lists as an array. NumPy alone would take True for 1, and round large numbers."""
    if not isinstance(value, np.ndarray):
        shape, entries = [], [value]
        for _ in range(depth(value)):
            shape.append(len(entries[0]))
            for at, entry in enumerate(entries):
                if not isinstance(entry, LISTS) or len(entry) != shape[-1]:
                    raise InputError(f"list {at} does not have {shape[-1]} entries, as list 0 has")
            entries = list(chain.from_iterable(entries))
        value = np.array([v if type(v) is int and 0 <= v < 2**62 else whole(v) for v in entries])
        value = compact(value.reshape(shape)) if entries else value
    if not value.size:
        raise InputError("it has an empty list")
    least, most = value.min(), value.max()
    if not (least >= -1 and np.isfinite(most) and int(most) < 2**63) or (
        value.dtype.kind == "f" and any((part % 1).any() for part in np.atleast_2d(value))
    ):
        raise InputError("it has an entry that is neither an expert's number nor a count of tokens")
    return np.asarray(value)


def whole(entry: object) -> int:
    """An expert's number or a count. -1 is let through, as routers pad with it."""
    number = read_number(entry) if isinstance(entry, str) and "." not in entry else entry
    if (index := -1 if str(number) in ("-1", "-1.0") else as_index(number)) is None:
        raise InputError(f"{quoted(entry)} is neither an expert's number nor a count of tokens")
    if index >= 2**63:
        raise InputError("a number is too large: the limit is 2^63")
    return index


def _padded(run: Array, width: int) -> Array:
    lacking = width - run.shape[1]
    return np.pad(run, ((0, 0), (0, lacking)), constant_values=-1) if lacking else run


def _described(form: Form) -> str:
    what = {"expert": "experts", "count": "counts"}.get(form.content, "numbers")
    labels = [*form.levels, *["token"] * form.per_token]
    return f"{what} {form.dimensions} deep, by {' and '.join(labels) or 'no label'}"
