"""The board's side of the serial protocol."""

from dataclasses import replace
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import stream
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import Component, In, Out

from rshw.core.description import Core
from rshw.hdl import streams
from rshw.hdl.board import protocol
from rshw.hdl.parts.logic import choose, lanes_through, last_lane, split

_BYTES = stream.Signature(8)


def request_stream(core: Core) -> stream.Signature:
    """The symbols of a request. For a receiver they are the bytes of the channel's beats."""
    return streams.decoder_input(replace(core.decoder, detects_slips=False))


class Requests(Component):
    """Parses a request, and buffers its block until the CRC has been checked.

    `restart` pulses when a request begins. Once the request has ended, `answer` is the reply's command and `o` has the
    block. Where the format is set at run time, `cfg` has the settings that came before the block.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__({
            "i": In(stream.Signature(8, always_ready=True)),
            "o": Out(request_stream(core)),
            "restart": Out(1),
            "answer": Out(8),
            "sequence": Out(7),
            "cfg": Out(streams.settings(core.codec)),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, byte = self._core, self.i.payload
        is_data = self.i.valid & ~byte[7]
        is_end = self.i.valid & (byte == protocol.END)
        m.d.comb += self.restart.eq(self.i.valid & byte[7] & ~is_end)
        m.submodules.crc = crc = protocol.CRC.create()
        m.d.comb += [crc.start.eq(self.restart), crc.valid.eq(self.restart | is_data), crc.data.eq(byte)]

        beat = Signal.like(self.o.payload, name="beat")
        fifo = SyncFIFOBuffered(width=len(beat.as_value()), depth=core.codec.beats(core.block_format.block_length) + 1)
        m.submodules.fifo = ResetInserter(self.restart)(fifo)
        released = (self.answer == protocol.DECODE) | (self.answer == protocol.ENCODE)
        m.d.comb += [
            fifo.w_data.eq(beat),
            self.o.payload.eq(fifo.r_data),
            self.o.valid.eq(fifo.r_rdy & released),
            fifo.r_en.eq(self.o.ready & released),
        ]

        command = Signal(8)
        high = Signal(7)
        lane = Signal(range(core.codec.lanes))
        settings_left = Signal(range(len(protocol.SETTINGS) + 1 if core.codec.runtime else 1))
        state = Signal(range(5))
        idle, sequence_byte, high_byte, low_byte, trailer = range(5)
        number = Cat(byte[:7], high)
        last, marked = (number[flag.bit_length() - 1] for flag in (protocol.LAST, protocol.MARKED))
        m.d.sync += fifo.w_en.eq(0)
        with m.If(self.restart):
            m.d.sync += [
                command.eq(byte),
                self.answer.eq(0),
                lane.eq(0),
                state.eq(sequence_byte),
                settings_left.eq(len(protocol.SETTINGS)),
            ]
        with m.Elif(is_end & (state != idle)):
            known = (command >= protocol.IDENTIFY) & (command <= protocol.ENCODE)
            good = (state == trailer) & known & (crc.crc == 0)
            m.d.sync += [self.answer.eq(Mux(good, command, protocol.REFUSED)), state.eq(idle)]
        with m.Elif(is_data & (state == sequence_byte)):
            m.d.sync += [self.sequence.eq(byte), state.eq(Mux(command == protocol.IDENTIFY, trailer, high_byte))]
        with m.Elif(is_data & (state == high_byte)):
            m.d.sync += [high.eq(byte), state.eq(low_byte)]
        with m.Elif(is_data & (state == low_byte) & settings_left.any()):
            m.d.sync += [state.eq(high_byte), settings_left.eq(settings_left - 1)]
            for name, _ in self.cfg.shape():
                with m.If(settings_left == len(protocol.SETTINGS) - protocol.SETTINGS.index(name)):
                    m.d.sync += self.cfg[name].eq(number)
        with m.Elif(is_data & (state == low_byte)):
            m.d.sync += [state.eq(Mux(last, trailer, high_byte)), lane.eq(lane + 1), beat.last.eq(last)]
            m.d.sync += fifo.w_en.eq(last | (lane == core.codec.lanes - 1))
            for index, symbol in enumerate(split(beat.data, core.code.symbol_bits)):
                with m.If(lane == index):
                    m.d.sync += [symbol.eq(number), *([beat.erased[index].eq(marked)] if core.decoder.erasures else [])]
            if core.codec.lanes > 1:
                m.d.sync += beat.keep.eq(lanes_through(lane, core.codec.lanes))
        return m


class Replies(Component):
    """Sends one reply once `answer` is set. The component must be reset before the next reply."""

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__({
            "answer": In(8),
            "sequence": In(7),
            "passed": In(1),
            "i": In(streams.codec_output(core.decoder)),
            "o": Out(_BYTES),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, beat = self._core, self.i.payload
        m.submodules.crc = crc = protocol.CRC.create()
        m.d.comb += crc.data.eq(self.o.payload)

        identity = [
            Const(protocol.version(core), 14),
            self.passed,
            *(Const(n, 14) for n in (*protocol.identity(core).values(), *core.formats.fewer_parity)),
        ]
        identity_index = Signal(range(len(identity)))
        lane = Signal(range(core.codec.lanes))
        identifying = self.answer == protocol.IDENTIFY
        beat_ends = lane == last_lane(streams.keep_of(beat))
        last = Mux(identifying, identity_index == len(identity) - 1, beat.last & beat_ends)
        symbol = Signal(12)
        m.d.comb += symbol.eq(choose(split(beat.data, core.code.symbol_bits), lane))
        number = Mux(identifying, choose(identity, identity_index), Cat(symbol, choose(list(beat.failed), lane), last))

        def send(byte: Any, then: str, *, when: Any = 1, in_crc: bool = True) -> Any:
            m.d.comb += [self.o.payload.eq(byte), self.o.valid.eq(when), crc.valid.eq(when & self.o.ready & in_crc)]
            with m.If(when & self.o.ready):
                m.next = then
            return m.If(when & self.o.ready)

        def advance() -> None:
            m.d.sync += [identity_index.eq(identity_index + 1), lane.eq(Mux(beat_ends, 0, lane + 1))]
            m.d.comb += self.i.ready.eq(beat_ends)
            with m.If(last):
                m.next = "crc high"

        with m.FSM():
            with m.State("command"):
                send(self.answer, "sequence", when=self.answer[7])
            with m.State("sequence"), send(self.sequence, "high"), m.If(self.answer == protocol.REFUSED):
                m.next = "crc high"
            with m.State("high"):
                send(number[7:], "low", when=identifying | self.i.valid)
            with m.State("low"), send(number[:7], "count"), m.If(self.answer != protocol.DECODE):
                m.next = "high"
                advance()
            with m.State("count"), send(choose(split(beat.count, core.decoder.count_bits), lane), "high"):
                advance()
            with m.State("crc high"):
                send(crc.crc[7:], "crc low", in_crc=False)
            with m.State("crc low"):
                send(crc.crc[:7], "end", in_crc=False)
            with m.State("end"):
                send(protocol.END, "done", in_crc=False)
            with m.State("done"):
                pass
        return m
