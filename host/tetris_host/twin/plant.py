"""Everything outside the FPGA. It sees the controller's pins and nothing else."""

import heapq
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tetris_scheduler import Schedule
from tetris_scheduler.model.timing import PS_PER_SECOND

from .endpoints import Endpoints, Transfer
from .ledger import Cargo
from .mesh import NOWHERE, Light, Mesh, set_bits
from .rotation import Rotation

logger = logging.getLogger(__name__)

#: How long after `armed` rises the plant pulses the trigger pin.
TRIGGER_AFTER_CYCLES = 20
#: Further faults are counted, but not described.
MAX_COMPLAINTS = 5


@dataclass(slots=True)
class _Beam:
    """A granted port. Its light has been followed up to `counted_to`."""

    transfer: Transfer | None
    light: Light
    lit_from: int
    counted_to: int
    #: When the endpoint sends. It is empty for as long as the endpoint waits.
    sending: range = range(0)
    cargo: Cargo = field(default_factory=list)
    #: The parts of the transfer, in bytes, that have reached its receiver.
    lit: list[range] = field(default_factory=list)

    def count(self, cycle: int) -> None:
        transfer, sending = self.transfer, self.sending
        first, last = max(self.counted_to, self.lit_from, sending.start), min(cycle, sending.stop)
        if transfer and first < last and self.light.receiver == transfer.receiver:
            ends = (transfer.size * (end - sending.start) // len(sending) for end in (first, last))
            self.lit.append(range(*ends))
        self.counted_to = cycle


class Plant:
    """The chip and the endpoints.

    An endpoint sends its next transfer on grant, raises done when that is over, and lowers it when
    the grant falls. If it is to forward bytes that are still on their way, it waits for them with
    the grant. What it has not sent when the grant falls is lost.

    A byte moves only from a port that has it, over settled elements, to the circuit's receiver, and
    counts only at its destination. To try faults, put a port in `mute` (it never answers), `jammed`
    (its done stays high) or `hasty` (it forwards without waiting).
    """

    def __init__(self, mesh: Mesh, clock_hz: int) -> None:
        self.mesh = mesh
        #: The elements' own settling time. Without one, they are as fast as each plan says.
        self.settle_cycles: int | None = None
        self.mute: set[int] = set()
        self.jammed: set[int] = set()
        self.hasty: set[int] = set()
        self.fault_count = 0
        #: The delay of the latest plan.
        self.planned_cycles = 0
        self._clock_hz = clock_hz
        self.endpoints = Endpoints(len(mesh.entrances))
        self._rotation: Rotation | None = None
        self._beams: dict[int, _Beam] = {}
        self._grant = self._armed = 0
        # A heap of (cycle, level, pin, bit). A fall sorts before a rise in the same cycle.
        self._edges: list[tuple[int, int, str, int]] = []
        # A heap of (cycle, port), for the end of each transfer that is being sent.
        self._ends: list[tuple[int, int]] = []

    def load(self, plan: Schedule, hold_cycles: Sequence[int]) -> Callable[[], int]:
        self._note_delay(plan)
        return self.endpoints.load(plan, hold_cycles)

    def refill_with(self, load_more: Callable[[], None]) -> None:
        """Until `clear`, call this whenever a port is granted and has no transfer left."""
        self.endpoints.load_more = load_more

    def rotate(self, plan: Schedule) -> Rotation:
        """From now on the endpoints expect a replay of `plan`, and send what is offered to them."""
        self._note_delay(plan)
        self._rotation = Rotation(plan, self._clock_hz)
        return self._rotation

    def clear(self) -> None:
        self.endpoints.clear()
        if self._rotation:
            self._rotation.restart()

    def pulse(self, cycle: int, pin: str, bit: int = 0) -> None:
        """Raise an input of the controller for four cycles."""
        heapq.heappush(self._edges, (cycle, 1, pin, bit))
        heapq.heappush(self._edges, (cycle + 4, 0, pin, bit))

    def act(self, cycle: int, inputs: dict[str, int]) -> int | None:
        """Set the controller's inputs for this cycle, and say when they next change."""
        while self._ends and self._ends[0][0] <= cycle:
            end, port = heapq.heappop(self._ends)
            self._finish(port, end)
            if port not in self.mute:
                inputs["done"] |= 1 << port
        while self._edges and self._edges[0][0] <= cycle:
            _, level, pin, bit = heapq.heappop(self._edges)
            inputs[pin] = inputs[pin] & ~(1 << bit) | level << bit
        return min((heap[0][0] for heap in (self._edges, self._ends) if heap), default=None)

    def observe(self, cycle: int, pins: dict[str, int]) -> None:
        """React to the controller's outputs in this cycle."""
        self.mesh.settle_cycles = self._settling_cycles()
        before, self._grant = self._grant, pins["grant"]
        for port in set_bits(before & ~self._grant):
            self._stop(port, cycle)
        if moved := self._follow_drive(cycle, pins):
            self._disturb(moved, cycle)
        for port in set_bits(self._grant & ~before):
            self._start(port, cycle)
        if pins["armed"] and not self._armed:
            self.pulse(cycle + TRIGGER_AFTER_CYCLES, "trigger")
        self._armed = pins["armed"]

    def _note_delay(self, plan: Schedule) -> None:
        self.planned_cycles = -(-plan.timing.delay_ps * self._clock_hz // PS_PER_SECOND)

    def _settling_cycles(self) -> int:
        return self.planned_cycles if self.settle_cycles is None else self.settle_cycles

    def _follow_drive(self, cycle: int, pins: dict[str, int]) -> set[int]:
        return self.mesh.observe(cycle, pins)

    def _start(self, port: int, cycle: int) -> None:
        transfer = (self._rotation or self.endpoints).next(port)
        light = self.mesh.trace(port)
        lit_from = self.mesh.settled_at(light.elements)
        self._beams[port] = _Beam(transfer, light, lit_from, cycle)
        if lit_from > cycle:
            self._complain(f"port {port} was granted {lit_from - cycle} cycles before it settled")
        if light.receiver is None:
            self._complain(
                f"light from port {port} met element {self.mesh.names[light.elements[-1]]}, "
                "which is in neither bar nor cross"
            )
        elif light.receiver == NOWHERE[1]:
            self._complain(
                f"light from port {port} was lost at the unused output of element "
                f"{self.mesh.names[light.elements[-1]]}"
            )
        elif transfer and light.receiver != transfer.receiver:
            self._complain(
                f"light from port {port} reached {light.receiver}, not {transfer.receiver}"
            )
        self._send_if_ready(port, cycle)

    def _send_if_ready(self, port: int, cycle: int) -> None:
        beam = self._beams.get(port)
        if not beam or not (transfer := beam.transfer) or beam.sending:
            return
        if transfer.is_ready or port in self.hasty:
            beam.sending = range(cycle, cycle + transfer.cycles)
            beam.cargo = transfer.ledger.take(port, transfer.blocks)
            heapq.heappush(self._ends, (beam.sending.stop, port))
            if missing := transfer.size - sum(block.bytes for _, block in beam.cargo):
                self._complain(f"port {port} forwarded {missing:,} bytes that it had not received")

    def _finish(self, port: int, cycle: int) -> None:
        """End a port's transfer, sent or not. Only now may its receiver pass the bytes on."""
        beam = self._beams[port]
        beam.count(cycle)
        transfer, beam.transfer = beam.transfer, None
        if transfer:
            for span in beam.lit:
                transfer.ledger.give(transfer.receiver, beam.cargo, span)
            transfer.is_over = True
            self._send_if_ready(transfer.receiver, cycle)

    def _stop(self, port: int, cycle: int) -> None:
        self._finish(port, cycle)
        if (end := (self._beams.pop(port).sending.stop, port)) in self._ends:
            self._ends.remove(end)
            heapq.heapify(self._ends)
        if port not in self.jammed:
            heapq.heappush(self._edges, (cycle + 1, 0, "done", port))

    def _disturb(self, moved: set[int], cycle: int) -> None:
        for port, beam in self._beams.items():
            if hit := moved.intersection(beam.light.elements):
                name = self.mesh.names[min(hit)]
                self._complain(f"element {name} moved under the circuit of port {port}")
                beam.count(cycle)
                beam.light = self.mesh.trace(port)
                beam.lit_from = self.mesh.settled_at(beam.light.elements)

    def _complain(self, fault: str) -> None:
        self.fault_count += 1
        if self.fault_count <= MAX_COMPLAINTS:
            logger.warning("in the plant, %s", fault)
