"""Write the controller or the endpoint core as a Verilog module, and the protocol as C."""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from tetris_hdl.header import c_header
from tetris_scheduler import InputError
from tetris_scheduler.storage.atomic import replacing
from tetris_scheduler.units import parse_frequency_hz

from .. import arguments
from ..analogue import add_limit_arguments, with_dac
from ..hardware import add_gateware_arguments, gateware_config

EXAMPLE = """
tetris verilog --ports 8 -o tetris_controller.v
tetris verilog --link pcie --ports 16 -o tetris_controller.v --header tetris.h
tetris verilog --fabric our-chip.json -o tetris_controller.v --header tetris.h
tetris verilog --link axi --clock 125MHz > tetris_controller.v
tetris verilog --link axi --module spine_switch -o spine_switch.v
tetris verilog --endpoint --width 512 -o tetris_endpoint.v
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="where to write it (default: standard output)"
    )
    parser.add_argument(
        "--module",
        metavar="NAME",
        help="its name (default: tetris_controller, or tetris_endpoint); exports of different "
        "names can share a design",
    )
    _add_controller_arguments(parser)
    group = parser.add_argument_group("endpoint core")
    group.add_argument(
        "--endpoint",
        action="store_true",
        help="in place of the controller, write the core that gates a transmitter's stream",
    )
    group.add_argument(
        "--width",
        type=arguments.whole_number(1),
        metavar="BITS",
        help="the width of its AXI4-Stream's tdata (default: 64)",
    )


def _add_controller_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--link",
        choices=["serial", "pcie", "axi"],
        help="how the host reaches it: a UART (the default), the CQ and CC streams of AMD's "
        "UltraScale+ PCIe block, or AXI4-Lite",
    )
    parser.add_argument(
        "--clock",
        type=arguments.checked(parse_frequency_hz),
        metavar="FREQUENCY",
        help="what will drive `clk`, in which all times are counted (default: 100MHz)",
    )
    parser.add_argument("--header", metavar="FILE", help="also write the C header")
    add_gateware_arguments(parser)
    group = parser.add_argument_group("analogue drive")
    group.add_argument(
        "--drive", choices=["pins", "dac"], help="dac puts element i on channel i of AD5372s"
    )
    add_limit_arguments(group)


def run(args: argparse.Namespace) -> None:
    output = None if args.output == "-" else args.output
    # The files are opened first: a large design takes a minute, and a bad path should not wait.
    with ExitStack() as files:
        scratch = files.enter_context(replacing(output)) if output else None
        text = _endpoint(args) if args.endpoint else _controller(args, output, files)
        if scratch:
            scratch.write_text(text, encoding="utf-8")
    if not output:
        sys.stdout.write(text)


def _controller(args: argparse.Namespace, output: str | None, files: ExitStack) -> str:
    from tetris_hdl.links import controller_verilog  # the help does without Amaranth

    link = args.link or "serial"
    if args.width:
        raise InputError("--width is for the endpoint core: add --endpoint, or leave it out")
    if link != "serial" and args.baud:
        raise InputError(f"--link {link} has no serial line: leave --baud out")
    if args.header == "-":
        raise InputError("the header needs a file of its own")
    if output and args.header and Path(output).resolve() == Path(args.header).resolve():
        raise InputError("the Verilog and the header need a file each")
    given = {} if args.clock is None else {"clock_hz": args.clock}
    line = {} if link == "serial" else {"baud": 0}
    config = with_dac(gateware_config(args, **given, **line), args)
    if args.header:
        header = c_header(config.fabric)
        files.enter_context(replacing(args.header)).write_text(header, encoding="utf-8")
    return controller_verilog(config, link, args.module)


def _endpoint(args: argparse.Namespace) -> str:
    from tetris_hdl.links import endpoint_verilog

    _add_controller_arguments(controller := argparse.ArgumentParser())
    for name, default in vars(controller.parse_args([])).items():
        if getattr(args, name) != default:
            raise InputError(
                f"--{name.replace('_', '-')} is for the controller, and one endpoint core suits "
                "every controller: leave it out"
            )
    return endpoint_verilog(args.width, args.module)
