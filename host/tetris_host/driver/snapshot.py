"""A controller's state, grants and elements, all as they were at one moment."""

from typing import NamedTuple

from tetris_hdl.protocol import Feature, Register, State, Window
from tetris_scheduler.fabric import Pair

from .device import Device

FAULTS = Register.TIMED_OUT, Register.HELD_DONE, Register.SPURIOUS
#: Gateware without snapshots is read up to this many times, until two readings in a row agree.
MOST_READINGS = 12
#: If no two agree, a circuit is reported only if this many readings in a row have it.
WITNESSES = 4


class Snapshot(NamedTuple):
    state: State
    #: The batches that have ended. It is 0 without `Feature.REPLAY`.
    batches: int
    #: Each element's state.
    drive: list[int]
    #: The `via` of each granted (src, dst).
    circuits: dict[Pair, int]
    #: The ports in each of the `FAULTS`.
    faults: dict[Register, list[int]]
    #: False if older gateware never stood still. Then `circuits` lacks those that came and went.
    consistent: bool = True


def take_snapshot(device: Device) -> Snapshot:
    if Feature.SNAPSHOT in device.features:
        with device.lock:
            device.write(Register.SNAPSHOT, 0)
            return _Reading(device, Window.SNAPSHOT).snapshot()

    readings = [_Reading(device, Window.REGISTERS)]
    while len(readings) < MOST_READINGS:
        readings.append(latest := _Reading(device, Window.REGISTERS))
        # If no circuit has ended, then no element has moved under any of these grants.
        if latest.essentials() == readings[-2].essentials():
            return latest.snapshot()
    # A torn reading can join a grant to a later state of the elements, but hardly twice alike.
    seen = [reading.paths() for reading in readings[-WITNESSES:]]
    steady = [
        src for src, path in seen[0].items() if path and all(s.get(src) == path for s in seen)
    ]
    return latest.snapshot(steady)._replace(consistent=False)


class _Reading:
    """The registers from STATE to the end of DRIVE, either live or from the SNAPSHOT window."""

    def __init__(self, device: Device, window: Window) -> None:
        self._device = device
        stop = Register.DRIVE + -(-device.fabric.elements // 32)
        self._words = device.read(window + Register.STATE, stop - Register.STATE)
        self._drive = self._bits(Register.DRIVE, device.fabric.elements)

    def essentials(self) -> object:
        ports = [self._ports(register) for register in (Register.GRANTED, *FAULTS)]
        state = self._number(Register.STATE) & ~State.BUSY.value
        return state, self._number(Register.FINISHED), ports, self._drive

    def paths(self) -> dict[int, tuple[int, int] | None]:
        trace = self._device.fabric.trace
        return {src: trace(src, self._drive) for src in self._ports(Register.GRANTED)}

    def snapshot(self, sources: list[int] | None = None) -> Snapshot:
        granted = self._ports(Register.GRANTED) if sources is None else sources
        paths = {src: self._device.trace(src, self._drive) for src in granted}
        return Snapshot(
            state=State(self._number(Register.STATE)),
            batches=self._number(Register.BATCHES, words=2),
            drive=self._drive,
            circuits={(src, dst): via for src, (dst, via) in paths.items()},
            faults={fault: self._ports(fault) for fault in FAULTS},
        )

    def _number(self, register: Register, words: int = 1) -> int:
        first = register - Register.STATE
        return sum(word << 32 * i for i, word in enumerate(self._words[first : first + words]))

    def _bits(self, register: Register, count: int) -> list[int]:
        number = self._number(register, -(-count // 32))
        return [number >> index & 1 for index in range(count)]

    def _ports(self, register: Register) -> list[int]:
        bits = self._bits(register, self._device.build.ports)
        return [port for port, bit in enumerate(bits) if bit]
