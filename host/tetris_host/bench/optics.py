"""A model of the optics. It follows the drive pins and the wiring, and knows no schedule."""

from collections.abc import Mapping
from typing import Any

import cocotb
from cocotb.queue import Queue
from cocotb.triggers import RisingEdge

from tetris_scheduler import InputError, make_fabric
from tetris_scheduler.fabric import STATES
from tetris_scheduler.fabric.choice import FabricChoice

from .chip import Chip, Passage
from .clocks import Period, Time, now_ps, parse_ps, timer
from .failure import BenchFailure, in_ns
from .order import Turn
from .pins import Binding, SwitchPins, find, look_up, prefixed
from .scoreboard import Scoreboard
from .trace import Trace

#: A beat may follow the fall of its grant by this many of its own cycles: two for a synchroniser,
#: and one in case that just missed the fall.
GRACE_CYCLES = 3


class Receiver:
    """The packets that reach one output of the fabric."""

    def __init__(self) -> None:
        self._packets: Queue[bytes] = Queue()
        self._partial = b""

    async def recv(self) -> bytes:
        return await self._packets.get()

    def empty(self) -> bool:
        """Whether nothing is waiting, not even a part of a packet."""
        return self._packets.empty() and not self._partial

    def _take(self, data: bytes, is_last: bool) -> None:
        self._partial += data
        if is_last:
            self._packets.put_nowait(self._partial)
            self._partial = b""


class Optics:
    """Carries each transmitter's beats to whichever of `receivers` the drive pins lead to.

    An element is dark for `settle` after its pin changes. A beat is in the fabric for `flight`,
    and may be at any element of its path in that time. `stuck` gives the elements that ignore their
    pins, as {"MZI5": "bar"}. A beat that is lost, or sent without a grant, fails the test. The
    `scoreboard` serves only to give the circuit's number in such a failure.
    """

    def __init__(
        self,
        pins: SwitchPins,
        fabric: FabricChoice = "benes",
        *,
        settle: Time,
        flight: Time = 0,
        stuck: Mapping[str | int, str] | None = None,
        scoreboard: Scoreboard | None = None,
    ) -> None:
        fabric = make_fabric(fabric, len(pins.grant))
        pins.require(fabric)
        self._settle_ps, self._flight_ps = parse_ps(settle, "settle"), parse_ps(flight, "flight")
        self._stuck = {}
        for name, state in (stuck or {}).items():
            if state not in STATES:
                raise InputError(f"element {name} can be stuck in bar or cross, not {state!r}")
            self._stuck[fabric.element(name)] = STATES.index(state)
        self.receivers = [Receiver() for _ in range(fabric.ports)]
        self._chip, self._scoreboard = Chip(fabric), scoreboard
        self._drive, self._grant = Trace(pins.drive), Trace(pins.grant)

    def receiver_of(self, port: int) -> int | None:
        """Where a port's light goes now. None if it meets a dark element, or an unused output."""
        receiver, passed = self._follow(self._checked(port), time_ps := now_ps())
        return None if self._dark(passed, time_ps, time_ps) else receiver

    def transmit(self, port: int, entity: Any, prefix: str, clk: Binding) -> None:
        """Make the AXI4-Stream `PREFIX_tdata` and so on into this port's light.

        `tkeep`, `tlast` and `tready` are optional. The optics only watch: drive `tready` yourself.
        """
        names = "tdata", "tvalid", "tready", "tkeep", "tlast"
        stream = {name: look_up(entity, prefixed(prefix, name)) for name in names}
        for name in names[:2]:
            find(entity, prefixed(prefix, name), "prefix")
        cocotb.start_soon(self._tap(self._checked(port), find(entity, clk, "clk"), **stream))

    def _checked(self, port: int) -> int:
        if not 0 <= port < len(self.receivers):
            raise InputError(f"the fabric has ports 0 to {len(self.receivers) - 1}, not {port}")
        return port

    async def _tap(
        self, port: int, clk: Any, tdata: Any, tvalid: Any, tready: Any, tkeep: Any, tlast: Any
    ) -> None:
        period = Period(clk)
        while True:
            if tvalid.value != 1:
                await RisingEdge(tvalid)
            await RisingEdge(clk)
            if tvalid.value != 1 or (tready is not None and tready.value != 1):
                continue
            turn = self._scoreboard.latest(port) if self._scoreboard else None
            self._check_granted(port, turn, GRACE_CYCLES * period.ps)
            try:
                data, is_last = _kept(tdata, tkeep), tlast is None or bool(tlast.value)
            except ValueError:
                raise self._failure(port, turn, "a beat has bits that are X or Z") from None
            cocotb.start_soon(self._fly(port, turn, data, is_last))

    def _check_granted(self, port: int, turn: Turn | None, grace_ps: int) -> None:
        since_ps = now_ps() - grace_ps
        was_high = self._grant.level(port, since_ps)
        if not was_high and not self._grant.changes_in(port, since_ps, now_ps()):
            raise self._failure(port, turn, f"port {port} sent a beat without a grant")

    async def _fly(self, port: int, turn: Turn | None, data: bytes, is_last: bool) -> None:
        sent_ps = now_ps()
        await timer(self._flight_ps)
        receiver, passed = self._follow(port, sent_ps)
        beat = f"the beat sent at {in_ns(sent_ps)}"
        if dark := self._dark(passed, sent_ps, sent_ps + self._flight_ps):
            element, moved_ps = dark
            why = "while it was in flight" if moved_ps > sent_ps else "and had not settled"
            fault = f"{beat} was lost: the element moved at {in_ns(moved_ps)}, {why}"
            raise self._failure(port, turn, fault, element)
        if receiver is None:
            raise self._failure(port, turn, f"{beat} left by an unused output", passed[-1].element)
        self.receivers[receiver]._take(data, is_last)

    def _follow(self, port: int, time_ps: int) -> tuple[int | None, list[Passage]]:
        return self._chip.follow(
            port, lambda element: self._stuck.get(element, self._drive.level(element, time_ps))
        )

    def _dark(self, passed: list[Passage], from_ps: int, to_ps: int) -> tuple[int, int] | None:
        """The first of these elements that is dark at any time in between, and when it moved."""
        for element, *_ in passed:
            moves_ps = self._drive.changes_in(element, from_ps - self._settle_ps, to_ps)
            if moves_ps and element not in self._stuck:
                return element, moves_ps[0]
        return None

    def _failure(
        self, port: int, turn: Turn | None, fault: str, element: int | None = None
    ) -> BenchFailure:
        if turn:
            return turn.failure(now_ps(), fault, element)
        if element is None:
            return BenchFailure(f"the circuit from port {port}: {fault}", now_ps())
        name = self._chip.names[element]
        message = f"the circuit from port {port}, at element {name}: {fault}"
        return BenchFailure(message, now_ps(), element=name)


def _kept(tdata: Any, tkeep: Any) -> bytes:
    """A beat's bytes. Those that `tkeep` leaves out may be X."""
    bits = str(tdata.value)
    lanes = [bits[max(0, end - 8) : end] for end in range(len(bits), 0, -8)]
    keep = -1 if tkeep is None else int(tkeep.value)
    return bytes(int(lane, 2) for index, lane in enumerate(lanes) if keep >> index & 1)
