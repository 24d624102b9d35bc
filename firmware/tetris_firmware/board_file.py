"""Board files: versioned TOML, built in or a lab's own. docs/boards.md gives the format."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NewType, get_args

from tetris_hdl.config import Config
from tetris_hdl.dac_settings import Channels
from tetris_scheduler import InputError

from .board import DAC_PINS, OPTIONAL_PINS, Board, Pin
from .bridge import BRIDGES
from .clock import Dividers
from .fpga import IO_STANDARDS, Fpga

FORMAT, VERSION = "tetris-board", 1
MAX_BYTES = 1 << 20
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).parent.glob("boards/*.toml"))}
NOT_CONNECTED = "none"

_Line = NewType("_Line", str)
#: The keys of each section, with their types. The open sections have keys of any name.
_SECTIONS: dict[str, dict[str, Any]] = {
    "fpga": {"device": str, "package": str, "speed": int, "loader": str, "bootloader": bool},
    "clock": {"pin": Pin, "hz": int, "core_hz": int},
    "serial": {"rx": Pin, "tx": Pin, "max_baud": int, "bridge": str},
    "pins": {
        **{key.removeprefix("pins."): Pin for key in OPTIONAL_PINS},
        **dict.fromkeys(["drive", "grant", "done", "held"], list[Pin]),
    },
    "dac": {
        **dict.fromkeys(DAC_PINS, Pin),
        "sync_n": list[Pin],
        "channels": list[Channels],
        "limit_volts": float,
        "reference_volts": float,
        "sclk_hz": int,
    },
    "defaults": {
        "drive": str,
        **dict.fromkeys(["ports", "baud", "command_depth", "lane_depth", "log_depth"], int),
    },
}
_OPEN_SECTIONS = {"labels": str, "volts": float, "notes": _Line}
_REQUIRED = "fpga.device", "fpga.package", "fpga.speed", "clock.hz"
_KINDS = {
    str: "a name in quotes",
    _Line: "one line of text in quotes",
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    Pin: 'a pin, such as "A10", or "!A10" if it is inverted',
}
_NAME = r"\w[\w.+-]{0,63}"

Settings = dict[str, Any]


def load_board(name_or_path: str | os.PathLike[str]) -> Board:
    """A built-in board by its name, or the one in a file."""
    path = BUILT_IN.get(str(name_or_path), Path(name_or_path))
    try:
        return _board(path.stem, _read(path))
    except FileNotFoundError:
        raise InputError(
            f"there is no board {str(name_or_path)!r}: name a board file, or one of "
            + ", ".join(BUILT_IN)
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {name_or_path}: {error.strerror}") from error
    except InputError as error:
        raise InputError(f"{name_or_path}: {error}") from error


def _read(path: Path) -> Settings:
    """A file's values by their dotted keys, over those of its `base`."""
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"not a board file: it is over {MAX_BYTES >> 20} MiB")
    try:
        document = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"not TOML: {error}") from error

    if document.pop("format", None) != FORMAT:
        raise InputError(f'not a board file: it lacks format = "{FORMAT}"')
    version = document.pop("version", None)
    if type(version) is not int or version < 1:
        raise InputError(f"it lacks version = {VERSION}")
    if version > VERSION:
        raise InputError(
            f"the file is of version {version}, newer than the version {VERSION} that this release "
            "reads; upgrade tetris-ocs"
        )
    base = document.pop("base", None)
    if base not in [None, *BUILT_IN]:
        raise InputError(f"base must be one of {', '.join(BUILT_IN)}, not {base!r}")

    settings = {}
    for section, table in document.items():
        _check_known("section", section, [*_SECTIONS, *_OPEN_SECTIONS])
        if not isinstance(table, dict):
            raise InputError(f"{section} must be a section, as in [{section}]")
        for name, value in table.items():
            if section in _SECTIONS:
                _check_known(f"key in [{section}]", name, _SECTIONS[section])
            elif not re.fullmatch(_NAME, name):
                raise InputError(f"{name!r} in [{section}] is not the name of a pin")
            _check_type(key := f"{section}.{name}", value, _kind(key))
            settings[key] = value
    return _over(_read(BUILT_IN[base]), settings) if base else settings


def _over(base: Settings, own: Settings) -> Settings:
    """Other serial pins, or a rate beyond the base's, mean that the base's bridge is not in use."""
    both = base | own
    moved = any(both[key] != base[key] for key in ("serial.rx", "serial.tx"))
    if moved or both["serial.max_baud"] > base["serial.max_baud"]:
        both["serial.bridge"] = own.get("serial.bridge", "other")
    return both


def _kind(key: str) -> Any:
    section, name = key.split(".", 1)
    return _OPEN_SECTIONS.get(section) or _SECTIONS[section][name]


def _check_known(what: str, name: str, known: Iterable[str]) -> None:
    """Refuse an unknown name, so that a typo cannot leave a default, such as a voltage limit."""
    if name not in known:
        close = difflib.get_close_matches(name, known, 1)
        hint = f"did you mean {close[0]}?" if close else f"there are {', '.join(known)}"
        raise InputError(f"{name!r} is not a {what}; {hint}")


def _check_type(key: str, value: object, kind: Any) -> None:
    if kind is Channels:
        kind = list[int] if isinstance(value, list) else int
    if items := get_args(kind):
        if not isinstance(value, list):
            raise InputError(f"{key} must be a list, in square brackets")
        for index, item in enumerate(value):
            _check_type(f"{key}[{index}]", item, items[0])
        return
    if kind in (int, float):
        # Not isinstance: to Python, true is an integer.
        fits = type(value) in (int, kind) and abs(value) < 2**63  # type: ignore[arg-type]
    elif kind is bool:
        fits = isinstance(value, bool)
    elif kind is _Line:
        fits = isinstance(value, str) and not re.search(r"[\x00-\x1f\x7f-\x9f]", value)
    else:
        pattern = f"!?{_NAME}" if kind is Pin else _NAME
        fits = isinstance(value, str) and bool(re.fullmatch(pattern, value))
    if not fits:
        raise InputError(f"{key} must be {_KINDS[kind]}, not {value!r:.40}")


def _board(name: str, settings: Settings) -> Board:
    def section(prefix: str) -> Settings:
        found = (key for key in settings if key.startswith(f"{prefix}."))
        return {key.split(".", 1)[1]: settings[key] for key in found}

    for key in _REQUIRED:
        if key not in settings:
            raise InputError(f"{key} is missing")
    if settings["clock.hz"] <= 0:
        raise InputError("clock.hz must be positive")
    labels = section("labels")
    volts = {labels.get(label, label): level for label, level in section("volts").items()}
    for label, level in volts.items():
        if level not in IO_STANDARDS:
            levels = ", ".join(map(str, IO_STANDARDS))
            raise InputError(f"volts.{label} must be one of {levels}, not {level}")

    def pin(text: str) -> Pin | None:
        label = text.removeprefix("!")
        ball = labels.get(label, label)
        level = volts.get(ball, volts.get("default", 3.3))
        return None if text == NOT_CONNECTED else Pin(ball, label, label != text, level)

    pins = {
        key: pin(value) if _kind(key) is Pin else [pin(text) for text in value]
        for key, value in settings.items()
        if _kind(key) in (Pin, list[Pin])
    }
    _check_known("known bridge", chip := settings.get("serial.bridge", "other"), BRIDGES)
    bridge = BRIDGES[chip]
    core_hz = settings.get("clock.core_hz", Config.clock_hz)
    Dividers.between(settings["clock.hz"], core_hz)  # refuses a clock that cannot be made
    return Board(
        name=name,
        fpga=Fpga(settings["fpga.device"], settings["fpga.package"], settings["fpga.speed"]),
        loader=settings.get("fpga.loader"),
        bootloader=settings.get("fpga.bootloader", True),
        oscillator_hz=settings["clock.hz"],
        core_hz=core_hz,
        max_baud=settings.get("serial.max_baud", bridge.top_baud if bridge else Config.baud),
        bridge=bridge,
        pins=pins,
        dac={key: value for key, value in section("dac").items() if key not in DAC_PINS},
        defaults=section("defaults"),
        notes={labels.get(label, label): text for label, text in section("notes").items()},
    )
