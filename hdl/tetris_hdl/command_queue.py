"""The command queue: a ring that the host fills by address."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from . import layouts
from .config import Config
from .paths import path_code
from .protocol import COUNT_BITS, OP_BITS, WINDOW_BITS, Window


class CommandQueue(wiring.Component):
    """Gives out the commands up to `tail`, one a cycle, starting two cycles after `tail` moves.

    A write only stores a word, and only `tail` hands it over. So a write can be repeated, or made
    before its frame's CRC is known, without a command running twice or by mistake.

    write: in. The bus's writes. Those to the COMMANDS and DURATIONS windows are stored.
    tail: in. The number of commands that the host has handed over.
    head: out. The number of commands that have been fetched, and whose room is free again.
    keep: in. Keeps the commands for a replay: `head` stays 0, so no link overwrites one.
    drained: out. Every command up to `tail` has been fetched.
    rewind: in. A pulse goes back to the first command. Give it only with `keep` and `drained`.
    commands: out. The stream of commands, each with its duration.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._place = Signal(COUNT_BITS, name="place")  # counts the commands fetched
        super().__init__(
            {
                "write": In(layouts.strobe(layouts.BusWrite)),
                "tail": In(COUNT_BITS),
                "head": Out(COUNT_BITS),
                "keep": In(1),
                "drained": Out(1),
                "rewind": In(1),
                "commands": Out(stream.Signature(layouts.command(config.fabric))),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        advance = self.commands.ready | ~self.commands.valid
        code = path_code(self._config.fabric)
        words = [
            *self._ring(m, Window.COMMANDS, OP_BITS + code.bits, advance),
            *self._ring(m, Window.DURATIONS, 32, advance),
        ]

        fetched, place = Signal(), self._place
        m.d.comb += self.drained.eq(place == self.tail)
        with m.If(advance):
            m.d.sync += [
                fetched.eq(~self.drained),
                self.commands.payload.eq(Cat(words)),
                self.commands.valid.eq(fetched),
            ]
            with m.If(~self.drained):
                m.d.sync += place.eq(place + 1)
        with m.If(self.rewind & self.keep):
            m.d.sync += place.eq(0)
        m.d.sync += self.head.eq(Mux(self.keep, 0, place))
        return m

    def _ring(self, m: Module, window: Window, bits: int, advance: Value) -> list[Value]:
        """Make the memory behind a window, and return the one or two words of the fetched entry."""
        request, words = self.write.payload, []
        in_window = self.write.valid & (request.address[WINDOW_BITS:] == window >> WINDOW_BITS)
        word_bits = int(bits > 32)
        for index, low in enumerate(range(0, bits, 32)):
            width = min(32, bits - low)
            ring = Memory(shape=width + -width % 8, depth=self._config.command_depth, init=[])
            m.submodules[f"{window.name.lower()}{index}"] = ring
            write, read = ring.write_port(granularity=8), ring.read_port()
            m.d.comb += [read.addr.eq(self._place), read.en.eq(advance)]
            m.d.comb += [write.addr.eq(request.address[word_bits:]), write.data.eq(request.data)]
            with m.If(in_window & (request.address[0] == index) if word_bits else in_window):
                m.d.comb += write.en.eq(request.lanes)
            words.append(read.data[:width])
        return words
