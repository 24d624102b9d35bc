"""Compare schedulers across bandwidths, delays and port counts, into a tidy CSV file.

With a DEMAND, the default grid is 100 to 800 Gb/s by 10 ns to 10 ms. Without one, it is synthetic
traffic on 8 to 64 ports, at 800 Gb/s and 10 us. After an interruption, the same command resumes.
"""

import argparse
from collections.abc import Sequence
from typing import Never

from tqdm import tqdm

from tetris_scheduler import InputError
from tetris_scheduler.evaluation import Result, Sweep, summarise
from tetris_scheduler.evaluation.summary import grouped, time_ratio
from tetris_scheduler.evaluation.sweeps import ALGORITHMS, BANDWIDTHS, DELAYS
from tetris_scheduler.fabric import MAX_PORTS, padded_ports
from tetris_scheduler.traffic import Trace, generate
from tetris_scheduler.units import format_bandwidth, format_bytes, format_time

from .. import arguments, experiments
from ..arguments import listed
from ..demands import (
    add_generator_arguments,
    generator_options,
    read_demands,
    refuse_reading_options,
)
from ..guards import refuse_options
from ..output import counted, note, say, say_json, say_table

EXAMPLE = """
tetris sweep demand.npy -o grid.csv
tetris sweep demand.npy --emulate paper --delay 1us,1ms -o emulated.csv
tetris sweep --ports 8,16,32 --skew 0.8 --hidden 6144 --algorithms tetris,bvn -o scaling.csv
"""

PORTS = 8, 16, 32, 64
MAX_JOBS = 1024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    schedulers = ",".join(ALGORITHMS)
    group = experiments.add_experiment_arguments(parser, schedulers=schedulers, optional=True)
    parser.set_defaults(delay=None)
    for flag, kind, metavar, text in (
        ("--bandwidth", arguments.bandwidth_bps, "RATE,...", "the rate of each port"),
        ("--delay", arguments.time_ps, "TIME,...", "the time for an element to switch"),
    ):
        group.add_argument(flag, **listed(kind), metavar=metavar, help=text)
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs",
        type=arguments.whole_number(1, MAX_JOBS),
        metavar="N",
        help="processes (default: one for each core)",
    )
    where.add_argument("--cluster", metavar="ADDRESS", help="run on this Dask scheduler instead")
    group.add_argument(
        "-o",
        "--output",
        default="sweep.csv",
        metavar="FILE",
        help="the CSV file of results (default: sweep.csv)",
    )
    group.add_argument("--overwrite", action="store_true", help="start afresh, and do not resume")
    _add_synthetic_arguments(parser)


def _add_synthetic_arguments(parser: argparse.ArgumentParser) -> None:
    add_generator_arguments(parser, ports=False).add_argument(
        "--ports",
        **listed(arguments.whole_number(2, MAX_PORTS)),
        metavar="N,...",
        help="port counts",
    )


def run(args: argparse.Namespace) -> None:
    if args.output == "-":
        raise InputError("a sweep needs a file to resume from: give -o a name")
    experiments.check_output(args)
    results = _run(_sweep(args), args)
    settings = grouped(results, "ports", "bandwidth_bps", "delay_ps", "overhead_ps")
    if args.json:
        for (ports, bandwidth_bps, delay_ps, overhead_ps), rows in settings.items():
            setting = {"ports": ports, "bandwidth_bps": bandwidth_bps, "delay_ps": delay_ps}
            for total in summarise(rows):
                say_json({**setting, "overhead_ps": overhead_ps, **total._asdict()})
        return
    first, *rivals = grouped(results, "algorithm")
    table = [
        [ports, format_bandwidth(bandwidth_bps), format_time(delay_ps)]
        + [format_time(summarise(rows)[0].completion_ps)]
        + [f"× {time_ratio(rows, rival, first):.3f}" for rival in rivals]
        for (ports, bandwidth_bps, delay_ps, _), rows in settings.items()
    ]
    say_table(["ports", "bandwidth", "delay", first, *rivals], table)
    for total in summarise(results):
        if total.mean_over_demand > 1:
            say(
                f"{total.algorithm} relays: it moves {total.mean_over_demand:.2f} times the bytes "
                f"on average, and a port holds up to {format_bytes(total.most_held_bytes)}"
            )
    say(f"{counted(len(results), 'row')} in {args.output}; draw them with `tetris plot`")


def _sweep(args: argparse.Namespace) -> Sweep:
    link = experiments.emulated_link(args)
    bandwidths, delays = (BANDWIDTHS, DELAYS) if args.demand else (["800Gbps"], ["10us"])
    return Sweep(
        _traces(args),
        experiments.chosen_algorithms(args, ALGORITHMS),
        bandwidths=[link.bandwidth_bps] if link else args.bandwidth or bandwidths,
        delays=[f"{delay_ps}ps" for delay_ps in args.delay] if args.delay else delays,
        overhead=f"{link.overhead_ps if link else args.overhead or 0}ps",
        warm_start=args.warm_start,
        options=experiments.other_options(args),
    )


def _traces(args: argparse.Namespace) -> Sequence[tuple[str, Trace]]:
    if args.demand is None:
        refuse_reading_options(args, "give a demand too", allowed=["combine"])
        sizes = sorted(set(args.ports or PORTS))
        if len({padded_ports(size) for size in sizes}) < len(sizes):
            raise InputError("two of the port counts are padded to the same fabric: drop one")
        traces = [generate(size, **generator_options(args)) for size in sizes]
        return [("synthetic", one.transposed() if args.combine else one) for one in traces]
    refuse_options(
        args,
        _add_synthetic_arguments,
        lambda flag: f"{flag} shapes synthetic traffic: give it or a demand, not both",
    )
    return [(experiments.traffic_name(args.demand), read_demands(args))]


def _run(sweep: Sweep, args: argparse.Namespace) -> list[Result]:
    bar: tqdm[Never] | None = None
    total, tenths = len(sweep), 0

    def report(done: int) -> None:
        nonlocal bar, tenths
        if bar is None:
            if done:
                note(f"resuming: {args.output} already has {done:,} of {counted(total, 'row')}")
            bar = tqdm(total=total, initial=done, unit="plan", disable=None, leave=False)
        elif not bar.disable:
            bar.update(done - bar.n)
        elif 10 * done // total > tenths:  # a batch job's log gets a few lines, not a bar
            note(f"{done:,} of {counted(total, 'row')}")
        tenths = 10 * done // total

    where = {"jobs": args.jobs, "cluster": args.cluster}
    try:
        return sweep.run(args.output, **where, overwrite=args.overwrite, report=report)
    except KeyboardInterrupt:
        how = "the same command" + " without --overwrite" * args.overwrite
        raise KeyboardInterrupt(f"interrupted; {how} resumes the sweep") from None
    finally:
        if bar is not None:
            bar.close()
