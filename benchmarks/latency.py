"""`tetris latency` on the twin at each port count, for docs/figures.md."""

import argparse
import json
import subprocess
import sys

MEASURES = "done_to_drive", "settled_to_grant", "trigger_to_grant", "write_to_drive"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fabric", default="benes")
    parser.add_argument("--ports", nargs="+", default=["4", "8", "16", "32", "64"])
    args = parser.parse_args()
    names = [measure.replace("_", " ").capitalize() for measure in MEASURES]
    print("| Ports |", " | ".join(names), "| Commands a second | Share of the line |")
    print("|---" * 7 + "|")
    for ports in args.ports:
        command = [sys.executable, "-m", "tetris_host.cli", "latency", "--ports", ports, "--json"]
        command += ["--fabric", args.fabric]
        report = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        cells = [
            " / ".join(
                f"{cycles:g}" for cycles in report["controller_time"][name]["cycles"].values()
            )
            for name in MEASURES
        ]
        rate = f"{round(report['commands_per_second'], -3):,.0f} | {report['line_share']:.0%}"
        print(f"| {ports} |", " | ".join(cells), f"| {rate} |", flush=True)


if __name__ == "__main__":
    main()
