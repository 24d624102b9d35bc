"""What a raw trace leaves unsaid: the ranks, the experts' places and the size of a token."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from fractions import Fraction
from functools import cached_property
from typing import Literal, get_args

from ...errors import InputError
from ...fabric import MAX_PORTS
from ...model.timing import Matrix
from ..formats.hints import DecimalMark, Hints, Labels, parse_unit
from ..limits import MAX_ENTRY, MAX_EXPERTS, MAX_MATRICES

Layout = Literal["routing", "counts", "totals", "ranks", "coflows", "matrix"]
_MOE: tuple[Layout, ...] = "routing", "counts", "totals"
#: The layouts on which each option has a bearing. Given for any other, it is an error.
_LAYOUTS: dict[str, tuple[Layout, ...]] = {
    "token_bytes": (*_MOE, "ranks"),
    "experts": _MOE,
    "layers": _MOE,
    "placement": _MOE,
    "once_per": _MOE,
    "tokens": ("routing",),
    "top_k": ("routing",),
    "even_senders": ("totals",),
    "passes": ("ranks",),
    "unit": ("matrix",),
    "axes": (*_MOE, "matrix"),
    "columns": (*_MOE, "matrix"),
    "labels": (*_MOE, "matrix"),
    "decimal": (*_MOE, "matrix"),
}
#: These only describe the model or the text, and so point to no other reading of a layout.
_HARMLESS: dict[str, tuple[Layout, ...]] = {
    "experts": ("ranks",),
    "layers": ("ranks",),
    "once_per": ("ranks",),
    "decimal": ("ranks", "coflows"),
}


@dataclass(frozen=True)
class Options:
    """The options of `tetris import`, by the same names. None means "not given"."""

    layout: Layout | None = None
    ports: int | None = None
    experts: int | None = None
    #: "contiguous", "round-robin", each expert's rank in turn, or a file that holds them.
    placement: str | os.PathLike[str] | Sequence[int] | None = None
    token_bytes: int | None = None
    tokens: int | None = None
    once_per: Literal["rank", "expert"] | None = None
    even_senders: bool | None = None
    passes: int | None = None
    unit: int | Fraction | str | None = None
    decimal: DecimalMark | None = None
    labels: Labels | None = None
    #: Names, in a sequence or split by commas.
    axes: str | Sequence[str] | None = None
    columns: str | Sequence[str] | None = None
    top_k: int | None = None
    layers: int | None = None

    def __post_init__(self) -> None:
        for name, most in (
            ("ports", MAX_PORTS),
            ("experts", MAX_EXPERTS),
            ("token_bytes", 2**40),
            ("tokens", 2**40),
            ("top_k", MAX_EXPERTS),
            ("layers", MAX_MATRICES),
            ("passes", MAX_MATRICES),
        ):
            if (value := getattr(self, name)) is not None and not 1 <= value <= most:
                raise InputError(f"{flag(name)} must be from 1 to {most:,}, not {value}")
        if self.layout not in (None, *get_args(Layout)):
            raise InputError(f"the layout must be one of {', '.join(get_args(Layout))}")
        if self.once_per not in (None, "rank", "expert"):
            raise InputError("a token goes once per 'rank' or once per 'expert'")

    @cached_property
    def hints(self) -> Hints:
        return Hints.of(1, self.decimal, self.labels, self.axes, self.columns)

    @property
    def counts_tokens(self) -> bool:
        """Whether any option says that the trace is of tokens, and not of bytes."""
        by_tokens = set(self.unused_by("matrix")) - {"passes"}
        return bool(by_tokens or self.layout in _MOE or {"k", "expert"} & set(self.hints.axes))

    def unused_by(self, layout: Layout) -> list[str]:
        given = [each.name for each in fields(self) if getattr(self, each.name) is not None]
        unused = [name for name in given if layout not in _LAYOUTS.get(name, [layout])]
        return [name for name in unused if getattr(self, name) is not False]

    def check_layout(self, layout: Layout) -> None:
        """Refuse options that say the trace is something else."""
        if self.layout not in (None, layout):
            raise InputError(f"it reads as `{layout}`, not `{self.layout}`: check its --axes")
        for name in self.unused_by(layout):
            if layout not in _HARMLESS.get(name, ()):
                meant = " or ".join(f"`{each}`" for each in _LAYOUTS[name])
                raise InputError(
                    f"it reads as `{layout}`, but {flag(name)} is for {meant}: drop {flag(name)}, "
                    "or say what the trace is with --axes, --columns or --layout"
                )

    def need_ports(self) -> int:
        if self.ports is None:
            raise InputError("it does not say how many ranks there are: pass --ports")
        return self.ports

    def need_token_bytes(self) -> int:
        if self.token_bytes is None:
            raise InputError(
                "it counts tokens: pass --token-bytes, such as twice the hidden size "
                "(or --layout matrix if it holds bytes)"
            )
        return self.token_bytes

    def in_bytes(self, tokens: Matrix) -> Matrix:
        if int(tokens.max()) * self.need_token_bytes() > MAX_ENTRY:
            raise too_large()
        return tokens * self.need_token_bytes()


def parse_token_bytes(text: str) -> int:
    size = parse_unit(text)
    if size.denominator != 1:
        raise InputError(f"{text!r} is not a whole number of bytes")
    return size.numerator


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def holds_bytes() -> InputError:
    return InputError(
        "it holds bytes, and not tokens: drop --token-bytes and the options of experts"
    )


def too_large() -> InputError:
    return InputError("the traffic is too large: an entry must come to less than 2^63 bytes")
