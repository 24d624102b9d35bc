"""From a pile to a trace: parting it into matrices, and checking it against the options."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...fabric import MAX_PORTS
from ...model.timing import Matrix
from ..formats.names import in_order, labels_in
from ..limits import MAX_ARRAYS, MAX_EXPERTS
from ..trace import Trace, not_used
from .axes import Reading, choose_reading
from .options import Layout, Options, too_large
from .pile import Pile, Sign
from .placement import Placement, read_placement
from .sending import Part, add_counts, blocks, count_rows, route
from .shaping import shape_pile


class _Step(NamedTuple):
    """All that goes into one matrix."""

    label: str
    layer: Any
    parts: list[Part]


def import_pile(pile: Pile, options: Options) -> tuple[Layout, Trace]:
    options.need_token_bytes()
    placement = read_placement(options)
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
    send = route if reading.layout == "routing" else add_counts

    def load(index: int) -> Matrix:
        _, layer, parts = steps[index]
        matrix = send(parts, holders[layer], ports, ranks, options)
        return matrix.T.copy() if pile.form.sign is Sign.RECEIVED else matrix

    unlabelled = reading.layout == "counts" and not steps[0].label
    trace = Trace(len(steps), load, None if unlabelled else [s.label or "layer 0" for s in steps])
    trace.notes = list(_notes(pile, reading, placement, options))
    return reading.layout, trace


def _steps(pile: Pile, reading: Reading) -> list[_Step]:
    """Part the data by its layers and steps. The other axes add up."""
    apart = [at for at, role in enumerate(reading.axes) if role in ("layer", "step")]
    moved = apart + [at for at, role in enumerate(reading.axes) if role == "rank"]
    parts: dict[tuple[tuple[str, Any], ...], list[Part]] = defaultdict(list)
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
                parts[tuple(named)].append(Part(rank, values))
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
    ranks = max(ranks, max(pile.file_ranks, default=0) + 1)
    if pile.form.between_ranks:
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
        seen = _senders(some) | (set() if dense else pile.file_ranks)
        if len(seen) < ranks and pile.form.sign is not Sign.LISTED_BY_RANK:
            where = f" for {some[0].label}" if dense and some[0].label else ""
            raise InputError(
                f"it has nothing from rank {min(set(range(ranks)) - seen)}{where}: give the files "
                "of all ranks (a column that is not the sender is left out by --columns NAME=-)"
            )
    if not (dense or pile.form.between_ranks):
        short = [step.label for step in steps if len(_senders([step])) < ranks][:1]
        pile.assumed += [f"a rank with nothing for {at} was assumed to be idle" for at in short]
    uneven = ranks == 1 or pile.runs[0].shape[-1] % ranks
    if "rank" in reading.levels and dense and uneven and not options.ports:
        raise InputError(f"it is from {ranks} ranks, and some may be missing: pass --ports")
    return ports, ranks


def _senders(steps: list[_Step]) -> set[int]:
    parts = (part for step in steps for part in step.parts)
    return {rank + at for rank, values in parts for at in range(len(values))}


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
        if (tokens := count_rows(parts)) < (options.tokens or 0):
            raise InputError(f"{label} has {tokens:,} tokens, fewer than --tokens")
        if (width := max(part.values.shape[-1] for part in parts)) > max(experts, 8):
            raise InputError(f"a token has {width:,} of {experts} experts: check --axes or --top-k")
        if (most := max(int(rows.max()) for _, rows in blocks(parts, options.tokens))) >= experts:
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


def _notes(pile: Pile, reading: Reading, placement: Placement, options: Options) -> Iterator[str]:
    axes = reading.axes[-len(pile.shape) :] if reading.axes[0] == "batch" else reading.axes
    yield f"its axes were {', '.join(reading.levels + axes)}"
    yield from not_used(list(pile.unused))
    yield from pile.assumed
    if pile.lone_rank is not None:
        yield f"it is labelled as rank {pile.lone_rank}'s, and was taken as the whole trace"
    if "rank" in reading.levels and not (options.ports or pile.form.between_ranks):
        yield "the ranks that it names were assumed to be all: --ports checks that"
    if placement.has_copies:
        yield "an expert with several copies was assumed to share its tokens evenly among them"
