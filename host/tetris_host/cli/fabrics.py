"""The options that choose a fabric, and those that say how to read a netlist."""

import argparse

from tetris_scheduler import Fabric
from tetris_scheduler.fabric.choice import opened
from tetris_scheduler.fabric.families import FAMILIES
from tetris_scheduler.fabric.netlist.options import Options

from .guards import refuse_to_replace


def add_fabric_arguments(group: argparse._ActionsContainer, default: str = "benes") -> None:
    """`default` is only for the help: the command knows what to do without the option."""
    group.add_argument(
        "--fabric",
        metavar="NAME|FILE",
        help=f"{', '.join(FAMILIES)}, a fabric file or a netlist (default: {default})",
    )
    add_netlist_arguments(group)


def add_netlist_arguments(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--switch",
        action="append",
        metavar="COMPONENT[=A:B,C:D]",
        help="which component of a netlist is the 2x2 element, and the ports that its bar joins, "
        "as in mzi=o2:o3,o1:o4",
    )
    group.add_argument(
        "--passive",
        action="append",
        metavar="COMPONENT[=A:B,...]",
        help="a netlist's component that light only passes through, and between which ports",
    )
    for side, example in ("input", "o4..o1"), ("output", "o5..o8"):
        group.add_argument(
            f"--{side}-ports",
            action="append",
            metavar="PORT,...",
            help=f"a netlist's {side}s, from port 0 on, as in {example}",
        )
    group.add_argument("--top-cell", metavar="CELL", help="which cell of a netlist is the chip")


def netlist_options(args: argparse.Namespace) -> Options:
    return Options.of(args.switch, args.passive, args.input_ports, args.output_ports, args.top_cell)


def chosen_fabric(args: argparse.Namespace) -> str | Fabric | None:
    """A family's name, the fabric in a file, or None if the options do not say."""
    if args.fabric is None:
        netlist_options(args).refuse("there is no --fabric")
        return None
    fabric = opened(args.fabric, netlist_options(args))
    if isinstance(fabric, Fabric):
        refuse_to_replace(getattr(args, "output", None), args.fabric)
    return fabric
