"""Circuits that stay up until they are taken down, as on any optical switch.

They are ordinary commands in one batch that never ends, so the gateware's safety rules hold for
them too. The controller's own registers are the only record of them.
"""

from collections import Counter
from collections.abc import Iterable, Mapping

from tetris_hdl.protocol import Mode, Register, State
from tetris_scheduler import Fabric, InputError, TetrisError
from tetris_scheduler.fabric import Pair as Pair
from tetris_scheduler.routing.live import route_around

from ..driver.commands import circuit_command
from ..driver.dacs import Dacs
from ..driver.device import Device
from ..driver.interrupts import uninterrupted
from ..driver.options import timer_cycles
from ..driver.snapshot import take_snapshot
from ..errors import DeviceError


def live_circuits(device: Device) -> dict[Pair, int]:
    """The `via` of each granted circuit."""
    return take_snapshot(device).circuits


def connect(
    device: Device,
    pairs: Iterable[Pair],
    delay_ps: int,
    rearrange: bool,
    stuck: Mapping[int, int] | None = None,
) -> list[Pair]:
    """Set circuits up, wait for their grants, and return the live ones that had to move."""
    delay_cycles = timer_cycles(device.build, delay_ps, "delay")
    _require_sound_dacs(device)
    by_hand = _require_no_run(device)
    live = _at_rest(device) if by_hand else {}
    vias, moving = paths_for(device.fabric, live, pairs, rearrange, stuck)
    new = [pair for pair in vias if pair not in live]

    if by_hand:
        device.write(Register.DELAY, delay_cycles)
    else:
        device.write(Register.WATCHDOG, 0)
        device.restart(Mode.BY_HAND, delay_cycles)
        device.write(Register.PERMIT, 1)
    commands = [circuit_command(device.fabric, *pair, vias[pair]) for pair in moving + new]
    with uninterrupted():
        # The controller takes each command as it arrives, so there is always room for a queueful.
        for first in range(0, len(commands), device.build.command_depth):
            portion = commands[first : first + device.build.command_depth]
            device.transport.send(portion, device.status().queue_tail, device.build)
        # The new paths are queued already, so a moving circuit is not dark for a round trip too.
        for src, _ in moving:
            device.release(src)
        device.status()
    if _at_rest(device) != vias:
        _require_sound_dacs(device)
        raise DeviceError(f"{device.name} did not grant every circuit: see `tetris status`")
    return moving


def paths_for(
    fabric: Fabric,
    live: Mapping[Pair, int],
    pairs: Iterable[Pair],
    rearrange: bool,
    stuck: Mapping[int, int] | None,
) -> tuple[dict[Pair, int], list[Pair]]:
    """The `via` of each circuit, live or new, and the live ones that have to move."""
    new = [pair for pair in dict.fromkeys(pairs) if pair not in live]
    _check_ports(fabric.ports, list(live), new)
    for src, dst in new:
        if not fabric.path_counts[src, dst]:
            raise InputError(f"{fabric.name} has no path from port {src} to port {dst}")
    vias = route_around(fabric, live, new, stuck)
    moving = [pair for pair in live if vias[pair] != live[pair]]
    if moving and not rearrange:
        raise TetrisError(
            f"there is no free path for {spell(new)}: {spell(moving)} would have to move, and go "
            "dark meanwhile; --rearrange allows that"
        )
    return {pair: vias[pair] for pair in (*live, *new)}, moving


def disconnect(device: Device, sources: Iterable[int] | None) -> list[Pair]:
    """Take down the circuits from these ports, or all of them, and return them."""
    live = {src: (src, dst) for src, dst in _at_rest(device)} if _require_no_run(device) else {}
    sources = list(live if sources is None else dict.fromkeys(sources))
    for src in sources:
        if src not in live:
            raise InputError(f"port {src} has no circuit")
    for src in sources:
        device.release(src)
    device.status()
    return [live[src] for src in sources]


def spell(pairs: Iterable[Pair]) -> str:
    return " ".join(f"{src}:{dst}" for src, dst in pairs)


def _require_sound_dacs(device: Device) -> None:
    if device.has_dac:
        Dacs(device).check()


def _require_no_run(device: Device) -> bool:
    """Refuse if a run or a replay is going on. Returns whether the by-hand batch is running."""
    running = State.RUNNING in device.require_no_replay()
    if running and Mode.BY_HAND not in device.mode():
        raise DeviceError(f"a run was left unfinished on {device.name}: `tetris abort` drops it")
    return running


def _at_rest(device: Device) -> dict[Pair, int]:
    """The live circuits, once every path that is settling has been granted."""
    while device.status().state & State.BUSY:
        pass
    return live_circuits(device)


def _check_ports(ports: int, live: list[Pair], new: list[Pair]) -> None:
    for end, name in enumerate(("transmitter", "receiver")):
        for pair in new:
            if not 0 <= pair[end] < ports:
                raise InputError(f"there is no port {pair[end]}: they run from 0 to {ports - 1}")
        for port, uses in Counter(pair[end] for pair in live + new).items():
            taken = [pair for pair in live if pair[end] == port]
            if uses > 1 and taken:
                raise InputError(
                    f"{name} {port} is in use by {spell(taken)}: disconnect that first"
                )
            if uses > 1:
                raise InputError(f"{name} {port} is asked for twice")
