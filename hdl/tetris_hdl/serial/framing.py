"""Frames on a byte stream: a CRC-32 after the contents, COBS over both, and a zero to end them.

Ref: Cheshire and Baker, "Consistent Overhead Byte Stuffing", IEEE/ACM ToN 7(2), 1999.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from ..layouts import strobe
from ..pipeline import Queue, delayed
from ..protocol import CRC_BYTES, HEADER_BYTES, MAX_BODY_BYTES

#: One byte of a frame. If `end` is set, it marks the frame's end and `data` means nothing.
Token = data.StructLayout({"data": 8, "end": 1})


class Deframer(wiring.Component):
    """Undoes COBS and checks the CRC, giving out a frame's contents as they arrive.

    Any zero byte ends a frame, so no damage reaches past the next one. The contents run four bytes
    and two cycles behind the line, so that the CRC is never given out.

    line: in. The bytes from the UART, at most one in every four cycles.
    bytes: out. The frame's header and body, which are not to be trusted before `end`.
    end: out. A pulse, one cycle after the zero byte that ends a frame.
    good: out. Valid at `end`: the frame is whole, its CRC is right, and its body has no more than
        `MAX_BODY_BYTES`.
    """

    def __init__(self) -> None:
        super().__init__(
            {"line": In(strobe(8)), "bytes": Out(strobe(8)), "end": Out(1), "good": Out(1)}
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        byte = self.line.payload
        left_in_block, begun = Signal(8), Signal()
        # Only a frame's end shows which four bytes were its CRC, so the latest four are kept back.
        recent, filled = Signal(8 * CRC_BYTES), Signal(CRC_BYTES)
        matches = delayed(m, crc.match_detected)
        room = Signal(signed(9), init=HEADER_BYTES + MAX_BODY_BYTES + CRC_BYTES)
        with m.If(self.end):
            m.d.sync += room.eq(room.init)
        with m.Elif(crc.valid & ~room[-1]):
            m.d.sync += room.eq(room - 1)

        m.d.sync += [crc.valid.eq(0), self.end.eq(0)]
        with m.If(self.line.valid):
            with m.If(byte == 0):
                whole = (left_in_block == 0) & filled[-1] & ~room[-1]
                m.d.sync += [self.end.eq(1), self.good.eq(whole & matches)]
                m.d.sync += [left_in_block.eq(0), begun.eq(0), filled.eq(0)]
            with m.Elif(left_in_block == 0):
                m.d.sync += [crc.data.eq(0), crc.valid.eq(begun)]
                m.d.sync += [left_in_block.eq(byte - 1), begun.eq(1)]
            with m.Else():
                m.d.sync += [crc.data.eq(byte), crc.valid.eq(1)]
                m.d.sync += left_in_block.eq(left_in_block - 1)

        m.d.comb += crc.start.eq(self.end)
        m.d.sync += self.bytes.valid.eq(crc.valid & filled[-1])
        with m.If(crc.valid):
            m.d.sync += Cat(self.bytes.payload, recent).eq(Cat(recent, crc.data))
            m.d.sync += filled.eq(Cat(1, filled))
        return m


class Checksummer(wiring.Component):
    """Adds the CRC before each frame's end.

    It passes a token in every other cycle at most, one cycle after it takes it.

    i: in. A stream of `Token`s: each frame's bytes, and then its end.
    o: out. The same stream, with the four bytes of the CRC before each end.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(stream.Signature(Token)), "o": Out(stream.Signature(Token))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        sent = Signal(range(CRC_BYTES + 1))
        m.d.comb += crc.data.eq(self.i.payload.data)

        with m.If(self.o.valid):
            m.d.sync += self.o.valid.eq(~self.o.ready)
        with m.Elif(self.i.valid):
            m.d.sync += [self.o.payload.eq(self.i.payload), self.o.valid.eq(1)]
            with m.If(~self.i.payload.end):
                m.d.comb += [crc.valid.eq(1), self.i.ready.eq(1)]
            with m.Elif(sent != CRC_BYTES):
                m.d.sync += [self.o.payload.eq(crc.crc.word_select(sent[:2], 8)), sent.eq(sent + 1)]
            with m.Else():
                m.d.comb += [crc.start.eq(1), self.i.ready.eq(1)]
                m.d.sync += sent.eq(0)
        return m


class Framer(wiring.Component):
    """Turns contents of up to 249 bytes into a frame: it adds the CRC, COBS and the final zero.

    COBS sends a length before each run of non-zero bytes, so a run leaves only once the zero or the
    frame's end that closes it has come.

    tokens: in. A stream of `Token`s: each frame's header and body, and then its end.
    line: out. The stream of bytes for the UART, one in every other cycle at most.
    """

    def __init__(self) -> None:
        super().__init__({"tokens": In(stream.Signature(Token)), "line": Out(stream.Signature(8))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.checksummer = checksummer = Checksummer()
        wiring.connect(m, wiring.flipped(self.tokens), checksummer.i)
        tokens = checksummer.o

        # A block's length goes out before its bytes, so they wait here until it is known.
        m.submodules.contents = contents = Queue(8, 256)
        m.submodules.blocks = blocks = Queue(Token, 16)
        length = Signal(8)
        closes = tokens.payload.end | (tokens.payload.data == 0)
        m.d.comb += [
            contents.i.payload.eq(tokens.payload.data),
            contents.i.valid.eq(tokens.valid & ~closes),
            blocks.i.payload.eq(Cat(length, tokens.payload.end)),
            blocks.i.valid.eq(tokens.valid & closes),
            tokens.ready.eq(Mux(closes, blocks.i.ready, contents.i.ready)),
        ]
        with m.If(tokens.valid & tokens.ready):
            m.d.sync += length.eq(Mux(closes, 0, length + 1))

        block = Signal(Token)
        with m.If(self.line.valid):
            m.d.sync += self.line.valid.eq(~self.line.ready)
        with m.Elif(block.data != 0):
            m.d.comb += contents.o.ready.eq(1)
            m.d.sync += [self.line.payload.eq(contents.o.payload), self.line.valid.eq(1)]
            m.d.sync += block.data.eq(block.data - 1)
        with m.Elif(block.end):
            m.d.sync += [self.line.payload.eq(0), self.line.valid.eq(1), block.end.eq(0)]
        with m.Elif(blocks.o.valid):
            m.d.comb += blocks.o.ready.eq(1)
            m.d.sync += [self.line.payload.eq(blocks.o.payload.data + 1), self.line.valid.eq(1)]
            m.d.sync += block.eq(blocks.o.payload)
        return m
