"""An element against a list of its claims, and a port's timer, handshake and faults."""

import itertools
import random

import cocotb
from cocotb.triggers import FallingEdge, RisingEdge

from sim_tests.signals import PATTERNS, cycle, pulse, sleep
from tetris_hdl.core.element import Claim
from tetris_hdl.core.port import OPEN_CYCLES, Faults, Job
from tetris_hdl.protocol import DONE_CYCLES

from .top import unit


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(idle=list(PATTERNS), ending=list(PATTERNS))
async def an_element_serves_its_claims_in_order(dut, idle, ending):
    element = await unit(dut, "element")
    states = [state := int(element.state.value)]
    states += [state := state ^ (random.random() < 0.3) for _ in range(60)]
    future = [(random.randrange(2), state) for state in states[1:]]
    waiting, flips, overtaken = [], 0, False
    claiming, releasing = PATTERNS[idle](), PATTERNS[ending]()
    while future or waiting:
        await FallingEdge(dut.clk)
        state, done = int(element.state.value), 0
        # The circuits that may run are those before the first that needs the other state.
        run = next((i for i, claim in enumerate(waiting) if claim[1] != state), len(waiting))
        runnable = [lane for lane, _ in waiting[:run]]
        for lane in 0, 1:
            if element.open.value[lane]:
                assert lane in runnable
                if next(releasing) and random.random() < 0.7:
                    overtaken |= lane != runnable[0]
                    waiting.remove((lane, state))
                    done |= 1 << lane
        if element.flip.value:
            assert waiting and not runnable
            flips += 1
        element.done.value, element.claim.value = done, 0
        if future and next(claiming) and not element.crowded.value:
            lane, needed = future.pop(0)
            waiting.append((lane, needed))
            element.claim.value = Claim.const({"valid": 1, "lane": lane, "state": needed}).as_bits()
    assert flips == sum(a != b for a, b in itertools.pairwise(states))
    assert overtaken or idle != "steady"


async def opened(dut, delay_cycles, *, limit=1000, timed=0, **inputs):
    """A port with one job, whose path has just opened."""
    port = await unit(dut, "port")
    for name, value in {"settle": delay_cycles - OPEN_CYCLES - 1, "heed_done": 1, **inputs}.items():
        getattr(port, name).value = value
    await pulse(port.job, Job.const({"limit": limit - 2, "timed": timed}).as_bits(), cycles=6)
    port.open.value = 1
    return port


async def cycles_until(edge):
    began = cycle()
    await edge
    return cycle() - began


def faults(port):
    flags = Faults.from_bits(int(port.faults.value))
    return [name for name, _ in Faults if flags[name]]


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(delay_cycles=[1, 2, 3, 4, 300])
async def a_grant_comes_one_delay_after_open(dut, delay_cycles):
    port = await opened(dut, delay_cycles)
    assert await cycles_until(RisingEdge(port.grant)) == max(delay_cycles, OPEN_CYCLES)
    port.done.value = 1
    assert await cycles_until(FallingEdge(port.grant)) == DONE_CYCLES
    assert not faults(port)


@cocotb.test()
@cocotb.parametrize(delay_cycles=[10_000_000, 2**31 - 1])
async def a_long_delay_counts_down_from_its_full_value(dut, delay_cycles):
    port = await opened(dut, delay_cycles)
    await sleep(dut.clk, 1000)
    assert not port.grant.value
    # A delay of 300 shows that the grant rises one cycle after the timer shows -1.
    assert port.timer.value.to_signed() + 2 == delay_cycles - 999


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(duration=[1, 2, 50])
async def a_timed_grant_lasts_its_duration(dut, duration):
    port = await opened(dut, 5, limit=duration, timed=1, watchdog=1)
    await RisingEdge(port.grant)
    assert await cycles_until(FallingEdge(port.grant)) == duration
    await RisingEdge(dut.clk)
    assert not port.held.value and not faults(port)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_time_out_drops_the_grant_but_keeps_the_path(dut):
    port = await opened(dut, 5, limit=40, watchdog=1)
    await RisingEdge(port.grant)
    assert await cycles_until(FallingEdge(port.grant)) == 40
    await sleep(dut.clk, 20)
    assert port.held.value and faults(port) == ["timed_out"]


@cocotb.test(timeout_time=1, timeout_unit="ms")
@cocotb.parametrize(lead=[1, 2, 3, 8])
async def a_done_from_before_the_grant_ends_nothing(dut, lead):
    port = await opened(dut, 20)
    await sleep(dut.clk, 20 - lead)
    for level, cycles in (1, 12), (0, 12):
        port.done.value = level
        await sleep(dut.clk, cycles)
    assert port.grant.value and faults(port) == ["spurious"]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def a_done_that_stays_high_for_two_ticks_is_held(dut):
    port = await opened(dut, 5, watchdog=1)
    await RisingEdge(port.grant)
    port.done.value = 1
    for expected in [], ["held_done"]:
        for level, cycles in (0, 10), (1, 1), (0, 2):
            port.tick.value = level
            await sleep(dut.clk, cycles)
        assert faults(port) == expected
