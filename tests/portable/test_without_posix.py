"""The commands, installed with no compiler, and with the calls that Windows lacks hidden."""

import errno
import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from serial import serialposix

from tests.host.bench import TETRIS, demand, wait_for
from tetris_host import Controller, Twin
from tetris_host.calibration import Calibration
from tetris_host.cli import COMMANDS
from tetris_host.twin import twin_config
from tetris_scheduler import TetrisError, load_schedules, schedule
from tetris_scheduler.storage import atomic

ROOT = Path(__file__).parents[2]
BUILT = shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "*.so", "__pycache__")
INSTALL = [
    *(sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-build-isolation"),
    *("--no-compile", "--target", "site", "./source"),
]
#: With these, text in the system's own encoding gives a warning, which fails a test.
STRICT_ENCODINGS = {
    "PYTHONWARNDEFAULTENCODING": "1",
    "PYTHONWARNINGS": "always::EncodingWarning",
}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    shutil.copytree(ROOT, folder / "source", ignore=BUILT)
    (folder / "empty").mkdir()
    env = {name: value for name, value in os.environ.items() if name != "CXX"}
    env["PATH"] = str(folder / "empty")
    done = subprocess.run(INSTALL, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert not list(folder.glob("site/**/libtetris*"))
    path = os.pathsep.join([str(Path(__file__).with_name("hidden")), str(folder / "site")])
    return env | STRICT_ENCODINGS | {"PYTHONPATH": path, "TETRIS_CACHE": str(folder / "cache")}


@pytest.fixture
def start(installed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("demand.npy", [demand(4, 0), demand(4, 1)])
    (tmp_path / "temp").mkdir()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "cp1252"}
    env = installed | {"TMPDIR": str(tmp_path / "temp")}
    yield lambda *argv, program=TETRIS: subprocess.Popen([*program, *argv], env=env, **pipes)
    assert not list(tmp_path.glob("temp/tetris-*")) + list(tmp_path.glob(".*"))


@pytest.fixture
def bare(start):
    def run(line, status=0):
        with start(*line.split()) as process:
            out, err = process.communicate()
        assert process.returncode == status, err
        assert "Traceback" not in err
        assert not [line for line in err.splitlines() if "tetris_" in line and "Warning" in line]
        return out + err

    return run


def test_every_command_loads(start):
    code = f"for name in {list(COMMANDS)}:\n try: main([name, '--help'])\n except SystemExit: pass"
    with start(program=[sys.executable, "-c", f"from tetris_host.cli import main\n{code}"]) as run:
        out, err = run.communicate()
    assert (run.returncode, out.count("usage: tetris")) == (0, len(COMMANDS)), err


def test_it_plans_the_same_circuits_and_says_once_that_it_is_slower(bare):
    Path("demand.npy.gz").write_bytes(gzip.compress(Path("demand.npy").read_bytes()))
    said = bare("schedule demand.npy.gz --fabric waksman --stuck 4=bar -o plans.jsonl")
    assert (said.count("slower"), said.count("auto and bruck")) == (1, 1)
    assert [plan.circuits for plan in load_schedules("plans.jsonl")] == [
        schedule(matrix, fabric="waksman", stuck={4: "bar"}).circuits
        for matrix in np.load("demand.npy")
    ]
    assert "2 valid schedules" in bare("check plans.jsonl --demand demand.npy")
    assert "auto needs the compiled kernel" in bare("schedule demand.npy --algorithm auto", 1)


def test_files_and_plots(bare):
    Path("named.json").write_text(json.dumps({"层 α": [[0, 5], [7, 0]]}))
    assert r"\u5c42" in bare("schedule named.json -o plans.jsonl")
    bare("export plans.jsonl --rows changes -o changes.csv")
    assert "层 α" in Path("changes.csv").read_text(encoding="utf-8")
    bare("generate --ports 4 --layers 2 -o made.npz")
    assert "sunflow" in bare("compare made.npz -o results.csv")
    bare("fabric omega --ports 4 -o omega.json")
    bare("plot plans.jsonl -o timeline.png")
    assert Path("timeline.png").stat().st_size


def test_a_sweep_uses_workers_and_resumes(bare):
    sweep = "sweep demand.npy --bandwidth 1Gbps --delay 1us --algorithms tetris --jobs 2 -o all.csv"
    assert bare(sweep).count("slower") == 1
    before = Path("all.csv").read_bytes()
    bare(sweep)
    assert (Path("all.csv").read_bytes(), before.count(b"\n")) == (before, 3)


def test_a_serial_board(bare):
    assert "there is no device COM7" in bare("status --device COM7", 2)
    assert "the twin needs a C++ compiler" in bare("run demand.npy", 1).splitlines()[-1]
    with Twin(4) as twin:
        assert "2 matrices" in bare(f"run demand.npy --completion timer --device {twin.port}")
        assert "circuits  0:3 1:2" in bare(f"connect 0:3 1:2 --device {twin.port}")
        assert twin.pins["grant"] == 0b11


def test_abort_reaches_a_board_whose_port_cannot_be_opened_twice(start, bare):
    with Twin(4) as twin:
        # No done pin ever rises, so this waits with its grants high.
        with start("run", "demand.npy", "--watchdog", "0", "--device", twin.port) as run:
            try:
                wait_for(lambda: twin.pins["grant"] or run.poll())
                assert "in use by another program" in bare(f"status --device {twin.port}", 1)
                assert "every grant low" in bare(f"abort --device {twin.port}")
                assert "another program halted" in run.communicate()[1]
            finally:
                run.kill()
        assert not twin.pins["grant"]


METER = """
import json, sys

class Meter:
    def read(self, transmitter):
        print("read", transmitter, flush=True)
        return json.loads(sys.stdin.readline())
"""


@pytest.mark.usefixtures("start")
def test_calibration(installed):
    """The meter asks this process, which has the twin, by way of the command's own pipes."""
    Path("meter.py").write_text(METER)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "cp1252"}
    with Twin(twin_config(8, dac=True)) as twin:
        argv = "calibrate", "--device", twin.port, "--meter", "meter.py:Meter", "-o", "chip.json"
        with subprocess.Popen([*TETRIS, *argv], env=installed, **pipes) as process:
            for line in process.stdout:
                if line.startswith("read"):
                    powers = list(map(float, twin.meter.read(int(line.split()[1]))))
                    print(json.dumps(powers), file=process.stdin, flush=True)
    assert process.returncode == 0
    assert Calibration.load("chip.json").faults == {}


def test_a_pseudo_terminal_may_refuse_the_rate_as_on_macos(monkeypatch):
    def refuse(port, baud):
        raise OSError(errno.ENOTTY, "Inappropriate ioctl for device")

    with Twin(4) as twin:
        monkeypatch.setattr(serialposix.Serial, "_set_special_baudrate", refuse)
        with Controller.open(twin.port, baud=2_999_999, timeout=60) as switch:
            assert switch.ports == 4


def test_a_file_that_is_open_elsewhere_costs_no_work(tmp_path, monkeypatch):
    def refuse(source, target):
        raise PermissionError(errno.EACCES, "Access is denied")

    (target := tmp_path / "results.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(atomic, "PATIENCE_SECONDS", 0)
    with pytest.raises(TetrisError, match="open in another program") as raised:
        with atomic.replacing(target) as scratch:
            scratch.write_text("new")
    assert str(scratch) in str(raised.value)
    assert (target.read_text(), scratch.read_text()) == ("old", "new")


def test_a_compile_error_stops_the_install(tmp_path):
    shutil.copytree(ROOT, tmp_path / "source", ignore=BUILT)
    for source in (tmp_path / "source").glob("*/tetris_*/**/*.cpp"):
        source.write_text("#error this is broken\n")
    done = subprocess.run(INSTALL, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode
    assert "this is broken" in done.stderr
