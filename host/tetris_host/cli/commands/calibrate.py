"""Find each element's bar and cross voltages from the output power monitors, and save them.

Every heater is swept up to the voltage limit. A device keeps the result until a reset.
An element that cannot be calibrated is named, the others are saved, and the exit status is 1.
"""

import argparse
import os
from contextlib import ExitStack
from functools import partial

from tetris_scheduler import InputError, TetrisError
from tetris_scheduler.storage.atomic import replacing

from ...calibration import Calibration, meter
from ...calibration.codes import Codes
from ...calibration.search import DEFAULT_POINTS, MAX_POINTS, MIN_POINTS
from ...driver.controller import Controller
from ...lab.source import SourceSwitch
from .. import arguments
from ..analogue import add_chip_arguments, chip_options
from ..fabrics import add_fabric_arguments, chosen_fabric
from ..guards import refuse_to_replace
from ..hardware import add_device_arguments, open_device
from ..output import counted, note, progress, say, say_json, say_table
from ..sources import add_source_arguments, open_source, uses_source

EXAMPLE = """
tetris calibrate -o voltages.json && tetris run demand.npy --calibration voltages.json
tetris calibrate --fabric piloss --ports 4 --dead 5 -o piloss.json
tetris calibrate --device /dev/ttyUSB0 --meter bench.py:Meter --delay 1ms -o voltages.json
tetris calibrate --source qontrol:COM3 --limit-volts 6 --fabric chip.yml --meter bench.py:Meter
"""

#: Further faulty elements are only listed in the error. The file says what is wrong with each.
MOST_NAMED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        default="calibration.json",
        metavar="FILE",
        help="where to save the voltages (default: %(default)s)",
    )
    parser.add_argument(
        "--meter",
        metavar="FILE.py:CLASS",
        help="what lights an input and reads the outputs; or MODULE:CLASS (default: the twin's)",
    )
    parser.add_argument(
        "--delay",
        type=arguments.time_ps,
        metavar="TIME",
        help="the wait after each step (default: 40us, or 10ms with a source)",
    )
    parser.add_argument(
        "--points",
        type=arguments.whole_number(MIN_POINTS, MAX_POINTS),
        default=DEFAULT_POINTS,
        metavar="N",
        help="steps in each element's sweep; more of them reduce noise (default: %(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print the calibration")
    group = parser.add_argument_group("fabric")
    add_fabric_arguments(group, default="the device's own, or benes")
    group.add_argument(
        "--ports",
        type=arguments.whole_number(2),
        metavar="N",
        help="the port count of a family (the twin's default: 8)",
    )
    add_device_arguments(parser, default="twin")
    add_source_arguments(parser)
    group = parser.add_argument_group("the twin")
    group.add_argument(
        "--drive", choices=["dac"], default="dac", help="always dac, since pins need no calibration"
    )
    add_chip_arguments(group)


def run(args: argparse.Namespace) -> None:
    if args.output == "-":
        raise InputError("-o needs a file; --json prints the calibration")
    refuse_to_replace(args.output, args.fabric)
    by_source = uses_source(args, default_device="twin")
    if args.device == "twin" and not by_source and os.environ.get("TETRIS_DEVICE"):
        note("this calibrates the twin, whatever TETRIS_DEVICE says: give --device for a board")
    with ExitStack() as stack:
        # Opened first, so that a place that cannot be written is refused before the sweeps.
        scratch = stack.enter_context(replacing(args.output))
        switch: SourceSwitch | Controller
        if by_source:
            switch = stack.enter_context(open_source(args, saved=None))
        else:
            chip = {"ports": args.ports, "fabric": chosen_fabric(args), **chip_options(args)}
            switch = stack.enter_context(open_device(args, drive="dac", **chip))
        calibration = switch.calibrate(
            stack.enter_context(meter.opened(args.meter)) if args.meter else None,
            delay=arguments.seconds(args.delay),
            points=args.points,
            progress=partial(progress, total=switch.fabric.elements, unit="element"),
        )
        faults, count = calibration.faults, len(calibration.settings)
        if len(faults) == count:
            raise TetrisError(
                f"no element could be calibrated, so nothing was saved: {_named(calibration)}"
            )
        calibration.save(scratch)
        codes = Codes(switch.device) if isinstance(switch, Controller) else None

    if args.json:
        say_json(calibration.to_dict())
    else:
        _show(calibration, codes)
    good = counted(count - len(faults), "element")
    (note if args.json else say)(f"calibrated {good} of {count}, and saved {args.output}")
    if faults:
        raise TetrisError(_named(calibration))


def _show(calibration: Calibration, codes: Codes | None) -> None:
    def row(name: str, bar: float, cross: float, fault: str | None = None) -> list[str]:
        cells = []
        for volts in bar, cross:
            cells += [f"{volts:.4f} V", *([f"0x{codes.code(volts):04X}"] if codes else [])]
        return [name, *(["-"] * len(cells) if fault else cells)]

    rows = []
    for element, name in enumerate(calibration.wiring.names):
        rows.append(row(name, *calibration.settings[element]))
        if element in calibration.second:
            rows.append(row(f"{name}, second channel", *calibration.second[element]))
    code = ["code"] if codes else []
    say_table(["element", "bar", *code, "cross", *code], rows)


def _named(calibration: Calibration) -> str:
    faults = {calibration.wiring.names[e]: fault for e, fault in calibration.faults.items()}
    named = [f"element {name} {fault}" for name, fault in faults.items()][:MOST_NAMED]
    if others := list(faults)[MOST_NAMED:]:
        named.append(f"also faulty: {', '.join(others)}")
    return "; ".join(named)
