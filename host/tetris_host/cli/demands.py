"""The options of every command that reads, generates or saves demand matrices."""

import argparse
import re
import sys
from collections.abc import Collection
from typing import Any, get_args

from tqdm import tqdm

from tetris_scheduler import InputError
from tetris_scheduler.model.timing import Matrix
from tetris_scheduler.traffic import Trace, generate, read_trace, write_trace
from tetris_scheduler.traffic.formats.hints import DecimalMark, Labels, parse_unit
from tetris_scheduler.traffic.source import Source
from tetris_scheduler.traffic.writing import json_pieces

from .arguments import checked
from .guards import refuse_options
from .output import counted, note

_NETLIST = re.compile(rb'^instances:|"instances"\s*:\s*\{', re.MULTILINE)
_GENERATOR_OPTIONS = {
    "layers": (int, "matrices to make"),
    "tokens": (int, "tokens in a layer, over all ports"),
    "experts": (int, "experts in a layer (default: one for each port)"),
    "top_k": (int, "experts that each token picks"),
    "skew": (float, "spread of the experts' log popularity; 0 is uniform"),
    "drift": (float, "change in popularity from layer to layer, from 0 (none) to 1 (afresh)"),
    "hidden": (int, "values in a token, of two bytes each"),
    "seed": (int, "the same seed gives the same traffic"),
}


def add_demand_arguments(
    parser: argparse.ArgumentParser, *, optional: bool = False, or_schedules: bool = False
) -> None:
    """Add `demand`, a `Source`, and the options that say how to read it.

    A command that also takes a schedule file asks `args.demand.holds_schedules()`, and can then
    open `args.demand` like any path, even if it is standard input.
    """
    parser.add_argument(
        "demand",
        metavar="DEMAND",
        type=Source,
        nargs="?" if optional else None,
        help="matrices or flows of bytes (.npy, .npz, JSON, CSV or text), "
        f"{'a schedule file, ' * or_schedules}or - for standard input",
    )
    add_reading_arguments(parser)


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the demand")
    group.add_argument(
        "--unit",
        type=checked(parse_unit),
        default=1,
        help="what an entry counts, such as KiB, MB or 8192 (default: a byte)",
    )
    group.add_argument(
        "--combine",
        action="store_true",
        help="transpose, to turn an MoE layer's dispatch into its combine phase",
    )
    group.add_argument(
        "--decimal", choices=get_args(DecimalMark), help="the decimal mark, if 1,234 is ambiguous"
    )
    group.add_argument(
        "--labels",
        choices=get_args(Labels),
        help="whether rows or columns begin with a port's number, if that is ambiguous",
    )
    group.add_argument(
        "--axes", metavar="NAMES", help="what an array's axes are, such as src,dst,layer"
    )
    group.add_argument(
        "--columns",
        metavar="NAMES",
        help="what a table's columns are, such as src,dst,-,bytes; or OLD=NEW for some of them",
    )


def read_demands(args: argparse.Namespace) -> Trace:
    try:
        trace = read_trace(
            args.demand,
            unit=args.unit,
            combine=args.combine,
            decimal=args.decimal,
            labels=args.labels,
            axes=args.axes,
            columns=args.columns,
        )
    except InputError as error:
        if mistaken := _mistaken_for_a_demand(Source.of(args.demand)):
            raise InputError(f"{args.demand} is {mistaken}") from error
        raise
    for line in trace.notes:
        note(line)
    return trace


def _mistaken_for_a_demand(file: Source) -> str | None:
    """What a file that could not be read is instead, and where it belongs."""
    try:
        head = b"" if file.holds_schedules() else file.head()
    except (InputError, OSError):
        return None
    if b'"tetris-calibration"' in head:
        return "a calibration, and a demand is needed here; a calibration goes after --calibration"
    if b'"tetris-fabric"' in head or _NETLIST.search(head):
        return "a fabric, and a demand is needed here; a fabric goes after --fabric"
    return None


def refuse_reading_options(
    args: argparse.Namespace, cure: str, *, allowed: Collection[str] = ()
) -> None:
    """For a command that has been given no demand to read."""
    refuse_options(
        args,
        add_reading_arguments,
        lambda flag: f"{flag} says how to read a demand: drop it, or {cure}",
        allowed=allowed,
    )


def add_generator_arguments(parser: argparse.ArgumentParser, *, ports: bool = True) -> Any:
    """Add the generator's options, but for any that `parser` already has, such as `--seed`.

    It gives their group. Change a default afterwards with `parser.set_defaults(layers=4)`.
    """
    group = parser.add_argument_group("synthetic traffic")
    defaults = {"ports": 8, "layers": 8, **(generate.__kwdefaults__ or {})}
    options = {"ports": (int, "ports, or ranks")} if ports else {}
    for name, (kind, text) in (options | _GENERATOR_OPTIONS).items():
        if parser.get_default(name) is None:
            group.add_argument(
                f"--{name.replace('_', '-')}",
                type=kind,
                default=defaults[name],
                metavar="N" if kind is int else "X",
                help=text if defaults[name] is None else f"{text} (default: %(default)s)",
            )
    return group


def generator_options(args: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `generate`, all but the ports: `generate(args.ports, **options)`."""
    return {name: getattr(args, name) for name in _GENERATOR_OPTIONS}


def add_saving_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a .npy, .npz, .json, .csv, .tsv or .txt file (default: JSON on standard output)",
    )


def save_demands(trace: Trace, args: argparse.Namespace) -> None:
    if args.output in (None, "-"):
        sys.stdout.writelines(json_pieces(trace))
        return
    with tqdm(total=len(trace), unit="matrix", disable=None, leave=False, delay=0.3) as bar:

        def load(index: int) -> Matrix:
            bar.update(index + 1 - bar.n)
            return trace[index].matrix

        write_trace(Trace(len(trace), load, trace.labels), args.output)
    matrices = counted(len(trace), "matrix", "matrices")
    note(f"wrote {matrices} of {counted(len(trace[0].matrix), 'port')} to {args.output}")
