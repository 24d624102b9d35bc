"""What the names of components and ports say, by the customs of SAX and gdsfactory."""

import re
from collections.abc import Collection, Iterable
from enum import Enum, auto
from functools import lru_cache

from .options import Joins


class Kind(Enum):
    SWITCH = auto()
    #: Joins the chip to a fibre.
    FIBRE = auto()
    #: Divides light, so it is neither a switch nor a passive part with one way through.
    SPLITTER = auto()
    CROSSING = auto()
    ELECTRICAL = auto()
    #: Light goes in at one port and out at the other, if there is another.
    GUIDE = auto()
    UNKNOWN = auto()


#: Whole words of a name. The first kind that fits wins, so `mzi_heater` is no waveguide.
_KINDS = {
    Kind.SWITCH: r"\w*(mzi|switch)\w*|mzm|osu|sw",
    Kind.FIBRE: r"grating\w*|gc|(edge|fiber|fibre) ?coupler",
    Kind.SPLITTER: r"mmi|\w*coupler|\w*splitter|combiner|dc|y ?branch|tap|ring|disk|awg",
    Kind.CROSSING: r"crossing|xing",
    Kind.ELECTRICAL: r"(bond)?pads?|via",
    Kind.GUIDE: r"straight|s?bend|taper|waveguide|wg|wire|spiral|delay|transition|attenuator"
    r"|heater|phase ?shifter|terminat(or|ion)|(photo)?detector|photodiode",
}
# A capital E is east, in gdsfactory's old names for optical ports.
_ELECTRICAL = re.compile(
    r"(^|_)(e[0-9]+|(?i:pad|gnd|vdd|vss|dc|rf|anode|cathode|heater|elec[a-z]*)[0-9]*)($|_)"
)
_OPTICAL = re.compile(r"(?i:o|i|in|out)[0-9]+")
#: Words for where light enters and leaves, the plainest first. Alone, `o` is only "optical".
_ENTERING = ("in", "input"), ("i",), ("w", "west", "left")
_LEAVING = ("out", "output"), ("o",), ("e", "east", "right")

# Ref: gdsfactory numbers ports clockwise from the lower left, and SAX's PortNamer does the same.
CLOCKWISE_BAR: Joins = ("o2", "o3"), ("o1", "o4")
_CROSSINGS: list[Joins] = [(("o1", "o3"), ("o2", "o4")), (("W0", "E0"), ("S0", "N0"))]


@lru_cache(maxsize=1024)
def kind_of(component: str) -> Kind:
    words = " ".join(_words(component))
    fitting = (kind for kind, word in _KINDS.items() if re.search(rf"\b({word})\b", words))
    return next(fitting, Kind.UNKNOWN)


def is_electrical(port: str) -> bool:
    return bool(_ELECTRICAL.search(port))


def is_optical(port: str) -> bool:
    """Whether a port's name, such as o1 or in0, shows for certain that it is optical."""
    return bool(_OPTICAL.fullmatch(port))


def natural(names: Iterable[str]) -> list[str]:
    """In order, with in10 after in2."""
    return sorted(names, key=lambda name: (re.sub("[0-9]+", lambda n: n[0].zfill(20), name), name))


def number_in(name: str) -> int | None:
    """The number in a name that has just one."""
    numbers = re.findall("[0-9]{1,9}", name)
    return int(numbers[0]) if len(numbers) == 1 else None


def sides(ports: Collection[str]) -> tuple[list[str], list[str]]:
    """The ports that are named as inputs, and those named as outputs; or none of either."""

    def named(choices: Iterable[tuple[str, ...]], among: Collection[str]) -> list[str]:
        found = ([port for port in among if {*_words(port)} & {*words}] for words in choices)
        return natural(next(filter(None, found), []))

    inputs = named(_ENTERING, ports)
    outputs = named(_LEAVING, {*ports} - {*inputs})
    return (inputs, outputs) if inputs and outputs else ([], [])


def by_number(ports: Collection[str]) -> Joins | None:
    """For a 2×2 with ports such as in0 and out1, each input with the output of its number."""
    inputs, outputs = ({number_in(port): port for port in side} for side in sides(ports))
    if len(inputs) + len(outputs) == len(ports):
        for lanes in (0, 1), (1, 2):
            if {*inputs, *outputs} <= {*lanes}:
                return tuple((inputs.get(lane, "-"), outputs.get(lane, "-")) for lane in lanes)
    return None


def crossing_joins(component: str, ports: Collection[str]) -> Joins | None:
    """The opposite ports of a crossing, or None if unknown: libraries differ on in0 and out0."""
    # Ref: SAX's crossing_ideal joins o1 to o3, and its PortNamer calls those in0 and out1.
    own: list[Joins] = [(("in0", "out1"), ("in1", "out0"))] if component == "crossing_ideal" else []
    return next((joins for joins in _CROSSINGS + own if {*ports} <= ports_of(joins)), None)


def ports_of(joins: Joins) -> set[str]:
    return {port for join in joins for port in join}


def listing(names: Collection[str], most: int = 8) -> str:
    """The first few, for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(natural(names)[:most]) + more


def _words(name: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
