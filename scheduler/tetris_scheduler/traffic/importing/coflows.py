"""The coflow benchmark's format: `ports coflows`, then `id arrival M mapper... R reducer:MB...`."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...fabric import MAX_PORTS
from ...model.timing import Matrix
from ..formats.numbers import as_index, quoted, read_number, to_bytes
from ..formats.text import words_of
from ..limits import MAX_ENTRY
from ..source import naming
from ..trace import Trace
from .options import Options, too_large

#: The benchmark's megabyte.
MEGABYTE = 2**20
_START = re.compile(r"(?:[ \t]*(?:#.*)?\n)*+[ \t]*\d+[ \t]+\d+\s+(?:[\d.]+[ \t]+){5,}+\d+:\d")


class _Coflow(NamedTuple):
    name: str
    mappers: list[int]
    reducers: list[int]
    #: What each mapper sends to each reducer.
    shares: list[int]


def holds_coflows(text: str) -> bool:
    return bool(_START.match(text))


def import_coflows(text: str, options: Options) -> Trace:
    """A matrix for each coflow, with each reducer's bytes split evenly over the mappers."""
    lines = list(words_of(text))
    if len(lines) < 2 or len(lines[0][1]) != 2:
        raise InputError("it must have the numbers of ports and of coflows, then a line for each")
    with naming(lines[0][0]):
        racks, promised = map(_whole, lines[0][1])
        if racks > MAX_PORTS:
            raise InputError(f"it is too large: {racks:,} ports, and the limit is {MAX_PORTS}")
    ports = options.ports or racks
    if ports < racks:
        raise InputError(f"it has {racks} ports, so --ports cannot be {ports}")
    if not text[-1].isspace() and "." not in lines[-1][1][-1] and "." in lines[-2][1][-1]:
        raise InputError(f"{lines[-1][0]}: the last line is cut off")
    coflows = []
    for place, words in lines[1:]:
        with naming(place):
            coflows.append(_coflow(words, racks))
    if len(coflows) != promised:
        raise InputError(
            f"it promises {promised:,} coflows, but has {len(coflows):,} up to {lines[-1][0]}: "
            "it is cut off, or its first line is wrong"
        )

    def load(index: int) -> Matrix:
        _, mappers, reducers, shares = coflows[index]
        received = np.zeros(ports, np.int64)
        np.add.at(received, reducers, shares)
        return np.outer(np.bincount(mappers, minlength=ports), received)

    return Trace(len(coflows), load, [f"coflow {coflow.name}" for coflow in coflows])


def _coflow(words: list[str], ports: int) -> _Coflow:
    split = 3 + _whole(words[2]) if len(words) > 2 else 3
    if len(words) <= split or len(words) <= split + _whole(words[split]):
        raise InputError("it is cut off: it lacks some of its mappers or reducers")
    mappers, entries = [_whole(word) for word in words[3:split]], words[split + 1 :]
    if not mappers or not entries or len(entries) != _whole(words[split]):
        raise InputError("its counts do not match its mappers and reducers, or it has none")
    reducers, shares = [], []
    for entry in entries:
        reducer, _, megabytes = entry.partition(":")
        if (size := read_number(megabytes)) is None:
            raise InputError(f"{quoted(entry)} is not reducer:megabytes")
        reducers.append(_whole(reducer))
        shares.append(to_bytes(size, Fraction(MEGABYTE, len(mappers))))
    if (most := max(mappers + reducers)) >= ports:
        raise InputError(f"it uses port {most}, but the ports are 0 to {ports - 1}")
    if sum(shares) * len(mappers) > MAX_ENTRY:
        raise too_large()
    return _Coflow(words[0], mappers, reducers, shares)


def _whole(word: str) -> int:
    if (number := as_index(read_number(word))) is None:
        raise InputError(f"{quoted(word)} is not a whole number")
    return number
