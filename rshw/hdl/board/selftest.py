"""The power-up test: generator, encoder, injected errors, decoder, comparison, all at full rate."""

from typing import Any, NamedTuple

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import Component, In, Out

from rshw.core.description import Core
from rshw.core.runtime import front_delay
from rshw.hdl import streams
from rshw.hdl.parts.logic import masked, ones, split
from rshw.hdl.parts.notes import named
from rshw.hdl.timing import cycles_per_block, latency

BLOCKS = 80


class _Place(NamedTuple):
    """Where a stream is in the test."""

    block: Signal
    beat: Signal
    #: The errors in each codeword of this block: 0, 1, … t, 0, …
    errors: Signal
    #: Pseudo-random, and the same in every stream at the same block and beat.
    symbols: Value


def follow(m: Module, core: Core, stream: Any, name: str) -> _Place:
    block = Signal(range(BLOCKS + 1), name=f"{name}_block")
    beat = Signal(range(core.codec.beats(core.block_format.block_length)), name=f"{name}_beat")
    errors = Signal(range(core.code.t + 1), name=f"{name}_errors")
    state = Signal(16, init=0xACE1, name=f"{name}_state")
    with m.If(stream.valid & stream.ready):
        m.d.sync += [beat.eq(beat + 1), state.eq(state[1:] ^ Mux(state[0], 0xB400, 0))]
        with m.If(stream.payload.last):
            m.d.sync += [block.eq(block + 1), beat.eq(0), state.eq(Cat(block, 1, block))]
            m.d.sync += errors.eq(Mux(errors == core.code.t, 0, errors + 1))
    symbols = Cat(state.rotate_left(lane)[: core.code.symbol_bits] for lane in range(core.codec.lanes))
    return _Place(block, beat, errors, symbols)


def send_messages(m: Module, core: Core, stream: Any, blocks: int | None) -> None:
    """So many, or with no end."""
    source = follow(m, core, stream, "source")
    m.d.comb += [
        stream.valid.eq(1 if blocks is None else source.block != blocks),
        stream.payload.data.eq(source.symbols),
        stream.payload.last.eq(source.beat == core.codec.beats(core.block_format.data_length) - 1),
    ]
    if core.codec.lanes > 1:
        m.d.comb += stream.payload.keep.eq(-1)


def report_result(m: Module, test: Any, wrong: Value, finished: Value, deadline: int) -> None:
    clock = Signal(range(deadline + 1))
    with m.If(~test.passed & ~test.failed):
        m.d.sync += [clock.eq(clock + 1), test.failed.eq(wrong | (clock == deadline))]
        m.d.sync += test.passed.eq(finished & ~wrong & (clock != deadline))


class SelfTest(Component):
    """Sends `BLOCKS` blocks through an encoder and a decoder, then raises `passed` or `failed` for good.

    It passes only if every data symbol, status and block end is right, and the rate was the full one.
    """

    def __init__(self, core: Core) -> None:
        self._core = core
        super().__init__({
            "to_encoder": Out(streams.symbols(core.codec)),
            "from_encoder": In(streams.symbols(core.codec)),
            "to_decoder": Out(streams.decoder_input(core.decoder)),
            "from_decoder": In(streams.codec_output(core.decoder)),
            "passed": Out(1),
            "failed": Out(1),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core = self._core
        send_messages(m, core, self.to_encoder, BLOCKS)
        self._inject(m)
        report_result(
            m, self, *self._compare(m), BLOCKS * cycles_per_block(core) + latency(core) + front_delay(core.decoder) + 16
        )
        return m

    def _inject(self, m: Module) -> None:
        """A burst of errors × interleave symbols, which starts somewhere else in each block."""
        core, given, made = self._core, self.from_encoder, self.to_decoder
        depth, bits = core.block_format.interleave, core.code.symbol_bits
        place = follow(m, core, given, "channel")
        room = core.block_format.block_length - core.code.t * depth
        offset = named(
            m,
            Cat(place.block, place.block)[: room.bit_length() - 1][::-1],
            "offset",
            "where the burst lies, from either end",
        )
        # Every other burst is counted back from the block's end, so that the parity symbols are hit too.
        size = named(m, place.errors * depth, "size", "its symbols")
        start = named(
            m,
            Mux(place.block[1], offset, core.block_format.block_length - offset - size).as_unsigned(),
            "start",
            "its first symbol",
        )
        distance = Signal(range(2 * core.block_format.block_length + core.codec.lanes))
        m.d.comb += distance.eq(place.beat * core.codec.lanes - start)
        hit = named(
            m,
            Cat((distance + lane)[: len(distance)] < size for lane in range(core.codec.lanes)),
            "hit",
            "the lanes that it covers",
        )
        noise = Cat(lane | 1 for lane in split(place.symbols, bits))
        streams.feed(m, given, made, without=["erased"])
        m.d.comb += made.payload.data.eq(given.payload.data ^ masked(noise, hit))
        if core.decoder.erasures:
            m.d.comb += made.payload.erased.eq(Mux(place.block[0], hit, 0))

    def _compare(self, m: Module) -> tuple[Value, Value]:
        """Whether the beat on `from_decoder` is wrong, and whether all the blocks have come."""
        core, block_format, result = self._core, self._core.block_format, self.from_decoder.payload
        place = follow(m, core, self.from_decoder, "sink")
        last_beat, last_lane = divmod(block_format.data_length - 1, core.codec.lanes)
        in_data = Mux(
            place.beat < last_beat,
            ones(core.codec.lanes, core.codec.lanes),
            Mux(place.beat == last_beat, ones(last_lane + 1, core.codec.lanes), 0),
        )
        counted = Cat(count == place.errors for count in split(result.count, core.decoder.count_bits)).all()
        wrong = (
            masked(
                result.data ^ place.symbols,
                named(m, in_data[: core.codec.lanes], "in_data", "the lanes that hold data"),
            ).any()
            | result.failed.any()
            | ~counted & (result.last if core.decoder.cut_through else 1)
            | (
                result.last
                != (place.beat == core.codec.beats(block_format.output_length(block_format.block_length)) - 1)
            )
        )
        m.d.comb += self.from_decoder.ready.eq(1)
        return named(m, self.from_decoder.valid & wrong, "wrong", "this beat is wrong"), place.block == BLOCKS
