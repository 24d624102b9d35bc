"""Measure how quickly a controller reacts, and the time from a demand to its first grant.

It moves elements and raises grants, so give it your chip's --delay.

Times come from the controller's event log, and on the twin they are simulated. Those marked "wall
clock" are measured by this computer. On the twin, the round trip shows only the simulation's speed.
"""

import argparse
from functools import partial
from typing import Any

from tetris_hdl.config import Config
from tetris_scheduler.model.timing import PS_PER_SECOND
from tetris_scheduler.units import format_time

from ...lab.latency.report import measure_latency
from .. import arguments
from ..fabrics import add_fabric_arguments, chosen_fabric
from ..hardware import add_device_arguments, open_device
from ..output import progress, say, say_json, say_table

EXAMPLE = """
tetris latency --ports 16 --plot latency.png
tetris latency --fabric spanke-benes
tetris latency --device /dev/ttyUSB0 --json
"""

CLOCKS = {"wall": "wall clock", "simulated": "simulated", "controller": "controller's clock"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_device_arguments(parser, default="twin")
    number = arguments.whole_number
    parser.add_argument(
        "--ports", type=number(2), metavar="N", help="the twin's port count (default: 8)"
    )
    parser.add_argument(
        "--samples",
        type=number(10, 10**6),
        default=100,
        metavar="N",
        help="trials, or probes, of each measure (default: 100)",
    )
    parser.add_argument(
        "--completion",
        choices=["pins", "timer"],
        help="what ends a circuit; with a timer, the grant's fall counts as done "
        "(default: pins on the twin, else timer)",
    )
    parser.add_argument(
        "--trigger",
        choices=["pin", "host"],
        help="what starts a probe (default: pin on the twin, else host)",
    )
    parser.add_argument(
        "--delay",
        type=arguments.time_ps,
        default="1us",
        metavar="TIME",
        help="the time for an element to switch (default: 1us)",
    )
    parser.add_argument("--seed", type=int, default=0, help="for paths and traffic (default: 0)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("-o", "--plot", metavar="FILE", help="draw histograms: PNG, SVG or PDF")
    add_fabric_arguments(parser.add_argument_group("fabric"), "benes, or a board's own")


def run(args: argparse.Namespace) -> None:
    if args.device == "twin" and args.link != "pcie":  # its line must be as slow as a board's
        args.baud = args.baud or Config.baud
    with open_device(args, ports=args.ports, fabric=chosen_fabric(args)) as switch:
        measured = measure_latency(
            switch,
            samples=args.samples,
            completion=args.completion,
            trigger=args.trigger,
            delay=args.delay / PS_PER_SECOND,
            seed=args.seed,
            progress=partial(progress, unit="probe"),
        )
    report = measured.summary | {"device": args.device}

    if args.json:
        say_json(report)
    else:
        _show(report)
    if args.plot:
        from tetris_scheduler.plots import save

        from ...lab.latency.plot import histograms

        save(histograms(measured.samples, _title(report)), args.plot)


def _title(report: dict[str, Any]) -> str:
    line = f", {report['baud'] / 1e6:g} Mbaud" if report["baud"] else ""
    return (
        f"{report['device']}: {report['ports']} ports of {report['fabric']}, "
        f"{report['clock_hz'] / 1e6:g} MHz{line}; "
        f"completion by {report['completion']}, trigger by {report['trigger']}"
    )


def _show(report: dict[str, Any]) -> None:
    say(_title(report))
    rows = [
        [
            name.replace("_", " "),
            *(
                f"{cycles:.6g} ({format_time(of['ps'][key])})"
                for key, cycles in of["cycles"].items()
            ),
        ]
        for name, of in report["controller_time"].items()
    ]
    say_table(
        ["cycles (controller's time)", "minimum", "median", "99th percentile", "maximum"], rows
    )
    share = f", {report['line_share']:.0%} of the line" if report["line_share"] else ""
    say(f"sustained: {report['commands_per_second']:,.0f} commands a second{share}")
    trips = report["wall_clock"]["round_trip_seconds"].items()
    figures = ", ".join(f"{key} {seconds * 1e3:.3g} ms" for key, seconds in trips)
    say(f"host's wall clock, for one round trip: {figures}")
    say("")
    _show_whole_path(report["whole_path"])


def _show_whole_path(path: dict[str, Any]) -> None:
    def shown(seconds: float) -> str:
        return f"{seconds * 1e6:,.2f} µs"

    total, traffic = path["total_seconds"], path["traffic_seconds"]
    rows = [[name, shown(of["seconds"]), CLOCKS[of["clock"]]] for name, of in path["parts"].items()]
    say_table(["from a demand to its first grant", "median", "timed by"], rows)
    say(f"whole path: {shown(total)}, for synthetic MoE traffic that lasts {shown(traffic)}")
