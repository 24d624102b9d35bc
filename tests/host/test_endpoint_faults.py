"""Endpoints that misbehave, and runs that are stopped."""

import json
import signal

import pytest

from tests.host.bench import CLOCK_PS, all_delivered, bench, by_hand, plan, started, wait_for
from tetris_hdl.protocol import Register
from tetris_host import RunAborted, Twin
from tetris_scheduler import save_schedules

#: One circuit ends, one goes on and on, and one waits for that.
HALTING = by_hand(4, [(0, 0, 0, 10), (0, 1, 0, 2 * 10**9), (0, 2, 0, 10)])
SECOND_PATH = 1 << 4


def pairs(circuits):
    return [circuit[:2] for circuit in circuits]


def test_the_watchdog_names_the_port_and_the_circuit():
    planned = by_hand(4, [(0, 0, 0, 10), (3, 1, 1, 10), (2, 1, 1, 10), (0, 0, 0, 10)])
    with bench() as (twin, switch):
        twin.plant.mute = {3}
        with pytest.raises(
            RunAborted, match=r"port 3 gave no done .* circuit 1 \(3 to 1\)"
        ) as error:
            switch.run(planned, watchdog=10e-6)
        assert twin.pins["grant"] == 0
        (delivery,) = error.value.report.unfinished
        assert pairs(delivery.delivered) == [(0, 0), (0, 0)]
        assert (pairs(delivery.cut), pairs(delivery.waiting)) == ([(3, 1)], [(2, 1)])

        twin.plant.mute = set()
        assert all_delivered(switch.run(planned))


def test_a_held_done_is_flagged_and_ends_no_other_circuit():
    planned = by_hand(4, [(1, 0, 0, 10), (1, 1, 0, 10), (1, 2, 0, 10)])
    with bench() as (twin, switch):
        twin.plant.jammed = {1}
        with pytest.raises(RunAborted, match="done pin of port 1 is stuck high") as error:
            switch.run(planned, watchdog=10e-6)
        status = switch.status().to_dict()
    assert status["held_done"] == status["stuck"]  # the second is the released key
    report = error.value.report
    assert (report.finished, report.cut, report.discarded) == (1, [], 2)


@pytest.mark.parametrize("lead_cycles", [100, 2, 1])
def test_a_spurious_done_is_flagged_and_releases_nothing(lead_cycles, caplog):
    """Port 1 waits for port 0. Its done pulses meanwhile, up to the last cycle before its grant."""
    planned = by_hand(4, [(0, 0, 0, 200), (1, 0, 0, 200)])
    with bench() as (twin, switch):
        clean = switch.run(planned)
        gap = (clean.circuits[1].start_ps - clean.circuits[0].start_ps) // CLOCK_PS
        observe, pulsed = twin.plant.observe, []

        def disturb(cycle, pins):
            observe(cycle, pins)
            if pins["grant"] == 1 and not pulsed:
                pulsed.append(twin.plant.pulse(cycle + gap - lead_cycles, "done", 1))

        twin.plant.observe = disturb
        run = switch.run(planned)
        assert switch.device.ports_in(Register.SPURIOUS) == [1]
    assert "spurious done on port 1" in caplog.text
    assert run.circuits == clean.circuits
    assert all_delivered(run)


def test_a_trigger_that_finds_no_batch_is_flagged(caplog):
    with bench() as (twin, switch):
        pulse = twin.plant.pulse
        twin.plant.pulse = lambda cycle, pin: (pulse(cycle, pin), pulse(cycle + 30, pin))
        assert all_delivered(switch.run(plan(4), trigger="pin"))
    assert "no batch was armed" in caplog.text


def test_leaving_a_run_early_drops_its_grants():
    with bench() as (twin, switch):
        runs = switch.run_many([by_hand(4, [(3, 3, 1, 5)]), HALTING], trigger="auto", watchdog=0)
        next(runs)
        wait_for(lambda: twin.pins["grant"] and twin.pins["drive"] & SECOND_PATH)
        runs.close()
        assert twin.pins["grant"] == 0
        assert switch.abort().cut == [(0, 1)]
        assert all_delivered(switch.run(plan(4)))


@pytest.fixture
def running(tmp_path):
    """`tetris run` in a process of its own, in the middle of its second circuit."""
    save_schedules(tmp_path / "plan.json", [HALTING])
    with Twin(4) as twin:
        argv = tmp_path / "plan.json", "--device", twin.port, "--completion", "timer"
        with started("run", *argv) as process:
            wait_for(lambda: twin.pins["grant"] and twin.pins["drive"] & SECOND_PATH)
            yield twin, process


def check_report(err):
    assert "1 circuit delivered, 1 cut (0:1), 1 queued and never started" in err
    assert "delivered 10 B in 1 circuit (0:0); cut 2 GB in 1 circuit (0:1); not started 10 B" in err
    assert "Traceback" not in err


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_ctrl_c_drops_every_grant_and_reports(running, number):
    twin, process = running
    process.send_signal(number)
    check_report(process.communicate()[1])
    assert (process.returncode, twin.pins["grant"]) == (130, 0)


def test_abort_works_from_a_second_terminal(running, tetris):
    twin, process = running
    status, out, _ = tetris("abort", "--device", twin.port)
    assert (status, twin.pins["grant"]) == (0, 0)
    assert "1 cut (0:1)" in out
    err = process.communicate()[1]
    check_report(err)
    assert process.returncode == 1
    assert "another program halted" in err


def test_abort_reports_what_a_killed_host_left(running, tetris):
    twin, process = running
    process.kill()
    process.wait()
    out = tetris("abort", "--device", twin.port, "--json").out
    assert json.loads(out) == {"finished": 1, "cut": [[0, 1]], "discarded": 1}
    assert twin.pins["grant"] == 0


def test_what_a_killed_host_left_is_not_cut_without_a_word(running, tetris, tmp_path):
    twin, process = running
    process.kill()
    process.wait()
    status, _, err = tetris("connect", "3:3", "--device", twin.port)
    assert (status, twin.pins["grant"]) == (1, 1)
    assert "left unfinished" in err

    save_schedules(tmp_path / "next.json", [plan(4)])
    argv = tmp_path / "next.json", "--device", twin.port, "--completion", "timer"
    status, _, err = tetris("run", *argv)
    assert status == 0
    assert "left unfinished; live: 0:1" in err
