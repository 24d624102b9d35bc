"""Analogue drive through the real gateware. Every test uses the same build of the twin."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from tetris_hdl.protocol import Event, Register, Window
from tetris_host import Controller, DeviceError, RunAborted, Twin
from tetris_host.calibration import Calibration, Setting
from tetris_host.driver.options import Options
from tetris_host.twin import twin_config
from tetris_scheduler import InputError, TetrisError, schedule

DEMAND = np.random.default_rng(0).integers(1, 400_000, (8, 8)) * (1 - np.eye(8, dtype=int))
RESPONSE_CYCLES = 300


@pytest.fixture
def twin():
    with Twin(twin_config(8, dac=True)) as twin:
        yield twin


@pytest.fixture
def switch(twin, bench):
    with Controller.open(twin.port, endpoints=twin.plant, timeout=60) as switch:
        switch.load_calibration(bench().truth())
        yield switch


def record(twin):
    """The cycle of each later fall of LDAC, and of each rise of a grant."""
    seen, observe, last = SimpleNamespace(loads=[], grants=[]), twin.plant.observe, twin.pins

    def observing(cycle, pins):
        seen.loads += [cycle] * (last["dac_ldac_n"] > pins["dac_ldac_n"])
        seen.grants += [cycle] * bool(pins["grant"] & ~last["grant"])
        last.update(pins)
        observe(cycle, pins)

    twin.call(lambda: setattr(twin.plant, "observe", observing))
    return seen


def test_every_byte_arrives_with_one_write_for_each_flip(twin, switch, caplog):
    plan, (dac,) = schedule(DEMAND, delay=switch.default_delay), twin.plant.dacs
    states, flips, writes = [0] * 20, 0, dac.writes
    for circuit in plan.circuits:
        for hop in twin.config.fabric.path(*circuit[:3]):
            flips += states[hop.element] != hop.state
            states[hop.element] = hop.state
    assert switch.run(plan, jitter=0.5).measured.delivered_bytes == DEMAND.sum()
    assert (twin.plant.fault_count, dac.writes - writes) == (0, flips)
    assert not caplog.text


@pytest.mark.parametrize("delay", [10e-9, 39e-6])
def test_a_short_delay_is_warned_of_and_loses_bytes(switch, delay, caplog):
    assert switch.run(schedule(DEMAND, delay=delay)).measured.delivered_bytes < DEMAND.sum()
    assert "may be too short" in caplog.text and "before it settled" in caplog.text


def test_without_the_time_on_the_bus_a_run_is_as_long_as_on_pins(switch):
    plan = schedule(DEMAND, delay=switch.default_delay)
    run = switch.run(plan, trigger="pin")  # so that both begin with their first paths settled
    with Controller.open("twin", ports=8) as pins:
        direct = pins.run(plan, trigger="pin")
    assert direct.measured.dac_bus_ps is None
    assert run.completion_ps > 1.1 * direct.completion_ps
    assert run.completion_ps - run.measured.dac_bus_ps == approx(direct.completion_ps, rel=0.005)


def test_the_delay_and_the_drive_event_count_from_the_voltage(twin, switch):
    pins, events = record(twin), []
    demand = np.zeros((8, 8))
    demand[0, 1:3] = 100_000
    with switch.begin(Options()) as session:
        session.playback.listener = events.append
        list(session.play([schedule(demand, delay=10e-6)]))

    drive, grant = (max(e.cycle for e in events if e.kind == k) for k in (Event.DRIVE, Event.GRANT))
    assert 0 <= pins.grants[-1] - pins.loads[-1] - RESPONSE_CYCLES - 1000 <= 8
    assert 0 <= grant - drive - 1000 <= 2


def test_no_code_changes_under_a_circuit(twin, switch, bench):
    switch.connect([(0, 3), (1, 2)])
    volts = twin.plant.volts
    switch.load_calibration(bench().truth())  # it is in place already
    with pytest.raises(DeviceError, match="has live circuits"):
        switch.load_calibration(bench(seed=1).truth())
    with pytest.raises(DeviceError, match="has live circuits"):
        switch.calibrate(twin.meter)
    for element in range(20):
        switch.device.write(Window.CODES + element, 0x6000_6000)
    switch.connect([(0, 3)])
    assert (twin.plant.volts, twin.plant.fault_count) == (volts, 0)
    assert [np.argmax(twin.meter.read(port)) for port in (0, 1)] == [3, 2]


def test_the_gateware_holds_the_limit_when_the_host_does_not(twin, switch):
    with pytest.raises(InputError, match=r"element 0 6\.5 V, above the 6 V limit"):
        switch.load_calibration(Calibration(8, (Setting(1, 6.5),) * 20))
    switch.device.write(Window.CODES, 0xFFFF_FFFF)
    switch.device.write(Window.CODES + 1, 0x0001_0001)
    switch.connect([])
    assert twin.plant.volts[:2] == approx([6, 0], abs=1e-3) and max(twin.plant.volts) <= 6


def test_a_halt_keeps_the_voltages_and_a_reset_drops_them(twin, switch, caplog):
    switch.connect([(0, 5)])
    volts = twin.plant.volts
    switch.abort()
    assert twin.plant.volts == volts
    twin.reset()
    assert not any(twin.plant.volts)
    switch.close()
    with Controller.open(twin.port, timeout=60) as again:
        again.connect([(0, 5)])
    assert "no calibration is loaded" in caplog.text and not any(twin.plant.volts)


def test_a_jammed_busy_pin_ends_a_run(twin, switch, bench):
    twin.plant.dac_jammed = True
    with pytest.raises(RunAborted, match="BUSY pin is stuck low"):
        switch.run(schedule(DEMAND))
    assert not switch.device.ports_in(Register.GRANTED)
    with pytest.raises(DeviceError, match="BUSY pin is stuck low"):
        switch.load_calibration(bench(seed=1).truth())


def test_a_failed_calibration_puts_the_old_voltages_back(twin, switch):
    volts, readings = twin.plant.volts, iter(range(120))
    meter = SimpleNamespace(read=lambda port: (next(readings), twin.meter.read(port))[1])
    with pytest.raises(TetrisError, match="the meter failed: StopIteration"):
        switch.calibrate(meter)
    assert twin.plant.volts == volts
