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
        return _split_flat_lists(pile, options, options.top_k)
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


def _split_flat_lists(pile: Pile, options: Options, top_k: int) -> Options:
    """Cut lists that have many tokens' experts into tokens, and with --layers into layers too."""
    form, widths, told = pile.form, {run.shape[-1] for run in pile.runs}, options.hints.axes
    if top_k == 1 and "token" in told[:-1] and "k" not in told:  # each entry is a whole token
        for group in pile.groups.values():
            group.runs = [run[..., None] for run in group.runs]
        pile.form = form._replace(dimensions=form.dimensions + 1)
        return replace(options, axes=(*told, "k"))
    layered = form.has_layers or "layer" in told
    layers = options.layers if form.dimensions == 1 and not layered else None
    if form.sign is Sign.ROUTED_EXPERTS and form.dimensions == 1 and not (layered or layers):
        raise InputError("its routed_experts have no shape: pass --layers as well as --top-k")
    # SGLang's recorder always has room for 8 experts, and pads with -1.
    padded = min(widths) > top_k and all((run[..., top_k:] < 0).all() for run in pile.runs)
    fits = widths == {top_k} or padded or (form.per_token and max(widths) <= top_k)
    if fits and not layers and told[-1:] != ("token",):
        return options
    if (form.dimensions > 2 or form.per_token) and not layers and told[-1:] != ("token",):
        raise InputError(f"a token has {max(widths)} experts, and --top-k says {top_k}")
    several = sum(run.size // run.shape[-1] for run in pile.runs) > len(pile.groups)
    shown = form.sign is not Sign.NONE or layers or told or (layered and pile.repeating())
    if several and len(widths) == 1 and widths != {1} and not shown:
        raise InputError(
            f"it is ambiguous what its lists of {max(widths)} stand for: drop --top-k if each "
            "is a token, or add --axes batch,token,k or --axes layer,token,k"
        )
    shape = (layers, top_k) if layers else (top_k,)
    # Axes before the flat one that are named stay. Otherwise the lists are joined.
    outer = told[: -2 if told[-2:] == ("token", "k") else -1] if not layers else ()
    for group in pile.groups.values():
        if not outer and widths == {1}:
            group.runs = [np.concatenate(group.runs, axis=None)[None]]
        for width in (run.shape[-1] for run in group.runs if run.shape[-1] % math.prod(shape)):
            sizes = " times ".join(map(str, shape))
            raise InputError(f"a list of {width:,} is not whole tokens of {sizes}: check --top-k")
        if outer:
            group.runs = [run.reshape(*run.shape[:-1], -1, *shape) for run in group.runs]
        else:
            group.runs = [np.concatenate([run.reshape(1, -1, *shape) for run in group.runs], 1)]
    sign = Sign.ROUTED_EXPERTS if layers else Sign.NONE
    pile.form = Form(form.levels, pile.runs[0].ndim - 1, "expert", sign)
    if pile.repeating():
        raise InputError(f"in lists of {top_k}, a token has the same expert twice: check --top-k")
    return replace(options, axes=(*outer, "token", "k") if outer else None)
