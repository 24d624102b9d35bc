"""Describe a fabric, or convert it to a fabric file.

It may be a built-in family (benes, waksman, omega, piloss, dln, spanke-benes), a fabric file, or a
SAX or gdsfactory netlist in JSON or YAML.
"""

import argparse
from collections.abc import Iterator
from itertools import chain

from tetris_scheduler import Fabric, make_fabric, save_fabric
from tetris_scheduler.fabric.choice import read_choice
from tetris_scheduler.fabric.describe import describe, with_losses
from tetris_scheduler.fabric.files import to_text
from tetris_scheduler.fabric.wiring import STATES
from tetris_scheduler.units import parse_loss_db

from .. import arguments
from ..fabrics import add_netlist_arguments, netlist_options
from ..guards import refuse_other_format, refuse_to_replace
from ..output import counted, note, say

EXAMPLE = """
tetris fabric spanke-benes --ports 6
tetris fabric chip.yml -o chip.json
tetris fabric chip.yml --switch my_mzi=a:c,b:d --passive tap=o1:o2
tetris fabric benes --ports 16 --bar-loss 2dB --cross-loss 1dB -o lossy.json
"""

_NAMED_PAIRS = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fabric", metavar="NAME|FILE", help="a family, a fabric file or a netlist")
    parser.add_argument(
        "--ports",
        type=arguments.whole_number(1),
        metavar="N",
        help="the port count of a family (default: 8)",
    )
    for state in STATES:
        parser.add_argument(
            f"--{state}-loss",
            type=arguments.checked(parse_loss_db),
            metavar="LOSS",
            help=f"set what every element loses in {state}, as in 1.5dB",
        )
    parser.add_argument("--json", action="store_true", help="print the fabric file")
    parser.add_argument("-o", "--output", metavar="FILE", help="write the fabric file")
    add_netlist_arguments(parser.add_argument_group("reading a netlist"))


def run(args: argparse.Namespace) -> None:
    choice, remarks = read_choice(args.fabric, netlist_options(args))
    fabric = make_fabric(choice, args.ports)
    if args.bar_loss is not None or args.cross_loss is not None:
        fabric = with_losses(fabric, args.bar_loss, args.cross_loss)
    if args.output and args.output != "-":
        refuse_to_replace(args.output, isinstance(choice, Fabric) and args.fabric)
        refuse_other_format(args.output, ".json")
        save_fabric(args.output, fabric)
        note(f"wrote {args.output}")
    if args.json or args.output == "-":
        say(to_text(fabric))
        return
    for topic, line in chain(_facts(fabric), remarks):
        say(f"{topic:20}{line}")


def _facts(fabric: Fabric) -> Iterator[tuple[str, str]]:
    found = describe(fabric)
    yield "fabric", fabric.name
    yield "ports", str(fabric.ports)
    names = "" if fabric.is_numbered else f" ({fabric.names[0]} to {fabric.names[-1]})"
    yield "elements", f"{fabric.elements}{names}"
    yield "depth", str(fabric.depth)
    pairs = ", ".join(f"{src} to {dst}" for src, dst in found.unreachable[:_NAMED_PAIRS])
    more = ", …" * (len(found.unreachable) > _NAMED_PAIRS)
    yield "pairs with no path", f"{len(found.unreachable)} ({pairs}{more})" if pairs else "none"
    too_many = "2^63 or more for some, which is past the limit for planning"
    yield "paths a pair", _between(*found.paths) if found.paths else too_many
    yield "Beneš", "yes" if found.is_benes else "no"
    if fabric.losses_db:
        for state, losses_db in zip(STATES, zip(*fabric.losses_db, strict=True), strict=True):
            yield f"loss in {state}", f"{_between(min(losses_db), max(losses_db))} dB an element"
    if found.best_loss_db:
        yield "loss of a pair", f"{_between(*found.best_loss_db)} dB on its best path"
    if fabric.channels:
        push_pull = sum(len(own) == 2 for own in fabric.channels)
        yield (
            "DAC channels",
            f"{fabric.elements + push_pull} ({counted(push_pull, 'push-pull pair')})",
        )


def _between(least: float, most: float) -> str:
    ends = (f"{end:,}" if isinstance(end, int) else f"{end:g}" for end in (least, most))
    return " to ".join(dict.fromkeys(ends))
