"""Making a pile's arrays regular, with what the options and the files say of the model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...errors import InputError
from ..limits import MAX_EXPERTS
from .options import Options, flag, too_large
from .pile import Form, Pile, Sign
from .placement import Placement


def shape_pile(pile: Pile, options: Options, placement: Placement) -> Options:
    """Change the pile in place, and give the options that now describe it."""
    options = _with_facts(options, pile, placement)
    _fill_in_counts(pile, options)
    if options.top_k and pile.form.content != "count":
        return _apply_top_k(pile, options, options.top_k)
    return options


def _with_facts(options: Options, pile: Pile, placement: Placement) -> Options:
    """The options, with what the files and the placement's map state."""
    for name, value in pile.facts.items():
        if getattr(options, name) not in (None, value):
            raise InputError(f"it gives {name} as {value}, and {flag(name)} says otherwise")
    facts: dict[str, Any] = {"experts": options.experts or placement.experts} | pile.facts
    if pile.form.content == "count" or not (pile.form.content or options.top_k):
        facts.pop("top_k", None)
    if pile.form.between_ranks:
        if options.placement is not None:
            raise InputError("it counts tokens by rank and not by expert: drop --placement")
        facts["experts"] = None
    return replace(options, **facts)


def _fill_in_counts(pile: Pile, options: Options) -> None:
    """Make a row of counts where only the experts that had tokens were listed."""
    seen = {expert for group in pile.groups.values() for expert in group.counts}
    if not seen:
        return
    width = options.experts or max(seen) + 1
    if pile.form.sign is Sign.LISTED_BY_RANK and "rank" in pile.form.levels:
        at = pile.form.levels.index("rank")
        width = options.ports or max(width, *(key[at] + 1 for key in pile.groups))
    elif not options.experts and len(seen) < width:
        raise InputError("it does not say how many experts there are: pass --experts")
    if max(seen) >= width or width > MAX_EXPERTS:
        raise InputError(f"it sends to {max(seen)}, but the last is {min(width, MAX_EXPERTS) - 1}")
    for group in pile.groups.values():
        if group.counts.total() >= 2**62:
            raise too_large()
        group.runs = [np.zeros((1, width), np.int64)]
        group.runs[0][0, list(group.counts)] = list(group.counts.values())


def _apply_top_k(pile: Pile, options: Options, top_k: int) -> Options:
    """Give each token a row of its own, if the lists do not have that form already."""
    form, told = pile.form, options.hints.axes
    if top_k == 1 and "token" in told[:-1] and "k" not in told:  # each entry is a whole token
        for group in pile.groups.values():
            group.runs = [run[..., None] for run in group.runs]
        pile.form = form._replace(dimensions=form.dimensions + 1)
        return replace(options, axes=(*told, "k"))
    if form.dimensions == 1 and not (form.has_layers or "layer" in told):
        if options.layers:  # one list has every layer of every token
            _cut(pile, (options.layers, top_k), Sign.ROUTED_EXPERTS)
            return replace(options, axes=None)
        if form.sign is Sign.ROUTED_EXPERTS:
            raise InputError("its routed_experts have no shape: pass --layers as well as --top-k")
    if told[-1:] != ("token",):
        if _has_a_token_a_row(pile, top_k):
            return options
        _check_flat(pile, top_k, axes_told=bool(told))
    # Axes before the flat one that are named stay. Otherwise the lists are joined.
    outer = told[: -2 if told[-2:] == ("token", "k") else -1]
    _cut(pile, (top_k,), Sign.NONE, join=not outer)
    return replace(options, axes=(*outer, "token", "k") if outer else None)


def _widths(pile: Pile) -> set[int]:
    return {run.shape[-1] for run in pile.runs}


def _has_a_token_a_row(pile: Pile, top_k: int) -> bool:
    widths = _widths(pile)
    # SGLang's recorder always has room for 8 experts, and pads with -1.
    padded = min(widths) > top_k and all((run[..., top_k:] < 0).all() for run in pile.runs)
    return widths == {top_k} or padded or (pile.form.per_token and max(widths) <= top_k)


def _check_flat(pile: Pile, top_k: int, *, axes_told: bool) -> None:
    """Refuse lists that are, or may be, single tokens with another number of experts."""
    form, widths = pile.form, _widths(pile)
    if form.dimensions > 2 or form.per_token:
        raise InputError(f"a token has {max(widths)} experts, and --top-k says {top_k}")
    several = sum(run.size // run.shape[-1] for run in pile.runs) > len(pile.groups)
    shown = form.sign is not Sign.NONE or axes_told or (form.has_layers and pile.repeating())
    if several and len(widths) == 1 and widths != {1} and not shown:
        raise InputError(
            f"it is ambiguous what its lists of {max(widths)} stand for: drop --top-k if each "
            "is a token, or add --axes batch,token,k or --axes layer,token,k"
        )


def _cut(pile: Pile, shape: tuple[int, ...], sign: Sign, *, join: bool = True) -> None:
    """Cut each list into tokens of this shape. With `join`, a group's lists follow one another."""
    column = join and _widths(pile) == {1}  # a number on each line
    for group in pile.groups.values():
        runs = [np.concatenate(group.runs, axis=None)[None]] if column else group.runs
        for width in (run.shape[-1] for run in runs if run.shape[-1] % math.prod(shape)):
            sizes = " times ".join(map(str, shape))
            raise InputError(f"a list of {width:,} is not whole tokens of {sizes}: check --top-k")
        if join:
            group.runs = [np.concatenate([run.reshape(1, -1, *shape) for run in runs], 1)]
        else:
            group.runs = [run.reshape(*run.shape[:-1], -1, *shape) for run in runs]
    pile.form = Form(pile.form.levels, pile.runs[0].ndim - 1, "expert", sign)
    if pile.repeating():
        raise InputError(
            f"in lists of {shape[-1]}, a token has the same expert twice: check --top-k"
        )
