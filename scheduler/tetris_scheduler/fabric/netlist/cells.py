"""One cell of a netlist, from any of the forms in which SAX and gdsfactory write it."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ...errors import InputError
from .options import counting

MAX_INSTANCES = 500_000
MAX_LINKS = 1_000_000
MAX_NAME = 200

_MEMBER = re.compile(r"(.+)<([0-9]{1,9})\.([0-9]{1,9})>")
# Ref: gdsfactory's from_yaml takes `a,o1-4`, `a1-4,o1` and `a<0-3.0>,o1`, and once took `a,o:1:4`.
_SPAN = re.compile(r"(?<![0-9])([0-9]{1,9})-([0-9]{1,9})|:([0-9]{1,9}):([0-9]{1,9})$")


class Netlist(NamedTuple):
    #: Each cell's object, as the file has it.
    cells: dict[str, dict[str, Any]]
    #: SAX's model for each component.
    models: dict[str, Any]


class Pin(NamedTuple):
    instance: str
    port: str

    def __str__(self) -> str:
        return f"{self.instance},{self.port}"


class Instance(NamedTuple):
    component: str
    #: Whether its name or settings say 1x2 or 2x1, which changes how its ports are numbered.
    narrow: bool


class Cell:
    """`instances` by name, the `links` between their pins, and the pin behind each of `ports`."""

    def __init__(self, record: dict[str, Any]) -> None:
        self._entries = _mapping(record, "instances")
        if len(self._entries) > MAX_INSTANCES:
            raise InputError(f"there are more instances than the limit of {MAX_INSTANCES:,}")
        self.instances = {name: _instance(name, entry) for name, entry in self._entries.items()}
        self.links: list[tuple[Pin, Pin]] = []
        #: The first link of each route that pairs its ports by where they lie.
        self.sorted_links: list[tuple[Pin, Pin]] = []
        for section in "connections", "nets":
            for one, other in _pairs(record.get(section), section):
                self.links.append((self._pin(one, section), self._pin(other, section)))
        for name, route in _mapping(record, "routes").items():
            self._add_route(route, f"route {name}")
        self.ports = {
            _short(name): self._pin(pin, f"port {name}")
            for name, pin in _mapping(record, "ports").items()
        }

    def _add_route(self, route: object, place: str) -> None:
        if not isinstance(route, dict) or "links" not in route:
            raise InputError(f'{place} needs "links"')
        first = len(self.links)
        for one, other in _pairs(route["links"], place):
            starts, ends = self._bundle(one, place), self._bundle(other, place)
            if len(starts) != len(ends):
                raise InputError(f"{place} joins {one} to {other}, which differ in length")
            self.links += zip(starts, ends, strict=True)
        if len(self.links) > first + 1 and _mapping(route, "settings").get("sort_ports"):
            self.sorted_links.append(self.links[first])

    def _bundle(self, text: object, place: str) -> list[Pin]:
        if isinstance(text, str):
            instance = text.rpartition(",")[0]
            start = len(instance) if instance.strip() in self.instances else 0
            if span := _SPAN.search(text, start):
                numbers = counting(*(int(end) for end in span.groups() if end))
                if len(self.links) + len(numbers) > MAX_LINKS:
                    raise InputError(f"{place} passes the limit of {MAX_LINKS:,} connections")
                before, after = text[: span.start()], text[span.end() :]
                return [self._pin(f"{before}{number}{after}", place) for number in numbers]
        return [self._pin(text, place)]

    def _pin(self, text: object, place: str) -> Pin:
        instance, _, port = text.rpartition(",") if isinstance(text, str) else ("", "", "")
        pin = Pin(instance.strip(), _short(port.strip()))
        if not all(pin):
            raise InputError(f"in {place}, {text!r:.80} is not INSTANCE,PORT")
        if pin.instance not in self.instances:
            member = _MEMBER.fullmatch(pin.instance)
            if not member or not _in_array(self._entries.get(member[1]), *member.groups()[1:]):
                raise InputError(f"{pin} is in {place}, but there is no instance {pin.instance}")
            self.instances[pin.instance] = self.instances[member[1]]
        return pin


def _instance(name: str, entry: object) -> Instance:
    component = entry.get("component") if isinstance(entry, dict) else entry
    if not isinstance(component, str) or not component:
        raise InputError(f'instance {name} needs a "component", by name')
    settings = entry.get("settings") if isinstance(entry, dict) else None
    ends = map(settings.get, ("splitter", "combiner")) if isinstance(settings, dict) else ()
    names = [component, *(end.get("function") if isinstance(end, dict) else end for end in ends)]
    narrow = any(isinstance(one, str) and re.search("1x2|2x1", one) for one in names)
    _short(name)
    return Instance(_short(component), narrow)


def _in_array(entry: object, column: str, row: str) -> bool:
    if not isinstance(entry, dict):
        return False
    array = entry["array"] if isinstance(entry.get("array"), dict) else entry
    sizes = (
        next((array[key] for key in keys if type(array.get(key)) is int), 1)
        for keys in (("columns", "num_a", "na"), ("rows", "num_b", "nb"))
    )
    return all(int(index) < size for index, size in zip((column, row), sizes, strict=True))


def _pairs(section: object, place: str) -> Iterator[tuple[object, object]]:
    if isinstance(section, dict):
        for one, others in section.items():
            yield from ((one, end) for end in (others if isinstance(others, list) else [others]))
    elif isinstance(section, list):
        for index, net in enumerate(section):
            if isinstance(net, dict) and "p1" in net and "p2" in net:
                yield net["p1"], net["p2"]
            elif isinstance(net, list) and len(net) == 2:
                yield net[0], net[1]
            else:
                raise InputError(f'entry {index} of {place} needs two ends, "p1" and "p2"')
    elif section is not None:
        raise InputError(f"{place} must be a mapping or a list, not {section!r:.40}")


def _mapping(record: dict[str, Any], key: str) -> dict[str, Any]:
    section = record.get(key) or {}
    if not isinstance(section, dict):
        raise InputError(f'"{key}" must be a mapping, by name')
    return section


def _short(name: str) -> str:
    if len(name) > MAX_NAME:
        raise InputError(f"the name {name:.40}… is over the limit of {MAX_NAME} characters")
    return name
