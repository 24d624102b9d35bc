"""The protocol's words as Amaranth layouts, and the interfaces that carry them."""

from amaranth import Shape
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from tetris_scheduler import Fabric

from .paths import path_code
from .protocol import ADDRESS_BITS, OP_BITS, TIMER_BITS

#: Cycles from a read's address to its data.
READ_LATENCY = 4

BusWrite = data.StructLayout({"address": ADDRESS_BITS, "data": 32, "lanes": 4})


def strobe(payload: Shape) -> stream.Signature:
    """A stream with no back-pressure: its payload is taken in each cycle in which it is valid."""
    return stream.Signature(payload, always_ready=True)


class Bus(wiring.Signature):
    """How a link reaches the registers and windows. The directions are the link's.

    One write and one read can begin in every cycle. A read has no side effect, and sees every write
    that began at least `READ_LATENCY` cycles before it.

    write: out. A word address, a word, and its byte enables, `lanes`.
    read: out. A word address to read.
    reply: in. The word that was read, `READ_LATENCY` cycles later.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "write": Out(strobe(BusWrite)),
                "read": Out(strobe(ADDRESS_BITS)),
                "reply": In(strobe(32)),
            }
        )


def command(fabric: Fabric) -> data.StructLayout:
    """The layout of a command for this fabric: its operation, its path and its duration."""
    code = path_code(fabric)
    bits = code.src_bits
    path = {"dst": bits, "via": bits - 1} if code.is_benes else {"turns": code.bits - bits}
    return data.StructLayout({"op": OP_BITS, "src": bits, **path, "duration": TIMER_BITS})
