"""Loading a bitstream, by way of openFPGALoader."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from tetris_scheduler import InputError, TetrisError

from .board import Board

#: An ECP5 bitstream opens with a comment that names its part, and then the preamble.
_HEADER = re.compile(rb"\xff\x00.*?Part: (LFE5[A-Z0-9]+-\d+F).*?\xff\xff\xbd\xb3", re.DOTALL)
_HEADER_BYTES = 1024


def flash(
    board: Board,
    path: Path,
    *,
    persistent: bool = False,
    serial: str | None = None,
    agrees: Callable[[str], bool] = lambda question: False,
) -> None:
    """Load the FPGA; or, if `persistent`, the flash memory that it starts from.

    `serial` is the USB serial number, where several boards are plugged in. `agrees` is asked
    before a write that may erase a bootloader.
    """
    check_part(board, path)
    if board.loader is None:
        raise InputError(
            f"{board.name}: set fpga.loader to the board's name in `openFPGALoader --list-boards`"
        )
    command = [_program(), "--board", board.loader, "--file-type", "bit"]
    command += ["--write-flash" if persistent else "--write-sram"]
    command += [f"--ftdi-serial={serial}"] if serial else []
    # openFPGALoader writes from address 0, which is where a bootloader lives. It is never told to
    # lift the flash's write protection, but not every bootloader is protected.
    risk = f"--persistent overwrites any bootloader in the flash memory of {board.name}"
    if persistent and board.bootloader and not agrees(f"{risk}. Go on?"):
        raise InputError(f"{risk}, so nothing was written: add --yes to allow that")
    # The loader draws its progress on standard output, which is kept for results.
    if status := subprocess.call([*command, path.resolve()], stdout=sys.__stderr__):
        raise TetrisError(
            f"openFPGALoader failed with status {status}: check the cable, the udev rules, and "
            "that no program has the board's serial port open"
        )


def _program() -> str:
    name = os.environ.get("OPENFPGALOADER") or "openFPGALoader"
    if found := shutil.which(name):
        return found
    raise TetrisError(
        f"{name} was not found: install it (apt install openfpgaloader), "
        "or give its path in OPENFPGALOADER"
    )


def check_part(board: Board, path: Path) -> None:
    try:
        with path.open("rb") as file:
            header = _HEADER.match(file.read(_HEADER_BYTES))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not header:
        raise InputError(f"{path} is not an ECP5 bitstream; `tetris build` makes one")
    if (device := header[1].decode()) != board.fpga.device:
        raise InputError(
            f"{path} is for the {device}, and {board.name} has the {board.fpga.device}"
        )
