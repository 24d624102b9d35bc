"""PCIe figures for docs/figures.md, in simulated time from a root complex's store to the pins."""

import random
import statistics

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer

from sim_tests.signals import CLOCK_NS
from tetris_hdl.protocol import Mode, Register, State
from tetris_host.bench import Driver, Endpoints, SwitchPins
from tetris_host.bench.trace import Trace
from tetris_host.driver.commands import END, circuit_command
from tetris_host.driver.feeder import Feeder
from tetris_host.driver.options import Options
from tetris_host.lab.latency import Latencies, probe
from tetris_scheduler import make_fabric

from .host import start_core
from .switch import random_plan

bench = cocotb.test(timeout_time=500, timeout_unit="us")


@bench
async def write_to_drive(dut):
    driver = Driver.pcie(dut)
    await start_core(dut)
    switch = await driver.connect()
    device = switch.device
    latencies_ns = []
    for sample in range(10):
        # Each path differs from the last in its final element. Paths settle before their trigger.
        await driver.call(device.restart, Mode(0), 1)
        await Timer(random.randrange(200_000, 220_000), "ps")
        command = circuit_command(8, 0, 1 - sample % 2, 0)
        began_ns = get_sim_time("ns")
        sending = cocotb.start_soon(driver.call(device.transport.send, [command], 0, device.build))
        await dut.drive.value_change
        latencies_ns.append(get_sim_time("ns") - began_ns)
        await sending
    summary = min(latencies_ns), statistics.median(latencies_ns), max(latencies_ns)
    cocotb.log.info("write to drive: least %.0f, median %.0f, most %.0f ns", *summary)
    assert max(latencies_ns) < 300

    # `tetris latency` sees only the part from the doorbell's arrival on the bus.
    logged = Latencies()
    await driver.call(probe, switch, Options("timer"), 100_000, random.Random(1), logged)
    (cycles,) = logged.cycles["write to drive"]
    cocotb.log.info("write to drive, by the log: %d cycles", cycles)
    assert 5 <= cycles < min(latencies_ns) / CLOCK_NS


@bench
@cocotb.parametrize(duration_cycles=[0, 1])
async def command_rate(dut, duration_cycles):
    """Twice the queue's depth of Tetris's circuits, as short as they can be, under flow control."""
    driver = Driver.pcie(dut)
    await start_core(dut)
    device = (await driver.connect()).device
    plans = [random_plan(make_fabric("benes", 8), seed)[1] for seed in range(18)]
    circuits = [circuit for plan in plans for circuit in plan.circuits]
    feeder, pins = Feeder(device), SwitchPins(dut)
    grants = Trace(pins.grant)
    Endpoints(pins)
    feeder.add([*(circuit_command(8, *circuit[:3], duration_cycles) for circuit in circuits), END])

    def play():
        while (status := device.poll()).state & State.RUNNING:
            feeder.update(status)
            feeder.feed()

    await driver.call(device.restart, Mode(0) if duration_cycles else Mode.DONE_PINS, 1)
    await driver.call(device.write, Register.PERMIT, 1)
    await Timer(200, "ns")
    began_ps = get_sim_time("ps")
    await driver.call(play)

    grants_ps = [time_ps for changes in grants.changes.values() for time_ps in changes[::2]]
    assert len(grants_ps) == len(circuits)
    millions = len(grants_ps) / (max(grants_ps) - began_ps) * 1e6
    stores = 2 if duration_cycles else 1
    cocotb.log.info(
        "%d commands of %d stores: %.1f million a second", len(circuits), stores, millions
    )
    assert millions >= 20
