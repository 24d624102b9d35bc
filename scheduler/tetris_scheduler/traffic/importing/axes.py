"""What each axis of a pile stands for: what --axes says, or the order that `evidence` leaves."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from .evidence import Axes, possible_axes
from .options import Layout, Options
from .pile import Pile, Sign, repeats


@dataclass(frozen=True)
class Reading:
    #: The role of each of the pile's levels of labels.
    levels: Axes
    #: The role of each axis of its runs. The first runs over the arrays of a group.
    axes: Axes

    @property
    def layout(self) -> Layout:
        if self.axes[-1] == "k":
            return "routing"
        return "counts" if "rank" in self.levels + self.axes else "totals"


def choose_reading(pile: Pile, options: Options) -> Reading:
    if options.hints.axes:
        return _told(pile, options.hints.axes)
    if not (orders := possible_axes(pile, options)):
        raise InputError(_why_nothing_fits(pile, options))
    axes, levels = orders[0], _levels(pile)
    _check_no_label_columns(pile, axes, options)
    unnamed = {"#", "##", "file"} if axes[-1] == "expert" else {"#", "##"}
    for at in (at for at, level in enumerate(levels) if level in unnamed):
        things = "files" if levels[at] == "file" else "numbered keys"
        raise InputError(
            f"it is ambiguous what its {things} stand for: "
            f"name them first in --axes, as in {_flags(_with_a_role(levels, at, axes))}"
        )
    if len(orders) > 1:
        raise InputError(_how_to_choose(pile, orders, options))
    return Reading(levels, _padded(pile, axes))


def _how_to_choose(pile: Pile, orders: list[Axes], options: Options) -> str:
    sizes = " by ".join(f"{size:,}" for size in pile.shape)
    message = f"it is ambiguous what its axes, {sizes}, stand for: pass {_flags(orders)}"
    layouts = {Reading(pile.form.levels, axes).layout for axes in orders}
    if "totals" in layouts and not options.even_senders:
        message += " (counts with no rank need --even-senders)"
    if pile.lone_rank is not None:
        message += "; or, as this is one rank's, give all ranks' files"
    elif not (options.experts or pile.form.content):
        message += "; --experts may settle it too"
    return message


def _with_a_role(levels: Axes, at: int, axes: Axes) -> list[Axes]:
    """The values of --axes that give a role to the level of labels at position `at`."""
    inner = tuple("step" if role in ("#", "##", "name") else role for role in levels[at + 1 :])
    free = [role for role in ("layer", "rank", "batch", "step") if role not in levels + inner]
    named = [(role, *inner, *axes) for role in free if role not in axes or role == "batch"]
    if "rank" in axes and "rank" in free:  # the rows are then something else
        rows = "layer" if "layer" in free and "layer" not in axes else "batch"
        named.insert(0, ("rank", *inner, *(rows if role == "rank" else role for role in axes)))
    return named


def _flags(orders: list[Axes]) -> str:
    return " or ".join(f"--axes {','.join(axes)}" for axes in orders)


def _padded(pile: Pile, axes: Axes) -> Axes:
    """A role for every axis of a run. Where each group has one array, that is a batch of one."""
    return ("batch",) * (pile.form.dimensions + 1 - len(axes)) + axes


def _levels(pile: Pile) -> Axes:
    """Numbered keys are layers, as in {"0": [[3, 5], ...]}, if nothing else can be."""
    levels = pile.form.levels
    if pile.form.sign is Sign.ROUTED_EXPERTS and pile.form.dimensions > 2:  # a response in each
        levels = tuple("batch" if role == "file" else role for role in levels)
    if "layer" in levels or "##" in levels or not pile.form.has_layers:
        return levels
    return tuple("layer" if role == "#" else role for role in levels)


def _told(pile: Pile, axes: Axes) -> Reading:
    """--axes ends with the arrays' own axes. Any names before those are for what holds them."""
    form, count = pile.form, len(pile.shape)
    axes = tuple({"src": "rank", "dst": "expert"}.get(name, name) for name in axes)
    if not form.dimensions <= len(axes) <= count + len(form.levels):
        raise InputError(f"it has {count} axes, and --axes names {len(axes)}")
    if len(axes) > form.dimensions and axes[: -form.dimensions] == form.levels:
        count = form.dimensions
    outer, own = axes[:-count], _padded(pile, axes[-count:])
    levels = _levels(pile)[: len(form.levels) - len(outer)] + outer
    levels = tuple("name" if role in ("#", "##") else role for role in levels)
    _check_roles(levels, outer, own)
    last = "k" if "k" in own else "expert"
    if form.content == ("count" if last == "k" else "expert"):
        raise InputError(f"its key says that it has {form.content}s, and --axes says otherwise")
    if own[0] == last:
        raise InputError(f"{last} must be one of the last {form.dimensions} --axes")
    for group in pile.groups.values():
        group.runs = [np.moveaxis(run, own.index(last), -1) for run in group.runs]
    return Reading(levels, (*(role for role in own if role != last), last))


def _check_roles(levels: Axes, outer: Axes, own: Axes) -> None:
    """`outer` are the names that --axes gives to labels, and `own` those of the arrays' axes."""
    for role in levels:
        if role not in ("batch", "name") and (levels + own).count(role) > 1:
            raise InputError(f"its labels give the {role} already, so --axes cannot name it again")
    if ("k" in own) == ("expert" in own) or {"k", "expert"} & set(outer):
        raise InputError(
            "--axes needs k (a token's experts) or else expert (a count for each); "
            "for flat lists, add --top-k"
        )
    if {"token", "expert"} <= {*outer, *own}:
        raise InputError("a token's experts are listed along the axis k, as in --axes token,k")


def _check_no_label_columns(pile: Pile, axes: Axes, options: Options) -> None:
    """Refuse routing in which a column, by its values, numbers the tokens or their choices."""
    form, rows = pile.form, pile.sample()[0]
    one_choice = form.sign is Sign.SINGLE and rows.shape[1] == 1
    if one_choice and "rank" in form.levels and not options.top_k:
        raise InputError(
            "it is ambiguous whether `rank` is the sender, or the order of a token's choices: "
            "pass --top-k 1 or --columns rank=k"
        )
    if axes == ("token", "k") and not (form.content or form.levels or options.layout):
        for at, column in enumerate(rows.T[:2] if len(rows) >= 8 and rows.shape[1] > 2 else ()):
            steps = np.diff(column.astype(np.int64))
            rises = (steps >= 0).all() and steps.any()
            # One that stays put or starts again is suspect if it makes rows repeat an expert.
            counts = ((steps == 0) | (steps == 1) | (column[1:] == column[0])).all()
            if rises or (counts and pile.repeating() and not repeats(rows[:, at + 1 :]).any()):
                raise InputError(
                    f"column {at + 1} only rises or starts again, as a label does: name the "
                    "columns, as in --columns layer,token,expert,expert, or pass --axes token,k"
                )


def _why_nothing_fits(pile: Pile, options: Options) -> str:
    flat = "if a list has many tokens' experts, pass --top-k"
    if not pile.is_even(-1):
        lengths = [length for run in pile.runs for length in [run.shape[-1]] * min(len(run), 2**16)]
        at = next(at for at, length in enumerate(lengths) if length != lengths[0])
        return f"list {at} does not have {lengths[0]} entries, as list 0 has: {flat}"
    if len(pile.shape) > 3:
        return f"it has {len(pile.shape)} axes: name them, as in --axes batch,token,layer,k"
    if pile.form.content == "count":
        return "it has counts of tokens, in a shape that is not known: name its --axes"
    if options.layout in ("counts", "totals"):
        return f"it lists experts, and is not a trace of {options.layout}: drop --layout"
    counts = f", nor counts for {options.experts} experts" if options.experts else ""
    return (
        f"its lists of {pile.shape[-1]:,} numbers are not one token's experts{counts}: "
        f"{flat}; otherwise name its --axes or --columns"
    )
