"""A receiver's power-up test: generator, transmitter, a noisy channel, receiver, comparison, all at full rate."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import Component, In, Out

from rshw.core.description import Core
from rshw.hdl import streams
from rshw.hdl.board.selftest import follow, report_result, send_messages
from rshw.hdl.link.part import sent_stream
from rshw.hdl.parts.logic import split
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.link.nrzm import Nrzm

FRAMES = 12
#: The bits by which hard bits are out of line with their beats.
_OFFSET = 3
#: With fewer correctable symbols, a burst's ragged ends behind the inner code might be too much.
_FEWEST_FOR_BURST = 8


class LinkTest(Component):
    """Sends frames through a transmitter and a receiver, then raises `passed` or `failed` for good.

    It passes only if `FRAMES` come out right and in time, with corrections where the channel has made errors.
    """

    def __init__(self, core: Core) -> None:
        self._core, t = core, core.code.t
        #: The symbols of each codeword that the channel inverts.
        self._burst = (
            t // 2 * (t >= _FEWEST_FOR_BURST) if core.link.channel.is_soft else max(0, t - bool(core.link.find(Nrzm)))
        )
        super().__init__({
            "to_encoder": Out(streams.symbols(core.codec)),
            "from_encoder": In(sent_stream(core.codec, core.link.channel.beat_bits, core.link.channel.summary)),
            "to_decoder": Out(sent_stream(core.codec, core.link.channel.beat_bits, core.link.channel.summary)),
            "from_decoder": In(streams.codec_output(core.decoder)),
            "passed": Out(1),
            "failed": Out(1),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, result = self._core, self.from_decoder
        send_messages(m, core, self.to_encoder, None)
        self._channel(m)

        place, length = follow(m, core, result, "sink"), core.block_format.data_length
        corrected = Signal()
        with m.If(result.valid & result.payload.count.any()):
            m.d.sync += corrected.eq(1)
        finished = place.block == FRAMES
        wrong = (
            (place.beat < length) & (result.payload.data != place.symbols)
            | result.payload.failed
            | (
                result.payload.last
                != (place.beat == core.block_format.output_length(core.block_format.block_length) - 1)
            )
        )
        m.d.comb += result.ready.eq(1)
        deadline = FRAMES * cycles_per_block(core) + latency(core) + 32
        report_result(m, self, result.valid & wrong | finished & (corrected != bool(self._burst)), finished, deadline)
        return m

    def _channel(self, m: Module) -> None:
        """A burst in the middle of each block, and symbols that the receiver must first bring into line."""
        core, given, made = self._core, self.from_encoder, self.to_decoder
        each, size = int(8 * core.link.beats_per_bit), self._burst * core.block_format.interleave
        start = len(core.link.marker) + (core.block_format.block_length - size) // 2
        beat, dice = Signal(range(cycles_per_block(core))), Signal(16, init=0xACE1)
        hit = (beat >= each * start) & (beat < each * (start + size)) if size else Value.cast(0)
        streams.feed(m, given, made)
        with m.If(given.valid & given.ready):
            m.d.sync += [beat.eq(Mux(given.payload.last, 0, beat + 1)), dice.eq(dice[1:] ^ Mux(dice[0], 0xB400, 0))]
        if not core.link.channel.is_soft:
            # With NRZ-M an inverted run would change only the bits at its ends.
            damaged, earlier = given.payload.data ^ Mux(hit, dice[:8] | 1, 0), Signal(_OFFSET)
            with m.If(given.valid & given.ready):
                m.d.sync += earlier.eq(damaged)
            m.d.comb += made.payload.data.eq(Cat(damaged[_OFFSET:], earlier))
            return

        # Every symbol gets noise, and one in 32 the wrong sign. G2's is negated, and all come a symbol late.
        g1, g2 = (Signal(signed(8), name=name) for name in ("g1", "g2"))
        flips = hit ^ (beat[:4] == 9), ~hit
        for noisy, symbol, flip, noise in zip(
            (g1, g2), split(given.payload.data, 8), flips, split(dice, 8), strict=True
        ):
            m.d.comb += noisy.eq((symbol ^ Mux(flip, 0x80, 0)) + noise[:6].as_signed())
        late = Signal(8)
        with m.If(given.valid & given.ready):
            m.d.sync += late.eq(g2)
        m.d.comb += made.payload.data.eq(Cat(late, g1))
