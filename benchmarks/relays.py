"""What relays and the fewest flips gain: the figures in docs/figures.md."""

import argparse
import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tetris_scheduler import Schedule, schedule, schedule_many
from tetris_scheduler.evaluation import compare
from tetris_scheduler.evaluation.sweeps import DELAYS
from tetris_scheduler.traffic import Demand
from tetris_scheduler.units import format_bytes

SIZES = "deepseek_n8", "deepseek_n16", "deepseek_n32", "deepseek_n64"
RELAYED = [("mixtral_n8", "100us"), *((name, "10us") for name in SIZES[1:])]
FEWEST = {"algorithm": "auto", "objective": "flips", "tolerance": "2%"}


def stack(name: str, every: int) -> np.ndarray:
    return np.load(Path(os.environ["TETRIS_DATA"], "traffic", f"{name}.npy"))[::every]


def gains(every: int) -> Iterator[list[object]]:
    yield ["Set", "Delay", "Scheduler", "Over Tetris", "Bytes moved", "Most held", "Planning"]
    for name, delay in RELAYED:
        direct, direct_s = planned(stack(name, every), delay=delay)
        for algorithm in "bruck", "auto":
            plans, plan_s = planned(
                stack(name, every), delay=delay, algorithm=algorithm, relay=True
            )
            pairs = zip(plans, direct, strict=True)
            yield [
                f"`{name}`",
                delay,
                f"`{algorithm}`",
                f"{np.mean([ours.completion_ps / its.completion_ps for ours, its in pairs]):.3f}",
                f"× {np.mean([plan.over_demand for plan in plans]):.2f}",
                format_bytes(max(plan.most_held_bytes for plan in plans)),
                f"× {plan_s / direct_s:,.{1 if algorithm == 'bruck' else 0}f}",
            ]


def planned(demands: np.ndarray, **options: object) -> tuple[list[Schedule], float]:
    """The plans, and the median processor time for one."""
    plans, times_s = [], []
    for demand in demands:
        began_s = time.process_time()
        plans.append(schedule(demand, **options))
        times_s.append(time.process_time() - began_s)
    return plans, float(np.median(times_s))


def flips(every: int) -> Iterator[list[object]]:
    yield [
        "Set",
        "Time over the bound",
        "Flips",
        "Least possible",
        "Changes of state",
        "With `--warm`",
    ]
    for name in "mixtral_n8", *SIZES:
        demands = stack(name, every)
        ours, tetris = (list(schedule_many(demands, **options)) for options in (FEWEST, {}))
        ports, elements = ours[0].ports, ours[0].wiring.elements
        our, its = (np.mean([plan.flips for plan in plans]) for plans in (ours, tetris))
        least = elements + np.mean([len(plan.table) - ports for plan in tetris]) / 2
        our_warm, its_warm = (
            sum(plan.flips for plan in list(schedule_many(demands, warm_start=True, **options))[1:])
            for options in (FEWEST, {})
        )
        ratios = our / its, least / its, (our - elements) / (its - elements), our_warm / its_warm
        over_bound = np.mean([plan.over_bound for plan in ours])
        yield [f"`{name}`", *(f"{ratio:.3f}" for ratio in (over_bound, *ratios))]


def dac(every: int) -> Iterator[list[object]]:
    from tetris_host import Controller, Tally

    yield ["Scheduler", "Flips", "Measured", "Of which the DAC's bus"]
    with Controller.open("twin", ports=8, drive="dac") as switch:
        switch.calibrate()
        for name, options in ("`tetris`", {}), ("`auto --objective flips`", FEWEST):
            plans = list(schedule_many(stack("deepseek_n8", 5 * every), delay="40us", **options))
            tally = Tally()
            for run in switch.run_many(plans):
                tally.add(run)
            tally.check()
            means_us = (ps / tally.count / 1e6 for ps in (tally.measured_ps, tally.dac_bus_ps))
            flipped = np.mean([plan.flips for plan in plans])
            yield [name, f"{flipped:.0f}", *(f"{mean:.0f} µs" for mean in means_us)]


def picture(path: str, every: int) -> None:
    from tetris_scheduler import plots

    results = []
    for name in SIZES:
        demands = [Demand(str(at), one) for at, one in enumerate(stack(name, 10 * every))]
        for delay in DELAYS:
            rows = compare(demands, ["tetris", "auto"], traffic="deepseek", delay=delay, relay=True)
            names = {"tetris": "tetris", "auto": "auto --relay"}
            results += (row._replace(algorithm=names[row.algorithm]) for row in rows)
    plots.save(plots.heatmap(results), path)


def main() -> None:
    tables = {table.__name__: table for table in (gains, flips, dac)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=[*tables, "picture"])
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take a sample")
    parser.add_argument("-o", "--output", default="relays.png", help="for the picture")
    args = parser.parse_args()
    if not os.environ.get("TETRIS_DATA"):
        parser.exit(message="skipped: TETRIS_DATA does not name the folder of reference data\n")
    if args.part == "picture":
        picture(args.output, args.every)
        return
    for at, row in enumerate(tables[args.part](args.every)):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
        if at == 0:
            print("| --- " * len(row) + "|")


if __name__ == "__main__":
    main()
