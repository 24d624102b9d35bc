"""Which instances are switches, and what every other one does with light."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ...errors import InputError
from . import names
from .cells import Pin
from .flatten import Flat
from .names import Kind, kind_of, listing, ports_of
from .options import Joins, Options, Rule


class Switch(NamedTuple):
    #: Each lane's two ports, which bar joins. Light usually enters by the first.
    lanes: Joins
    #: Whether it may be mounted the other way round: not if its ports are named in and out.
    reversible: bool


class Parts:
    """Classifies instances. `across` maps a passive part's pin to the pin where light leaves it."""

    def __init__(self, flat: Flat, options: Options) -> None:
        self._flat = flat
        self.switches: dict[str, Switch] = {}
        self.across: dict[Pin, Pin] = {}
        #: The lanes of each component that is a switch.
        self.bars: dict[str, Joins] = {}
        #: The ports in use, by component and instance. What no light can reach does not matter.
        self._used: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for instance, port in flat.peers:
            self._used[flat.instances[instance].component][instance].append(port)
        if not self._used:
            raise InputError('the netlist has no optical "connections", "nets" or "ports"')
        for rule in options.switch + options.passive:
            if not any(map(rule.covers, self._used)):
                raise InputError(
                    f"no connected component is named {rule.component}: there are "
                    f"{listing(self._used)}"
                )

        others = []
        for component in self._used:
            switch, passive = _rule(options.switch, component), _rule(options.passive, component)
            if switch and passive:
                raise InputError(f"{component} is named by both --switch and --passive")
            if switch:
                self._add_switch(component, switch.joins)
            elif passive or kind_of(component) in (Kind.GUIDE, Kind.FIBRE, Kind.CROSSING):
                self._add_passive(component, passive.joins if passive else ())
            else:
                others.append(component)
        if not options.switch:
            self._add_switch(self._only_switch(others), ())
        for component in others:
            if component not in self.bars:
                raise self._unknown(component)

    def follow(self, pin: Pin) -> Pin | str | None:
        """Where light that leaves by `pin` arrives: a switch's pin, a port's name, or nowhere."""
        peer = self._flat.peers.get(pin)
        while isinstance(peer, Pin) and peer.instance not in self.switches:
            peer = self._flat.peers.get(self.across[peer]) if peer in self.across else None
        return peer

    def enter(self, pin: Pin) -> Pin | str | None:
        """As `follow`, for light that enters `pin` from outside the chip."""
        if pin.instance in self.switches:
            return pin
        return self.follow(self.across[pin]) if pin in self.across else None

    def _only_switch(self, candidates: list[str]) -> str:
        """The one component that is named like a switch, or else the only unknown one."""
        for kind in Kind.SWITCH, Kind.UNKNOWN:
            fitting = [component for component in candidates if kind_of(component) is kind]
            if len(fitting) == 1:
                return fitting[0]
            if fitting:
                examples = [f"{one} (instance {self._example(one)})" for one in fitting]
                raise InputError(
                    f"the switch could be any of {listing(examples)}: name each component that "
                    "is one with --switch, and each that is not with --passive"
                )
        raise InputError(
            f"none of its components is known as a switch ({listing(self._used)}): name it with "
            "--switch. Each switch must be one instance, not its couplers and arms"
        )

    def _add_switch(self, component: str, given: Joins) -> None:
        used, ports = self._used[component], self._ports(component)
        named = names.by_number(ports)
        lanes = given or named or names.CLOCKWISE_BAR
        narrow = [name for name in used if self._flat.instances[name].narrow]
        cure = f"give the two paths of bar, as --switch {component}=IN0:OUT0,IN1:OUT1"
        if narrow and not given and not named:
            raise InputError(f"{narrow[0]} is a {component} with one port on a side: {cure}")
        if not ports <= ports_of(lanes):
            raise InputError(
                f"{self._odd_pin(component, lanes if given else _usual_lanes(used.values()))} is "
                f"not a known port of a switch; {component} uses {listing(ports)}: {cure}"
            )
        self.bars[component] = lanes
        self.switches |= dict.fromkeys(used, Switch(lanes, reversible=not named or bool(given)))

    def _add_passive(self, component: str, joins: Joins) -> None:
        ports = self._ports(component)
        if joins and not any({*join} <= ports for join in joins):
            raise InputError(f"--passive joins no two ports of {component}: {listing(ports)}")
        if not joins and kind_of(component) is Kind.CROSSING:
            joins = names.crossing_joins(component, ports) or ()
            if not joins:
                raise self._unclear(component, self._example(component), ports)
        for instance, used in self._used[component].items():
            # An array of waveguides or of couplers may have just two of its many ports in use.
            if not joins and len(used) > 1 and len(ports) > 2:
                raise self._unclear(component, instance, ports)
            for one, other in joins or ([(used[0], used[1])] if len(used) == 2 else []):
                self.across[Pin(instance, one)] = Pin(instance, other)
                self.across[Pin(instance, other)] = Pin(instance, one)

    def _unclear(self, component: str, instance: str, ports: Collection[str]) -> InputError:
        readings = f"--passive {component}=A:B,C:D"
        if lanes := names.by_number(ports):
            (a, b), (c, d) = lanes
            flag = f"--passive {component}="
            readings = f"{flag}{a}:{d},{c}:{b} or {flag}{a}:{b},{c}:{d}"
        return InputError(
            f"cannot tell how light passes {instance}, a {component} with ports "
            f"{listing(ports)}: say so with {readings}"
        )

    def _unknown(self, component: str) -> InputError:
        return InputError(
            f"instance {self._example(component)} is of an unknown component, {component}: if it "
            f"is a switch, name every switch with --switch; if light only passes through it, "
            f"give --passive {component}"
        )

    def _odd_pin(self, component: str, lanes: Joins) -> Pin:
        pins = [Pin(name, port) for name, used in self._used[component].items() for port in used]
        return next((pin for pin in pins if pin.port not in ports_of(lanes)), pins[0])

    def _ports(self, component: str) -> set[str]:
        return {port for used in self._used[component].values() for port in used}

    def _example(self, component: str) -> str:
        return next(iter(self._used[component]))


def _rule(rules: Iterable[Rule], component: str) -> Rule | None:
    fitting = [rule for rule in rules if rule.covers(component)]
    if len({rule.joins for rule in fitting}) > 1:
        raise InputError(f"the options give the ports of {component} in two ways")
    return fitting[0] if fitting else None


def _usual_lanes(instances: Iterable[list[str]]) -> Joins:
    """The lanes of a fully connected instance, so that an error can point at the mistyped port."""
    whole = (names.by_number(used) for used in instances if len(used) == 4)
    return next(filter(None, whole), names.CLOCKWISE_BAR)
