"""What a set of results has in common, and what it must have in common to share a figure."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ..errors import InputError
from ..evaluation.results import Result
from ..evaluation.summary import SETTING, grouped
from ..units import format_bandwidth, format_time
from . import style


class _Field(NamedTuple):
    plural: str
    describe: Callable[[Any], str]
    cure: str


_FIELDS = {
    "traffic": _Field("traces", lambda name: style.plain(name, 28), "give the file of one"),
    "ports": _Field("port counts", "{} ports".format, "choose one with --ports"),
    "fabric": _Field(
        "fabrics", lambda name: style.plain(name, 28) * (name != "benes"), "give one's file"
    ),
    "bandwidth_bps": _Field("bandwidths", format_bandwidth, "choose one with --bandwidth"),
    "delay_ps": _Field("delays", lambda ps: f"{format_time(ps)} delay", "choose one with --delay"),
    "overhead_ps": _Field(
        "overheads", lambda ps: f"α = {format_time(ps)}" * bool(ps), "give the file of one"
    ),
}


def by_fabric(results: Sequence[Result]) -> list[Result]:
    """If the results cover several fabrics, add each one's name to its schedulers' names.

    A family counts as one fabric at all its sizes. If the only other is a crossbar, Beneš is not
    named.
    """
    rows = [row._replace(fabric=row.fabric.removesuffix(f"-{row.ports}")) for row in results]
    fabrics = {row.fabric for row in rows}
    if len(fabrics) <= 1:
        return rows
    unsaid = "benes" if fabrics == {"benes", "crossbar"} else None
    names = (row.algorithm + f" ({row.fabric})" * (row.fabric != unsaid) for row in rows)
    return [row._replace(algorithm=name, fabric="") for row, name in zip(rows, names, strict=True)]


def require_one(results: Sequence[Result], *fields: str) -> None:
    for name in fields:
        if (count := len(grouped(results, name))) > 1:
            field = _FIELDS[name]
            raise InputError(
                f"the results have {count} {field.plural}, but this figure shows one: {field.cure}"
            )


def caption(results: Sequence[Result], most: int) -> str:
    """The settings that all the results share, in lines of at most `most` characters."""
    shared = (name for name in SETTING if len(grouped(results, name)) == 1)
    parts = filter(None, (_FIELDS[name].describe(getattr(results[0], name)) for name in shared))
    return textwrap.fill(", ".join(part.replace(" ", "\N{NBSP}") for part in parts), most)
