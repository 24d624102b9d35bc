import json
import subprocess
import sys

import numpy as np
import pytest
from vcd.reader import TokenKind, tokenize

from tests.host.bench import CLOCK_PS, demand, plan, started
from tetris_host.twin.plant import Plant
from tetris_scheduler import load_schedules, save_schedules, validate


@pytest.fixture
def stack(tmp_path):
    np.save(tmp_path / "demand.npy", [demand(4, seed) for seed in range(3)])
    return tmp_path / "demand.npy"


def edges(path, pin):
    """The (time, bit, level) of each change of a pin in a VCD file."""
    found, time, before = [], 0, 0
    with path.open("rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.VAR and token.var.reference == pin:
                code, width = token.var.id_code, token.var.size
            elif token.kind is TokenKind.CHANGE_TIME:
                time = token.time_change
            elif token.kind is TokenKind.CHANGE_VECTOR and token.vector_change.id_code == code:
                now = token.vector_change.value
                found += [(time, b, now >> b & 1) for b in range(width) if (now ^ before) >> b & 1]
                before = now
    return found


def shifted(edges):
    origin = min(edges)[0]
    return sorted((time - origin, *rest) for time, *rest in edges)


def test_a_run_shows_each_matrix_and_a_summary(tetris, stack, tmp_path):
    status, out, _ = tetris("run", stack, "-o", tmp_path / "measured.jsonl")
    header, *rows = out.splitlines()
    assert status == 0
    assert header.split() == ["matrix", "planned", "measured", "lower", "bound", "delivered"]
    assert [row.endswith("(all)") for row in rows[:4]] == [True, True, True, False]
    for run, matrix in zip(
        load_schedules(tmp_path / "measured.jsonl"), np.load(stack), strict=True
    ):
        assert run.measured
        validate(run, matrix)


def test_lost_bytes_fail_the_run(tetris, stack, monkeypatch):
    load = Plant.load

    def load_on_a_slow_chip(plant, *arguments):
        plant.settle_cycles = 1010
        return load(plant, *arguments)

    monkeypatch.setattr(Plant, "load", load_on_a_slow_chip)
    status, out, err = tetris("run", stack)
    assert status == 1
    assert "lost)" in out
    assert "bytes were lost in 3 of 3 matrices" in err


def test_measured_times_are_those_of_the_grant_and_done_pins(tetris, tmp_path):
    save_schedules(tmp_path / "plan.json", [plan(4)])
    waves = tmp_path / "waves.vcd"
    out = tetris("run", tmp_path / "plan.json", "--jitter", "0.5", "--vcd", waves, "--json").out
    circuits = json.loads(out)["circuits"]
    logged = [(c[f"{key}_ps"], c["src"], key) for c in circuits for key in ("start", "end")]
    on_pins = [
        (time, port, key)
        for pin, key in (("grant", "start"), ("done", "end"))
        for time, port, level in edges(waves, pin)
        if level
    ]
    assert shifted(on_pins) == shifted(logged)


def test_a_served_twin_takes_one_client_after_another_and_its_log_matches_its_pins(
    tetris, stack, tmp_path
):
    waves = tmp_path / "waves.vcd"
    with started("twin", "--ports", 4, "--vcd", waves) as server:
        argv = "--device", server.stdout.readline().strip(), "--completion", "timer", "--json"
        outcomes = [tetris("run", stack, "--delay", "1us", *argv) for _ in range(2)]
        server.terminate()
        assert server.wait() == 0

    runs = [json.loads(line) for outcome in outcomes for line in outcome.out.splitlines()]
    grants, drives = edges(waves, "grant"), edges(waves, "drive")
    assert (len(runs), len(grants)) == (6, 6 * 24)
    for index, run in enumerate(runs):
        logged = [(c["start_ps"], c["src"], 1) for c in run["circuits"]]
        logged += [(c["end_ps"], c["src"], 0) for c in run["circuits"]]
        on_pins = grants[24 * index :][:24]
        assert shifted(on_pins) == shifted(logged)
        trigger = on_pins[0][0] - min(logged)[0]
        state = {element: level for time, element, level in drives if time <= trigger}
        assert run["initial"] == "".join(str(state.get(element, 0)) for element in range(6))
        assert run["clock_ps"] == CLOCK_PS


@pytest.mark.parametrize(("name", "latest"), [("mixtral_n8", 8), ("deepseek_n16", 10)])
def test_real_traffic_passes_the_independent_checker(tetris, data, name, latest):
    path = data / "traffic" / f"{name}.npy"
    status, out, _ = tetris("run", path, "--json")
    checker = [sys.executable, data / "check_schedule.py", path, "-"]
    verdict = subprocess.run(checker, input=out, capture_output=True, text=True, check=True).stdout
    assert status == 0
    assert float(verdict.split()[-2]) <= latest
    for run in map(json.loads, out.splitlines()):
        assert run["completion_ps"] <= 1.01 * run["planned_completion_ps"]


def test_a_bad_schedule_late_in_a_file_stops_it_before_any_device_is_opened(tetris, tmp_path):
    bad = plan(4)
    bad.table["end_ps"][0] += 1
    save_schedules(tmp_path / "plans.jsonl", [plan(4), bad])
    status, out, err = tetris("run", tmp_path / "plans.jsonl", "--device", tmp_path / "absent")
    assert (status, out) == (2, "")
    assert "schedule 2: circuit 0" in err


def test_a_schedule_file_takes_no_planning_option(tetris, tmp_path):
    save_schedules(tmp_path / "plan.json", [plan(4)])
    assert "--delay cannot change it" in tetris("run", tmp_path / "plan.json", "--delay", "1us").err


@pytest.mark.parametrize(
    ("matrix", "argv", "cause"),
    [
        (np.ones((4, 4)), ["--fabric", "crossbar"], "planning only"),
        (np.ones((65, 65)), [], "64 at most"),
        (np.ones((4, 4)), ["--jitter", "2"], "jitter"),
        (-np.ones((4, 4)), [], "negative"),
    ],
)
def test_bad_input_gets_one_line(tetris, tmp_path, matrix, argv, cause):
    np.save(tmp_path / "demand.npy", matrix)
    status, out, err = tetris("run", tmp_path / "demand.npy", *argv)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_missing_compiler_gets_one_line(tetris, stack, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    status, _, err = tetris("run", stack)
    assert (status, err.count("\n")) == (1, 1)
    assert "the twin needs a C++ compiler, but g++ was not found: install one" in err


def test_the_demo_draws_its_run(tetris, tmp_path):
    status, out, _ = tetris("demo", "--layers", 2, "-o", tmp_path / "demo.png")
    assert (status, out.count("(all)")) == (0, 2)
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_latency_keeps_to_the_chips_delay(tetris, monkeypatch):
    init = Plant.__init__

    def with_a_slow_chip(plant, *arguments):
        init(plant, *arguments)
        plant.settle_cycles = 300

    monkeypatch.setattr(Plant, "__init__", with_a_slow_chip)
    argv = "latency", "--ports", 4, "--baud", 50_000_000, "--samples", 10
    assert "in the plant" not in tetris(*argv, "--delay", "3us").err


def test_latency_is_reported_in_cycles_and_apart_from_the_wall_clock(tetris, tmp_path):
    status, out, _ = tetris("latency", "--samples", 20, "--json", "--plot", tmp_path / "l.svg")
    report = json.loads(out)
    cycles = {name: measure["cycles"] for name, measure in report["controller_time"].items()}
    assert status == 0
    assert cycles["done_to_drive"]["max"] + cycles["settled_to_grant"]["max"] <= 8
    assert cycles["settled_to_grant"]["min"] >= 0
    assert cycles["trigger_to_grant"] == {"min": 5, "median": 5, "p99": 5, "max": 5}
    frame_cycles = 14 * 10 * 33  # ten bytes of framing around two circuits and an END
    assert abs(cycles["write_to_drive"]["median"] - frame_cycles) < 33
    assert 0.85 < report["line_share"] < 1
    assert report["wall_clock"]["round_trip_seconds"]["min"] > 0
    parts = report["whole_path"]["parts"]
    assert [part["clock"] for part in parts.values()] == ["wall", "wall", "simulated", "simulated"]
    # 56 circuits in one record, an END, and a permit, in two frames of ten bytes each.
    assert parts["link"]["seconds"] == pytest.approx((58 + 6 + 20) * 10 * 33 * 10e-9, abs=1e-7)
    assert 0 < parts["controller"]["seconds"] < 1e-7 < report["whole_path"]["traffic_seconds"]
    assert "Done to drive" in (tmp_path / "l.svg").read_text()
