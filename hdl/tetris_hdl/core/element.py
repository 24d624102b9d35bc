"""One 2×2 element: its state, and the order in which circuits will use it."""

from collections.abc import Sequence
from typing import Any

from amaranth import C, Cat, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

#: A circuit's claim on an element: the input lane that it takes, and the state that it needs.
Claim = data.StructLayout({"valid": 1, "lane": 1, "state": 1})
#: An entry in a lane's queue: wait for a `flip`, or `carry` a circuit, or both in that order.
Step = data.StructLayout({"flip": 1, "carry": 1})


class Lane(wiring.Component):
    """The queue of steps for one input lane of an element.

    When both bits of `step` have been cleared, the next step replaces it with no idle cycle. A step
    appended to an idle lane reaches `step` two cycles later. There is no back-pressure: only
    `crowded` keeps the queue from overflowing.

    append: in. A `Step`, which is queued unless it is 0.
    flip: in. A pulse clears `step.flip`.
    done: in. A pulse clears `step.carry`, which ends the step.
    step: out. The head of the queue, or 0 when the lane has nothing to do.
    crowded: out. In the cycle before, there was room for no more than `slack` steps.
    """

    def __init__(self, depth: int, slack: int) -> None:
        self._depth, self._slack = depth, slack
        # These are attributes so that the proofs can state invariants about them.
        self.steps = Memory(shape=Step.size, depth=depth, init=[])
        self.tail, self.head = Signal(range(depth)), Signal(range(depth))
        super().__init__(
            {
                "append": In(Step),
                "flip": In(1),
                "done": In(1),
                "step": Out(Step),
                "crowded": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.steps = steps = self.steps
        write, read = steps.write_port(), steps.read_port(domain="comb")
        tail, head = self.tail, self.head
        m.d.comb += [
            write.addr.eq(tail),
            write.data.eq(self.append),
            write.en.eq(self.append.as_value().any()),
            read.addr.eq(head),
        ]
        with m.If(write.en):
            m.d.sync += tail.eq(tail + 1)

        with m.If(self.done | ~self.step.carry & (self.flip | ~self.step.flip)):
            m.d.sync += self.step.eq(Mux(head != tail, read.data, 0))
            with m.If(head != tail):
                m.d.sync += head.eq(head + 1)
        with m.Elif(self.flip):
            m.d.sync += self.step.flip.eq(0)

        level = (tail - head)[: len(tail)]
        m.d.sync += self.crowded.eq(level >= self._depth - 1 - self._slack)
        return m


class Element(wiring.Component):
    """Serves claims in order, but lets either lane run ahead of the other between flips.

    A claim for another state than the last one puts a flip in both lanes' queues, and the element
    flips once both have reached it. So it never flips under a circuit, and never needlessly. An
    idle element opens a lane two cycles after a claim, or three if it has to flip.

    Only the input lanes in `lanes` have queues. No claim may name another.

    claim: in. A `Claim`, which is queued in each cycle in which it is valid.
    done: in. A bit for each input lane. A pulse ends that lane's circuit.
    stale: in. A slow driver keeps this high from the cycle after `flip` until it has applied the
        new state. No lane is open meanwhile.
    state: out. 0 is bar and 1 is cross. A reset does not change it.
    flip: out. High in the cycle before `state` changes.
    open: out. A bit for each input lane: the element is set for that lane's next circuit.
    proven: out. A bit for each input lane that has finished a circuit since the last flip, which
        shows that the element has settled.
    crowded: out. One of the lanes is nearly full.
    """

    def __init__(self, depth: int, slack: int, lanes: Sequence[int] = (0, 1)) -> None:
        # These are attributes so that the proofs can state invariants about them.
        self.lanes = {index: Lane(depth, slack) for index in lanes}
        self.odd_flips_queued = Signal()
        super().__init__(
            {
                "claim": In(Claim),
                "done": In(2),
                "stale": In(1),
                "state": Out(1),
                "flip": Out(1),
                "open": Out(2),
                "proven": Out(2),
                "crowded": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, odd_flips_queued = self.lanes, self.odd_flips_queued

        # A reset or a halt leaves the optics as they are: an endpoint may still be sending.
        state = Signal(reset_less=True)
        changes = self.claim.valid & (self.claim.state != state ^ odd_flips_queued)
        m.d.sync += [
            state.eq(state ^ self.flip),
            odd_flips_queued.eq(odd_flips_queued ^ changes ^ self.flip),
        ]
        m.d.comb += [
            self.state.eq(state),
            self.flip.eq(Cat(lane.step.flip for lane in lanes.values()).all()),
            self.crowded.eq(Cat(lane.crowded for lane in lanes.values()).any()),
        ]

        open = [C(0), C(0)]
        for index, lane in lanes.items():
            m.submodules[f"lane{index}"] = lane
            m.d.comb += [
                lane.append.flip.eq(changes),
                lane.append.carry.eq(self.claim.valid & (self.claim.lane == index)),
                lane.flip.eq(self.flip),
                lane.done.eq(self.done[index]),
            ]
            open[index] = lane.step.carry & ~lane.step.flip & ~self.stale
        m.d.comb += self.open.eq(Cat(open))
        m.d.sync += self.proven.eq(Mux(self.flip | self.stale, 0, self.proven | self.done))
        return m
