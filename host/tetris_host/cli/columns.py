"""The optional columns of a table of plans or runs: optical loss, and the cost of relaying."""

import argparse
from dataclasses import dataclass
from typing import Self

from tetris_scheduler import Fabric, Schedule
from tetris_scheduler.algorithms import RELAYING
from tetris_scheduler.units import format_bytes

PRICE = "bytes moved", "most held"


def may_relay(args: argparse.Namespace) -> bool:
    return args.relay or args.algorithm in RELAYING


def price_cells(over_demand: float, most_held_bytes: int) -> list[str]:
    return [f"× {over_demand:.2f}", format_bytes(most_held_bytes)]


@dataclass(frozen=True)
class Extras:
    """The worst loss, if the fabric gives its losses, and the price of relaying."""

    loss: bool
    price: bool

    @classmethod
    def of(cls, first: Schedule, relayed: bool) -> Self:
        lossy = isinstance(first.fabric, Fabric) and bool(first.fabric.losses_db)
        return cls(lossy, relayed or first.relays)

    @property
    def header(self) -> list[str]:
        return ["worst loss"] * self.loss + [*PRICE] * self.price

    @property
    def widths(self) -> list[int]:
        return [max(10, len(title)) for title in self.header]

    def cells(self, plan: Schedule) -> list[str]:
        cells = []
        if self.loss:
            cells.append(f"{worst.loss_db:.2f} dB" if (worst := plan.worst_path) else "-")
        if self.price:
            cells += price_cells(plan.over_demand, plan.most_held_bytes)
        return cells
