"""From the `cfg_` ports to the numbers that the stages count with."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.runtime import SETTINGS_DELAY, RuntimePlan
from rshw.hdl import streams
from rshw.hdl.parts.logic import add_up, at_least, choose, either, groups, masked
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, delayed_fields, registered, taps
from rshw.model.rs.formats import Settings

SCREEN_DELAY = 2


def format_of(spec: CodecSpec) -> Record:
    """A field that cannot change in this core has no bits."""
    return Record(**_fields(spec))


def _fields(spec: CodecSpec) -> dict[str, tuple[Any, str]]:
    block_format, widths, deep = spec.block_format, spec.formats.widths, spec.block_format.interleave > 1
    whole, row = ("message", "message symbol") if spec.encoder else ("block", "symbol")
    return {
        "fits": (1, "the settings are in range; if not, the size is the built one"),
        "last_beat": (range(block_format.code.n), f"the index of each codeword's last {row}"),
        "depth": (widths.interleave * deep, "the codewords in the block"),
        "last_word": (range(block_format.interleave), "the index of the last of them"),
        "top": (range(block_format.block_length * deep), "the index in the block of the first codeword's last symbol"),
        "last_symbol": (range(block_format.block_length), f"the index of the {whole}'s last symbol"),
        "parity_length": (range(block_format.parity_length + 1), "the parity symbols in the block"),
        "choice": (range(len(spec.formats.parity_choices)), choice_note(spec)),
        "lag": (
            range(RuntimePlan(spec).most_lag + 1 if isinstance(spec, DecoderSpec) else 0),
            "cycles that this format adds to a word's way",
        ),
        "other_basis": (widths.dual_basis, f"the symbols are not in the {block_format.code.basis} basis"),
        "randomizer": (widths.randomizer, "0 none, 1 short, 2 long, 3 tc"),
    }


def choice_note(spec: CodecSpec) -> str:
    return ", ".join(f"{at} for {checks}" for at, checks in enumerate(spec.formats.parity_choices)) + " parity symbols"


def by_choice(choice: Value, values: list[Any]) -> Any:
    """One of `values`, which go with the numbers of parity symbols. If all are the same number, that."""
    if all(isinstance(value, int) for value in values):
        if len(set(values)) == 1:
            return values[0]
        values = [Const(value, max(values).bit_length()) for value in values]
    return choose(values, choice)


class Screen(Part):
    """Checks the settings, in {delay} cycles. Those that are out of range give the size of the built format,
    {spec.block_format.interleave} of {spec.code}."""

    title = "settings_screen"

    def __init__(self, spec: CodecSpec) -> None:
        self._spec = spec
        super().__init__(
            {"cfg": (In(streams.settings(spec)), ""), "format": (Out(_screened(spec)), "")},
            spec=spec,
            delay=SCREEN_DELAY,
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, cfg, built = self._spec, self.cfg, Settings.of(self._spec.block_format)
        sound, all_checks = register(self.format.shape(), "sound", ""), spec.formats.parity_choices
        allowed = either([(cfg.checks == checks) & at_least(cfg.n, checks + 1) for checks in all_checks])
        small = ~at_least(cfg.n, built.n + 1) & cfg.interleave.any() & ~at_least(cfg.interleave, built.interleave + 1)
        choice: Value = Const(0, len(sound.choice))
        for at, checks in list(enumerate(all_checks))[1:]:
            choice = Mux(cfg.checks == checks, Const(at, len(choice)), choice)
        known = registered(m, allowed, "known", "this core has such parity symbols, and there is room for data")
        small = registered(m, small, "small_enough", "the length and the depth are within those that were built")
        fits = named(m, known & small, "in_range", "the settings are in range")
        given, asked = delayed(m, cfg, 1, "given"), registered(m, choice, "asked", choice_note(spec))
        short = by_choice(asked, [1 + checks * spec.encoder for checks in all_checks])
        m.d.sync += [
            sound.fits.eq(fits),
            sound.last_beat.eq(Mux(fits, given.n - short, (spec.code.k if spec.encoder else built.n) - 1)),
            sound.depth.eq(Mux(fits, given.interleave, built.interleave)),
            sound.choice.eq(Mux(fits, asked, 0)),
            sound.other_basis.eq(given.dual_basis ^ built.dual_basis if len(sound.other_basis) else 0),
            sound.randomizer.eq(given.randomizer if len(sound.randomizer) else 0),
        ]
        m.d.comb += self.format.eq(sound)
        return m


def _screened(spec: CodecSpec) -> Record:
    names = ("fits", "last_beat", "depth", "choice", "other_basis", "randomizer")
    return Record(**{name: field for name, field in _fields(spec).items() if name in names})


class Checker(Part):
    """Works out the format that goes with the settings, in {delay} cycles."""

    title = "settings_checker"

    def __init__(self, spec: CodecSpec) -> None:
        self._spec = spec
        super().__init__(
            {"cfg": (In(streams.settings(spec)), ""), "format": (Out(format_of(spec)), "")}, delay=SETTINGS_DELAY
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, o, deep = self._spec, self.format, self._spec.block_format.interleave > 1
        m.submodules.screen = screen = Screen(spec)
        sound, wait, notes = screen.format, SETTINGS_DELAY - SCREEN_DELAY, _fields(spec)
        late = delayed_fields(m, {name: sound[name] for name, _ in sound.shape()}, wait, "as_screened")
        m.d.comb += [screen.cfg.eq(self.cfg), *(o[name].eq(late[name]) for name, _ in sound.shape())]

        def derived(name: str, value: Any) -> list[Value]:
            """A field, in each cycle from the next on."""
            first = register(len(o[name]), name, notes[name][1])
            m.d.sync += first.eq(value)
            stages = taps(m, first, wait - 1, name)
            m.d.comb += o[name].eq(stages[-1])
            return stages

        last_word = derived("last_word", sound.depth - 1)
        lengths = by_choice(sound.choice, [_times(sound.depth, checks) for checks in spec.formats.parity_choices])
        if isinstance(lengths, int):
            m.d.comb += o.parity_length.eq(lengths)
        else:
            derived("parity_length", lengths)
        if isinstance(spec, DecoderSpec) and len(o.lag):
            lags = by_choice(sound.choice, [RuntimePlan(spec).lag(checks, 1) for checks in spec.formats.parity_choices])
            derived("lag", (sound.last_beat if deep else 0) + lags)
        if not deep:
            m.d.comb += o.last_symbol.eq(late.last_beat)
            return m
        rows = [Cat(Const(0, at), masked(sound.last_beat, bit)) for at, bit in enumerate(sound.depth)]
        halves = [
            registered(m, add_up(part)[: len(o.top)], f"part{at}", "a part of last_beat times depth")
            for at, part in enumerate(groups(rows, (len(rows) + 1) // 2))
        ]
        top = registered(m, add_up(halves)[: len(o.top)], "product", "last_beat times depth")
        last_symbol = registered(m, (top + last_word[1])[: len(top)], "last_symbol", notes["last_symbol"][1])
        m.d.comb += [o.top.eq(delayed(m, top, 1, "product")), o.last_symbol.eq(last_symbol)]
        return m


def _times(depth: Value, number: int) -> Any:
    """By shifts and sums. A depth with no bits is 1."""
    shifts = [at for at in range(number.bit_length()) if number >> at & 1]
    return add_up([Cat(Const(0, at), depth) for at in shifts]) if len(depth) else number
