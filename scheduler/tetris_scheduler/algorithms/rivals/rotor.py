"""Rotor: the same rounds and the same paths, whatever the demand.

This is the readable definition. `kernel.search.rotor` returns the same circuits, faster.

Rotor is the reference that shows what planning is worth. On Mixture-of-Experts traffic it nearly
equals Tetris, so most of Tetris's lead over BFF and Sunflow there comes from using whole matchings
that the fabric can route at once.
"""

from ...model.problem import Builder, Problem
from ...model.schedule import Schedule


def rotor(problem: Problem) -> Schedule:
    """In round i, port u sends all that it has for u XOR i. There are no barriers."""
    builder, sizes = Builder(problem), problem.demand.tolist()
    ports = range(problem.ports)
    vias = [_via(src, problem.ports) if problem.fabric == "benes" else 0 for src in ports]
    for turn in ports:
        for src in ports:
            if size := sizes[src][src ^ turn]:
                builder.add(src, src ^ turn, vias[src], size)
    return builder.finish("rotor")


def _via(src: int, ports: int) -> int:
    """The low k-1 bits of `src`, reversed: the path that leaves every inward element in bar."""
    bits = ports.bit_length() - 2
    return sum((src >> bit & 1) << bits - 1 - bit for bit in range(bits))
