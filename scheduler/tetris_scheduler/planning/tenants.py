"""Tenants: aligned blocks of ports, each with a whole Beneš fabric inside the large one.

A block of 2^j ports has the outer j stages on each side to itself, and shares the inner ones. The
shared elements stay in bar, where they pass each tenant's light straight through on its own lanes.

That leaves the tenant 2j stages, one more than a Beneš fabric needs, with the innermost two joined
element to element. One element of each such pair is *held* in a fixed state, and the other serves
as the tenant's middle stage.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..algorithms import Algorithm
from ..errors import InputError
from ..fabric import BAR, NEITHER, STUCK_STATES, Benes, Fabric
from ..fabric.benes import is_standard_benes
from ..kernel.search import retimed
from ..model.problem import Problem
from ..model.schedule import Schedule, Table
from ..model.stuck import check_reachable
from ..model.switch import Switch

_BLOCK = re.compile(r"\s*([0-9]{1,6})\s*[-–]\s*([0-9]{1,6})\s*")


def tenant_ports(tenant: range | str) -> range:
    """The ports of a tenant, given as "4-7" or as `range(4, 8)`."""
    if isinstance(tenant, str) and (match := _BLOCK.fullmatch(tenant)):
        tenant = range(int(match[1]), int(match[2]) + 1)
    if not isinstance(tenant, range) or tenant.step != 1 or not 0 <= tenant.start < tenant.stop:
        raise InputError(f"a tenant is its first and last port, such as 4-7, not {tenant!r:.40}")
    size = tenant.stop - tenant.start
    if size < 2 or size & (size - 1) or tenant.start % size:
        raise InputError(
            f"tenant {_name(tenant)} is not an aligned block: it needs 2, 4, 8 or another power "
            "of two of ports, and must start at a multiple of that number"
        )
    return tenant


def plan_tenants(
    problem: Problem, tenants: Sequence[range | str], algorithm: Algorithm
) -> Schedule:
    """Plan each tenant on its own fabric, and merge their circuits in order of start time."""
    _check_fabric(problem)
    blocks = _checked_blocks(problem, tenants)
    plans, tables = [], []
    for ports in blocks:
        tenant = _Tenant(problem, ports)
        plans.append(algorithm(tenant.own_problem()))
        tables.append(retimed(problem, tenant.on_whole_fabric(plans[-1].table)))
    # A circuit that waits for another starts later than it, so sorting by start changes no time.
    table = np.concatenate(tables)
    return replace(
        plans[0],
        fabric=problem.fabric,
        ports=problem.ports,
        initial=problem.initial,
        table=table[np.argsort(table["start_ps"], kind="stable")],
        lower_bound_ps=problem.lower_bound_ps,
        stuck=problem.stuck,
    )


def _check_fabric(problem: Problem) -> None:
    if isinstance(problem.fabric, Fabric) and not is_standard_benes(problem.fabric):
        raise InputError(
            f"tenants need a Beneš fabric in the standard numbering, and {problem.fabric.name} is "
            "not one: plan it as a whole"
        )
    if problem.max_loss_db is not None:
        raise InputError("tenants' paths cannot be held to a limit on loss: give one or the other")


def _name(ports: range) -> str:
    return f"{ports.start}-{ports.stop - 1}"


def _checked_blocks(problem: Problem, tenants: Sequence[range | str]) -> Sequence[range]:
    if isinstance(tenants, str | range) or not isinstance(tenants, Sequence):
        raise InputError(f"tenants must be a list, such as ['0-3', '4-7'], not {tenants!r:.40}")
    blocks = sorted(map(tenant_ports, tenants), key=lambda ports: ports.start)
    for one, other in pairwise(blocks):
        if other.start < one.stop:
            raise InputError(f"tenants {_name(one)} and {_name(other)} overlap")
    owners = ["no tenant"] * problem.ports
    stray = problem.demand > 0
    for ports in blocks:
        if ports.stop > problem.ports:
            raise InputError(
                f"tenant {_name(ports)} does not fit the demand, whose fabric has ports "
                f"0-{problem.ports - 1}"
            )
        own = slice(ports.start, ports.stop)
        owners[own] = [f"tenant {_name(ports)}"] * len(ports)
        stray[own, own] = False
    if pairs := np.argwhere(stray).tolist():
        src, dst = pairs[0]
        others = f", the first of {len(pairs)} such pairs" if len(pairs) > 1 else ""
        raise InputError(
            f"port {src} ({owners[src]}) sends to port {dst} ({owners[dst]}){others}; "
            "all traffic must stay within a tenant"
        )
    return blocks


class _Tenant:
    """How one tenant's own fabric lies in the whole."""

    def __init__(self, problem: Problem, ports: range) -> None:
        self.problem, self.ports = problem, ports
        self.whole, self.own = Benes.of(problem.ports), Benes.of(len(ports))
        #: For each element of the tenant's fabric, its number in the whole fabric.
        self.elements = list(range(self.own.elements))
        #: For each of those, 1 if bar and cross are swapped because its held partner is in cross.
        self.twists = [0] * self.own.elements
        #: For each middle row, the end whose element is held ("src" or "dst"), and its state.
        self.holds: list[tuple[str, int]] = []
        #: The elements that never change for this tenant, and their states.
        self.held: dict[int, int] = {}
        self.nested = problem.fabric != "crossbar" and len(ports) < problem.ports
        if self.nested:
            self._map_outer_stages()
            for row in range(self.own.rows):
                self._map_middle(row)
                self._hold_shared(row)

    def own_problem(self) -> Problem:
        problem, own = self.problem, slice(self.ports.start, self.ports.stop)
        demand = problem.demand[own, own].copy()
        if problem.stuck:  # checked here so that the message has the whole fabric's port numbers
            alone = np.zeros_like(problem.demand)
            alone[own, own] = demand
            check_reachable(self.whole, alone, {**self.held, **problem.stuck})
        parts = list(zip(self.elements, self.twists, strict=True))
        initial = problem.initial and "".join(
            str(int(problem.initial[element]) ^ twist) for element, twist in parts
        )
        stuck = {
            index: NEITHER if problem.stuck[element] == NEITHER else problem.stuck[element] ^ twist
            for index, (element, twist) in enumerate(parts)
            if element in problem.stuck
        }
        switch: Switch = "crossbar" if problem.fabric == "crossbar" else "benes"
        return replace(problem, demand=demand, fabric=switch, initial=initial, stuck=stuck)

    def on_whole_fabric(self, table: Table) -> Table:
        table = table.copy()
        table["src"] += self.ports.start
        table["dst"] += self.ports.start
        if self.nested:
            rows = table["via"].copy()
            for row, (end, state) in enumerate(self.holds):
                halves = (table[end][rows == row] >> self.own.order - 1 & 1) ^ state
                table["via"][rows == row] = np.where(halves, self._via(row, 1), self._via(row, 0))
        return table

    def _via(self, row: int, half: int) -> int:
        """The path that goes on from a middle row's `half` with every shared element in bar."""
        via = 2 * row + half
        for depth in range(self.own.order, self.whole.order - 1):
            via = 2 * via + (self.ports.start >> depth & 1)
        return via

    def _map_outer_stages(self) -> None:
        for depth in range(self.own.order - 1):
            for block in range(1 << depth):
                for port in range(0, len(self.ports), 2 << depth):
                    for hop in Benes.entry, Benes.exit:
                        played = hop(self.whole, depth, block, self.ports[port], 0).element
                        self.elements[hop(self.own, depth, block, port, 0).element] = played

    def _map_middle(self, row: int) -> None:
        depth, stuck, initial = self.own.order - 1, self.problem.stuck, self.problem.initial
        held = self.whole.entry(depth, row, self.ports.start, 0).element
        live = self.whole.exit(depth, row, self.ports.start, 0).element
        end = "src"
        # Either element of the pair can switch, so hold the one that is stuck. But one that is
        # stuck in neither state becomes the middle element, so that the planner avoids the whole
        # row.
        if stuck.get(live, NEITHER) != NEITHER or stuck.get(held) == NEITHER:
            held, live, end = live, held, "dst"
        state = self.held[held] = stuck.get(held, int(initial[held]) if initial else BAR)
        state = max(state, BAR)
        middle = self.own.middle(row, 0, 0).element
        self.elements[middle], self.twists[middle] = live, state
        self.holds.append((end, state))

    def _hold_shared(self, row: int) -> None:
        first, outer = self.ports.start, self.own.order
        for half in 0, 1:
            for hop in self.whole.path(first, first, self._via(row, half))[outer:-outer]:
                if (state := self.problem.stuck.get(hop.element, BAR)) != BAR:
                    raise InputError(
                        f"element {self.problem.wiring.names[hop.element]} is stuck in "
                        f"{STUCK_STATES[state]}, but tenant {_name(self.ports)} needs it in bar to "
                        "stay apart; plan the fabric as a whole"
                    )
                self.held[hop.element] = BAR
