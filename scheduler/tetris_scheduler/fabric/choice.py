"""Resolving a user's choice of fabric: a family's name, a file, or a `Fabric`."""

import os
from numbers import Integral

from ..errors import InputError
from .families import FAMILIES, family
from .files import Remarks, read_fabric
from .netlist.options import Options
from .wiring import Fabric

FabricChoice = str | os.PathLike[str] | Fabric

#: The planner's ideal reference, which has no elements and so is no `Fabric`.
CROSSBAR = "crossbar"
DEFAULT_PORTS = 8
_NO_OPTIONS = Options()


def opened(choice: FabricChoice, options: Options = _NO_OPTIONS) -> str | Fabric:
    """Load `choice` if it is a file. A built-in name stays a name, even if such a file exists."""
    return read_choice(choice, options)[0]


def read_choice(choice: FabricChoice, options: Options) -> tuple[str | Fabric, Remarks]:
    """`opened`, with any remarks on how a netlist was understood."""
    if isinstance(choice, Fabric):
        return choice, ()
    if isinstance(choice, str) and is_built_in(choice):
        options.refuse(f"{choice} is built in")
        return choice, ()
    if not isinstance(choice, str | os.PathLike) or not os.path.lexists(choice):
        raise InputError(
            f"the fabric must be {', '.join(FAMILIES)}, {CROSSBAR} or a file, not "
            f"{os.fspath(choice) if isinstance(choice, os.PathLike) else choice!r:.200}"
        )
    return read_fabric(choice, options)


def is_built_in(name: str) -> bool:
    return name in FAMILIES or name == CROSSBAR


def make_fabric(choice: FabricChoice = "benes", ports: int | None = None) -> Fabric:
    """A built-in family with `ports` ports (by default 8), or the fabric in a file."""
    if ports is not None and not isinstance(ports, Integral):
        raise InputError(f"the number of ports must be a whole number, not {ports!r:.40}")
    fabric = opened(choice)
    if fabric == CROSSBAR:
        raise InputError("a crossbar is an ideal reference with no elements, for planning only")
    if isinstance(fabric, str):
        return family(fabric, DEFAULT_PORTS if ports is None else int(ports))
    if ports not in (None, fabric.ports):
        raise InputError(f"{fabric.name} has {fabric.ports} ports, not {ports}")
    return fabric
