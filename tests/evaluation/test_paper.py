"""The manual's section on the paper's claims can be regenerated, here from stand-in traffic."""

import re
import runpy
from pathlib import Path

import pytest

from tetris_scheduler import schedule
from tetris_scheduler.evaluation import sweeps
from tetris_scheduler.traffic import generate, write_trace


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/paper.py"))


@pytest.mark.slow
def test_the_page_is_made_from_the_data(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sweeps, "cores", lambda: 1)
    (tmp_path / "traffic").mkdir()
    for seed, name in enumerate(script["NEEDED"]):
        write_trace(generate(4, 1, seed=seed), tmp_path / f"traffic/{name}.npy")
    figures = tmp_path / "figures.md"
    figures.write_text(f"before\n{script['BEGIN']}\nstale\n{script['END']}\nafter\n")
    script["main"](["--data", str(tmp_path), "--docs", str(tmp_path), "--sample", "1"])

    page, matrix = figures.read_text(encoding="utf-8"), generate(4, 1)[0].matrix
    assert page.startswith("before\n") and page.endswith("\nafter\n") and "stale" not in page
    bvn, ours = (schedule(matrix, algorithm=name, delay="1ms") for name in ("bvn", "tetris"))
    assert f"| `bvn` | 1 ms | 5.55 | {bvn.completion_ps / ours.completion_ps:.2f} |" in page
    images = set(re.findall(r"\((images/.*?)\)", page))
    assert images == {f"images/{path.name}" for path in (tmp_path / "images").iterdir()}


def test_the_manual_has_a_place_for_the_section(script):
    page = Path(__file__).parents[2] / "docs/figures.md"
    assert script["REGION"].search(page.read_text(encoding="utf-8"))


@pytest.mark.parametrize(("ours", "word"), [(1.01, "smaller"), (1.07, "agrees"), (1.12, "larger")])
def test_a_verdict_weighs_the_margin_over_one(script, ours, word):
    assert word in script["verdict"](ours, 1.06, 1.07)
