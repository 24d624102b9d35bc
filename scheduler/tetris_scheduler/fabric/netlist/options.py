"""What a user can say about a netlist, where the netlist itself leaves it open."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from ...errors import InputError
from ..wiring import MAX_PORTS

#: Pairs of a component's ports that light passes between.
Joins = tuple[tuple[str, str], ...]


class Rule(NamedTuple):
    """`COMPONENT`, or `COMPONENT=A:B,C:D`. The component may have wildcards."""

    component: str
    joins: Joins

    @classmethod
    def of(cls, text: str, flag: str) -> "Rule":
        component, equals, pairs = (part.strip() for part in text.partition("="))
        joins = [[port.strip() for port in pair.split(":")] for pair in pairs.split(",") if equals]
        ports = [port for join in joins for port in join]
        if not component or not all(ports) or any(len(join) != 2 for join in joins):
            raise InputError(f"write {flag} as COMPONENT or COMPONENT=A:B,C:D, not {text!r:.80}")
        if len(set(ports)) < len(ports):
            raise InputError(f"{flag} {text!r:.80} names a port twice")
        if flag == "--switch" and len(joins) not in (0, 2):
            raise InputError(f"{flag} needs both paths of bar, as in mzi=o2:o3,o1:o4")
        return cls(component, tuple((one, other) for one, other in joins))

    def covers(self, component: str) -> bool:
        return component == self.component or fnmatchcase(component, self.component)


class Options(NamedTuple):
    switch: tuple[Rule, ...] = ()
    passive: tuple[Rule, ...] = ()
    input_ports: tuple[str, ...] = ()
    output_ports: tuple[str, ...] = ()
    top_cell: str | None = None

    @classmethod
    def of(
        cls,
        switch: str | Sequence[str] | None,
        passive: str | Sequence[str] | None,
        input_ports: str | Sequence[str] | None,
        output_ports: str | Sequence[str] | None,
        top_cell: str | None,
    ) -> "Options":
        if bool(input_ports) != bool(output_ports):
            raise InputError("--input-ports and --output-ports go together: give both")
        return cls(
            tuple(Rule.of(text, "--switch") for text in _texts(switch)),
            tuple(Rule.of(text, "--passive") for text in _texts(passive)),
            _ports(input_ports),
            _ports(output_ports),
            top_cell,
        )

    def refuse(self, reason: str) -> None:
        """Raise `InputError` if any option is set. `reason` says why there is no netlist."""
        for name, value in self._asdict().items():
            if value:
                raise InputError(f"--{name.replace('_', '-')} is for a netlist, but {reason}")


def counting(first: int, last: int) -> range:
    """From `first` to `last`, upwards or downwards."""
    return range(first, last + 1) if first <= last else range(first, last - 1, -1)


def _texts(given: str | Sequence[str] | None) -> Sequence[str]:
    texts = [given] if isinstance(given, str) else given or ()
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(f"a netlist's option must be text or a list of texts, not {given!r:.60}")
    return texts


def _ports(given: str | Sequence[str] | None) -> tuple[str, ...]:
    """Names between commas, where `o4..o1` stands for four."""
    names: list[str] = []
    for name in (part.strip() for text in _texts(given) for part in text.split(",")):
        if span := re.fullmatch(r"(.*?)([0-9]{1,9})\.\.\1([0-9]{1,9})", name):
            numbers = counting(int(span[2]), int(span[3]))[: MAX_PORTS + 1]
            digits = min(len(span[2]), len(span[3]))
            names += (f"{span[1]}{number:0{digits}}" for number in numbers)
        else:
            names.append(name)
    return tuple(names)
