"""`Switch`, which is what a plan is made for: a fabric, or the ideal crossbar."""

from typing import Literal

from ..errors import InputError
from ..fabric import Benes, Fabric
from ..fabric.choice import FabricChoice, make_fabric, opened
from ..fabric.families import fitting_ports

#: The standard Beneš fabric goes by its name, as in a schedule file of version 1.
Switch = Literal["benes", "crossbar"] | Fabric


def wiring_of(switch: Switch, ports: int) -> Fabric:
    if isinstance(switch, Fabric):
        return switch
    if switch == "crossbar":
        raise InputError("a crossbar has no elements")
    return Benes.of(ports)


def switch_of(fabric: Fabric) -> Switch:
    """The inverse of `wiring_of`."""
    ours = fabric.ports.bit_count() == 1 and fabric == Benes.of(fabric.ports)
    return "benes" if ours else fabric


def name_of(switch: Switch) -> str:
    return switch if isinstance(switch, str) else switch.name


def switch_for(choice: FabricChoice, size: int, ports: int | None = None) -> tuple[Switch, int]:
    """The switch for a demand of `size` ports, and how many it has: `ports`, if that is given."""
    choice = opened(choice)
    crossbar = choice == "crossbar"
    choice = "benes" if crossbar else choice  # it comes in the same sizes
    if ports is None and isinstance(choice, str):
        ports = fitting_ports(choice, size)
    fabric = make_fabric(choice, ports)
    if size > fabric.ports:
        name = "the crossbar" if crossbar else fabric.name
        raise InputError(f"the demand has {size} ports, but {name} has only {fabric.ports}")
    return "crossbar" if crossbar else switch_of(fabric), fabric.ports


def check_switch(switch: object, ports: int, initial: object) -> None:
    """Raise `InputError` unless there is such a switch, and `initial` is None or a state of it."""
    if isinstance(switch, Fabric):
        if switch.ports != ports:
            raise InputError(f"{switch.name} has {switch.ports} ports, not {ports}")
    elif switch not in ("benes", "crossbar"):
        raise InputError(f"the fabric must be benes, crossbar or a wiring, not {switch!r:.40}")
    if initial is None:
        return
    if switch == "crossbar":
        raise InputError("a crossbar has no elements, so it cannot have an initial state")
    elements = (switch if isinstance(switch, Fabric) else Benes.of(ports)).elements
    if not isinstance(initial, str) or len(initial) != elements or initial.strip("01"):
        raise InputError(
            f"the initial state must be a string with a 0 or 1 for each of the {elements} "
            f"elements of a fabric of {ports} ports"
        )
