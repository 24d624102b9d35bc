"""Make a bitstream of the whole controller for a board: PLL, UART, resets and pins.

Missed timing is an error. The result is cached, so only the first build takes minutes.
"""

import argparse
import re
import shutil
from pathlib import Path

from tetris_firmware.board import DRIVES, Board
from tetris_firmware.board_file import BUILT_IN, load_board
from tetris_firmware.build import build
from tetris_firmware.toolchain import Fit
from tetris_hdl.config import Config
from tetris_hdl.protocol import DAC_CHANNELS
from tetris_scheduler.storage.atomic import replacing

from ..hardware import add_gateware_arguments, gateware_options
from ..output import note, say, say_json, say_table

EXAMPLE = """
tetris build --board ulx3s --ports 8
tetris build --board ulx3s --fabric piloss --ports 4
tetris build --board ecp5-5g-evn --ports 16 --drive dac --json
tetris build --board our-bench.toml --list-pins
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--board", required=True, help=f"{', '.join(BUILT_IN)}, or a board file")
    parser.add_argument(
        "--drive",
        choices=DRIVES,
        help="a pin for each element, or a DAC channel (default: the board file's, or pins)",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: BOARD-PORTS[-FABRIC][-dac].bit"
    )
    parser.add_argument(
        "--list-pins",
        action="store_true",
        help="check and list the pins, and build nothing; this too needs the bitstream extra",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, one object a line")
    add_gateware_arguments(parser, ports="the board's")


def run(args: argparse.Namespace) -> None:
    board = load_board(args.board)
    drive = {"drive": args.drive} if args.drive else {}
    config = board.config(**gateware_options(args, board.defaults.get("ports")), **drive)
    if args.list_pins:
        _list_pins(board, config, as_json=args.json)
    else:
        _build(board, config, args.output or _default_path(board, config), as_json=args.json)
    for line in board.notes_on(board.wires(config)):
        note(f"note: {line}")


def _build(board: Board, config: Config, path: Path, *, as_json: bool) -> None:
    # Opened first, so that a place that cannot be written is refused before the minutes are spent.
    with replacing(path) as scratch:
        bitstream = build(board, config, progress=note)
        with bitstream.path.open("rb") as source, scratch.open("wb") as target:
            shutil.copyfileobj(source, target)

    fit = bitstream.fit
    report = {
        "bitstream": str(path.absolute()),
        "board": board.name,
        "part": str(board.fpga),
        "ports": config.ports,
        "fabric": config.fabric.name,
        "drive": "dac" if config.dac else "pins",
        "build": config.digest()[:4].hex(),
        "clock_mhz": config.clock_hz / 1e6,
        "fmax_mhz": round(fit.fmax_mhz, 2),
        "baud": config.baud,
        "baud_error": round(config.baud_error, 6),
        "resources": fit.used,
        "available": fit.available,
        "seed": fit.seed,
        "logs": str(bitstream.path.parent),
    }
    if as_json:
        say_json(report)
    else:
        _describe(path, board, config, fit)


def _default_path(board: Board, config: Config) -> Path:
    parts = [board.name, str(config.ports)]
    if config.wiring:
        name = config.wiring.name.removesuffix(f"-{config.ports}")
        parts.append(re.sub(r"[^A-Za-z0-9-]", "_", name[:60]))
    return Path("-".join([*parts, "dac"] if config.dac else parts) + ".bit")


def _describe(path: Path, board: Board, config: Config, fit: Fit) -> None:
    drive = f"DACs limited to {config.dac.limit_volts:g} V" if config.dac else "a pin an element"
    say(f"{path}: {config.ports} ports of {config.fabric.name} on the {board.fpga}, with {drive}")
    say(f"clock {config.clock_hz / 1e6:g} MHz, Fmax {fit.fmax_mhz:.1f} MHz")
    say(f"serial line {config.baud} baud, divided with an error of {config.baud_error:+.2%}")
    say_table(
        ["resource", "used", "of"],
        [[name, f"{used:,}", f"{fit.available[name]:,}"] for name, used in fit.used.items()],
    )


def _list_pins(board: Board, config: Config, *, as_json: bool) -> None:
    wires = board.wires(config)
    board.check_package(wires)
    channels = dict(enumerate(config.dac.channels if config.dac else ()))
    if as_json:
        for wire in wires:
            say_json({"signal": str(wire), **wire.pin._asdict()})
        for element, channel in channels.items():
            say_json({"element": element, "channel": channel})
        return
    say_table(
        ["signal", "pin", "ball", "volts", ""],
        [
            [wire, pin.label, pin.ball, pin.volts, "inverted" if pin.inverted else ""]
            for wire in wires
            for pin in [wire.pin]
        ],
    )
    if channels:
        say()
        say_table(
            ["element", "DAC", "output"],
            [
                [config.fabric.names[element], *divmod(channel, DAC_CHANNELS)]
                for element, own in channels.items()
                for channel in (own if isinstance(own, tuple) else [own])
            ],
        )
