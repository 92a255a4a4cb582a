"""From the `cfg_` ports to the numbers that the stages count with."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.description import Core
from rshw.core.runtime import SETTINGS_DELAY, RuntimePlan
from rshw.hdl import streams
from rshw.hdl.parts.logic import add_up, at_least, choose, either, groups, masked
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, registered
from rshw.model.formats import Settings


def format_of(core: Core) -> Record:
    """A field that cannot change in this core has no bits."""
    link, widths, deep = core.link, core.formats.widths, core.link.interleave > 1
    whole, row = ("message", "message symbol") if core.encoder else ("block", "symbol")
    return Record(
        fits=(1, "the settings are in range; if not, the size is the built one"),
        last_beat=(range(link.code.n), f"the index of each codeword's last {row}"),
        depth=(widths.interleave * deep, "the codewords in the block"),
        last_word=(range(link.interleave), "the index of the last of them"),
        top=(range(link.block_length * deep), "the index in the block of the first codeword's last symbol"),
        last_symbol=(range(link.block_length), f"the index of the {whole}'s last symbol"),
        check_length=(range(link.check_length + 1), "the check symbols in the block"),
        choice=(range(len(core.formats.checks)), choice_note(core)),
        lag=(
            range(0 if core.encoder else RuntimePlan(core).most_lag + 1),
            "cycles that this format adds to a word's way",
        ),
        other_basis=(widths.dual_basis, f"the symbols are not in the {link.code.basis} basis"),
        randomizer=(widths.randomizer, "0 none, 1 short, 2 long, 3 tc"),
    )


def choice_note(core: Core) -> str:
    return ", ".join(f"{at} for {checks}" for at, checks in enumerate(core.formats.checks)) + " check symbols"


def by_choice(choice: Value, values: list[Any]) -> Any:
    """One of `values`, which go with the numbers of check symbols. If all are the same number, that."""
    if all(isinstance(value, int) for value in values):
        if len(set(values)) == 1:
            return values[0]
        values = [Const(value, max(values).bit_length()) for value in values]
    return choose(values, choice)


class Checker(Part):
    """Checks the settings, and works out their format in {delay} cycles. Settings that are out of range give the size
    of the built format, {core.link.interleave} of {core.code}."""

    title = "settings_checker"

    def __init__(self, core: Core) -> None:
        self._core = core
        ports = {"cfg": (In(streams.settings(core)), ""), "format": (Out(format_of(core)), "")}
        super().__init__(ports, core=core, delay=SETTINGS_DELAY)

    def _checked(self, m: Module) -> tuple[Any, Value, Value]:
        """The settings a cycle later, whether they are in range, and the choice of check symbols."""
        cfg, formats, built = self.cfg, self._core.formats, Settings.of(self._core.link)
        allowed = [(cfg.checks == checks) & at_least(cfg.n, checks + 1) for checks in formats.checks]
        within = ~at_least(cfg.n, built.n + 1) & cfg.interleave.any() & ~at_least(cfg.interleave, built.interleave + 1)
        choice: Value = Const(0, len(self.format.choice))
        for at, checks in list(enumerate(formats.checks))[1:]:
            choice = Mux(cfg.checks == checks, Const(at, len(choice)), choice)
        known = registered(
            m, either(allowed), "known", "this core has such check symbols, and room for data beside them"
        )
        within = registered(m, within, "within", "the length and the depth are within those that were built")
        fits = named(m, known & within, "in_range", "the settings are in range")
        return delayed(m, cfg, 1, "given"), fits, registered(m, choice, "asked", choice_note(self._core))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, built, o = self._core, Settings.of(self._core.link), self.format
        cfg, fits, asked = self._checked(m)
        sound = register(o.shape(), "sound", "2 cycles on")
        short = by_choice(asked, [1 + checks * core.encoder for checks in core.formats.checks])
        m.d.sync += [
            sound.fits.eq(fits),
            sound.last_beat.eq(Mux(fits, cfg.n - short, (core.code.k if core.encoder else built.n) - 1)),
            sound.depth.eq(Mux(fits, cfg.interleave, built.interleave)),
            sound.choice.eq(Mux(fits, asked, 0)),
            sound.other_basis.eq(cfg.dual_basis ^ built.dual_basis if len(o.other_basis) else 0),
            sound.randomizer.eq(cfg.randomizer if len(o.randomizer) else 0),
        ]
        derived = register(o.shape(), "derived", "3 cycles on")
        m.d.sync += [derived.eq(sound), derived.last_word.eq(sound.depth - 1)]
        m.d.sync += derived.check_length.eq(
            by_choice(sound.choice, [_times(sound.depth, checks) for checks in core.formats.checks])
        )
        if len(o.lag):
            lags = [RuntimePlan(core).lag(checks, 1) for checks in core.formats.checks]
            m.d.sync += derived.lag.eq((sound.last_beat if built.interleave > 1 else 0) + by_choice(sound.choice, lags))
        multiplied, complete = (
            register(o.shape(), name, f"{at} cycles on") for at, name in ((4, "multiplied"), (5, "complete"))
        )
        m.d.sync += [multiplied.eq(derived), complete.eq(multiplied), complete.last_symbol.eq(multiplied.last_beat)]
        if built.interleave > 1:
            rows = [Cat(Const(0, at), masked(sound.last_beat, bit)) for at, bit in enumerate(sound.depth)]
            halves = [
                registered(m, add_up(part)[: len(o.top)], f"part{at}", "a part of last_beat times depth")
                for at, part in enumerate(groups(rows, (len(rows) + 1) // 2))
            ]
            m.d.sync += [
                multiplied.top.eq(add_up(halves)),
                complete.last_symbol.eq(multiplied.top + multiplied.last_word),
            ]
        m.d.comb += o.eq(complete)
        return m


def _times(depth: Value, number: int) -> Any:
    """By shifts and sums. A depth with no bits is 1."""
    shifts = [at for at in range(number.bit_length()) if number >> at & 1]
    return add_up([Cat(Const(0, at), depth) for at in shifts]) if len(depth) else number
