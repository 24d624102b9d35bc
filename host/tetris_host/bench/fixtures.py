"""For a conftest.py: `from tetris_host.bench.fixtures import simulator`."""

import os
from pathlib import Path

import pytest

from .simulator import PROGRAMS, Simulator

__all__ = ["simulator"]


@pytest.fixture(params=list(PROGRAMS))
def simulator(request: pytest.FixtureRequest, tmp_path: Path) -> Simulator:
    """Each simulator in turn."""
    return installed(request.param, tmp_path)


def installed(name: str, folder: Path) -> Simulator:
    """The named simulator. If it is not installed, the test is skipped.

    The test fails instead if no simulator is installed, or if TETRIS_REQUIRE_SIMULATORS is 1.
    """
    chosen = Simulator(name, folder)
    if missing := chosen.missing():
        reason = f"{chosen.name} cannot run, for want of {', '.join(missing)}"
        others = [other for other in PROGRAMS if not Simulator(other, folder).missing()]
        if not others or os.environ.get("TETRIS_REQUIRE_SIMULATORS") == "1":
            pytest.fail(reason, pytrace=False)
        pytest.skip(f"{reason}, so the benches ran on {others[0]} alone")
    return chosen
