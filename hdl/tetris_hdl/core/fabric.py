"""A logic copy of the fabric, through which `done` travels forwards and `open` backwards."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from amaranth import C, Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..config import Config
from ..paths import path_code
from ..pipeline import any_of, delayed
from ..strides import Strides
from .element import Claim, Element


class Link(NamedTuple):
    """One wire of the fabric, as the transmitter or element that drives it sees it."""

    done: Value
    open: Value
    proven: Value


#: A wire that no circuit can use.
_DARK = Link(C(0), C(0), C(0))


class Fabric(wiring.Component):
    """The elements, wired as the optics are. An element that no circuit can use rests in bar.

    `done` and `open` cross the fabric combinationally, except for the pipeline registers that
    `Strides` places. Each of those adds a cycle.

    claims: in. A `Claim` for each element.
    done: in. A bit for each transmitter. A pulse takes its circuit off every element of its path.
        From the next cycle, `open` no longer refers to that circuit.
    stale: in. A bit for each element, high while a DAC has yet to apply its new state.
    open: out. A bit for each transmitter: every element on its next circuit's path is set for it.
    proven: out. A bit for each transmitter, valid while `open`: those elements have all settled.
    drive: out. The state of each element: 0 is bar and 1 is cross.
    flip: out. A bit for each element, high in the cycle before its `drive` bit changes.
    crowded: out. Some element was crowded in the cycle before.
    """

    def __init__(self, config: Config) -> None:
        self._fabric = fabric = config.fabric
        self._strides = Strides.of(fabric)
        self.elements = {
            index: Element(config.lane_depth, self._strides.slack, lanes)
            for index, lanes in path_code(fabric).entries.items()
        }
        super().__init__(
            {
                "claims": In(Claim).array(fabric.elements),
                "done": In(fabric.ports),
                "stale": In(fabric.elements),
                "open": Out(fabric.ports),
                "proven": Out(fabric.ports),
                "drive": Out(fabric.elements),
                "flip": Out(fabric.elements),
                "crowded": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        fabric = self._fabric
        links = {
            wire: Link(*(Signal(name=f"wire{wire}_{name}") for name in Link._fields))
            for index, element in self.elements.items()
            for wire in (fabric.inputs[index][lane] for lane in element.lanes)
        }
        # A receiver is always ready.
        links |= {
            wire: Link(Signal(name=f"wire{wire}_done"), C(1), C(1)) for wire in fabric.outputs
        }

        for index, element in self.elements.items():
            m.submodules[f"element{index}"] = element
            m.d.comb += [element.claim.eq(self.claims[index]), element.stale.eq(self.stale[index])]
            self._connect(m, index, links)

        ports = [links.get(port, _DARK) for port in range(fabric.ports)]
        elements = list(map(self.elements.get, range(fabric.elements)))
        crowded = [element.crowded for element in self.elements.values()]
        m.d.comb += [
            *(links[port].done.eq(done) for port, done in enumerate(self.done) if port in links),
            self.open.eq(Cat(link.open for link in ports)),
            self.proven.eq(Cat(link.proven for link in ports)),
            self.drive.eq(Cat(element.state if element else C(0) for element in elements)),
            self.flip.eq(Cat(element.flip if element else C(0) for element in elements)),
            self.crowded.eq(
                Cat(any_of(m, crowded[i : i + 8]) for i in range(0, len(crowded), 8)).any()
            ),
        ]
        return m

    def crosses(self, wire: int, stride: int) -> bool:
        """Whether a wire into an element needs a register, with one every `stride` levels."""
        fabric = self._fabric
        if wire < fabric.ports:
            return False  # a port has registers of its own
        source, sink = (wire - fabric.ports) // 2, fabric.sinks[wire] // 2
        return fabric.levels[source] // stride != fabric.levels[sink] // stride

    def _connect(self, m: Module, index: int, links: dict[Any, Link]) -> None:
        """Join an element to the wires into it and out of it."""
        fabric, element = self._fabric, self.elements[index]
        onward = [links.get(fabric.wire(index, lane), _DARK) for lane in (0, 1)]
        beyond_open = _through(element, [link.open for link in onward])
        beyond_proven = _through(element, [link.proven for link in onward])

        dones = [C(0), C(0)]
        for lane, wire in enumerate(fabric.inputs[index]):
            if wire is None or lane not in element.lanes:
                continue
            link = links[wire]
            done = link.done
            open = element.open[lane] & beyond_open[lane]
            proven = element.proven[lane] & beyond_proven[lane]
            # While a pulse on `done` is in a register, the elements beyond it still show the
            # finished circuit as open. A register on `open` would also keep that old value for a
            # cycle. So the pulse masks `open` at both kinds of register.
            if self.crosses(wire, self._strides.done):
                done = delayed(m, done)
                open &= ~done
            if self.crosses(wire, self._strides.open):
                open = delayed(m, open & ~link.done, name=f"wire{wire}_was_open")
                proven = delayed(m, proven, name=f"wire{wire}_was_proven")
            m.d.comb += [link.open.eq(open), link.proven.eq(proven)]
            dones[lane] = done

        m.d.comb += element.done.eq(Cat(dones))
        for link, done in zip(onward, _through(element, dones), strict=True):
            if link is not _DARK:
                m.d.comb += link.done.eq(done)


def _through(element: Element, pair: Sequence[Value]) -> list[Value]:
    """Two signals as they come out on the other side of an element, in either direction."""
    return [Mux(element.state, pair[1 - lane], pair[lane]) for lane in (0, 1)]
