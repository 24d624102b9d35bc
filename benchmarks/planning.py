"""Tetris's planning time, its memory, its scaling on cores and its speed with no compiler.

    [TETRIS_DATA=/path/to/data] python benchmarks/planning.py [time] [memory] [cores] [python]

A planning time is a matrix's least CPU time in several calls, averaged over its set, at 800 Gb/s
and 10 µs. Scaling goes by the wall clock, so it needs an idle machine.
"""

import argparse
import ctypes
import multiprocessing
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from statistics import mean

import numpy as np

from tetris_host.cli.output import say, say_table
from tetris_scheduler import kernel, schedule, schedule_many
from tetris_scheduler.fallback import placement
from tetris_scheduler.model.timing import PS_PER_SECOND, Matrix
from tetris_scheduler.planning import make_problem
from tetris_scheduler.planning.ahead import cores
from tetris_scheduler.traffic import generate
from tetris_scheduler.units import format_bytes, format_time

PORTS = 8, 16, 32, 64, 128, 256
PASSES = 7

#: A way to plan a stack.
Way = Callable[[list[Matrix]], Iterator[object]]


def synthetic(ports: int) -> list[Matrix]:
    """512 tokens a port, each for 4 experts: enough that nearly every pair has traffic."""
    return [demand.matrix for demand in generate(ports, 4, tokens=512 * ports, top_k=4)]


def traffic_sets() -> Iterator[tuple[str, list[Matrix]]]:
    for ports in PORTS:
        yield f"synthetic_n{ports}", synthetic(ports)
    if folder := os.environ.get("TETRIS_DATA"):
        stacks = {path.stem: np.load(path) for path in sorted(Path(folder).glob("traffic/*.npy"))}
        for name in sorted(stacks, key=lambda name: stacks[name].shape[-1]):
            yield name, list(stacks[name])


def best_seconds(
    calls: list[Callable[[], object]], clock: Callable[[], float] = time.thread_time
) -> float:
    def seconds(call: Callable[[], object]) -> float:
        begin = clock()
        call()
        return clock() - begin

    passes = [[seconds(call) for call in calls] for _ in range(PASSES)]
    return float(np.min(passes, axis=0).mean())


def planning_time() -> None:
    builds = kernel.instruction_sets()
    rows = []
    for name, demands in traffic_sets():
        plans = [schedule(demand) for demand in demands]
        completion_ps = mean(plan.completion_ps for plan in plans)
        planning_ps = PS_PER_SECOND * best_seconds([partial(schedule, d) for d in demands])
        problems = [make_problem(demand) for demand in demands]
        times = [best_seconds([partial(kernel.plan, p, b) for p in problems]) for b in builds]
        rows.append(
            [
                name,
                round(mean(len(plan.table) for plan in plans)),
                *(format_time(float(f"{ps:.3g}")) for ps in (planning_ps, completion_ps)),
                f"{planning_ps / completion_ps:.2g}",
                *(f"{slower / times[-1]:.1f}" for slower in times[:-1]),
            ]
        )
    slower_builds = (f"{build}/{builds[-1]}" for build in builds[:-1])
    say_table(["set", "circuits", "planning", "completion", "ratio", *slower_builds], rows)


def added_peak_bytes(demand: Matrix) -> int:
    """How far one plan raises a new process's peak resident memory. Needs Linux and glibc."""

    def peak_bytes() -> int:
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])

    schedule([[0, 1], [1, 0]])  # loads the kernel
    ctypes.CDLL(None).malloc_trim(0)  # or the plan would reuse pages that are counted already
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak: see proc(5)
    before = peak_bytes()
    schedule(demand)
    return peak_bytes() - before


def memory() -> None:
    demands = [synthetic(ports)[0] for ports in PORTS]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        peaks = pool.map(added_peak_bytes, demands, chunksize=1)
    rows = [
        [len(demand), format_bytes(schedule(demand).table.nbytes), format_bytes(peak)]
        for demand, peak in zip(demands, peaks, strict=True)
    ]
    say_table(["ports", "schedule", "added peak"], rows)


def exhaust(way: Way, demands: list[Matrix]) -> None:
    deque(way(demands), maxlen=0)


def scaling() -> None:
    counts = sorted({min(2**power, cores()) for power in range(10)})
    rows = []
    for ports in PORTS:
        demands = list(islice(cycle(synthetic(ports)), max(4 * cores(), 2**18 // ports**2)))
        ways: list[Way] = [partial(map, schedule)]
        ways += [partial(schedule_many, threads=count) for count in counts]
        loop, *threaded = (
            best_seconds([partial(exhaust, way, demands)], time.perf_counter) for way in ways
        )
        rows.append([ports, *(f"{loop / elapsed:.2f}" for elapsed in threaded)])
    say("schedule_many's speed as a multiple of a plain loop's")
    say_table(["ports", *(f"threads={count}" for count in counts)], rows)


def in_python() -> None:
    """What plans on a computer with no compiler, against the kernel."""
    rows = []
    for ports in 8, 64:
        problem = make_problem(synthetic(ports)[0])
        slow, fast = (best_seconds([partial(f, problem)]) for f in (placement.tetris, kernel.plan))
        rows.append([ports, format_time(float(f"{slow * PS_PER_SECOND:.2g}")), round(slow / fast)])
    say_table(["ports", "in Python", "over the kernel"], rows)


SECTIONS = {"time": planning_time, "memory": memory, "cores": scaling, "python": in_python}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=list(SECTIONS), help=", ".join(SECTIONS))
    for section in parser.parse_args().sections:
        if section not in SECTIONS:
            parser.error(f"there is no section {section!r}")
        SECTIONS[section]()
        say()
