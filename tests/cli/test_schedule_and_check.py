import gzip
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tetris_scheduler import load_schedules, save_schedules, schedule
from tetris_scheduler.model.schedule import Measurement

DEMANDS = np.random.default_rng(0).integers(1, 10**6, (3, 6, 6))


@pytest.fixture(autouse=True)
def demand_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("demand.npy", DEMANDS)


def test_json_is_the_librarys_plans_and_nothing_else(tetris):
    options = {"bandwidth": "400G", "delay": "1.5us", "overhead": "38ns", "fabric": "crossbar"}
    flags = [f"--{name}={value}" for name, value in options.items()]
    status, out, err = tetris("schedule", "demand.npy", "--json", "--keep-diagonal", *flags)
    assert (status, err) == (0, "")
    assert [json.loads(line) for line in out.splitlines()] == [
        schedule(demand, keep_diagonal=True, label=str(index), **options).to_dict()
        for index, demand in enumerate(DEMANDS)
    ]


def test_saved_plans_pass_the_check_against_their_own_demand_only(tetris):
    status, out, _ = tetris("schedule", "demand.npy", "--warm-start", "-o", "plans.jsonl")
    assert status == 0
    assert out.startswith("matrix") and out.splitlines()[-1].startswith("3 schedules")
    first, second, _ = load_schedules("plans.jsonl")
    assert second.initial == first.final_state

    check = "check", "plans.jsonl", "--demand", "demand.npy"
    assert tetris(*check).out.startswith("3 valid schedules")
    for flag in "--combine", "--keep-diagonal":
        status, _, err = tetris(*check, flag)
        assert status == 1 and "schedule 0: the circuits carry" in err
    for matrices in 2, 4:
        np.save("demand.npy", np.resize(DEMANDS, (matrices, 6, 6)))
        status, _, err = tetris(*check)
        assert status == 1 and f"3 schedules, but demand.npy holds {matrices} matrices" in err


def test_a_compressed_demand_is_not_replaced(tetris):
    Path("demand.gz").write_bytes(packed := gzip.compress(b"0,1\n2,0\n"))
    assert tetris("schedule", "demand.gz", "-o", "demand.gz").status == 2
    assert Path("demand.gz").read_bytes() == packed


def test_faults_and_tenants_may_be_listed_with_commas(tetris):
    np.save("demand.npy", np.kron(np.eye(2), DEMANDS[0, :4, :4]))
    command = "schedule", "demand.npy", "--json"
    listed = tetris(*command, "--tenant=4-7,0-3", "--stuck=0=bar,3=cross")
    assert json.loads(listed.out)["stuck"] == {"0": "bar", "3": "cross"}
    assert listed == tetris(
        *command, "--tenant=0-3", "--tenant=4-7", "--stuck=0=bar", "--stuck=3=cross"
    )


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("instances: {A: mzi}\nports:\n  in0: A,in0\n", "after --fabric"),
        ('{"instances": {"A": "mzi"}}', "after --fabric"),
        ('{"format": "tetris-fabric", "version": 1}', "after --fabric"),
        (
            '{"format": "tetris-calibration", "fabric": {"format": "tetris-fabric"}}',
            "--calibration",
        ),
        ("# instances: 2\n0,1\n-1,0\n", "-1 is negative"),
    ],
)
def test_a_chips_file_in_place_of_the_demand_is_sent_to_its_option(tetris, text, advice):
    Path("chip").write_text(text, encoding="utf-8")
    status, _, err = tetris("schedule", "chip")
    assert status == 2 and advice in err


def test_help_names_the_version_and_the_schedulers(tetris):
    assert "--version" in tetris("--help").out
    assert "solstice" in tetris("schedule", "--help").out
    assert "a schedule file" in " ".join(tetris("run", "--help").out.split())


def test_check_reads_a_pipe(tetris):
    command = [sys.executable, "-m", "tetris_host.cli", "check", "-", "--json"]
    plans = tetris("schedule", "demand.npy", "--json").out
    result = subprocess.run(command, input=plans, capture_output=True, text=True, check=True)
    assert json.loads(result.stdout)["valid"] == 3


@pytest.mark.parametrize("settling_ps", [0, 4_000_000, 10_000_000])
def test_check_allows_a_run_the_time_in_which_its_first_paths_settled(tetris, settling_ps):
    warm = schedule([[0, 10**6], [0, 0]], delay="10us", initial="1")
    run = replace(warm, measured=Measurement(10_000, 1))
    run.table["start_ps"] += settling_ps
    run.table["end_ps"] += settling_ps
    save_schedules("run.jsonl", [run])
    assert "over the bound: mean 1.0000, worst 1.0000" in tetris("check", "run.jsonl").out


def test_check_gives_a_measured_runs_lateness_and_fails_an_early_grant(tetris):
    run = replace(schedule([[0, 10**6], [0, 0]], label="dawn"), measured=Measurement(10_000, 1))
    run.table["start_ps"] += 70_000
    save_schedules("run.jsonl", [run])
    assert "latest grant: 7 cycles" in tetris("check", "run.jsonl").out
    run.table["start_ps"] -= 80_000
    save_schedules("run.jsonl", [run])
    status, out, err = tetris("check", "run.jsonl")
    assert (status, out) == (1, "")
    assert "run.jsonl, schedule 0 ('dawn'): circuit 0 (0 to 1 via 0) starts at" in err


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["schedule", "nowhere.npy"], "nowhere.npy"),
        (["schedule", "demand.npy", "--delay", "10"], "ambiguous"),
        (["schedule", "demand.npy", "--bandwidth", "800"], "ambiguous"),
        (["schedule", "demand.npy", "--algorithm", "fastest"], "fastest"),
        (["schedule", "demand.npy", "--bandwidth", "1bps"], "13 days"),
        (["schedule", "demand.npy", "-o", "nowhere/plans.jsonl"], "cannot write"),
        (["schedule", "demand.npy", "-o", "./demand.npy"], "is also an input"),
        (["schedule", "demand.npy", "-o", "other.npy"], "end its name in .jsonl"),
        (["schedule", "demand.npy", "--delay", "1us,10us"], "give one time"),
        (["schedule", "demand.npy", "--tenant", "1-4"], "--tenant: tenant 1-4 is not an aligned"),
        (["check", "plans.jsonl", "--combine"], "drop it, or give --demand"),
        (["sweep", "--unit", "MB"], "--unit says how to read a demand"),
        (["import", "demand.npy", "-o", "demand.npy"], "is also an input"),
        (["check", "nowhere.jsonl"], "nowhere.jsonl"),
        (["check", "demand.npy"], "not a schedule"),
        (["check", "-", "--demand", "-"], "not both"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(tetris, argv, message):
    status, out, err = tetris(*argv)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
