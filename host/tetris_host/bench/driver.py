"""Plays schedules into a simulated design, with the same `Controller` that drives a board."""

import logging
from collections.abc import Awaitable, Callable, Iterable
from functools import partial
from typing import Any, Self, TypeVar

from cocotb.triggers import Lock
from cocotbext.axi import AxiLiteBus, AxiLiteMaster

from tetris_scheduler import Schedule

from ..driver.controller import Controller
from ..transports import Transport
from . import bridge
from .clocks import Time, parse_ps
from .links import Line, LineLink, PcieHost, Window, WindowLink, answered, quieten
from .pins import Binding, find, prefixed

T = TypeVar("T")


class Driver:
    """Make one with `serial`, `axi`, `pcie` or `mapped`, before the design's reset.

    Making it drives the link's inputs to idle. It sends nothing until a method is awaited.
    """

    def __init__(self, open_link: Callable[[], Awaitable[Transport]]) -> None:
        self._open_link, self._turn = open_link, Lock()
        self._controller: Controller | None = None

    @classmethod
    def serial(
        cls,
        entity: Any,
        prefix: str = "",
        *,
        baud: int = 3_000_000,
        clk: Binding = "clk",
        rx: Binding = None,
        tx: Binding = None,
    ) -> Self:
        """On `PREFIX_rx` and `PREFIX_tx`, as the design calls them. `baud` is its export's."""
        rx = find(entity, prefixed(prefix, "rx") if rx is None else rx, "rx")
        tx = find(entity, prefixed(prefix, "tx") if tx is None else tx, "tx")
        line = Line(rx, tx, find(entity, clk, "clk"), baud)

        async def open_link() -> Transport:
            return LineLink(line)

        return cls(open_link)

    @classmethod
    def axi(
        cls, entity: Any, prefix: str = "s_axi", *, clk: Binding = "clk", base: int = 0
    ) -> Self:
        """On the AXI4-Lite slave `PREFIX_awaddr` and so on, with the controller at byte `base`."""
        prefix, clk = prefix.removesuffix("_"), find(entity, clk, "clk")
        for name in "awvalid", "wvalid", "bready", "arvalid", "rready":
            find(entity, prefixed(prefix, name), "prefix").value = 0
        quieten(logging.getLogger(f"cocotb.{entity._name}.{prefix}"))

        async def open_link() -> Transport:
            # The master would fail on the X that a design may show before its reset.
            master = AxiLiteMaster(AxiLiteBus.from_prefix(entity, prefix), clk)
            return WindowLink(Window(master, base))

        return cls(open_link)

    @classmethod
    def pcie(cls, entity: Any, prefix: str = "", **names: Binding) -> Self:
        """As a root complex and an UltraScale+ block, which drives `user_clk` and `user_reset`.

        `names` rebinds those two, `pcie_cq_np_req`, or the prefixes `m_axis_cq` and `s_axis_cc`.
        """
        host = PcieHost(entity, prefix, **names)

        async def function() -> Any:
            return await host.function

        async def open_link() -> Transport:
            return WindowLink(Window((await answered(function())).bar_window[0]))

        return cls(open_link)

    @classmethod
    def mapped(cls, memory: Any, *, base: int = 0) -> Self:
        """Through a bus model of your own that has `read_dword` and `write_dword`."""

        async def open_link() -> Transport:
            return WindowLink(Window(memory, base))

        return cls(open_link)

    async def connect(self) -> Controller:
        """The `Controller`. Any of its methods that reaches the design must go through `call`."""
        async with self._turn:
            if self._controller is None:
                self._controller = await bridge.call(partial(Controller, await self._open_link()))
            return self._controller

    async def call(self, function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
        """Run blocking host code in simulated time, as in `await driver.call(switch.status)`."""
        async with self._turn:
            return await bridge.call(partial(function, *args, **kwargs))

    async def run(self, plan: Schedule, **options: Any) -> Schedule:
        """As `Controller.run`: the result has the times from the controller's own log."""
        (logged,) = await self.run_many([plan], **options)
        return logged

    async def run_many(
        self, plans: Iterable[Schedule], *, watchdog: Time | None = None, **options: Any
    ) -> list[Schedule]:
        """As `Controller.run_many`, but it returns a list when all have run."""
        if watchdog is not None:
            options["watchdog"] = parse_ps(watchdog, "watchdog") / 1e12
        switch = await self.connect()
        return await self.call(lambda: list(switch.run_many(plans, **options)))
