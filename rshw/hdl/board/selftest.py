"""The power-up self-tests: a generator, the encoder, injected errors, the decoder and a checker, at full rate."""

from typing import Any, NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib.wiring import Component, In, Out

from rshw.core.description import Core
from rshw.core.runtime import formatter_delay
from rshw.hdl import streams
from rshw.hdl.link.part import sent_stream
from rshw.hdl.parts.logic import masked, ones, split
from rshw.hdl.parts.notes import named
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.link.nrzm import Nrzm

#: The length of a decoder's test, and of a receiver's.
BLOCKS, FRAMES = 80, 12
#: The bit offset between a hard-bit channel's bytes and the receiver's beats.
_BIT_OFFSET = 3
#: The least t for a burst behind the inner code. The Viterbi decoder lengthens a burst, which a weaker code may fail.
_MIN_T_FOR_BURST = 8
_LFSR_SEED, _LFSR_TAPS = 0xACE1, 0xB400


def _lfsr_step(state: Value) -> Value:
    return state[1:] ^ Mux(state[0], _LFSR_TAPS, 0)


class _Position(NamedTuple):
    """Where a stream is in the test."""

    block: Signal
    beat: Signal
    #: The errors in each codeword of this block: 0, 1, … t, 0, …
    errors: Signal
    #: Pseudo-random symbols, which are the same in every stream at the same block and beat.
    symbols: Value


def _track(m: Module, core: Core, stream: Any, name: str) -> _Position:
    """Count the blocks and the beats that transfer on a stream."""
    block = Signal(range(BLOCKS + 1), name=f"{name}_block")
    beat = Signal(range(core.codec.beats(core.block_format.block_length)), name=f"{name}_beat")
    errors = Signal(range(core.code.t + 1), name=f"{name}_errors")
    state = Signal(16, init=_LFSR_SEED, name=f"{name}_state")
    with m.If(stream.valid & stream.ready):
        m.d.sync += [beat.eq(beat + 1), state.eq(_lfsr_step(state))]
        with m.If(stream.payload.last):
            m.d.sync += [block.eq(block + 1), beat.eq(0), state.eq(Cat(block, 1, block))]
            m.d.sync += errors.eq(Mux(errors == core.code.t, 0, errors + 1))
    symbols = Cat(state.rotate_left(lane)[: core.code.symbol_bits] for lane in range(core.codec.lanes))
    return _Position(block, beat, errors, symbols)


def _ends_output(core: Core, position: _Position) -> Value:
    """Whether the decoder's output is at the last beat of a block."""
    return position.beat == core.codec.beats(core.block_format.output_length(core.block_format.block_length)) - 1


def _send_messages(m: Module, core: Core, stream: Any, blocks: int | None) -> None:
    """Drive a stream with `blocks` pseudo-random messages, or with None an endless number."""
    source = _track(m, core, stream, "source")
    m.d.comb += [
        stream.valid.eq(1 if blocks is None else source.block != blocks),
        stream.payload.data.eq(source.symbols),
        stream.payload.last.eq(source.beat == core.codec.beats(core.block_format.data_length) - 1),
    ]
    if core.codec.lanes > 1:
        m.d.comb += stream.payload.keep.eq(-1)


def _latch_result(m: Module, test: Any, wrong: Value, finished: Value, deadline: int) -> None:
    """Latch a test's `passed` or `failed`. A test that has not finished after `deadline` cycles fails."""
    cycle = Signal(range(deadline + 1))
    with m.If(~test.passed & ~test.failed):
        m.d.sync += [cycle.eq(cycle + 1), test.failed.eq(wrong | (cycle == deadline))]
        m.d.sync += test.passed.eq(finished & ~wrong & (cycle != deadline))


def _test_ports(core: Core, encoded: Any, received: Any) -> dict[str, Any]:
    """The ports of a test whose channel takes the stream `encoded` and gives the stream `received`."""
    return {
        "to_encoder": Out(streams.symbols(core.codec)),
        "from_encoder": In(encoded),
        "to_decoder": Out(received),
        "from_decoder": In(streams.codec_output(core.decoder)),
        "passed": Out(1),
        "failed": Out(1),
    }


class SelfTest(Component):
    """Sends `BLOCKS` blocks through an encoder and a decoder, then latches `passed` or `failed`.

    The test passes only if every data symbol, status and block end is right, at the full throughput.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__(_test_ports(core, streams.symbols(core.codec), streams.decoder_input(core.decoder)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core = self._core
        _send_messages(m, core, self.to_encoder, BLOCKS)
        self._inject(m)
        deadline = BLOCKS * cycles_per_block(core) + latency(core) + formatter_delay(core.decoder) + 16
        _latch_result(m, self, *self._compare(m), deadline)
        return m

    def _inject(self, m: Module) -> None:
        """A burst of errors × interleave symbols, which starts somewhere else in each block."""
        core, sent, received = self._core, self.from_encoder, self.to_decoder
        depth, bits = core.block_format.interleave, core.code.symbol_bits
        position = _track(m, core, sent, "channel")
        free_symbols = core.block_format.block_length - core.code.t * depth
        offset = Cat(position.block, position.block)[: free_symbols.bit_length() - 1][::-1]
        offset = named(m, offset, "offset", "the burst's distance from the block's start or end")
        # Every other burst is counted back from the block's end, so that the parity symbols are hit too.
        size = named(m, position.errors * depth, "size", "the burst's length in symbols")
        start = Mux(position.block[1], offset, core.block_format.block_length - offset - size).as_unsigned()
        start = named(m, start, "start", "the burst's first symbol")
        distance = Signal(range(2 * core.block_format.block_length + core.codec.lanes))
        m.d.comb += distance.eq(position.beat * core.codec.lanes - start)
        in_burst = Cat((distance + lane)[: len(distance)] < size for lane in range(core.codec.lanes))
        in_burst = named(m, in_burst, "in_burst", "the lanes that the burst covers")
        noise = Cat(lane | 1 for lane in split(position.symbols, bits))
        streams.feed(m, sent, received, without=["erased"])
        m.d.comb += received.payload.data.eq(sent.payload.data ^ masked(noise, in_burst))
        if core.decoder.erasures:
            m.d.comb += received.payload.erased.eq(Mux(position.block[0], in_burst, 0))

    def _compare(self, m: Module) -> tuple[Value, Value]:
        """Whether the beat on `from_decoder` is wrong, and whether all the blocks have come."""
        core, block_format, result = self._core, self._core.block_format, self.from_decoder.payload
        position = _track(m, core, self.from_decoder, "sink")
        last_beat, last_lane = divmod(block_format.data_length - 1, core.codec.lanes)
        in_data = Mux(
            position.beat < last_beat,
            ones(core.codec.lanes, core.codec.lanes),
            Mux(position.beat == last_beat, ones(last_lane + 1, core.codec.lanes), 0),
        )
        in_data = named(m, in_data[: core.codec.lanes], "in_data", "the lanes that hold data")
        counted = Cat(count == position.errors for count in split(result.count, core.decoder.count_bits)).all()
        wrong = (
            masked(result.data ^ position.symbols, in_data).any()
            | result.failed.any()
            | ~counted & (result.last if core.decoder.cut_through else 1)
            | (result.last != _ends_output(core, position))
        )
        m.d.comb += self.from_decoder.ready.eq(1)
        return named(m, self.from_decoder.valid & wrong, "wrong", "this beat is wrong"), position.block == BLOCKS


class LinkTest(Component):
    """Sends frames through a transmitter and a receiver, then latches `passed` or `failed`.

    The test passes only if `FRAMES` frames come out right and in time, with the channel's errors corrected.
    """

    def __init__(self, core: Core) -> None:
        self._core, t = core, core.code.t
        #: The symbols of each codeword that the channel inverts.
        self._burst = t
        if core.link.channel.is_soft:
            self._burst = t // 2 if t >= _MIN_T_FOR_BURST else 0
        elif core.link.find(Nrzm):  # NRZ-M decoding can spread an error into the next symbol
            self._burst = max(0, t - 1)
        channel = sent_stream(core.codec, core.link.channel.beat_bits, core.link.channel.summary)
        super().__init__(_test_ports(core, channel, channel))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, result = self._core, self.from_decoder
        _send_messages(m, core, self.to_encoder, None)
        self._channel(m)

        position, length = _track(m, core, result, "sink"), core.block_format.data_length
        corrected = Signal()
        with m.If(result.valid & result.payload.count.any()):
            m.d.sync += corrected.eq(1)
        finished = position.block == FRAMES
        wrong = (
            (position.beat < length) & (result.payload.data != position.symbols)
            | result.payload.failed
            | (result.payload.last != _ends_output(core, position))
        )
        m.d.comb += result.ready.eq(1)
        deadline = FRAMES * cycles_per_block(core) + latency(core) + 32
        _latch_result(m, self, result.valid & wrong | finished & (corrected != bool(self._burst)), finished, deadline)
        return m

    def _channel(self, m: Module) -> None:
        """The channel: a burst of errors in the middle of each block, and an offset that the receiver must find."""
        core, sent, received = self._core, self.from_encoder, self.to_decoder
        beats_per_byte, size = int(8 * core.link.beats_per_bit), self._burst * core.block_format.interleave
        start = len(core.link.marker) + (core.block_format.block_length - size) // 2
        beat, lfsr = Signal(range(cycles_per_block(core))), Signal(16, init=_LFSR_SEED)
        in_burst = (
            (beat >= beats_per_byte * start) & (beat < beats_per_byte * (start + size)) if size else Value.cast(0)
        )
        streams.feed(m, sent, received)
        with m.If(sent.valid & sent.ready):
            m.d.sync += [beat.eq(Mux(sent.payload.last, 0, beat + 1)), lfsr.eq(_lfsr_step(lfsr))]
        if not core.link.channel.is_soft:
            # With NRZ-M an inverted run would change only the bits at its ends.
            damaged, carried_bits = sent.payload.data ^ Mux(in_burst, lfsr[:8] | 1, 0), Signal(_BIT_OFFSET)
            with m.If(sent.valid & sent.ready):
                m.d.sync += carried_bits.eq(damaged)
            m.d.comb += received.payload.data.eq(Cat(damaged[_BIT_OFFSET:], carried_bits))
            return

        # Every symbol gets noise, and one in 32 the wrong sign. G2 is negated, and the stream is a symbol late.
        g1, g2 = (Signal(signed(8), name=name) for name in ("g1", "g2"))
        flips = in_burst ^ (beat[:4] == 9), ~in_burst
        for noisy, symbol, flip, noise in zip(
            (g1, g2), split(sent.payload.data, 8), flips, split(lfsr, 8), strict=True
        ):
            m.d.comb += noisy.eq((symbol ^ Mux(flip, 0x80, 0)) + noise[:6].as_signed())
        delayed_g2 = Signal(8)
        with m.If(sent.valid & sent.ready):
            m.d.sync += delayed_g2.eq(g2)
        m.d.comb += received.payload.data.eq(Cat(delayed_g2, g1))
