"""From a board and gateware to a bitstream that meets timing."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path

from tetris_hdl.config import Config
from tetris_scheduler import TetrisError
from tetris_scheduler.storage.cache import cached

from . import toolchain
from .board import Board
from .fpga import tool_versions
from .toolchain import Fit

#: Placement is a random search whose result changes with any edit, so several seeds are tried.
SEEDS = range(1, 5)
#: Seeds differ in Fmax by about a tenth. Below this share of the clock, no other seed is tried.
WITHIN_REACH = 0.8
_FIT = "fit.json"

Progress = Callable[[str], None]


@dataclass(frozen=True)
class Bitstream:
    """A built bitstream. `path` is in the cache, beside the tools' logs."""

    path: Path
    fit: Fit


def build(board: Board, config: Config, progress: Progress = lambda line: None) -> Bitstream:
    """Build the bitstream, or find it in the cache. One that misses timing is never made."""
    board.check_package(board.wires(config))
    folder = cached(
        f"bitstream-{config.ports}-{_key(board, config)}",
        "the bitstream",
        lambda scratch: _build(board, config, scratch / "build", progress),
    )
    return Bitstream(folder / toolchain.BITSTREAM, Fit(**json.loads((folder / _FIT).read_bytes())))


def _key(board: Board, config: Config) -> str:
    digest = hashlib.sha256(config.digest())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    tools = tool_versions(), metadata.version("amaranth")
    digest.update(repr([board.fpga, board.oscillator_hz, board.wires(config), tools]).encode())
    return digest.hexdigest()[:16]


def _build(board: Board, config: Config, folder: Path, progress: Progress) -> Path:
    from .top import Top  # a bitstream that is already built needs no Amaranth

    top = Top(board, config)
    progress(f"synthesising {config.fabric.name} for the {board.fpga}; a build takes minutes")
    folder.mkdir()
    (folder / toolchain.DESIGN).write_text(top.to_rtlil(), encoding="utf-8")
    (folder / toolchain.CONSTRAINTS).write_text(top.constraints(), encoding="utf-8")
    toolchain.synthesise(folder)
    fit = _close_timing(board, config, folder, progress)
    toolchain.pack(folder)
    toolchain.discard_netlists(folder)
    (folder / _FIT).write_text(json.dumps(asdict(fit)))
    return folder


def _close_timing(board: Board, config: Config, folder: Path, progress: Progress) -> Fit:
    clock_mhz, best_mhz = config.clock_hz / 1e6, 0.0
    for seed in SEEDS:
        progress(f"placing and routing, with seed {seed}")
        fit = toolchain.place_and_route(folder, board.fpga, config.clock_hz, seed)
        if fit.fmax_mhz >= clock_mhz:
            return fit
        progress(f"that reaches only {fit.fmax_mhz:.1f} MHz")
        best_mhz = max(best_mhz, fit.fmax_mhz)
        if best_mhz < WITHIN_REACH * clock_mhz:
            break
    raise TetrisError(
        f"timing is missed: the design reaches {best_mhz:.2f} MHz and its clock is {clock_mhz:g} "
        "MHz; lower --lane-depth, or clock.core_hz in a board file"
    )
