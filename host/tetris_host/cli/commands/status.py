"""Show a controller's build, fabric, state, faults and live circuits. Changes nothing."""

import argparse
import textwrap

from tetris_scheduler.units import format_time

from ...errors import LOST_HEARTBEAT
from ...lab.by_hand import spell
from ...lab.status import ControllerStatus
from ..hardware import add_device_arguments, open_device
from ..output import counted, say, say_json

EXAMPLE = """
tetris status --device /dev/ttyUSB0
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_device_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    with open_device(args) as switch:
        status = switch.status()
    if args.json:
        say_json(status.to_dict())
        return

    build, fabric, dac = status.build, status.fabric, status.dac
    say(f"build     {build.digest:08x}: {build.ports} ports at {build.clock_hz / 1e6:g} MHz")
    say(
        f"fabric    {fabric.name}: {counted(fabric.elements, 'element')}, "
        f"wiring {fabric.digest.hex():.8}"
    )
    say(
        f"queues    {build.command_depth} commands, {build.lane_depth} a lane, "
        f"{build.log_depth} events"
    )
    say(f"features  {', '.join(status.features) or 'none: this is older gateware'}")
    say(f"state     {status.state}, with a delay of {format_time(status.delay_ps)}")
    if replay := status.replay:
        of = ", to go on for ever" if replay.repeat == "forever" else f" of {replay.repeat:,}"
        ended = "; it was halted" if status.state == "halted" else of
        say(f"replay    played {counted(replay.played, 'time')}{ended}")
    _show_elements(status)
    if dac:
        loaded = "a calibration is loaded" if dac.calibrated else "not calibrated"
        read = "read back" if dac.read_back else "not read back"
        say(f"DACs      limited to {dac.limit_volts:.3g} V; {loaded}; {read}")
    say(f"circuits  {spell(status.circuits) or 'none'}")
    if not status.consistent:
        say("          and perhaps others: this gateware has no snapshots, and did not stand still")
    for fault, ports in status.faults.items():
        if ports:
            name = "held done pin" if fault == "stuck" else fault.replace("_", " ")
            say(f"fault     {name}: port {', '.join(map(str, ports))}")
    if status.host_lost:
        say(f"fault     {LOST_HEARTBEAT}")
    if dac and dac.fault:
        say(f"fault     {dac.fault}")
    if status.refused:
        say("fault     a circuit from a port that has no path was refused")


def _show_elements(status: ControllerStatus) -> None:
    """Print the states as a group of bits for each stage, or by name if the fabric names them."""
    fabric = status.fabric
    if fabric.is_numbered and fabric.levels == sorted(fabric.levels):
        words = ["".join(status.drive[element] for element in column) for column in fabric.columns]
    else:
        words = [f"{name}={state}" for name, state in status.elements.items()]
    lines = textwrap.wrap(" ".join(words), 90, break_long_words=False, break_on_hyphens=False)
    say("elements  " + "\n          ".join(lines))
