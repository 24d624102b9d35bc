"""SAX and gdsfactory netlists, read without either library. docs/fabrics.md gives the rules.

`cells` parses the forms that they write, and `flatten` turns a hierarchy into one flat netlist.
`parts` finds the switches, which become the fabric's elements, and follows light through everything
else. `ports` numbers the inputs and outputs. This module finds which way light passes each switch,
and wires up the fabric.

Beyond what the manual says, these forms are read:
- The netlist may stand under the key `netlist`. `placements` and `info` are ignored.
- An instance is a component's name, or an object with `component`. A member of an array is
  `name<0.1>`.
- A component counts as its entry in `models`, if that has a name of a known kind.
- A connection may be written in either direction. A route's link may span several ports, as
  `a,o1-4` does.
- A cell of couplers with up to four optical ports is one part, such as an MZI.
- A switch with ports `o1` to `o4` may face either way. A crossing joins `o1` to `o3` and `o2` to
  `o4`.
"""

from collections.abc import Mapping, Sequence

from ...errors import InputError
from ..record import FORMAT, checked_name
from ..wiring import MAX_ELEMENTS, Fabric
from .cells import Netlist, Pin
from .flatten import Flat, place
from .names import listing, natural
from .options import Options
from .parts import Parts
from .ports import inputs_and_outputs, port_ends, span


def netlist_in(document: object) -> Netlist | None:
    """The netlist in a parsed file, or None if the file holds something else."""
    if not isinstance(document, dict) or document.get("format") == FORMAT:
        return None
    models, wrapped = document.get("models"), document.get("netlist")
    body = wrapped if isinstance(wrapped, dict) and "instances" not in document else document
    cells = {"top level": body} if "instances" in body else body
    cells = {name: one for name, one in cells.items() if type(one) is dict and "instances" in one}
    return Netlist(cells, models if isinstance(models, dict) else {}) if cells else None


def to_fabric(
    netlist: Netlist, name: str, options: Options
) -> tuple[Fabric, list[tuple[str, str]]]:
    """The fabric, and remarks on how the netlist was understood."""
    flat = Flat(netlist, options)
    parts = Parts(flat, options)
    if len(parts.switches) > MAX_ELEMENTS:
        count = len(parts.switches)
        raise InputError(f"a fabric has at most {MAX_ELEMENTS:,} elements, not {count:,}")
    ends = port_ends(flat, parts)
    inputs, outputs = inputs_and_outputs(ends, flat, parts, options)
    pins = {port: end for port, end in ends.items() if isinstance(end, Pin)}
    lanes = _oriented(parts, pins, inputs, outputs)

    # Mappings have no order of their own, so the drive bits must not depend on the file's.
    names = tuple(checked_name(one, "an instance's name") for one in natural(lanes))
    if "in" in names:
        raise InputError("a switch is named in, as a fabric's input ports are: rename it")
    leaving = [Pin(one, port) for one in names for _, port in lanes[one]]
    wires: dict[object, int] = {pin: len(inputs) + at for at, pin in enumerate(leaving)}
    fed = {pins[port]: wire for wire, port in enumerate(inputs)}

    def wire_into(pin: Pin) -> int | None:
        return fed[pin] if pin in fed else wires.get(parts.follow(pin))

    fabric = Fabric(
        name,
        len(inputs),
        names,
        tuple(
            (wire_into(Pin(one, lanes[one][0][0])), wire_into(Pin(one, lanes[one][1][0])))
            for one in names
        ),
        tuple(wires[pins[port]] for port in outputs),
    )
    remarks = [
        ("switch", f"{component}, whose bar joins {a} to {b} and {c} to {d}")
        for component, ((a, b), (c, d)) in parts.bars.items()
    ]
    remarks += ("inputs", span(inputs)), ("outputs", span(outputs))
    if spare := pins.keys() - {*inputs, *outputs}:
        remarks.append(("unused ports", listing(spare)))
    switches = {one for one, instance in flat.instances.items() if instance.component in parts.bars}
    arrays = {one.rpartition("<")[0] for one in names}
    if apart := switches - lanes.keys() - arrays:
        remarks.append(("left out", f"{listing(apart)}: not joined to the fabric"))
    return fabric, remarks


def _oriented(
    parts: Parts, pins: Mapping[str, Pin], inputs: Sequence[str], outputs: Sequence[str]
) -> dict[str, list[tuple[str, str]]]:
    """For each switch that is joined to the fabric, each lane's way in and its way out."""
    lanes: dict[str, list[tuple[str, str]]] = {}
    # Each entry is a pin, whether light must enter by it, and the pin or port that requires that.
    pending: list[tuple[Pin, bool, Pin | str]] = [
        *((pins[port], True, port) for port in inputs),
        *((pins[port], False, port) for port in outputs),
    ]
    for pin, entering, cause in pending:
        if pin.instance not in lanes:
            switch = parts.switches[pin.instance]
            turned = switch.reversible and entering != any(pin.port == a for a, _ in switch.lanes)
            lanes[pin.instance] = [(b, a) if turned else (a, b) for a, b in switch.lanes]
            for lane in lanes[pin.instance]:
                for port, is_output in zip(lane, (False, True), strict=True):
                    if isinstance(peer := parts.follow(own := Pin(pin.instance, port)), Pin):
                        pending.append((peer, is_output, own))
        if entering != any(pin.port == way_in for way_in, _ in lanes[pin.instance]):
            fault = "light comes from both" if entering else "light comes from neither"
            raise InputError(f"{place(cause)} is joined to {pin}, but {fault}")
    return lanes
