"""From a pile to traffic: each token's experts, counts by rank and expert, or totals by expert."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...fabric import MAX_PORTS
from ...model.timing import Matrix
from ..dispatch import count_tokens
from ..formats.names import in_order, labels_in
from ..formats.numbers import Array
from ..limits import MAX_ARRAYS, MAX_ENTRY, MAX_EXPERTS
from ..trace import Trace
from .axes import Reading, choose_reading
from .options import Layout, Options, too_large
from .pile import Pile, Sign
from .placement import Placement, read_placement
from .shaping import shape_pile

#: Tokens that are routed at a time.
_BLOCK = 2**14


class _Part(NamedTuple):
    """Some of one matrix's data. The first axis runs over senders, from `rank` on."""

    rank: int
    values: Array


class _Step(NamedTuple):
    """All that goes into one matrix."""

    label: str
    layer: Any
    parts: list[_Part]


def import_pile(pile: Pile, options: Options) -> tuple[Layout, Trace]:
    options.need_token_bytes()
    placement = read_placement(options.placement)
    options = shape_pile(pile, options, placement)
    reading = choose_reading(pile, options)
    options.check_layout(reading.layout)
    steps = _steps(pile, reading)
    layers = list(dict.fromkeys(step.layer for step in steps))
    if options.layers not in (None, len(layers)) and "layers" not in pile.facts:
        raise InputError(f"it has {len(layers)} layers, and --layers says {options.layers}")
    ports, ranks = _ports_and_ranks(pile, reading, steps, options)
    if reading.layout == "routing":
        experts = options.experts or _count_experts(pile, ports)
        _check_routing(steps, experts, ranks, options)
    else:
        experts = pile.runs[0].shape[-1]
        _check_counts(pile, experts, ranks, options)
    holders = placement.holders(layers, experts, ports)
    shared = any(np.bincount(each[each >= 0]).max() > 1 for each in holders.values())
    if reading.layout != "routing" and options.once_per == "rank" and shared:
        raise InputError(
            "counts do not say which experts share a token, "
            "so it can only be sent --once-per expert"
        )
    send = _route if reading.layout == "routing" else _add_counts

    def load(index: int) -> Matrix:
        _, layer, parts = steps[index]
        return send(parts, holders[layer], ports, ranks, options)

    unlabelled = reading.layout == "counts" and not steps[0].label
    trace = Trace(len(steps), load, None if unlabelled else [s.label or "layer 0" for s in steps])
    trace.notes = list(_notes(pile, reading, placement))
    return reading.layout, trace


def _steps(pile: Pile, reading: Reading) -> list[_Step]:
    """Part the data by its layers and steps. The other axes add up."""
    apart = [at for at, role in enumerate(reading.axes) if role in ("layer", "step")]
    moved = apart + [at for at, role in enumerate(reading.axes) if role == "rank"]
    parts: dict[tuple[tuple[str, Any], ...], list[_Part]] = defaultdict(list)
    keys = {str(key): key for key in pile.groups}
    for key in map(keys.__getitem__, in_order(keys)):
        outer, before = dict(zip(reading.levels, key, strict=True)), 0
        first = outer.pop("rank", 0)
        if type(first) is not int:
            raise InputError(f"{str(first)[:40]!r} has no rank's number in it")
        outer = {role: value for role, value in outer.items() if role not in ("batch", "token")}
        for run in pile.groups[key].runs:
            view = np.moveaxis(run, moved, range(len(moved)))
            if len(parts) + math.prod(view.shape[: len(apart)]) > 10 * MAX_ARRAYS:
                raise InputError(f"it would give over {10 * MAX_ARRAYS:,} matrices: check --axes")
            for index in np.ndindex(view.shape[: len(apart)]):
                own = {
                    reading.axes[a]: i + before * (a == 0)
                    for a, i in zip(apart, index, strict=True)
                }
                values = view[index] if len(moved) > len(apart) else view[index][None]
                rank = before if reading.axes[0] == "rank" else first
                named = sorted((outer | own).items(), key=lambda label: label[0] == "layer")
                parts[tuple(named)].append(_Part(rank, values))
            before += len(run)
    roles = [role for role, _ in next(iter(parts))]
    shown = [role for role in roles if role == "layer" or len({dict(k)[role] for k in parts}) > 1]
    steps: dict[str, _Step] = {}
    for labels, own_parts in parts.items():
        words = (_word(role, value) for role, value in labels if role in (shown or roles))
        label, layer = " ".join(words), dict(labels).get("layer", dict(labels).get("name"))
        number = labels_in(layer).get("layer", layer) if isinstance(layer, str) else layer
        steps.setdefault(label, _Step(label, number, [])).parts.extend(own_parts)
    return [steps[label] for label in in_order(steps)]


def _word(role: str, value: Any) -> str:
    return f"{role} {value}" if str(value).isdigit() and role != "name" else str(value)


def _ports_and_ranks(
    pile: Pile, reading: Reading, steps: list[_Step], options: Options
) -> tuple[int, int]:
    """The ranks are 0 if the trace names no senders. With fewer ports, neighbours share one."""
    if "rank" not in reading.levels + reading.axes:
        if reading.layout == "totals" and not options.even_senders:
            raise InputError(
                "it has totals for each expert and no senders: give a file for each rank, name the "
                "rank in --axes, or pass --even-senders to assume that all send an equal share"
            )
        return options.need_ports(), 0
    ranks = max(part.rank + len(part.values) for step in steps for part in step.parts)
    if pile.form.by_receiver:
        ranks = max(ranks, pile.runs[0].shape[-1])
    ports = options.ports or ranks
    if "rank" in reading.levels:
        ranks = max(ranks, ports)
    if ports > MAX_PORTS or ranks % ports or ranks > MAX_EXPERTS:
        raise InputError(
            f"it is from {ranks:,} ranks: --ports must divide that, and be at most {MAX_PORTS} "
            "(if the rows are layers, pass --axes layer,expert and --even-senders)"
        )
    # A list of tokens or of flows need not mention an idle rank in every layer.
    dense = reading.layout == "counts" and pile.form.sign not in (Sign.LISTED, Sign.LISTED_BY_RANK)
    for some in [[step] for step in steps] if dense else [steps]:
        parts = (part for step in some for part in step.parts)
        seen = {rank + at for rank, values in parts for at in range(len(values))}
        if len(seen) < ranks and pile.form.sign is not Sign.LISTED_BY_RANK:
            where = f" for {some[0].label}" if dense and some[0].label else ""
            raise InputError(
                f"it has nothing from rank {min(set(range(ranks)) - seen)}{where}: give the files "
                "of all ranks (a column that is not the sender is left out by --columns NAME=-)"
            )
    uneven = ranks == 1 or pile.runs[0].shape[-1] % ranks
    if "rank" in reading.levels and dense and uneven and not options.ports:
        raise InputError(f"it is from {ranks} ranks, and some may be missing: pass --ports")
    return ports, ranks


def _count_experts(pile: Pile, ports: int) -> int:
    """How many experts there are, where the trace leaves little doubt."""
    experts = pile.greatest() + 1
    if not 0 < experts <= MAX_EXPERTS or experts % ports or not pile.uses_all(experts):
        raise InputError("it does not say how many experts there are: pass --experts")
    return experts


def _check_routing(steps: list[_Step], experts: int, ranks: int, options: Options) -> None:
    if ranks and options.tokens:
        raise InputError("its tokens are on their ranks already: drop --tokens")
    for label, _, parts in steps:
        label = label or "layer 0"
        if (tokens := _count_rows(parts)) < (options.tokens or 0):
            raise InputError(f"{label} has {tokens:,} tokens, fewer than --tokens")
        if (width := max(part.values.shape[-1] for part in parts)) > max(experts, 8):
            raise InputError(f"a token has {width:,} of {experts} experts: check --axes or --top-k")
        if (most := max(int(rows.max()) for _, rows in _blocks(parts, options.tokens))) >= experts:
            raise InputError(
                f"{label} uses expert {most}, but the experts are 0 to {experts - 1}: "
                "check --experts, or name its --axes or --columns"
            )


def _check_counts(pile: Pile, experts: int, ranks: int, options: Options) -> None:
    if len({run.shape[-1] for run in pile.runs}) > 1:
        raise InputError("its rows of counts differ in length")
    if options.experts not in (None, experts):
        raise InputError(f"it has counts for {experts:,} experts, not {options.experts:,}")
    if min(run.min() for run in pile.runs) < 0:
        raise InputError("a count of tokens is negative")
    if sum(run.sum(dtype=np.float64) for run in pile.runs) >= 2**62:
        raise too_large()


def _count_rows(parts: list[_Part]) -> int:
    return sum(part.values.size // part.values.shape[-1] for part in parts)


def _blocks(parts: list[_Part], tokens: int | None) -> Iterator[tuple[int, Array]]:
    """The first `tokens` tokens, a block at a time, each with its sender."""
    left = tokens or _count_rows(parts)
    for first, values in parts:
        for rank, own in enumerate(values, first):
            rows = own.reshape(-1, own.shape[-1])[:left]
            left -= len(rows)
            for at in range(0, len(rows), _BLOCK):
                yield rank, rows[at : at + _BLOCK]


def _route(parts: list[_Part], holders: Array, ports: int, ranks: int, options: Options) -> Matrix:
    """Tokens with no sender are dealt to ranks in blocks. They take an expert's copies in turn."""
    counts, total, done = (
        np.zeros((ports, ports), np.int64),
        options.tokens or _count_rows(parts),
        0,
    )
    if not any(rows.shape[1] == 1 or rows.any() for _, rows in _blocks(parts, options.tokens)):
        return counts  # vLLM leaves a dense layer as zeros
    copies, per_expert = (holders >= 0).sum(axis=1), options.once_per == "expert"
    for rank, rows in _blocks(parts, options.tokens):
        numbers, chosen = np.arange(done, done := done + len(rows)), rows.astype(np.int64)
        senders = np.full(len(rows), rank * ports // ranks) if ranks else numbers * ports // total
        copy = numbers[:, None] % copies[chosen] if holders.shape[1] > 1 else 0
        receivers = np.where(chosen < 0, -1, holders[chosen, copy])
        counts += count_tokens(senders, receivers, ports, per_expert=per_expert)
    return options.in_bytes(counts)


def _add_counts(
    parts: list[_Part], holders: Array, ports: int, ranks: int, options: Options
) -> Matrix:
    """An expert's copies share its tokens evenly. With no senders, so do the ports."""
    counts = np.zeros((ports if ranks else 1, len(holders)), np.int64)
    for first, values in parts:
        senders = np.arange(first, first + len(values)) * ports // ranks if ranks else [0]
        np.add.at(counts, senders, values.astype(np.int64).sum(tuple(range(1, values.ndim - 1))))
    tokens, copies = np.zeros((len(counts), ports), np.int64), (holders >= 0).sum(axis=1)
    for copy, held in enumerate(holders.T):
        shares = (counts + copies - 1 - copy) // copies
        np.add.at(tokens.T, held[held >= 0], shares.T[held >= 0])
    if ranks:
        return options.in_bytes(tokens)
    sizes = [-(-each * options.need_token_bytes() // ports) for each in tokens[0].tolist()]
    if max(sizes) > MAX_ENTRY:
        raise too_large()
    return np.tile(np.array(sizes, np.int64), (ports, 1))


def _notes(pile: Pile, reading: Reading, placement: Placement) -> Iterator[str]:
    single = all(sum(map(len, group.runs)) == 1 for group in pile.groups.values())
    axes = reading.axes[single and reading.axes[0] == "batch" :]
    yield f"its axes were {', '.join(reading.levels + axes)}"
    if pile.unused:
        names = [repr(name.strip()[:40]) for name in pile.unused]
        yield f"not used: {', '.join(names[:12])}" + ", and more" * (len(names) > 12)
    if pile.lone_rank is not None:
        yield f"it is labelled as rank {pile.lone_rank}'s, and was taken as the whole trace"
    if placement.has_copies:
        yield "an expert with several copies was assumed to share its tokens evenly among them"
