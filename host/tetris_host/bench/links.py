"""The host's own transports, on a simulated line or bus."""

import logging
from collections.abc import Awaitable
from typing import Any, TypeVar, cast

import cocotb
from cocotb.triggers import FallingEdge, SimTimeoutError, with_timeout
from cocotbext.uart import UartSink, UartSource

from tetris_hdl.config import MAX_BAUD_ERROR
from tetris_scheduler import InputError

from ..errors import DeviceError
from ..transports import Reading, Status
from ..transports.pcie import PcieLink
from ..transports.serial_link import SerialLink
from .bridge import wait
from .clocks import now_ps, timer
from .failure import in_ns
from .pins import find, prefixed

T = TypeVar("T")

#: The longest that one access to a bus may take.
BUS_TIMEOUT_PS = 100_000_000
#: The longest wait for a reply on a serial line, in bytes: the longest frame, each way.
LINE_TIMEOUT_BYTES = 600
#: A limit by the wall clock would make a test depend on the machine's load.
_NEVER_SECONDS = 10**6
#: After a few polls with no news, each waits this much longer than the last, up to a limit.
_EAGER_POLLS, _PAUSE_PS, _LONGEST_PAUSE_PS = 4, 100_000, 5_000_000


def quieten(*loggers: logging.Logger) -> None:
    """Stop cocotbext's models from logging every byte and every access."""
    for logger in loggers:
        logger.setLevel(logging.WARNING)


class Line:
    """A host's end of a serial line. `rx` and `tx` are the design's."""

    name = "the simulated serial line"

    def __init__(self, rx: Any, tx: Any, clk: Any, baud: int) -> None:
        # cocotbext-uart rounds a bit down to whole nanoseconds.
        if baud <= 0 or 1 - int(1e9 / baud) * baud / 1e9 > MAX_BAUD_ERROR:
            raise InputError(
                f"{baud} baud cannot be simulated: choose a rate whose bit lasts a whole number of "
                "nanoseconds, or more than 50"
            )
        quieten(*(logging.getLogger(f"cocotb.{pin._path}") for pin in (rx, tx)))
        self.source, self.sink = UartSource(rx, baud=baud), UartSink(tx, baud=baud)
        rx.value = 1  # Icarus loses the immediate write that the source makes at time zero
        self._clk, self._baud = clk, baud
        self._deadline_ps = 0

    async def write(self, data: bytes) -> None:
        if self.source.idle():
            await FallingEdge(self._clk)  # so that no edge of the line races one of the clock
        self.source.write_nowait(data)

    async def expect_reply(self) -> None:
        self._deadline_ps = now_ps() + LINE_TIMEOUT_BYTES * 10 * 10**12 // self._baud

    async def read_frames(self) -> bytes:
        """All that arrives, up to the end of a frame at least."""
        data = b""
        while b"\0" not in data:
            try:
                left_ps = max(1, self._deadline_ps - now_ps())
                data += await with_timeout(self.sink.read(), left_ps, "ps", round_mode="ceil")
            except SimTimeoutError:
                raise DeviceError(
                    f"at {in_ns(now_ps())}: the design gives no answer at {self._baud} baud: check "
                    "rx, tx, the reset, and the --clock and --baud of its export"
                ) from None
        return data

    # The rest is the interface of `SerialPort`.

    def send(self, data: bytes) -> None:
        wait(lambda: self.write(data))

    def receive(self) -> bytes:
        return wait(self.read_frames)

    def close(self) -> None:
        pass


class Window:
    """Stands in for `Bar`, on anything that has cocotbext's `read_dword` and `write_dword`."""

    name = "the simulated bus"

    def __init__(self, memory: Any, base: int = 0) -> None:
        self.words, self._memory, self._base = self, memory, base

    def __getitem__(self, address: int) -> int:
        offset = self._base + 4 * int(address)
        return int(wait(lambda: answered(self._memory.read_dword(offset))))

    def __setitem__(self, address: int, value: int) -> None:
        offset = self._base + 4 * int(address)
        wait(lambda: answered(self._memory.write_dword(offset, int(value))))

    def close(self) -> None:
        pass


async def answered(access: Awaitable[T]) -> T:
    try:
        return await with_timeout(cocotb.start_soon(access), BUS_TIMEOUT_PS, "ps")
    except SimTimeoutError:
        raise DeviceError(
            f"at {in_ns(now_ps())}: the design has not answered on its bus for "
            f"{in_ns(BUS_TIMEOUT_PS)}: check its clocks, its resets and the bus's wiring"
        ) from None


class PcieHost:
    """A root complex, and a model of the UltraScale+ block on a design's ports.

    The block drives `user_clk` and `user_reset`. It enumerates once that reset is over.
    """

    def __init__(self, entity: Any, prefix: str = "", **names: Any) -> None:
        # These take most of a second to import, which the other links are spared.
        from cocotbext.axi import AxiStreamBus
        from cocotbext.pcie.core import RootComplex
        from cocotbext.pcie.xilinx.us import UltraScalePlusPcieDevice

        from ..transports.pcie_bar import BAR_BYTES

        pins = {
            role: find(entity, names.pop(role, prefixed(prefix, role)), role)
            for role in ("user_clk", "user_reset", "pcie_cq_np_req")
        }
        for bus, role in ("cq_bus", "m_axis_cq"), ("cc_bus", "s_axis_cc"):
            name = names.pop(role, prefixed(prefix, role))
            find(entity, f"{name}_tdata", "prefix")
            quieten(logging.getLogger(f"cocotb.{entity._name}.{name}"))
            pins[bus] = AxiStreamBus.from_prefix(entity, name)
        if names:
            raise InputError(f"the PCIe block has no signal or stream {', '.join(names)}")
        quieten(logging.getLogger("cocotb.pcie"))
        self.root = RootComplex()
        self.block = UltraScalePlusPcieDevice(
            pcie_generation=3, pcie_link_width=2, user_clk_frequency=250e6, **pins
        )
        self.block.functions[0].configure_bar(0, BAR_BYTES)
        self.root.make_port().connect(self.block)
        #: A task, whose result is the root complex's view of the function.
        self.function = cocotb.start_soon(self._enumerate(pins["user_reset"]))

    async def _enumerate(self, user_reset: Any) -> Any:
        await user_reset.rising_edge
        await user_reset.falling_edge
        await self.root.enumerate()
        function = self.root.find_device(self.block.functions[0].pcie_id)
        await function.enable_device()
        return function


class _Pacer:
    """Spaces out polls that bring no news, since a poll costs far more than idle cycles do."""

    def __init__(self) -> None:
        self._seen: Status | None = None
        self._repeats = 0

    def hurry(self) -> None:
        self._repeats = 0

    def pause(self) -> None:
        if (pause_ps := (self._repeats - _EAGER_POLLS) * _PAUSE_PS) > 0:
            wait(lambda: timer(min(pause_ps, _LONGEST_PAUSE_PS)))

    def note(self, status: Status) -> Status:
        seen = status._replace(time=0)
        self._seen, self._repeats = seen, self._repeats + 1 if seen == self._seen else 0
        return status


class LineLink(SerialLink):
    background = False  # only the thread of `bridge.call` can wait for the simulator

    def __init__(self, line: Line) -> None:
        super().__init__(cast(Any, line), _NEVER_SECONDS)
        self._line, self._pacer = line, _Pacer()

    def read(self, address: int, count: int) -> Reading:
        self._pacer.hurry()
        return super().read(address, count)

    def poll(self) -> Status:
        if self.delivered:
            self._pacer.pause()
        wait(self._line.expect_reply)
        return self._pacer.note(super().poll())


class WindowLink(PcieLink):
    background = False

    def __init__(self, window: Window) -> None:
        super().__init__(cast(Any, window))
        self._pacer = _Pacer()

    def poll(self) -> Status:
        self._pacer.pause()
        return self._pacer.note(super().poll())
