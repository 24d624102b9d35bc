"""From a pile to a trace: its ranks and experts, checked against the options."""

from collections.abc import Iterator

import numpy as np

from ...errors import InputError
from ...fabric import MAX_PORTS
from ...model.timing import Matrix
from ..limits import MAX_EXPERTS
from ..trace import Trace, not_used
from .axes import Reading, choose_reading
from .options import Layout, Options, too_large
from .pile import Pile, Sign
from .placement import Placement, read_placement
from .sending import add_counts, blocks, count_rows, route
from .shaping import shape_pile
from .steps import Step, part_into_steps


def import_pile(pile: Pile, options: Options) -> tuple[Layout, Trace]:
    options.need_token_bytes()
    placement = read_placement(options)
    options = shape_pile(pile, options, placement)
    reading = choose_reading(pile, options)
    options.check_layout(reading.layout)
    steps = part_into_steps(pile, reading)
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


def _ports_and_ranks(
    pile: Pile, reading: Reading, steps: list[Step], options: Options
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
    if reading.layout == "counts" and pile.form.sign not in (Sign.LISTED, Sign.LISTED_BY_RANK):
        for step in steps:
            _check_all_sent(_senders([step]), ranks, step.label)
        uneven = ranks == 1 or pile.runs[0].shape[-1] % ranks
        if "rank" in reading.levels and uneven and not options.ports:
            raise InputError(f"it is from {ranks} ranks, and some may be missing: pass --ports")
    elif not pile.form.between_ranks:
        _allow_idle_ranks(pile, steps, ranks)
    return ports, ranks


def _allow_idle_ranks(pile: Pile, steps: list[Step], ranks: int) -> None:
    """A list of tokens, or of the experts that had some, need not mention a rank in every layer."""
    _check_all_sent(_senders(steps) | pile.file_ranks, ranks)
    short = [step.label for step in steps if len(_senders([step])) < ranks][:1]
    pile.assumed += [f"a rank with nothing for {label} was assumed to be idle" for label in short]


def _check_all_sent(senders: set[int], ranks: int, label: str = "") -> None:
    if len(senders) < ranks:
        raise InputError(
            f"it has nothing from rank {min(set(range(ranks)) - senders)}"
            f"{label and f' for {label}'}: give the files of all ranks "
            "(a column that is not the sender is left out by --columns NAME=-)"
        )


def _senders(steps: list[Step]) -> set[int]:
    parts = (part for step in steps for part in step.parts)
    return {rank + at for rank, values in parts for at in range(len(values))}


def _count_experts(pile: Pile, ports: int) -> int:
    """How many experts there are, where the trace leaves little doubt."""
    experts = pile.greatest() + 1
    if not 0 < experts <= MAX_EXPERTS or experts % ports or not pile.uses_all(experts):
        raise InputError("it does not say how many experts there are: pass --experts")
    return experts


def _check_routing(steps: list[Step], experts: int, ranks: int, options: Options) -> None:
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
    if not pile.is_even(-1):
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
