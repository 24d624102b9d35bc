"""Where the core's pipeline registers go. `Config` needs this, so it must not import Amaranth."""

from typing import NamedTuple, Self

from tetris_scheduler import Fabric

from .paths import path_code


class Strides(NamedTuple):
    """The levels of elements between two pipeline registers, on each way through the fabric.

    Each register that `done` or `open` meets can make a grant one cycle later.
    """

    #: On the `done` path. Fewer than for `open`, because `done` must also advance the lane queues.
    done: int
    #: On the `open` path. Fewer with more ports, because a larger fabric has longer wires.
    open: int
    #: In the decoder, which turns a command into claims.
    decode: int
    #: The fabric's number of levels.
    depth: int
    #: The cycles in which the sequencer gathers a bit from every port.
    gather_cycles: int

    @classmethod
    def of(cls, fabric: Fabric) -> Self:
        ports, depth = fabric.ports, fabric.depth
        return cls(
            # The longer stride keeps an 8-port crosspoint, 15 deep, within five registers.
            done=4 if ports <= 8 and depth > 12 else 3,
            open=5 if ports <= 8 else 4 if ports <= 16 else 3,
            decode=depth if path_code(fabric).is_benes else 4,
            depth=depth,
            gather_cycles=1 if ports <= 16 else 2,
        )

    @property
    def dispatch_cycles(self) -> int:
        """From when a command is taken until its claims reach the lanes."""
        return 2 + (self.depth - 1) // self.decode

    @property
    def round_trip_cycles(self) -> int:
        """The most registers that `done` meets on its way in and `open` on its way back."""
        return (self.depth - 1) // self.done + (self.depth - 1) // self.open

    @property
    def slack(self) -> int:
        """Commands that can still reach a lane once it holds enough to be crowded."""
        return 3 + self.dispatch_cycles
