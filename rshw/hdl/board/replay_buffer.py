"""The replay buffer, which lets the host repeat a request that a receiver or a transmitter must see only once."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component, In, Out

from rshw.core.description import Core
from rshw.hdl import streams
from rshw.hdl.board import protocol
from rshw.hdl.board.bridge import request_stream
from rshw.hdl.link.part import sent_stream
from rshw.hdl.timing import idle_cycles


class ReplayBuffer(Component):
    """Feeds a request to the receiver or the transmitter, records the output, and plays it back as the reply.

    A request that repeats the previous sequence number gets the same recording, and does not reach the cores. The
    reply ends with one dummy symbol. `answer` and `sequence` are the request's.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__({
            "answer": In(8),
            "sequence": In(7),
            "request": In(request_stream(core)),
            "reply": Out(streams.codec_output(core.decoder)),
            "to_transmitter": Out(streams.symbols(core.codec)),
            "from_transmitter": In(sent_stream(core.codec, core.link.channel.beat_bits, core.link.channel.summary)),
            "to_receiver": Out(sent_stream(core.codec, core.link.channel.beat_bits, core.link.channel.summary)),
            "from_receiver": In(streams.codec_output(core.decoder)),
        })  # fmt: skip

    def _feed_core(self, m: Module) -> None:
        """Connect the request to the transmitter or the receiver. With soft symbols, two of its bytes are a beat."""
        request, byte = self.request, self.request.payload.data
        with m.If(self.answer == protocol.ENCODE):
            streams.feed(m, request, self.to_transmitter)
        with m.Else():
            if self._core.link.channel.is_soft:
                first, has_first = Signal(8), Signal()
                with m.If(request.valid & request.ready):
                    m.d.sync += [first.eq(byte), has_first.eq(~has_first & ~request.payload.last)]
                m.d.comb += [
                    self.to_receiver.payload.data.eq(Cat(first, byte)),
                    self.to_receiver.valid.eq(request.valid & has_first),
                    request.ready.eq(self.to_receiver.ready | ~has_first),
                ]
            else:
                streams.feed(m, request, self.to_receiver)

    def _transmitted_byte(self, m: Module) -> tuple[Any, Any]:
        """The transmitter's symbols as hard bits: whether a byte is complete, and the byte."""
        beat = self.from_transmitter
        if not self._core.link.channel.is_soft:
            return beat.valid, beat.payload.data
        earlier, pairs = Signal(6), Signal(2)
        byte = Cat(~beat.payload.data[15], ~beat.payload.data[7], earlier)
        with m.If(beat.valid):
            m.d.sync += [earlier.eq(byte), pairs.eq(pairs + 1)]
        with m.If(self.answer == protocol.IDENTIFY):
            m.d.sync += pairs.eq(0)
        return beat.valid & pairs.all(), byte

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, shape = self._core, self.reply.payload.shape()
        # A request is at most a block, which decodes to at most three frames, or encodes to twice its bytes.
        depth = 1 << (3 * (len(core.link.marker) + core.block_format.block_length)).bit_length()
        m.submodules.memory = memory = Memory(shape=shape.size, depth=depth, init=[])
        writer, reader = memory.write_port(), memory.read_port()
        read_address, idle_count, last_sequence = (
            Signal.like(reader.addr),
            Signal(range(idle_cycles(core) + 1)),
            Signal(8),
        )

        byte_complete, byte = self._transmitted_byte(m)
        m.d.comb += [
            self.from_transmitter.ready.eq(1),
            self.from_receiver.ready.eq(1),
            writer.en.eq(byte_complete | self.from_receiver.valid),
            writer.data.eq(Mux(byte_complete, byte, self.from_receiver.payload)),
            reader.addr.eq(read_address),
            self.reply.payload.eq(reader.data),
            self.reply.payload.last.eq(read_address == writer.addr),
        ]
        m.d.sync += writer.addr.eq(writer.addr + writer.en)
        has_request = (self.answer == protocol.DECODE) | (self.answer == protocol.ENCODE)
        with m.If(self.answer == protocol.IDENTIFY):
            m.d.sync += last_sequence.eq(0)

        with m.FSM():
            with m.State("idle"), m.If(has_request):
                m.d.sync += [read_address.eq(0), idle_count.eq(0), last_sequence.eq(Cat(self.sequence, 1))]
                m.next = "fetching"
                with m.If(last_sequence != Cat(self.sequence, 1)):
                    m.d.sync += writer.addr.eq(0)
                    m.next = "recording"
            with m.State("recording"):
                self._feed_core(m)
                active = self.request.valid | self.from_transmitter.valid | self.from_receiver.valid
                m.d.sync += idle_count.eq(Mux(active, 0, idle_count + 1))
                with m.If(idle_count == idle_cycles(core)):
                    m.next = "fetching"
            with m.State("fetching"):
                m.next = "playing"
            with m.State("playing"):
                m.d.comb += self.reply.valid.eq(1)
                with m.If(~has_request):
                    m.next = "idle"
                with m.Elif(self.reply.ready & ~self.reply.payload.last):
                    m.d.sync += read_address.eq(read_address + 1)
                    m.next = "fetching"
        return m
