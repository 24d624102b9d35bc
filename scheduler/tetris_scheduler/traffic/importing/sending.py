"""Sending one matrix's tokens, from their ranks to the ranks that hold their experts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.timing import Matrix
from ..dispatch import count_tokens
from ..formats.numbers import Array
from ..limits import MAX_ENTRY
from .options import Options, too_large

#: Tokens that are routed at a time.
_BLOCK = 2**14


class Part(NamedTuple):
    """Some of one matrix's data. The first axis runs over senders, from `rank` on."""

    rank: int
    values: Array


def count_rows(parts: list[Part]) -> int:
    return sum(part.values.size // part.values.shape[-1] for part in parts)


def blocks(parts: list[Part], tokens: int | None) -> Iterator[tuple[int, Array]]:
    """The first `tokens` tokens, a block at a time, each with its sender."""
    left = tokens or count_rows(parts)
    for first, values in parts:
        for rank, own in enumerate(values, first):
            rows = own.reshape(-1, own.shape[-1])[:left]
            left -= len(rows)
            for at in range(0, len(rows), _BLOCK):
                yield rank, rows[at : at + _BLOCK]


def route(parts: list[Part], holders: Array, ports: int, ranks: int, options: Options) -> Matrix:
    """Tokens with no sender are dealt to ranks in blocks. They take an expert's copies in turn."""
    counts, total, done = (
        np.zeros((ports, ports), np.int64),
        options.tokens or count_rows(parts),
        0,
    )
    if not any(rows.shape[1] == 1 or rows.any() for _, rows in blocks(parts, options.tokens)):
        return counts  # vLLM leaves a dense layer as zeros
    copies, per_expert = (holders >= 0).sum(axis=1), options.once_per == "expert"
    for rank, rows in blocks(parts, options.tokens):
        numbers, chosen = np.arange(done, done := done + len(rows)), rows.astype(np.int64)
        senders = np.full(len(rows), rank * ports // ranks) if ranks else numbers * ports // total
        copy = numbers[:, None] % copies[chosen] if holders.shape[1] > 1 else 0
        receivers = np.where(chosen < 0, -1, holders[chosen, copy])
        counts += count_tokens(senders, receivers, ports, per_expert=per_expert)
    return options.in_bytes(counts)


def add_counts(
    parts: list[Part], holders: Array, ports: int, ranks: int, options: Options
) -> Matrix:
    """An expert's copies share its tokens evenly. With no senders, so do the ports."""
    counts = np.zeros((ports if ranks else 1, len(holders)), np.int64)
    for first, values in parts:
        senders = np.arange(first, first + len(values)) * ports // ranks if ranks else [0]
        np.add.at(counts, senders, values.astype(np.int64).sum(tuple(range(1, values.ndim - 1))))
    tokens, copies = np.zeros((len(counts), ports), np.int64), (holders >= 0).sum(axis=1)
    for copy, held in enumerate(holders.T):
        shares = (counts + copies - 1 - copy) // copies
        np.add.at(tokens.T, held[held >= 0], shares.T[held >= 0])
    if ranks:
        return options.in_bytes(tokens)
    sizes = [-(-each * options.need_token_bytes() // ports) for each in tokens[0].tolist()]
    if max(sizes) > MAX_ENTRY:
        raise too_large()
    return np.tile(np.array(sizes, np.int64), (ports, 1))
