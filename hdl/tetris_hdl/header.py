"""The protocol as a C header."""

from collections.abc import Iterable, Iterator
from enum import Enum, Flag
from textwrap import fill

from tetris_scheduler import Fabric

from . import protocol
from .paths import PathCode, path_code

_OPENING = """\
/* The protocol of a tetris-ocs controller. Written by `tetris verilog --header`: do not edit.
 *
 * Registers and windows are given as addresses of 32-bit words. Over PCIe or AXI, use them as
 * indices into a `volatile uint32_t *` that points at the start of the BAR. */

#ifndef TETRIS_H
#define TETRIS_H

#include <stdint.h>
"""

_BENES_CIRCUIT = """\
#define TETRIS_COMMAND_WORDS 1u

/* The command word for a circuit. `op` is TETRIS_OP_CIRCUIT or TETRIS_OP_TIMED. */
static inline uint32_t tetris_circuit(uint32_t op, uint32_t ports, uint32_t src, uint32_t dst,
                                      uint32_t via) {
    return (src + ports * (dst + ports * via)) << TETRIS_OP_BITS | op;
}
"""

_ANY_CIRCUIT = """\
/* What `tetris_circuit` gives for a path that the fabric lacks. Do not queue it. */
#define TETRIS_NO_PATH UINT64_MAX

/* How many paths lead from `src` to `dst`. A circuit's `via` is less than this. */
static inline uint64_t tetris_paths(uint32_t src, uint32_t dst) {
    if (src >= TETRIS_PORTS || dst >= TETRIS_PORTS) return 0;
    return tetris_onward[dst][tetris_next[src]];
}

/* The command for a circuit, of TETRIS_COMMAND_WORDS words, the low one first. `op` is
 * TETRIS_OP_CIRCUIT or TETRIS_OP_TIMED, and `ports` is the PORTS register. */
static inline uint64_t tetris_circuit(uint32_t op, uint32_t ports, uint32_t src, uint32_t dst,
                                      uint64_t via) {
    uint64_t path = src;
    uint32_t wire = src;
    if (ports != TETRIS_PORTS || via >= tetris_paths(src, dst)) return TETRIS_NO_PATH;
    while (tetris_next[wire] < TETRIS_ELEMENTS) {
        uint32_t element = tetris_next[wire];
        wire = TETRIS_PORTS + 2 * element;
        if (via >= tetris_onward[dst][tetris_next[wire]]) {
            via -= tetris_onward[dst][tetris_next[wire++]];
            path |= tetris_turn[element];
        }
    }
    return path << TETRIS_OP_BITS | op;
}
"""

_CLOSING = """\
#define TETRIS_BAR_BYTES (4u << TETRIS_ADDRESS_BITS)

static inline uint32_t tetris_event_kind(uint32_t event) { return event >> TETRIS_PAYLOAD_BITS; }

static inline uint32_t tetris_event_payload(uint32_t event) {
    return event & ((1u << TETRIS_PAYLOAD_BITS) - 1);
}

/* The two parts of a stamped event. */
static inline uint32_t tetris_event_port(uint32_t event) {
    return tetris_event_payload(event) >> TETRIS_STAMP_BITS;
}

static inline uint32_t tetris_event_stamp(uint32_t event) {
    return event & ((1u << TETRIS_STAMP_BITS) - 1);
}

#endif
"""


def c_header(fabric: Fabric | None = None) -> str:
    """Every number and enumeration in `protocol`, for C99 and C++, and a circuit's command.

    That is for `fabric`, or else for the standard Beneš fabric of any size.
    """
    code = path_code(fabric) if fabric else None
    definitions = vars(protocol) | ({"VERSION": code.version} if code else {})
    lines = [_OPENING]
    for name, value in definitions.items():
        if name.isupper() and isinstance(value, int):
            lines.append(f"#define TETRIS_{name} {value if value < 2**16 else hex(value)}u")
    for value in definitions.values():
        if isinstance(value, type) and issubclass(value, Enum) and len(value):
            lines += ["", *_members(value)]
    circuit = [*_wiring(code), _ANY_CIRCUIT] if code and not code.is_benes else [_BENES_CIRCUIT]
    return "\n".join([*lines, "", *circuit, _CLOSING])


def _wiring(code: PathCode) -> Iterator[str]:
    """The tables that `tetris_circuit` walks, as `Fabric.path` does."""
    fabric = code.fabric
    yield f"""\
/* The fabric. Transmitter p drives wire p, and lane i of element e wire TETRIS_PORTS + 2e + i.
 * A place is an element, or TETRIS_ELEMENTS + p for receiver p, or one more for nowhere. */
#define TETRIS_PORTS {fabric.ports}u
#define TETRIS_ELEMENTS {fabric.elements}u
#define TETRIS_PATH_BITS {code.bits}u
#define TETRIS_COMMAND_WORDS {code.command_words}u

/* The place to which each wire leads. */
static const uint16_t tetris_next[] = {_array(sink // 2 for sink in fabric.sinks)};

/* What leaving each element by lane 1 adds to a path. */
static const uint64_t tetris_turn[] = {_array(code.turn_values.tolist())};

/* How many paths lead to each receiver from each place. */
static const uint64_t tetris_onward[][TETRIS_ELEMENTS + TETRIS_PORTS + 1] = {{\
{", ".join(map(_array, fabric.onward_counts.tolist()))}}};
"""


def _array(numbers: Iterable[int]) -> str:
    text = fill(", ".join(map(str, numbers)), 100, initial_indent="    ", subsequent_indent="    ")
    return f"{{\n{text}\n}}"


def _members(enumeration: type[Enum]) -> Iterator[str]:
    digits = 4 if issubclass(enumeration, Flag) else 2
    for name, member in enumeration.__members__.items():
        line = f"#define TETRIS_{enumeration.__name__.upper()}_{name} 0x{member.value:0{digits}x}u"
        meaning = getattr(member, "meaning", "")
        if name != member.name:
            meaning = f"Another name for {member.name}."
        yield f"{line:48} /* {meaning} */" if meaning else line
