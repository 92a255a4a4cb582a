"""The formatter: the first stage of a decoder or an encoder whose format is set at run time.

After the formatter every beat carries its block's format, every block ends with `last`, and symbols are in the built
basis. So the later stages only have to read from that format what are otherwise constants.
"""

from typing import Any

from amaranth.hdl import Const, EnableInserter, Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Member, Out

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.runtime import SETTINGS_DELAY, formatter_delay
from rshw.hdl import streams
from rshw.hdl.formatter.basis_change import rebased
from rshw.hdl.formatter.settings import SettingsDecoder, format_of
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, held, taps
from rshw.hdl.parts.randomizer import selected_sequence

_REMAINING_NOTE = "the symbols that a full-length block has after the current one"


def formatted(spec: CodecSpec) -> stream.Signature:
    """The formatter's output stream."""
    if not isinstance(spec, DecoderSpec):
        return streams.symbols(spec, format=format_of(spec))
    return streams.decoder_input(
        spec,
        format=format_of(spec),
        channel=(spec.code.symbol_bits if spec.statistics else 0, "the symbol before derandomizing"),
        rebased=(spec.code.symbol_bits, "the derandomized symbol, in the built basis"),
        is_data=(1, "the symbol is a data symbol, not a parity symbol"),
        decodable=(1, "with last: the settings are in range, and the block has the length that they give"),
    )


def _beat(spec: CodecSpec) -> Record:
    """An input beat without the settings."""
    return streams.payload_of(streams.decoder_input(spec) if isinstance(spec, DecoderSpec) else streams.symbols(spec))


class BeatDelay(Part):
    """Delays each beat by the {delay} cycles that the settings decoder and the block counter take."""

    title = "beat_delay"

    def __init__(self, spec: CodecSpec) -> None:
        self._flight = spec.hardening.flight
        super().__init__({
            "valid": (In(1), "an input beat is valid"),
            "beat": (In(_beat(spec)), ""),
            "early_valid": (Out(1), "late_valid, one cycle earlier"),
            "early_last": (Out(1), "late_last, one cycle earlier"),
            "late_valid": (Out(1), "a delayed beat is valid"),
            "late": (Out(_beat(spec)), ""),
        }, delay=SETTINGS_DELAY + 1)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # In a flight core only valid beats are loaded, so that no X reaches a voter.
        first = held(m, self.beat, self.valid, "sampled") if self._flight else delayed(m, self.beat, 1, "sampled")
        *_, early_valid, valid = taps(m, self.valid, SETTINGS_DELAY + 1, "valid", reset=True)
        *_, early, beat = taps(m, first, SETTINGS_DELAY, "beat")
        m.d.comb += [self.early_valid.eq(early_valid), self.early_last.eq(early.last)]
        m.d.comb += [self.late_valid.eq(valid), self.late.eq(beat)]
        return m


class BlockCounter(Part):
    """Latches the format with each block's first beat, and counts the symbols to the block's end. All the outputs but
    `bad_settings` follow their beat by one cycle."""

    title = "block_counter"

    def __init__(self, spec: CodecSpec) -> None:
        self._spec = spec
        super().__init__({
            "valid": (In(1), "a beat is valid"),
            "force_last": (In(1), "the beat ends its block, whatever the count is"),
            "requested": (In(format_of(spec)), ""),
            "bad_settings": (Out(1), "the beat begins a block whose settings are out of range"),
            "format": (Out(format_of(spec)), ""),
            "remaining": (Out(format_of(spec)["last_symbol"].shape), _REMAINING_NOTE),
            "last": (Out(1), "the block ends"),
            "full": (Out(1), "the block has its format's full length"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        first = register(1, "first_beat", "the next beat begins a block", reset=1)
        left = register(len(self.remaining), "symbols_left", _REMAINING_NOTE)
        # A message can have a single symbol, but a block cannot.
        single = self.requested.last_symbol == 0 if self._spec.encoder else Const(0)
        final = named(m, Mux(first, single, left == 1), "final_beat", "the beat completes the format's length")
        with m.If(self.valid):
            m.d.sync += [first.eq(final | self.force_last), left.eq(Mux(first, self.requested.last_symbol, left - 1))]
        m.d.comb += [
            self.bad_settings.eq(self.valid & first & ~self.requested.in_range),
            self.format.eq(held(m, self.requested, self.valid & first, "latched", "for the current block")),
            self.remaining.eq(left),
            self.last.eq(first),
            self.full.eq(held(m, final, self.valid, "was_final", "the latest beat completed the format's length")),
        ]
        return m


class _RegisterStage(Part):
    """A stage that registers the formatter's stream, and replaces some of its fields."""

    def __init__(self, spec: CodecSpec, **more_ports: tuple[Member, str]) -> None:
        self._spec, signature = spec, stream.Signature(streams.payload_of(formatted(spec)), always_ready=True)
        ports = {"i": (In(signature), "an input beat is valid"), "o": (Out(signature), "an output beat is valid")}
        super().__init__(ports | more_ports)

    def _register(self, m: Module, **replaced: Value) -> Module:
        i, result = self.i.payload, register(self.o.payload.shape(), "result", "")
        m.d.sync += self.o.valid.eq(self.i.valid)
        m.d.sync += [result[name].eq(replaced.get(name, i[name])) for name, _ in i.shape()]
        m.d.comb += self.o.payload.eq(result)
        return m


class Derandomizer(_RegisterStage):
    """Derandomizes each block with the randomizer of its format, and marks its data symbols. That takes one cycle."""

    title = "derandomizer"

    def __init__(self, spec: CodecSpec) -> None:
        remaining = In(format_of(spec)["last_symbol"].shape), _REMAINING_NOTE
        super().__init__(spec, remaining=remaining, full=(In(1), "with in_last: the block has its format's length"))

    def elaborate(self, platform: Any) -> Module:
        m, i = Module(), self.i.payload
        return self._register(
            m,
            data=i.data ^ selected_sequence(m, self._spec, i.format.randomizer, self.i.valid, i.last),
            channel=i.data,
            is_data=self.remaining >= i.format.parity_length,
            decodable=self.full & i.format.in_range,
        )


class BasisConverter(_RegisterStage):
    """Converts each symbol to the built basis. That takes one cycle."""

    title = "basis_converter"

    def __init__(self, spec: CodecSpec, field: str) -> None:
        """The converted symbol is output in `field`."""
        super().__init__(spec)
        self._field = field

    def elaborate(self, platform: Any) -> Module:
        m, i = Module(), self.i.payload
        return self._register(
            m, **{self._field: rebased(m, self._spec.code, i.data, i.format.other_basis, inwards=True)}
        )


class Formatter(Part):
    """The ports and the stages that a decoder's formatter and an encoder's formatter both have."""

    title = "formatter"

    def __init__(self, spec: CodecSpec, **more_ports: tuple[Member, str]) -> None:
        self._spec = spec
        ports = {
            "i": (In(streams.codec_input(spec)), "an input beat is valid"),
            "o": (Out(formatted(spec)), "a beat is valid, with its block's format"),
        }
        super().__init__(ports | more_ports)
        self.about += (
            f"\n\nThe latency is {formatter_delay(spec)} cycles. `out_ready` is the clock enable of the whole "
            "pipeline, so it must come from a register."
        )

    def _pipeline(self, m: Module, **stages: _RegisterStage) -> BlockCounter:
        """Build the framing logic, followed by `stages`. Returns the block counter."""
        spec, i = self._spec, self.i.payload
        settings, delay, counter = SettingsDecoder(spec), BeatDelay(spec), BlockCounter(spec)
        for name, unit in {"settings": settings, "delay": delay, "counter": counter, **stages}.items():
            m.submodules[name] = EnableInserter(self.o.ready)(unit)
        first, *others = stages.values()
        fields = [name for name, _ in _beat(spec)]
        m.d.comb += [
            self.i.ready.eq(self.o.ready),
            settings.cfg.eq(Mux(self.i.valid, i.cfg, 0) if spec.hardening.flight else i.cfg),
            delay.valid.eq(self.i.valid),
            *(delay.beat[name].eq(i[name]) for name in fields),
            counter.valid.eq(delay.early_valid),
            counter.force_last.eq(delay.early_last),
            counter.requested.eq(settings.format),
            first.i.valid.eq(delay.late_valid),
            *(first.i.payload[name].eq(counter.last if name == "last" else delay.late[name]) for name in fields),
            first.i.payload.format.eq(counter.format),
        ]
        output = first.o
        for stage in others:
            streams.feed(m, output, stage.i)
            output = stage.o
        m.d.comb += [self.o.valid.eq(output.valid), self.o.payload.eq(output.payload)]
        return counter


class DecoderFormatter(Formatter):
    """Reads the settings with each block's first beat, and attaches the block's format to all its beats. The module
    ends each block with `out_last`, derandomizes it, and converts its symbols to the built basis."""

    def elaborate(self, platform: Any) -> Module:
        m, derandomizer = Module(), Derandomizer(self._spec)
        counter = self._pipeline(m, derandomizer=derandomizer, converter=BasisConverter(self._spec, "rebased"))
        m.d.comb += [derandomizer.remaining.eq(counter.remaining), derandomizer.full.eq(counter.full)]
        return m


class EncoderFormatter(Formatter):
    """Reads the settings with each message's first beat, and attaches the block's format to all its beats. The module
    ends each message with `out_last`, and converts its symbols to the built basis."""

    def __init__(self, spec: CodecSpec) -> None:
        super().__init__(spec, bad_settings=(Out(1), "high for one cycle when a message's settings are out of range"))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        counter = self._pipeline(m, converter=BasisConverter(self._spec, "data"))
        m.d.sync += self.bad_settings.eq(counter.bad_settings & self.o.ready)
        return m
