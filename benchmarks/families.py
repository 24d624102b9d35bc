"""The families of fabric on the same traffic, for docs/figures.md."""

import argparse
import os
import time
from pathlib import Path

import numpy as np

from tetris_scheduler import Fabric, make_fabric, schedule
from tetris_scheduler.fabric.families import FAMILIES
from tetris_scheduler.fabric.record import from_dict, to_dict

SETS = "mixtral_n8", "deepseek_n16"
#: A published 16-port Beneš chip loses 14 dB over its seven stages in bar, and 6.7 dB in cross.
LOSS_DB = {"bar": 14 / 7, "cross": 6.7 / 7}


def row(stack: np.ndarray, fabric: Fabric) -> str:
    plans, slowest_s = [], 0.0
    for demand in stack:
        began_s = time.process_time()
        plans.append(schedule(demand, fabric=fabric, algorithm="auto"))
        slowest_s = max(slowest_s, time.process_time() - began_s)
    tetris = np.mean([schedule(demand, fabric=fabric).over_bound for demand in stack])
    cells = [
        fabric.elements,
        fabric.depth,
        f"{tetris:.3f}",
        f"{np.mean([plan.over_bound for plan in plans]):.3f}",
        f"{np.mean([plan.flips for plan in plans]):.0f}",
        f"{max(plan.worst_path.loss_db for plan in plans):.1f} dB",
        f"{slowest_s:.2f} s",
    ]
    return " | ".join(map(str, cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    if not os.environ.get("TETRIS_DATA"):
        parser.exit(message="skipped: TETRIS_DATA does not name the folder of reference data\n")
    print("| Set | Fabric | Elements | Depth | `tetris` | `auto` | Flips | Worst loss | Planning |")
    print("| --- " * 9 + "|")
    for traffic in SETS:
        stack = np.load(Path(os.environ["TETRIS_DATA"], "traffic", f"{traffic}.npy"))
        for name in FAMILIES:
            fabric = from_dict(to_dict(make_fabric(name, stack.shape[1])) | {"loss_db": LOSS_DB})
            print(f"| `{traffic}` | `{name}` | {row(stack, fabric)} |", flush=True)


if __name__ == "__main__":
    main()
