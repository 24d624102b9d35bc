"""From a hierarchy of cells to one flat circuit, with nothing electrical left in it."""

from functools import cache
from typing import Any

from ...errors import InputError
from .cells import MAX_INSTANCES, MAX_LINKS, MAX_NAME, Cell, Instance, Netlist, Pin
from .names import Kind, is_electrical, is_optical, kind_of, listing
from .options import Options

MAX_DEPTH = 32


class Flat:
    """A netlist with its cells expanded. An instance inside another is named `outer/inner`."""

    def __init__(self, netlist: Netlist, options: Options) -> None:
        records, self._models = netlist
        self._rules = options.switch + options.passive
        self._cells = {name: _cell(name, one, len(records) > 1) for name, one in records.items()}
        self._opens = cache(self._is_circuit)
        self._sizes: dict[str, tuple[int, int]] = {}
        self.instances: dict[str, Instance] = {}
        #: What each pin is joined to: another pin, or the name of one of the chip's ports.
        self.peers: dict[Pin, Pin | str] = {}
        self.ports: dict[str, Pin] = {}

        top = self._top(options.top_cell)
        self._measure(top, ())
        self._add(self._cells[top], "")
        for name, given in self._cells[top].ports.items():
            pin = self._leaf(self._cells[top], "", given)
            if not self._is_electrical(pin) and (is_optical(pin.port) or not is_electrical(name)):
                self._attach(pin, name)
                self.ports[name] = pin

    def _top(self, wanted: str | None) -> str:
        if wanted is not None:
            if wanted not in self._cells:
                raise InputError(f"there is no cell {wanted}, only {listing(self._cells)}")
            return wanted
        used = {one.component for cell in self._cells.values() for one in cell.instances.values()}
        tops = [name for name in self._cells if name not in used] or list(self._cells)
        if len(tops) > 1:
            raise InputError(f"the chip could be any of {listing(tops)}: choose with --top-cell")
        return tops[0]

    def _is_circuit(self, component: str) -> bool:
        """Whether to expand a component. An MZI or a crossing may have a cell, yet is one part."""
        cell, kind = self._cells.get(component), kind_of(component)
        if not cell or not cell.instances or any(rule.covers(component) for rule in self._rules):
            return False
        ports = sum(not is_electrical(port) for port in cell.ports)
        inside = {kind_of(one.component) for one in cell.instances.values()}
        if Kind.SPLITTER in inside:
            return ports > 4 or Kind.SWITCH in inside
        if kind in (Kind.SWITCH, Kind.UNKNOWN) or Kind.SWITCH in inside:
            return True
        return ports > (4 if kind in (Kind.CROSSING, Kind.SPLITTER) else 2)

    def _measure(self, name: str, outer: tuple[str, ...]) -> tuple[int, int]:
        """Count instances and links before making them, since a few cells can stand for many."""
        if name in outer:
            raise InputError(f"cell {name} contains itself: {' holds '.join([*outer, name])}")
        if len(outer) > MAX_DEPTH:
            raise InputError(f"cell {name} is nested past the limit of {MAX_DEPTH} cells")
        if name not in self._sizes:
            cell = self._cells[name]
            instances, links = len(cell.instances), len(cell.links)
            for one in cell.instances.values():
                if self._opens(one.component):
                    inner = self._measure(one.component, (*outer, name))
                    instances, links = instances + inner[0], links + inner[1]
            if instances > MAX_INSTANCES or links > MAX_LINKS:
                raise InputError(
                    f"cell {name} expands past the limit of {MAX_INSTANCES:,} instances or "
                    f"{MAX_LINKS:,} connections"
                )
            self._sizes[name] = instances, links
        return self._sizes[name]

    def _add(self, cell: Cell, prefix: str) -> None:
        for name, instance in cell.instances.items():
            if self._opens(instance.component):
                self._add(self._cells[instance.component], f"{prefix}{name}/")
            elif prefix + name in self.instances:
                raise InputError(f"two instances are both named {prefix}{name}")
            else:
                self.instances[prefix + name] = self._modelled(instance)
        for one, other in cell.sorted_links:
            if not self._is_electrical(self._leaf(cell, prefix, one)):
                raise InputError(
                    f"the route from {one} to {other} has sort_ports, so its ports pair either "
                    "as listed or by position: give the netlist from get_netlist()"
                )
        for link in cell.links:
            one, other = (self._leaf(cell, prefix, pin) for pin in link)
            optical = [pin for pin in (one, other) if not self._is_electrical(pin)]
            if one == other:
                raise InputError(f"{one} is joined to itself")
            if len(optical) == 2:
                self._attach(one, other)
                self._attach(other, one)
            elif optical and is_optical(optical[0].port):
                raise InputError(f"{one} is joined to {other}, but only one of them is optical")

    def _modelled(self, instance: Instance) -> Instance:
        """SAX's `models` may say what a component is, where its own name does not."""
        component, model = instance.component, self._models.get(instance.component)
        if not isinstance(model, str) or any(rule.covers(component) for rule in self._rules):
            return instance
        telling = kind_of(model := model[:MAX_NAME]) not in (Kind.UNKNOWN, kind_of(component))
        return instance._replace(component=model) if telling else instance

    def _leaf(self, cell: Cell, prefix: str, pin: Pin) -> Pin:
        """Follow `pin` down through any expanded cells, to the pin of an actual part."""
        while self._opens(component := cell.instances[pin.instance].component):
            cell = self._cells[component]
            if pin.port not in cell.ports:
                raise InputError(f"{prefix}{pin} is used, but {component} has no port {pin.port}")
            prefix, pin = f"{prefix}{pin.instance}/", cell.ports[pin.port]
        return Pin(prefix + pin.instance, pin.port)

    def _is_electrical(self, pin: Pin) -> bool:
        component = self.instances[pin.instance].component
        for rule in self._rules:
            if rule.covers(component) and any(pin.port in join for join in rule.joins):
                return False
        on_metal = kind_of(component) is Kind.ELECTRICAL and not is_optical(pin.port)
        return on_metal or is_electrical(pin.port)

    def _attach(self, pin: Pin, peer: Pin | str) -> None:
        if (earlier := self.peers.setdefault(pin, peer)) != peer:
            raise InputError(
                f"{pin} is used twice: it is joined to {place(earlier)} and to {place(peer)}"
            )


def place(end: Pin | str) -> str:
    return str(end) if isinstance(end, Pin) else f"port {end}"


def _cell(name: str, record: dict[str, Any], among_others: bool) -> Cell:
    try:
        return Cell(record)
    except InputError as error:
        raise InputError(f"cell {name}: {error}" if among_others else str(error)) from None
