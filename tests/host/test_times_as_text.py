"""Every time in the API is seconds, or text with a unit."""

import pytest

from tests.host.bench import all_delivered, plan
from tetris_hdl.protocol import Register
from tetris_host import Controller, Twin
from tetris_host.transports.serial_link import SerialLink
from tetris_host.transports.serial_port import SerialPort
from tetris_scheduler import InputError


def test_text_means_what_the_number_does():
    with Controller.open("twin", ports=4, timeout="120s", chip_settle="100ns") as switch:
        switch.connect([(0, 1)], delay="2us")
        assert switch.device.read(Register.DELAY) == [200]
        switch.disconnect()
        with switch.session(watchdog="3ms", delay="1us") as live:
            assert all_delivered(live.submit(plan(4)).result(timeout="120s"))
            assert switch.device.read(Register.WATCHDOG) == [300_000]

        for wrong in "soon", "5", [1], -1, float("nan"):
            with pytest.raises(InputError):
                switch.connect([(0, 1)], delay=wrong)


def test_a_replay_a_twin_and_a_serial_link_take_text_too():
    with Twin(4, chip_settle="100ns") as twin:
        link = SerialLink(SerialPort(twin.port, 3_000_000, "120s"), "120s")
        with Controller(link, twin.plant) as switch:
            assert switch.replay(plan(4), 2, watchdog="3ms", heartbeat="20s").wait(timeout="120s")
            assert switch.device.read(Register.HEARTBEAT) == [2 * 10**9]
