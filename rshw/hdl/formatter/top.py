"""The first stage of a decoder or an encoder whose format is set at run time.

Behind it every beat carries its block's format, every block ends with `last`, and symbols are in the built basis. So
the other stages only have to take their constants from there.
"""

from typing import Any

from amaranth.hdl import Const, EnableInserter, Module, Mux
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out, connect

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.runtime import SETTINGS_DELAY, front_delay
from rshw.hdl import streams
from rshw.hdl.formatter.basis_change import rebased
from rshw.hdl.formatter.settings import Checker, format_of
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, held, taps
from rshw.hdl.parts.randomizer import chosen_noise


def formatted(spec: CodecSpec) -> stream.Signature:
    """What the formatter puts out."""
    if not isinstance(spec, DecoderSpec):
        return streams.symbols(spec, format=format_of(spec))
    return streams.decoder_input(
        spec,
        format=format_of(spec),
        received=(spec.code.symbol_bits * spec.statistics, "the symbol as it was on the channel"),
        usual=(spec.code.symbol_bits, "data, which is derandomized, in the built basis"),
        goes_out=(1, "it is no parity symbol"),
        whole=(1, "with last: the settings are in range, and the block has their length"),
    )


def _beat(spec: CodecSpec) -> Record:
    """What comes in beside the settings."""
    return streams.payload_of(streams.decoder_input(spec) if isinstance(spec, DecoderSpec) else streams.symbols(spec))


class Delay(Part):
    """Holds each beat for the {delay} cycles that its settings and the block counter take."""

    title = "beat_delay"

    def __init__(self, spec: CodecSpec) -> None:
        self._flight = spec.hardening.flight
        super().__init__({
            "valid": (In(1), "a beat is here"),
            "beat": (In(_beat(spec)), ""),
            "soon_valid": (Out(1), "late_valid, a cycle sooner"),
            "soon_last": (Out(1), "late_last, a cycle sooner"),
            "late_valid": (Out(1), "a beat is here"),
            "late": (Out(_beat(spec)), ""),
        }, delay=SETTINGS_DELAY + 1)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # No X may reach a voter.
        first = held(m, self.beat, self.valid, "taken") if self._flight else delayed(m, self.beat, 1, "taken")
        *_, soon_valid, valid = taps(m, self.valid, SETTINGS_DELAY + 1, "valid", reset=True)
        *_, soon, beat = taps(m, first, SETTINGS_DELAY, "beat")
        m.d.comb += [self.soon_valid.eq(soon_valid), self.soon_last.eq(soon.last)]
        m.d.comb += [self.late_valid.eq(valid), self.late.eq(beat)]
        return m


class Counter(Part):
    """Takes the format of each block's first beat, and counts to the block's end. All follows a cycle later."""

    title = "block_counter"

    def __init__(self, spec: CodecSpec) -> None:
        self._spec, last_symbol = spec, format_of(spec)["last_symbol"].shape
        super().__init__({
            "valid": (In(1), "a beat is here"),
            "early_last": (In(1), "it ends its block, whatever the count"),
            "offered": (In(format_of(spec)), ""),
            "refusing": (Out(1), "at once: it begins a block, with settings that are out of range"),
            "format": (Out(format_of(spec)), ""),
            "remaining": (Out(last_symbol), "the symbols that the format has after this one"),
            "last": (Out(1), "the block ends"),
            "full": (Out(1), "it has the length of its format"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        first = register(1, "first_beat", "the next beat begins a block", reset=1)
        left = register(len(self.remaining), "left", "the symbols after the beat that came last")
        single = self.offered.last_symbol == 0 if self._spec.encoder else Const(0)
        final = named(m, Mux(first, single, left == 1), "final_beat", "this beat completes the format's length")
        with m.If(self.valid):
            m.d.sync += [first.eq(final | self.early_last), left.eq(Mux(first, self.offered.last_symbol, left - 1))]
        m.d.comb += [
            self.refusing.eq(self.valid & first & ~self.offered.fits),
            self.format.eq(held(m, self.offered, self.valid & first, "taken", "of the present block")),
            self.remaining.eq(left),
            self.last.eq(first),
            self.full.eq(held(m, final, self.valid, "was_final", "the beat that came last did")),
        ]
        return m


class Formatter(Part):
    """Reads the settings with each block's first beat, and gives all of its beats their format. It ends the block with
    `out_last`{derandomizes}, and changes its symbols to the built basis.

    That takes {delay} cycles. All its registers move when `out_ready` is high, so that must come from a register.
    """

    title = "formatter"

    def __init__(self, spec: CodecSpec) -> None:
        self._spec = spec
        ports = {
            "i": (In(streams.codec_input(spec)), "a beat is offered"),
            "o": (Out(formatted(spec)), "a beat is offered"),
            **({"refused": (Out(1), "pulses for settings that are out of range")} if spec.encoder else {}),
        }
        super().__init__(ports, delay=front_delay(spec), derandomizes=", derandomizes it" * (not spec.encoder))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, i, moving = self._spec, self.i.payload, self.o.ready
        checker, delay, counter, rebaser = Checker(spec), Delay(spec), Counter(spec), Rebaser(spec)
        stages: dict[str, Any] = {"settings": checker, "delay": delay, "counter": counter}
        stages |= {"rebaser": rebaser} if spec.encoder else {"derandomizer": Derandomizer(spec), "rebaser": rebaser}
        for name, unit in stages.items():
            m.submodules[name] = EnableInserter(moving)(unit)
        counted = stages.get("derandomizer", rebaser).i
        m.d.comb += [
            self.i.ready.eq(moving),
            checker.cfg.eq(Mux(self.i.valid, i.cfg, 0) if spec.hardening.flight else i.cfg),
            delay.valid.eq(self.i.valid),
            *(delay.beat[name].eq(i[name]) for name, _ in _beat(spec)),
            counter.valid.eq(delay.soon_valid),
            counter.early_last.eq(delay.soon_last),
            counter.offered.eq(checker.format),
            counted.valid.eq(delay.late_valid),
            *(
                counted.payload[name].eq(counter.last if name == "last" else delay.late[name])
                for name, _ in _beat(spec)
            ),
            counted.payload.format.eq(counter.format),
            self.o.valid.eq(rebaser.o.valid),
            self.o.payload.eq(rebaser.o.payload),
        ]
        if spec.encoder:
            m.d.sync += self.refused.eq(counter.refusing & moving)
        else:
            derandomizer = stages["derandomizer"]
            m.d.comb += [derandomizer.remaining.eq(counter.remaining), derandomizer.full.eq(counter.full)]
            streams.feed(m, derandomizer.o, rebaser.i)
        return m


def _flow(spec: CodecSpec) -> dict[str, Any]:
    flow = stream.Signature(formatted(spec).members["payload"].shape, always_ready=True)
    return {"i": (In(flow), "a beat is here"), "o": (Out(flow), "a beat is here")}


class Derandomizer(Part):
    """Takes each block's randomizer off, and tells its data from its parity symbols, in a cycle."""

    title = "derandomizer"

    def __init__(self, spec: CodecSpec) -> None:
        super().__init__({
            **_flow(spec),
            "remaining": (In(format_of(spec)["last_symbol"].shape), "the symbols that the format has after this one"),
            "full": (In(1), "with in_last: the block has the length of its format"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, plain = self.i.payload, register(self.o.payload.shape(), "plain", "")
        found = {
            "data": i.data ^ chosen_noise(m, i.format.randomizer, self.i.valid, i.last),
            "received": i.data,
            "goes_out": self.remaining >= i.format.parity_length,
            "whole": self.full & i.format.fits,
        }
        m.d.sync += [
            self.o.valid.eq(self.i.valid),
            *(plain[name].eq(found.get(name, i[name])) for name, _ in i.shape()),
        ]
        m.d.comb += self.o.payload.eq(plain)
        return m


class Rebaser(Part):
    """Changes each symbol to the built basis, in a cycle."""

    title = "rebaser"

    def __init__(self, spec: CodecSpec) -> None:
        self._spec = spec
        super().__init__(_flow(spec))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i, result = self.i.payload, register(self.o.payload.shape(), "result", "")
        found = {
            "data" if self._spec.encoder else "usual": rebased(
                m, self._spec.code, i.data, i.format.other_basis, inwards=True
            )
        }
        m.d.sync += [
            self.o.valid.eq(self.i.valid),
            *(result[name].eq(found.get(name, i[name])) for name, _ in i.shape()),
        ]
        m.d.comb += self.o.payload.eq(result)
        return m


def with_format(m: Module, spec: CodecSpec, given: Any) -> Formatter:
    m.submodules.formatter = formatter = Formatter(spec)
    connect(m, given, formatter.i)
    return formatter
