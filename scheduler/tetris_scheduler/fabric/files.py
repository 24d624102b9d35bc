"""Opening a fabric file or a netlist, and saving a fabric file."""

import json
import os
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from ..errors import InputError
from ..storage.atomic import replacing
from . import documents, netlist, record
from .netlist.options import Options
from .wiring import Fabric

_MARK = re.compile(rb"""tetris-fabric|\b(instances|connections|nets|elements)["']?\s*:""")
_LONGEST_MESSAGE = 1000

#: How a netlist was understood, for its owner to check: a topic and a line for each remark.
Remarks = tuple[tuple[str, str], ...]


def load_fabric(
    path: str | os.PathLike[str],
    *,
    switch: str | Sequence[str] = (),
    passive: str | Sequence[str] = (),
    input_ports: str | Sequence[str] = (),
    output_ports: str | Sequence[str] = (),
    top_cell: str | None = None,
) -> Fabric:
    """The fabric in a fabric file, or in a SAX or gdsfactory netlist; in JSON or YAML.

    The options say what a netlist leaves open, and are written as on the command line:
    `switch="mzi=o2:o3,o1:o4"`, `passive=["tap=o1:o2", "spiral"]`, `input_ports="o4..o1"`.
    """
    options = Options.of(switch, passive, input_ports, output_ports, top_cell)
    return read_fabric(path, options)[0]


def read_fabric(path: str | os.PathLike[str], options: Options) -> tuple[Fabric, Remarks]:
    try:
        with Path(path).open("rb") as file:
            content = file.read(documents.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        name = Path(str(path))
        return _read(content, _one_line(name.stem, record.MAX_NAME), name.suffix.lower(), options)
    except InputError as error:
        raise InputError(_one_line(f"{path}: {error}", _LONGEST_MESSAGE)) from None


def holds_fabric(head: bytes) -> bool:
    """Whether a file that starts with `head`, and is not a schedule, looks like a fabric."""
    return bool(_MARK.search(head.replace(b"\0", b"")))


def save_fabric(path: str | os.PathLike[str], fabric: Fabric) -> None:
    """Write a fabric file. If anything fails, a file already at `path` is left as it was."""
    with replacing(path) as scratch:
        scratch.write_text(to_text(fabric) + "\n", encoding="utf-8")


def to_text(fabric: Fabric) -> str:
    """A fabric file, with a line for each element."""
    fields = record.to_dict(fabric)
    elements = ",\n  ".join(map(json.dumps, fields.pop("elements")))
    outputs = json.dumps(fields.pop("outputs"))
    return f'{json.dumps(fields)[:-1]},\n "elements": [\n  {elements}\n ],\n "outputs": {outputs}}}'


@lru_cache(maxsize=4)  # a program may name the same file for every matrix
def _read(content: bytes, name: str, suffix: str, options: Options) -> tuple[Fabric, Remarks]:
    document = documents.parse(content, suffix)
    if found := netlist.netlist_in(document):
        fabric, remarks = netlist.to_fabric(found, name, options)
        return fabric, tuple((topic, _one_line(line, 300)) for topic, line in remarks)
    if not isinstance(document, dict) or document.get("format") != record.FORMAT:
        raise InputError(
            f'it is neither a fabric file, which has "format": "{record.FORMAT}", nor a netlist, '
            'which has "instances"'
        )
    options.refuse("this is a fabric file")
    return record.from_dict(document, name), ()


def _one_line(text: str, most: int) -> str:
    """Shorten text and drop control characters, so that a user's file cannot steer the terminal."""
    text = text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
    return "".join(c if c.isprintable() else "?" for c in text)
