"""The quality and speed of `auto`, and the cost of stuck elements, for docs/figures.md.

    TETRIS_DATA=/path/to/data python benchmarks/auto.py [SECTION ...] [--every N]

Every plan of `auto` that goes into a figure of quality is validated. The exit status is 1 if a
target is missed.
"""

import argparse
import csv
import os
import sys
import time
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from statistics import mean, median
from typing import Any

import numpy as np

from tetris_host.cli.output import say, say_table
from tetris_scheduler import Schedule, schedule, schedule_many, validate
from tetris_scheduler.algorithms import BUILT_IN
from tetris_scheduler.fabric import STATES, Benes
from tetris_scheduler.model.problem import TOLERANCE
from tetris_scheduler.model.timing import PS_PER_SECOND, Matrix

DELAYS = "10ns", "100ns", "1us", "10us", "100us", "1ms", "10ms"
BALANCED = "balanced_n8", "balanced_n16", "balanced_n32"
OTHERS = [name for name in BUILT_IN if name != "auto"]


class Data:
    """Every `every`th item of the reference data."""

    def __init__(self, folder: Path, every: int) -> None:
        self.folder, self.every = folder, every
        self.sets = sorted(path.stem for path in folder.glob("traffic/*.npy"))

    def matrices(self, name: str) -> list[Matrix]:
        return list(np.load(self.folder / "traffic" / f"{name}.npy")[:: self.every])

    def open_shops(self) -> Iterator[tuple[Matrix, int]]:
        with (self.folder / "openshop" / "expected.csv").open() as file:
            for row in list(csv.DictReader(file))[:: self.every]:
                path = self.folder / "openshop" / "instances" / f"{row['instance']}.txt"
                yield np.loadtxt(path, np.int64, skiprows=1), int(row["best_known"])


def timed(demand: Matrix, **options: Any) -> tuple[Schedule, float]:
    """A plan of `auto`, and the processor's seconds for it."""
    began_s = time.thread_time()
    plan = schedule(demand, algorithm="auto", **options)
    return plan, time.thread_time() - began_s


def checked(demand: Matrix, **options: Any) -> Schedule:
    plan = schedule(demand, **{"algorithm": "auto", **options})
    validate(plan, demand)
    return plan


def verdict(what: str, figure: float, limit: float) -> bool:
    say(f"{what}: {figure:.4g}, {'within' if figure <= limit else 'OVER'} the target of {limit}")
    return figure <= limit


def balanced(data: Data) -> bool:
    """Mean completion time over the lower bound, on balanced traffic."""
    columns: dict[str, dict[str, Any]] = {
        "tetris": {"algorithm": "tetris"},
        "eclipse": {"algorithm": "eclipse"},
        "auto --no-split": {"split": False},
        "auto": {},
    }
    rows, met = [], []
    for delay, limit in ("1us", 1.05), ("10us", 1.18):
        ratios = [
            [
                mean(checked(m, delay=delay, **options).over_bound for m in data.matrices(name))
                for options in columns.values()
            ]
            for name in BALANCED
        ]
        for name, row in zip(BALANCED, ratios, strict=True):
            rows.append([name, delay, *(f"{ratio:.3f}" for ratio in row)])
        met.append(verdict(f"auto at {delay}", mean(row[-1] for row in ratios), limit))
    say_table(["set", "delay", *columns], rows)
    return all(met)


def openshop(data: Data) -> bool:
    """Completion time over the best known, on open-shop instances, with no splitting."""
    options = {"fabric": "crossbar", "keep_diagonal": True, "bandwidth": "8Tbps", "delay": 0}
    ratios = [
        checked(demand, split=False, **options).completion_ps / best_known
        for demand, best_known in data.open_shops()
    ]
    say(f"{ratios.count(1)} of {len(ratios)} at the best known; the worst is {max(ratios):.4f}")
    return verdict("mean", mean(ratios), 1.03)


def quick(data: Data) -> bool:
    """Planning time against completion time, at a tolerance of 2% and a delay of 10 µs."""
    rows, shares = [], []
    for ports in 8, 16, 32, 64:
        # Each plan is dropped before the next is made, as when a trace is played.
        plans = (timed(m, tolerance="2%") for m in data.matrices(f"deepseek_n{ports}"))
        runs = np.array([(seconds, plan.completion_ps / PS_PER_SECOND) for plan, seconds in plans])
        shares.append(median(runs[:, 0] / runs[:, 1]))
        times = (f"{seconds * 1e6:.0f} µs" for seconds in np.median(runs, axis=0))
        rows.append([ports, *times, f"{shares[-1]:.2f}"])
    say_table(["ports", "median planning", "median completion", "median ratio"], rows)
    return verdict("highest ratio", max(shares), 1)


def rivals(data: Data) -> bool:
    """Auto against every other scheduler, on every set at every delay."""
    rows, losses, slowest_s = [], 0, 0.0
    for name in data.sets:
        ratios, leads, seconds = [], [], []
        for delay in DELAYS:
            for index, demand in enumerate(data.matrices(name)):
                plan, taken_s = timed(demand, delay=delay)
                ratios.append(plan.over_bound)
                seconds.append(taken_s)
                if plan.over_bound <= 1 + TOLERANCE:
                    continue
                validate(plan, demand)
                best_ps, best = min(
                    (schedule(demand, algorithm=other, delay=delay).completion_ps, other)
                    for other in OTHERS
                )
                leads.append(plan.completion_ps / best_ps)
                if plan.completion_ps > best_ps:
                    losses += 1
                    say(f"{best} wins on matrix {index * data.every} of {name} at {delay}")
        if name.endswith("_n32"):
            slowest_s = max(slowest_s, *seconds)
        closest = f"{max(leads):.4f}" if leads else "-"
        rows.append(
            [name, len(ratios), f"{mean(ratios):.4f}", len(leads), closest, f"{max(seconds):.2f} s"]
        )
    say_table(["set", "plans", "over bound", "past tolerance", "over best rival", "slowest"], rows)
    return verdict("losses", losses, 0) & verdict("most seconds at 32 ports", slowest_s, 1)


def large(_: Data) -> bool:
    """Full matrices of log-normal entries (σ 1.2, median 1 MB), on the largest fabrics."""
    rows = []
    for ports in 64, 128, 256:
        demand = np.random.default_rng(0).lognormal(np.log(1e6), 1.2, (ports, ports))
        for _pass in range(20):  # towards equal row and column sums, which is the hard case
            demand = (demand * demand.sum(axis=0).mean() / demand.sum(axis=0)).T
        for delay in "10ns", "10us":
            plan, seconds = timed(demand, delay=delay)
            ratios = schedule(demand, delay=delay).over_bound, plan.over_bound
            rows.append([ports, delay, *(f"{ratio:.3f}" for ratio in ratios), f"{seconds:.1f} s"])
    say_table(["ports", "delay", "tetris", "auto", "planning"], rows)
    return True


def fabrics(data: Data) -> bool:
    """What a warm start saves, and what one stuck element costs, at a delay of 10 µs."""
    rows, sets = [], ("mixtral_n8", "deepseek_n16", "balanced_n8")
    for name, algorithm in product(sets, ("tetris", "auto")):
        stack = data.matrices(name)[:8]
        cold_ps, warm_ps = (
            sum(p.completion_ps for p in schedule_many(stack, algorithm=algorithm, warm_start=warm))
            for warm in (False, True)
        )
        healthy_ps = schedule(stack[0], algorithm=algorithm).completion_ps
        costs = [
            checked(stack[0], algorithm=algorithm, stuck={element: state}).completion_ps
            / healthy_ps
            for element in range(0, Benes.of(len(stack[0])).elements, data.every)
            for state in STATES
        ]
        figures = warm_ps / cold_ps, median(costs), max(costs)
        rows.append([name, algorithm, *(f"{figure:.3f}" for figure in figures)])
    say_table(["set", "algorithm", "warm over cold", "stuck: median", "stuck: worst"], rows)
    return True


SECTIONS: dict[str, Callable[[Data], bool]] = {
    section.__name__: section for section in (balanced, openshop, quick, rivals, large, fabrics)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--every", type=int, default=1, metavar="N", help="use every Nth matrix")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(SECTIONS):
        parser.error(f"there is no section {unknown.pop()!r}")
    if not os.environ.get("TETRIS_DATA"):
        say("skipped: TETRIS_DATA does not name the folder of reference data")
        return
    data = Data(Path(os.environ["TETRIS_DATA"]), max(1, args.every))
    for name in BUILT_IN:  # loading libraries is no part of planning
        schedule([[0, 1], [1, 0]], algorithm=name)
    met = []
    for name in args.sections or SECTIONS:
        say(f"\n{SECTIONS[name].__doc__}")
        met.append(SECTIONS[name](data))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
