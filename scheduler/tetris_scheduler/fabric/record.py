"""A fabric as the JSON object of a fabric file, and back. docs/fabrics.md gives the format."""

import re
from collections import Counter
from typing import Any

from ..errors import InputError
from .wiring import MAX_ELEMENTS, MAX_PORTS, STATES, Fabric

FORMAT, VERSION = "tetris-fabric", 1
MAX_NAME = 200
MAX_LOSS_DB = 100

_WIRE = re.compile(r"(.+):(0|[1-9][0-9]{0,8})")


def to_dict(fabric: Fabric) -> dict[str, Any]:
    elements: list[dict[str, Any]] = [
        {
            "name": name,
            "inputs": [None if wire is None else fabric.wire_name(wire) for wire in pair],
        }
        for name, pair in zip(fabric.names, fabric.inputs, strict=True)
    ]
    for element, losses_db in zip(elements, fabric.losses_db or (), strict=False):
        element["loss_db"] = dict(zip(STATES, losses_db, strict=True))
    for element, channels in zip(elements, fabric.channels or (), strict=False):
        element["channels"] = list(channels)
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": fabric.name,
        "ports": fabric.ports,
        "elements": elements,
        "outputs": list(map(fabric.wire_name, fabric.outputs)),
    }


def from_dict(record: object, default_name: str = "fabric") -> Fabric:
    """The inverse of `to_dict`. It checks every value, and ignores keys that it does not know."""
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f'not a fabric: it lacks "format": "{FORMAT}"')
    version, ports, elements, outputs = map(record.get, ("version", "ports", "elements", "outputs"))
    if type(version) is int and version > VERSION:
        raise InputError(
            f"the fabric is of version {version}, newer than the version {VERSION} that this "
            "release reads; upgrade tetris-ocs"
        )
    if type(version) is not int or version != VERSION:
        raise InputError(f'the fabric\'s "version" must be {VERSION}, not {version!r:.40}')
    if type(ports) is not int or not 2 <= ports <= MAX_PORTS:
        raise InputError(f"a fabric has from 2 to {MAX_PORTS} ports, not {ports!r:.40}")
    if not isinstance(elements, list) or not elements:
        raise InputError('the fabric needs a list of "elements"')
    if len(elements) > MAX_ELEMENTS:
        raise InputError(f"a fabric has at most {MAX_ELEMENTS:,} elements, not {len(elements):,}")
    if not isinstance(outputs, list) or len(outputs) != ports:
        raise InputError(f'"outputs" must list {ports} wires, one for each port')

    names = _names(elements)
    wires = _Wires(ports, names)
    return Fabric(
        checked_name(record.get("name", default_name), "the fabric's name"),
        ports,
        names,
        tuple(map(wires.inputs_of, elements)),
        tuple(wires.number(wire, f"output port {port}") for port, wire in enumerate(outputs)),
        _losses_db(elements, record.get("loss_db")),
        _channels(elements),
    )


def checked_name(name: object, what: str) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise InputError(
            f"{what} must be a line of text, of at most {MAX_NAME} characters, not {name!r:.40}"
        )
    return name


def _names(elements: list[Any]) -> tuple[str, ...]:
    numbers: dict[str, int] = {}
    for index, element in enumerate(elements):
        if not isinstance(element, dict):
            raise InputError(f'entry {index} of "elements" must be an object')
        name = element.get("name")
        name = str(name) if type(name) is int else name  # as YAML reads `name: 5`
        name = checked_name(name, f'the name in entry {index} of "elements"')
        if name == "in":
            raise InputError(f'entry {index} of "elements" is named in, as the input ports are')
        if numbers.setdefault(name, index) != index:
            raise InputError(f'entries {numbers[name]} and {index} of "elements" are both {name}')
    return tuple(numbers)


class _Wires:
    def __init__(self, ports: int, names: tuple[str, ...]) -> None:
        self._ports = ports
        self._elements = {name: index for index, name in enumerate(names)}

    def inputs_of(self, element: dict[str, Any]) -> tuple[int | None, int | None]:
        name, wires = element["name"], element.get("inputs")
        if not isinstance(wires, list) or len(wires) != 2:
            raise InputError(f'element {name} needs two "inputs", with null for an unused one')
        upper, lower = (
            None if wire is None else self.number(wire, f"input {lane} of {name}")
            for lane, wire in enumerate(wires)
        )
        return upper, lower

    def number(self, wire: object, place: str) -> int:
        if not isinstance(wire, str) or not (match := _WIRE.fullmatch(wire)):
            raise InputError(f"{place} must be in:PORT or ELEMENT:LANE, not {wire!r:.60}")
        source, index = match[1], int(match[2])
        if source == "in":
            if index >= self._ports:
                raise InputError(f"{place} is {wire}, but the ports are 0 to {self._ports - 1}")
            return index
        if source not in self._elements:
            raise InputError(f"{place} is {wire!r:.60}, but there is no element {source!r:.60}")
        if index > 1:
            raise InputError(f"{place} is {wire}, but an element has lanes 0 and 1")
        return self._ports + 2 * self._elements[source] + index


def _losses_db(elements: list[Any], usual: object) -> tuple[tuple[float, float], ...] | None:
    """An element with no loss of its own has the `usual` one, which the whole file gives."""
    if usual is None and all(element.get("loss_db") is None for element in elements):
        return None
    if usual is not None:
        _loss_db(usual, "the fabric")
    return tuple(
        _loss_db(element.get("loss_db", usual), f"element {element['name']}")
        for element in elements
    )


def _loss_db(loss: object, owner: str) -> tuple[float, float]:
    if not isinstance(loss, dict):
        raise InputError(f'{owner} needs a "loss_db" such as {{"bar": 1.2, "cross": 0.5}}')
    for state in STATES:
        if type(loss.get(state)) not in (int, float) or not 0 <= loss[state] <= MAX_LOSS_DB:
            raise InputError(
                f"the loss of {owner} in {state} must be a number from 0 to {MAX_LOSS_DB} dB, "
                f"not {loss.get(state)!r:.40}"
            )
    return float(loss["bar"]), float(loss["cross"])


def _channels(elements: list[Any]) -> tuple[tuple[int, ...], ...] | None:
    if all(element.get("channels") is None for element in elements):
        return None
    for element in elements:
        own = element.get("channels")
        if not isinstance(own, list) or len(own) not in (1, 2) or not all(map(_is_channel, own)):
            raise InputError(
                f'element {element["name"]} needs "channels": a list of one DAC channel, or of '
                "two for push-pull"
            )
    channels = tuple(tuple(element["channels"]) for element in elements)
    for channel, uses in Counter(one for own in channels for one in own).items():
        if uses > 1:
            users = (element["name"] for element in elements if channel in element["channels"])
            raise InputError(f"channel {channel} is used twice, by {' and '.join(users):.200}")
    return channels


def _is_channel(channel: object) -> bool:
    return type(channel) is int and channel >= 0
