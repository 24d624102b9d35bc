"""Set the paper's claims beside our figures, in docs/figures.md and its images.

    TETRIS_DATA=/path/to/data python benchmarks/paper.py

It rewrites the marked part of that page from paper.md.in, and prints the full tables that the page
summarises. Every number is computed here, except those quoted from the paper.
"""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from string import Template
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from PIL import Image
from tqdm import tqdm

from tetris_scheduler import TetrisError, plots, schedule
from tetris_scheduler.evaluation import Result, Sweep, summarise
from tetris_scheduler.evaluation.alpha_beta import PAPER
from tetris_scheduler.evaluation.summary import grouped, time_ratio
from tetris_scheduler.evaluation.sweeps import ALGORITHMS
from tetris_scheduler.plots.ports import timelines
from tetris_scheduler.storage.atomic import replacing
from tetris_scheduler.traffic import Trace, generate, read_trace
from tetris_scheduler.units import format_time, parse_bandwidth_bps, parse_time_ps

#: The traces nearest to the paper's: real routing, on its eight ports.
MAIN = "mixtral_n8", "deepseek_n8"
BALANCED = "balanced_n8"
NEEDED = *MAIN, BALANCED
#: The sets that have a row in the page's table of distances from the bound.
SHOWN = *MAIN, "deepseek_n64", "coflow_n64", BALANCED, "balanced_n32"
OTHERS = "solstice", "eclipse", "rotor"
ABLATIONS = "tetris-barriers", "tetris-blind-routing", "tetris-no-coverage"
USUAL: dict[str, Any] = {"bandwidths": ["800Gbps"], "delays": ["10us"]}
#: Mixtral-8x22B's hidden size. The generator's other options keep their defaults.
HIDDEN = 6144
BEGIN, END = "<!-- generated from benchmarks/paper.md.in -->", "<!-- end -->"
REGION = re.compile(f"{re.escape(BEGIN)}.*?{END}", re.DOTALL)


class Claim(NamedTuple):
    """The paper's ratio of a rival's time to Tetris's. Without a delay, the largest in the grid."""

    rival: str
    delay: str | None
    low: float
    high: float | None = None


SIMULATED = (
    Claim("bvn", "10us", 1.20),
    Claim("maxweight", "10us", 1.06),
    Claim("bff", "10us", 1.08),
    Claim("sunflow", "10us", 1.07),
    Claim("bvn", "10ns", 0.99),
    Claim("bvn", "100us", 2.58),
    Claim("bvn", "1ms", 5.55),
    Claim("bvn", "10ms", 6.35, 6.60),
    Claim("bff", "10ns", 1.06, 1.07),
    Claim("bff", None, 1.30, 1.32),
    Claim("sunflow", "10ns", 1.06, 1.07),
    Claim("sunflow", None, 1.30),
    Claim("maxweight", None, 1.08),
    Claim("maxweight", "10ms", 1.00),
)
EMULATED = (
    Claim("bvn", "10ns", 1.00),
    Claim("bvn", "10ms", 5.34, 6.00),
    Claim("bff", "10ns", 1.05, 1.10),
    Claim("bff", None, 1.29),
    Claim("sunflow", "10ns", 1.05, 1.10),
    Claim("sunflow", None, 1.29),
    Claim("maxweight", None, 1.07),
    Claim("maxweight", "10ms", 1.00),
)
EMULATED_BANDWIDTH = f"{PAPER.bandwidth_bps}bps"
BVN_BY_PORTS = {8: 2, 16: 5, 32: 10}


class Findings(NamedTuple):
    usual: list[Result]
    grid: list[Result]
    emulated: list[Result]
    synthetic: list[Result]
    ablated: list[Result]
    crossbar: list[Result]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("TETRIS_DATA") or None)
    parser.add_argument("--docs", type=Path, default=Path(__file__).parents[1] / "docs")
    parser.add_argument("--sample", type=int, metavar="N", help="only N matrices of each set")
    args = parser.parse_args(argv)
    if not args.data or not all((args.data / f"traffic/{name}.npy").exists() for name in NEEDED):
        sys.exit(f"set TETRIS_DATA to the folder that holds traffic/{MAIN[0]}.npy and the others")
    page = args.docs / "figures.md"
    if not page.exists() or not REGION.search(page.read_text(encoding="utf-8")):
        sys.exit(f"{page} must have the lines {BEGIN} and {END}, to write between")
    traces = {
        path.stem: read_trace(path)[: args.sample]
        for path in sorted((args.data / "traffic").glob("*.npy"), key=_reading_order)
    }
    found = measure(traces, layers=args.sample or 8)
    (args.docs / "images").mkdir(parents=True, exist_ok=True)
    for name, figure in figures(found, traces[BALANCED]).items():
        _save_small(figure, args.docs / f"images/paper-{name}.png")
    template = Template(Path(__file__).with_suffix(".md.in").read_text(encoding="utf-8"))
    section = f"{BEGIN}\n{template.substitute(fill(found))}{END}"
    text = REGION.sub(lambda _: section, page.read_text(encoding="utf-8"), count=1)
    with replacing(page) as scratch:
        scratch.write_text(text, encoding="utf-8")
    for title, table in full_tables(found).items():
        print(f"\n{title}\n\n{table}")


def measure(traces: dict[str, Trace], layers: int) -> Findings:
    every, main = list(traces.items()), [(name, traces[name]) for name in MAIN]
    small = [(name, trace) for name, trace in every if len(trace[0].matrix) <= 16]
    synthetic = [("synthetic", generate(n, layers, hidden=HIDDEN)) for n in (8, 16, 32, 64)]
    sweeps = [
        Sweep(every, [*ALGORITHMS, *OTHERS], **USUAL),
        Sweep(main),
        Sweep(main, bandwidths=[PAPER.bandwidth_bps], overhead=f"{PAPER.overhead_ps}ps"),
        Sweep(synthetic, **USUAL),
        Sweep(small, ["tetris", *ABLATIONS], **USUAL),
        Sweep(every, ["tetris"], **USUAL, options={"fabric": "crossbar"}),
    ]
    results = []
    with TemporaryDirectory() as folder:
        for name, sweep in zip(Findings._fields, sweeps, strict=True):
            with tqdm(desc=name, total=len(sweep), unit="plan", disable=None) as bar:
                path = Path(folder, f"{name}.csv")
                results.append(sweep.run(path, report=lambda done: bar.update(done - bar.n)))
    return Findings(*results)


def figures(found: Findings, balanced: Trace) -> dict[str, Figure]:
    moe = [row for row in found.usual if _is_moe(row.traffic) and row.algorithm in ALGORITHMS]
    label, matrix = balanced[0]
    plans = [schedule(matrix, algorithm=name, label=label) for name in ("tetris", *ABLATIONS)]
    return {
        "layers": plots.layers(_of(moe, MAIN[0])),
        "cdf": plots.cdf([row for row in found.usual if _is_moe(row.traffic)]),
        "heatmap": plots.heatmap(_of(found.grid, MAIN[0])),
        "emulation": plots.heatmap(found.emulated),
        "scaling": plots.scaling(found.synthetic),
        "ablations": timelines([(plan, None) for plan in plans]),
    }


def fill(found: Findings) -> dict[str, str]:
    """The value of each of the template's blanks."""
    gaps = {
        (name, one.algorithm): one.mean_over_bound - 1
        for name, rows in grouped(found.usual + found.ablated, "traffic").items()
        for one in summarise(rows)
    }
    moe = {name for name, _ in gaps if _is_moe(name)}
    mixtral, sizes = _of(found.grid, MAIN[0]), grouped(found.synthetic, "ports")
    *smaller, largest = (f"{time_ratio(sizes[n], 'bvn', 'tetris'):.1f}" for n in BVN_BY_PORTS)
    emulated = _claims(EMULATED, found.emulated, EMULATED_BANDWIDTH)
    emulated_bvn = [_ratio(_of(found.emulated, n), EMULATED[0], EMULATED_BANDWIDTH) for n in MAIN]
    return {
        "simulated": _claims(SIMULATED, found.grid, "800Gbps"),
        "bvn_slow_10us": f"{_ratio(mixtral, Claim('bvn', '10us', 0), '100Gbps'):.2f}",
        "bvn_slow_100us": f"{_ratio(mixtral, Claim('bvn', '100us', 0), '100Gbps'):.2f}",
        "bounds": _over_bound([row for row in _with_ideal(found) if row.traffic in SHOWN]),
        "tetris_gap": f"{max(gaps[name, 'tetris'] for name in moe):.2%}",
        "rotor_gap": f"{max(gaps[name, 'rotor'] for name in moe):.2%}",
        "bvn_by_ports": f"{', '.join(smaller)} and {largest}",
        "emulated_agree": f"{emulated.count('agrees')} of the paper's {len(EMULATED)}",
        "emulated_bvn": " or ".join(f"{ratio:.2f}" for ratio in emulated_bvn),
        "no_coverage": f"{1 + gaps[MAIN[0], 'tetris-no-coverage']:.2f}",
    }


def full_tables(found: Findings) -> dict[str, str]:
    sets, sizes = grouped(found.usual, "traffic"), grouped(found.synthetic, "ports")
    return {
        "Mean time over the lower bound": _over_bound(_with_ideal(found)),
        "Scaling": _table(
            ["Ports", "BvN / Tetris: paper", "Synthetic", "DeepSeek", "Verdict", "Tetris's time"],
            (_scaling_row(ports, rows, sets) for ports, rows in sizes.items()),
        ),
        "Emulation": _claims(EMULATED, found.emulated, EMULATED_BANDWIDTH),
        "Ablations: mean time over the lower bound": _over_bound(found.ablated),
    }


def verdict(ours: float, low: float, high: float) -> str:
    """Compare the margins over 1, which is what a ratio near 1 is about."""
    if ours > high + max(0.02, (high - 1) / 4):
        return "**larger**"
    if ours < low - max(0.02, (low - 1) / 4):
        return "**smaller**"
    return "agrees"


def _claims(claims: Iterable[Claim], results: Sequence[Result], bandwidth: str) -> str:
    rows = []
    for claim in claims:
        ours = [_ratio(_of(results, name), claim, bandwidth) for name in MAIN]
        where = format_time(parse_time_ps(claim.delay)) if claim.delay else "grid's worst"
        quoted = " to ".join(f"{value:.2f}" for value in (claim.low, claim.high) if value)
        outcome = verdict(fmean(ours), claim.low, claim.high or claim.low)
        rows.append([f"`{claim.rival}`", where, quoted, *(f"{x:.2f}" for x in ours), outcome])
    return _table(["Rival", "Delay", "Paper", *(f"`{name}`" for name in MAIN), "Ours"], rows)


def _ratio(results: Sequence[Result], claim: Claim, bandwidth: str) -> float:
    cells = grouped(results, "bandwidth_bps", "delay_ps")
    keys = [(parse_bandwidth_bps(bandwidth), parse_time_ps(claim.delay))] if claim.delay else cells
    return max(time_ratio(cells[key], claim.rival, "tetris") or 0 for key in keys)


def _scaling_row(ports: int, rows: Sequence[Result], sets: dict[str, list[Result]]) -> list[str]:
    ours, quoted = time_ratio(rows, "bvn", "tetris") or 0, BVN_BY_PORTS.get(ports)
    real = time_ratio(sets.get(f"deepseek_n{ports}", []), "bvn", "tetris")
    return [
        str(ports),
        f"about {quoted}" if quoted else "",
        f"{ours:.1f}",
        f"{real:.1f}" if real else "",
        verdict(ours, quoted, quoted) if quoted else "",
        _mean_time(rows),
    ]


def _with_ideal(found: Findings) -> list[Result]:
    return found.usual + [row._replace(algorithm="tetris, crossbar") for row in found.crossbar]


def _over_bound(results: Sequence[Result]) -> str:
    rows = []
    for name, group in grouped(results, "traffic").items():
        totals = summarise(group)
        rows.append(
            [f"`{name}` ({totals[0].matrices})", *(f"{t.mean_over_bound:.3f}" for t in totals)]
        )
    return _table(["Set (matrices)", *grouped(results, "algorithm")], rows)


def _mean_time(results: Sequence[Result]) -> str:
    mean_ps = fmean(row.completion_ps for row in results if row.algorithm == "tetris")
    return format_time(float(f"{mean_ps:.3g}"))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _of(results: Iterable[Result], traffic: str) -> list[Result]:
    return [row for row in results if row.traffic == traffic]


def _is_moe(name: str) -> bool:
    return name.startswith(("mixtral", "deepseek"))


def _reading_order(path: Path) -> tuple[bool, bool, str, int]:
    family, _, ports = path.stem.rpartition("_n")
    return not _is_moe(path.stem), path.stem != MAIN[0], family, int(ports) if family else 0


def _save_small(figure: Figure, path: Path) -> None:
    """A palette makes the file a third of the size, which matters in a repository."""
    with replacing(path) as scratch:
        plots.save(figure, scratch, dpi=130)
        with Image.open(scratch) as image:
            small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        small.save(scratch, optimize=True)


if __name__ == "__main__":
    try:
        main()
    except TetrisError as error:
        sys.exit(str(error))
