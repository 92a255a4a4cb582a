"""The first stage of a decoder or an encoder whose format is set at run time.

Behind it every beat carries its block's format, every block ends with `last`, and symbols are in the built basis. So
the other stages only have to take their constants from there.
"""

from typing import Any

from amaranth.hdl import Const, EnableInserter, Module, Mux
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out, connect

from rshw.core.description import Core
from rshw.core.runtime import SETTINGS_DELAY, front_delay
from rshw.hdl import streams
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, held
from rshw.hdl.parts.randomizer import chosen_noise
from rshw.hdl.runtime.rebase import rebased
from rshw.hdl.runtime.settings import Checker, format_of


def formatted(core: Core) -> stream.Signature:
    """What the formatter puts out."""
    if core.encoder:
        return streams.symbols(core, format=format_of(core))
    return streams.decoder_input(
        core,
        format=format_of(core),
        received=(core.code.symbol_bits * core.statistics, "the symbol as it was on the channel"),
        usual=(core.code.symbol_bits, "data, which is derandomized, in the built basis"),
        goes_out=(1, "it is no check symbol"),
        whole=(1, "with last: the settings are in range, and the block has their length"),
    )


def _beat(core: Core) -> Record:
    """What comes in beside the settings."""
    return (streams.symbols if core.encoder else streams.decoder_input)(core).members["payload"].shape


class Delay(Part):
    """Holds each beat for the {delay} cycles that its settings take."""

    title = "beat_delay"

    def __init__(self, core: Core) -> None:
        self._flight = core.flight
        super().__init__({
            "valid": (In(1), "a beat is here"),
            "beat": (In(_beat(core)), ""),
            "late_valid": (Out(1), "a beat is here"),
            "late": (Out(_beat(core)), ""),
        }, delay=SETTINGS_DELAY)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # No X may reach a voter.
        first = held(m, self.beat, self.valid, "taken") if self._flight else delayed(m, self.beat, 1, "taken")
        m.d.comb += [
            self.late_valid.eq(delayed(m, self.valid, SETTINGS_DELAY, "valid", reset=True)),
            self.late.eq(delayed(m, first, SETTINGS_DELAY - 1, "beat")),
        ]
        return m


class Counter(Part):
    """Takes the format of each block's first beat, and counts to the block's end. All follows a cycle later."""

    title = "block_counter"

    def __init__(self, core: Core) -> None:
        self._core, last_symbol = core, format_of(core)["last_symbol"].shape
        super().__init__({
            "valid": (In(1), "a beat is here"),
            "early_last": (In(1), "it ends its block, whatever the count"),
            "offered": (In(format_of(core)), ""),
            "refusing": (Out(1), "at once: it begins a block, with settings that are out of range"),
            "format": (Out(format_of(core)), ""),
            "remaining": (Out(last_symbol), "the symbols that the format has after this one"),
            "last": (Out(1), "the block ends"),
            "full": (Out(1), "it has the length of its format"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        first = register(1, "first_beat", "the next beat begins a block", reset=1)
        left = register(len(self.remaining), "left", "the symbols after the beat that came last")
        single = self.offered.last_symbol == 0 if self._core.encoder else Const(0)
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

    def __init__(self, core: Core) -> None:
        self._core = core
        ports = {
            "i": (In(streams.of_core(core)[0]), "a beat is offered"),
            "o": (Out(formatted(core)), "a beat is offered"),
            **({"refused": (Out(1), "pulses for settings that are out of range")} if core.encoder else {}),
        }
        super().__init__(ports, delay=front_delay(core), derandomizes=", derandomizes it" * (not core.encoder))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, i, moving = self._core, self.i.payload, self.o.ready
        checker, delay, counter = Checker(core), Delay(core), Counter(core)
        symbols = (_Messages if core.encoder else _Blocks)(core)
        for name, unit in {"settings": checker, "delay": delay, "counter": counter, "symbols": symbols}.items():
            m.submodules[name] = EnableInserter(moving)(unit)
        m.d.comb += [
            self.i.ready.eq(moving),
            checker.cfg.eq(Mux(self.i.valid, i.cfg, 0) if core.flight else i.cfg),
            delay.valid.eq(self.i.valid),
            *(delay.beat[name].eq(i[name]) for name, _ in _beat(core)),
            counter.valid.eq(delay.late_valid),
            counter.early_last.eq(delay.late.last),
            counter.offered.eq(checker.format),
            symbols.valid.eq(delay.late_valid),
            symbols.beat.eq(delay.late),
            *(getattr(symbols, name).eq(getattr(counter, name)) for name in ("format", "remaining", "last", "full")),
            self.o.valid.eq(symbols.o.valid),
            self.o.payload.eq(symbols.o.payload),
        ]
        if core.encoder:
            m.d.sync += self.refused.eq(counter.refusing & moving)
        return m


class _Symbols(Part):
    """The formatter's last part. The block counter's findings come a cycle after their beat."""

    def __init__(self, core: Core) -> None:
        self._core, payload = core, formatted(core).members["payload"].shape
        super().__init__({
            "valid": (In(1), "a beat is here"),
            "beat": (In(_beat(core)), ""),
            "format": (In(format_of(core)), ""),
            "remaining": (In(format_of(core)["last_symbol"].shape), "a cycle later: the symbols after it"),
            "last": (In(1), "a cycle later: the block ends"),
            "full": (In(1), "a cycle later: it has the length of its format"),
            "o": (Out(stream.Signature(payload, always_ready=True)), "a beat is here"),
        })  # fmt: skip

    def _counted(self, m: Module) -> tuple[Any, Any]:
        """Whether there is a beat, and that beat, in step with the block counter."""
        return delayed(m, self.valid, 1, "counted", reset=True), delayed(m, self.beat, 1, "beat")


class _Messages(_Symbols):
    """Changes a message's symbols to the built basis, in 2 cycles."""

    title = "message_symbols"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        (valid, beat), result = self._counted(m), register(self.o.payload.shape(), "result", "")
        m.d.sync += [
            self.o.valid.eq(valid),
            *(result[name].eq(beat[name]) for name, _ in beat.shape() if name not in ("data", "last")),
            result.data.eq(rebased(m, self._core.code, beat.data, self.format.other_basis, inwards=True)),
            result.last.eq(self.last),
            result.format.eq(self.format),
        ]
        m.d.comb += self.o.payload.eq(result)
        return m


class _Blocks(_Symbols):
    """Derandomizes a block's symbols, and gives each in the built basis too, in 3 cycles."""

    title = "block_symbols"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        valid, beat = self._counted(m)
        plain, result = (register(self.o.payload.shape(), name, "") for name in ("plain", "result"))
        m.d.sync += [
            *(plain[name].eq(beat[name]) for name, _ in beat.shape() if name not in ("data", "last")),
            *([plain.received.eq(beat.data)] if self._core.statistics else []),
            plain.data.eq(beat.data ^ chosen_noise(m, self.format.randomizer, valid, self.last)),
            plain.last.eq(self.last),
            plain.format.eq(self.format),
            plain.goes_out.eq(self.remaining >= self.format.check_length),
            plain.whole.eq(self.full & self.format.fits),
            self.o.valid.eq(delayed(m, valid, 1, "derandomized", "a beat is here", reset=True)),
            result.eq(plain),
            result.usual.eq(rebased(m, self._core.code, plain.data, plain.format.other_basis, inwards=True)),
        ]
        m.d.comb += self.o.payload.eq(result)
        return m


def with_format(m: Module, core: Core, given: Any) -> Formatter:
    m.submodules.formatter = formatter = Formatter(core)
    connect(m, given, formatter.i)
    return formatter
