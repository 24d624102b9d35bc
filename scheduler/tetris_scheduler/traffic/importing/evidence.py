"""Which orders of axes a pile may have, when --axes does not say.

Every order that tools are known to save starts as a candidate. Each piece of evidence, from the
keys, the labels, the options or the values, then strikes some out. `axes.py` takes the one that is
left, or refuses the trace and names them all.
"""

import math
from collections.abc import Callable

from .options import Options
from .pile import Pile, Sign

Axes = tuple[str, ...]
#: No model has more layers than this.
MOST_LAYERS = 256
#: Real models have about this many layers, and a short prompt may have as few tokens.
USUAL_LAYERS = range(12, 97)
#: Without --experts, larger numbers are taken to be counts.
MOST_EXPERTS = 1024

TOKENS_FIRST, LAYERS_FIRST = ("token", "layer", "k"), ("layer", "token", "k")
_ROUTING = [TOKENS_FIRST, LAYERS_FIRST, ("layer", "batch", "token", "k"), ("token", "k"), ("k",)]
_COUNTING: list[Axes] = [
    ("layer", "rank", "expert"),
    ("step", "rank", "expert"),
    ("rank", "layer", "expert"),
    ("rank", "expert"),
    ("layer", "expert"),
    ("step", "batch", "expert"),
    ("step", "expert"),
    ("expert",),
]


class _Candidates(list[Axes]):
    """The orders that are still possible. Axes that an order leaves over are batches."""

    def __init__(self, orders: list[Axes], count: int) -> None:
        super().__init__(
            ("batch",) * (count - len(own)) + own for own in orders if len(own) <= count
        )

    def require(self, fits: Callable[[Axes], bool]) -> None:
        """Strike out what contradicts the trace, even if nothing is left."""
        self[:] = filter(fits, self)

    def rule_out(self, role: str) -> None:
        self.require(lambda axes: role not in axes)

    def prefer(self, shown: Callable[[Axes], bool]) -> None:
        """If the trace points to some of the candidates, keep only those."""
        self[:] = [*filter(shown, self)] or self


def possible_axes(pile: Pile, options: Options) -> list[Axes]:
    last = _last_axes(pile, options)
    routing = _routing(pile, options) if "k" in last else []
    counting = _counting(pile, options) if "expert" in last else []
    return counting if "expert" in last and options.even_senders else [*routing, *counting]


def _last_axes(pile: Pile, options: Options) -> set[str]:
    """Whether a row lists one token's experts ("k"), or has a count for each ("expert")."""
    form = pile.form
    said_counts = form.content == "count" or options.layout in ("counts", "totals")
    said_routing = options.layout == "routing" or bool(options.top_k)
    if not (pile.is_even(-1) or form.per_token):
        return set()
    if form.content == "expert" or form.per_token:
        certain = said_routing or (form.content and form.per_token)
        return {"k"} if not said_counts and (certain or _fits_a_token(pile, options)) else set()
    if said_counts or said_routing:
        return {"expert" if said_counts else "k"}
    return _last_axes_by_values(pile, options)


def _fits_a_token(pile: Pile, options: Options) -> bool:
    """Where nearly all rows repeat an expert, each is a flat list of many tokens."""
    return pile.repeating() < 0.9 and pile.shape[-1] <= (options.experts or pile.shape[-1])


def _last_axes_by_values(pile: Pile, options: Options) -> set[str]:
    *outer, width = pile.shape
    if width == options.experts:
        return {"expert"}
    if options.experts:
        return {"k"} if _fits_a_token(pile, options) else set()
    # A rank holds at least one expert, so one table of counts has no more rows than columns.
    several = len(pile.groups) > 1 and pile.form.levels != ("rank",)
    tall = math.prod(outer) > width or several or options.tokens
    most = pile.greatest()
    if not (outer and tall) or pile.repeating() or most >= MOST_EXPERTS:
        return {"expert"}
    # Rows of small, different numbers may be either. Routing shows itself by using every expert.
    return {"k"} if most >= width and pile.uses_all(most + 1) else {"k", "expert"}


def _routing(pile: Pile, options: Options) -> list[Axes]:
    form, shape = pile.form, pile.shape
    left = _Candidates(_ROUTING, len(shape))

    def varies(axes: Axes, role: str) -> bool:
        return role in axes and not pile.is_even(axes.index(role) - len(axes))

    left.require(lambda axes: "token" in axes or len(axes) == 1)
    left.require(lambda axes: "layer" not in axes or shape[axes.index("layer")] <= MOST_LAYERS)
    left.require(lambda axes: not varies(axes, "layer"))
    if form.has_layers:
        left.rule_out("layer")
    elif len(shape) > 2 and form.per_token:
        left.require(lambda axes: axes == TOKENS_FIRST)
    elif form.dimensions > 2 or len(shape) > 3:
        left.require(lambda axes: "layer" in axes)
    fixed = {Sign.ROUTED_EXPERTS: TOKENS_FIRST, Sign.RECORDER: LAYERS_FIRST}.get(form.sign)
    if fixed and form.dimensions > 2:
        left.require(lambda axes: axes[-3:] == fixed)
    left.prefer(lambda axes: varies(axes, "token"))  # prompts differ in length
    left.prefer(lambda axes: _has_the_stated_layers(axes, pile, options))
    if len(shape) == 3:
        # vLLM's order is taken if it gives more tokens than layers, and the other is unlikely.
        first, second, _ = shape
        either = first in USUAL_LAYERS and second in USUAL_LAYERS
        if (first > second and not either) or first == second == 1:
            left.prefer(lambda axes: axes == TOKENS_FIRST)
    return left


def _counting(pile: Pile, options: Options) -> list[Axes]:
    form, shape = pile.form, pile.shape
    left = _Candidates(_COUNTING, len(shape))
    ranked, layered = "rank" in form.levels, form.has_layers or "name" in form.levels

    left.rule_out("layer" if layered else "step")
    left.require(lambda axes: "step" not in axes[1:])
    if form.sign is Sign.BY_RANK or (form.sign is Sign.SPLITS and not ranked):
        left.require(_has_a_row_for_each_rank)
    elif form.sign in (Sign.SPLITS, Sign.RECEIVED) and ranked and len(shape) == 2:
        return [("step", "expert")]  # each list of a rank's splits is one all-to-all
    elif form.dimensions == 1 and form.content and form.levels:
        return left[-1:]  # counts under the same labels add up
    else:
        if len(shape) == form.dimensions:  # no label comes again, as it would in another step
            left.require(lambda axes: "step" not in axes or "rank" in axes)
        if ranked:
            left.rule_out("rank")
        else:
            _find_senders(left, pile, options, layered=layered)
    return left


def _find_senders(left: _Candidates, pile: Pile, options: Options, *, layered: bool) -> None:
    """For counts whose labels give no rank: whether an axis does, or they are totals."""
    if pile.form.sign is Sign.LOGICAL_COUNT or options.layout == "totals":
        left.rule_out("rank")
        left.rule_out("step")
        left.prefer(lambda axes: "layer" in axes)
        return
    if not layered:
        left.prefer(lambda axes: "layer" in axes or "rank" in axes)
        left.prefer(lambda axes: _has_the_stated_layers(axes, pile, options))
    if options.even_senders and len(pile.shape) == 2:
        left.prefer(lambda axes: "layer" in axes)
    elif options.layout == "counts" or _rows_seem_ranks(pile, options, layered=layered):
        left.prefer(_has_a_row_for_each_rank)


def _has_the_stated_layers(axes: Axes, pile: Pile, options: Options) -> bool:
    return "layer" in axes and pile.shape[axes.index("layer")] == options.layers


def _has_a_row_for_each_rank(axes: Axes) -> bool:
    return axes[-2:] == ("rank", "expert") and "batch" not in axes


def _rows_seem_ranks(pile: Pile, options: Options, *, layered: bool) -> bool:
    """Whether nothing speaks against Megatron's order, which has a row for each rank."""
    form, shape, ports = pile.form, pile.shape, options.ports
    if options.even_senders or pile.lone_rank is not None or form.sign is Sign.BY_BATCH:
        return False
    if len(shape) == 1 or ("#" in form.levels and not options.experts):
        return False
    rows, experts = shape[-2:]
    if layered or rows == ports:
        return True
    if len(shape) > 2:
        only_rows_share = experts % rows == 0 < experts % shape[0]
        return bool(options.experts or only_rows_share) and (shape[0] != ports or ports == 1)
    if ports and rows in USUAL_LAYERS and len({*pile.sample()[0].sum(axis=1)}) == 1:
        return False  # every layer routes the same tokens, so layers have equal sums
    return experts % rows == 0 or (ports is None and rows < experts)  # ranks share the experts
