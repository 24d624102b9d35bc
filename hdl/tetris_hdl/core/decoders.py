"""From the path in a command to a claim on each of its elements. `paths` has the two codes."""

from collections.abc import Iterator
from typing import Any

from amaranth import C, Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from tetris_scheduler import Fabric

from .. import layouts
from ..paths import path_code
from ..pipeline import delayed
from ..strides import Strides
from .element import Claim


class Decoder(wiring.Component):
    """Turns a command into claims. It takes one command a cycle, and never stalls.

    All the claims of a command appear together, `Strides.dispatch_cycles` - 1 cycles after it.

    command: in. The command. Only its path is read.
    circuit: in. High when `command` is a circuit to decode.
    claims: out. A `Claim` for each element, which is valid if the path crosses that element.
    """

    def __init__(self, fabric: Fabric) -> None:
        self._fabric = fabric
        super().__init__(
            {
                "command": In(layouts.command(fabric)),
                "circuit": In(1),
                "claims": Out(Claim).array(fabric.elements),
            }
        )


class BenesDecoder(Decoder):
    """Decodes in one cycle, since a Beneš path's row at each stage is a slice of its bits.

    It has the ports listed in `Decoder`.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        claims = iter(self.claims)
        for stage, (row, lane_in, lane_out) in enumerate(self._hops()):
            lane = delayed(m, lane_in, name=f"stage{stage}_lane")
            state = delayed(m, lane_in ^ lane_out, name=f"stage{stage}_state")
            for index in range(self._fabric.ports // 2):
                valid = delayed(m, self.circuit & (row == index), name=f"stage{stage}_row{index}")
                m.d.comb += next(claims).eq(Cat(valid, lane, state))
        return m

    def _hops(self) -> Iterator[tuple[Value, Value, Value]]:
        """The row, input lane and output lane at each stage."""
        src, dst, via = self.command.src, self.command.dst, self.command.via
        depths = range(len(via))
        block = [via[len(via) - depth :] for depth in depths]
        half = [via[-1 - depth] for depth in depths]
        for depth in depths:
            yield Cat(src[depth + 1 :], block[depth]), src[depth], half[depth]
        yield via, src[-1], dst[-1]
        for depth in reversed(depths):
            yield Cat(dst[depth + 1 :], block[depth]), half[depth], dst[depth]


class TurnDecoder(Decoder):
    """Decodes a path in any fabric, by following its turns from the transmitter.

    A *token*, one bit on each wire, travels as the light will. It crosses `Strides.decode` levels
    in each *step* of the pipeline. Claims from the earlier steps are delayed to appear with those
    from the last.

    It has the ports listed in `Decoder`.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        fabric, code, strides = self._fabric, path_code(self._fabric), Strides.of(self._fabric)
        steps = strides.dispatch_cycles - 1
        turns = [self.command.turns]
        for step in range(1, steps):
            turns.append(delayed(m, turns[-1], name=f"turns{step}"))

        # For each wire, whether the token is on it, and the step in which that is known.
        tokens = {port: (self.circuit & (self.command.src == port), 0) for port in code.senders}
        for element in sorted(code.entries, key=fabric.levels.__getitem__):
            step, exits = fabric.levels[element] // strides.decode, code.exits[element]
            entered = Signal(2, name=f"entered{element}")
            arrivals = [C(0), C(0)]
            for lane, wire in enumerate(fabric.inputs[element]):
                if wire in tokens:
                    token, known = tokens[wire]
                    arrivals[lane] = delayed(m, token, step - known, name=f"token{wire}")
            m.d.comb += entered.eq(Cat(arrivals))

            lane_out = turns[step][code.turn_of[element]] if len(exits) == 2 else C(exits[0], 1)
            for lane in exits:
                tokens[fabric.wire(element, lane)] = entered.any() & (lane_out == lane), step
            claim = Cat(entered.any(), entered[1], entered.any() & (entered[1] ^ lane_out))
            m.d.comb += self.claims[element].eq(
                delayed(m, claim, steps - step, name=f"claim{element}")
            )
        return m


def decoder_for(fabric: Fabric) -> Decoder:
    return (BenesDecoder if path_code(fabric).is_benes else TurnDecoder)(fabric)
