"""What a controller says of its fabric: a fabric file, compressed, in the FABRIC window.

It has the wiring and the names. Losses and channels are left out, so they never change a build.
"""

import json
import zlib

from tetris_scheduler import Fabric, InputError
from tetris_scheduler.fabric.record import from_dict, to_dict
from tetris_scheduler.model.switch import switch_of

from .protocol import MAX_DEPTH, MAX_ELEMENTS, MAX_FABRIC_BYTES, MAX_PORTS

#: A limit for decompression. `MAX_ELEMENTS` elements with the longest names need less.
_MAX_TEXT_BYTES = 2**22


def check_size(fabric: Fabric) -> None:
    """Refuse a fabric that is past the limits of the protocol."""
    for count, most, what in [
        (fabric.ports, MAX_PORTS, "ports"),
        (fabric.elements, MAX_ELEMENTS, "elements"),
        (fabric.depth, MAX_DEPTH, "elements on its longest path"),
    ]:
        if count > most:
            raise InputError(
                f"{fabric.name} has {count:,} {what}; a controller has {most:,} at most"
            )


def text_of(fabric: Fabric) -> bytes:
    """The fabric file. The standard Beneš fabric under its usual names needs none."""
    bare = Fabric(fabric.name, fabric.ports, fabric.names, fabric.inputs, fabric.outputs)
    if switch_of(bare) == "benes":
        return b""
    return json.dumps(to_dict(bare), separators=(",", ":"), ensure_ascii=False).encode()


def pack(fabric: Fabric) -> bytes:
    """The bytes of the window."""
    if not (text := text_of(fabric)):
        return b""
    if len(packed := zlib.compress(text, 9)) > MAX_FABRIC_BYTES:
        raise InputError(
            f"the names and wiring of {fabric.name} compress to {len(packed):,} bytes, and a "
            f"controller holds {MAX_FABRIC_BYTES:,}: give the elements shorter names"
        )
    return packed


def unpack(packed: bytes) -> Fabric:
    """The inverse of `pack`, trusting none of it."""
    stream = zlib.decompressobj()
    try:
        text = stream.decompress(packed, _MAX_TEXT_BYTES)
        if not stream.eof:
            raise ValueError("it is cut short, or too long")
        record = json.loads(text)
    except (zlib.error, ValueError, RecursionError) as error:
        raise InputError(f"not a compressed fabric file: {error}") from error
    check_size(fabric := from_dict(record))
    return fabric
