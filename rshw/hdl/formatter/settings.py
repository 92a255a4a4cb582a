"""The settings decoder, which turns the `cfg_` ports into the numbers that the stages count with."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.runtime import SETTINGS_DELAY, RuntimePlan
from rshw.hdl import streams
from rshw.hdl.parts.logic import add_up, at_least, below, choose, either, groups, masked
from rshw.hdl.parts.notes import Part, Record, constant, named, register
from rshw.hdl.parts.pipeline import delayed, delayed_fields, registered, taps
from rshw.model.rs.formats import Settings

_RANGE_CHECK_DELAY = 2
#: The fields of a format that the range check yields. The others are derived from these.
_CHECKED_FIELDS = ("in_range", "last_beat", "depth", "choice", "other_basis", "randomizer")


def format_of(spec: CodecSpec) -> Record:
    """A block's format. A field that cannot change in this core has no bits."""
    return Record(**_fields(spec))


def _fields(spec: CodecSpec) -> dict[str, tuple[Any, str]]:
    block_format, widths = spec.block_format, spec.formats.widths
    unit, symbol = ("message", "message symbol") if spec.encoder else ("block", "symbol")
    depth, last_row = (widths.interleave, range(block_format.block_length)) if block_format.interleave > 1 else (0, 0)
    latency = range(RuntimePlan(spec).max_format_delay + 1) if isinstance(spec, DecoderSpec) else 0
    return {
        "in_range": (1, "the settings are in range; if they are not, the block has the built size"),
        "last_beat": (range(block_format.code.n), f"the index of each codeword's last {symbol}"),
        "depth": (depth, "the interleave depth"),
        "last_word": (range(block_format.interleave), "the interleave index of the last codeword"),
        "last_row": (last_row, f"the index in the block of the first codeword's last {symbol}"),
        "last_symbol": (range(block_format.block_length), f"the index of the {unit}'s last symbol"),
        "parity_length": (range(block_format.parity_length + 1), "the number of parity symbols in the block"),
        "choice": (range(len(spec.formats.parity_choices)), choice_note(spec)),
        "latency": (latency, "the cycles of the decoder's latency that depend on the format"),
        "other_basis": (widths.dual_basis, f"the block's symbols are not in the {block_format.code.basis} basis"),
        "randomizer": (widths.randomizer, "the randomizer: 0 none, 1 short, 2 long, 3 tc"),
    }


def choice_note(spec: CodecSpec) -> str:
    choices = ", ".join(f"{choice} for {parity}" for choice, parity in enumerate(spec.formats.parity_choices))
    return f"selects the number of parity symbols: {choices}"


def by_choice(choice: Value, values: list[Any]) -> Any:
    """Select among `values`, one for each number of parity symbols. Equal integers give that integer, and no logic."""
    if all(isinstance(value, int) for value in values):
        if len(set(values)) == 1:
            return values[0]
        values = [Const(value, max(values).bit_length()) for value in values]
    return choose(values, choice)


def _parity_choices(spec: CodecSpec) -> list[Const]:
    return [
        constant(f"PARITY_CHOICE{choice}", parity, "a number of parity symbols that this core supports")
        for choice, parity in enumerate(spec.formats.parity_choices)
    ]


def range_checks(spec: CodecSpec, cfg: Any) -> tuple[Value, Value]:
    """Whether the number of parity symbols is supported and leaves room for data, and whether the block fits."""
    choices, built = _parity_choices(spec), Settings.of(spec.block_format)
    shortest = [
        constant(f"MIN_N{choice}", parity.value + 1, f"the shortest codeword with {parity.value} parity symbols")
        for choice, parity in enumerate(choices)
    ]
    parity_ok = either([(cfg.checks == p) & at_least(cfg.n, n) for p, n in zip(choices, shortest, strict=True)])
    n_limit = constant("N_LIMIT", built.n + 1, "the built n, plus 1")
    depth_limit = constant("DEPTH_LIMIT", built.interleave + 1, "the built interleave depth, plus 1")
    return parity_ok, below(cfg.n, n_limit) & cfg.interleave.any() & below(cfg.interleave, depth_limit)


class RangeCheck(Part):
    """Checks the settings' ranges, in {delay} cycles. Settings that are out of range are replaced by the size of the
    built format: {spec.code} at interleave depth {spec.block_format.interleave}."""

    title = "settings_range_check"

    def __init__(self, spec: CodecSpec) -> None:
        self._spec, fields = spec, _fields(spec)
        checked = Record(**{name: fields[name] for name in _CHECKED_FIELDS})
        ports = {"cfg": (In(streams.settings(spec)), ""), "format": (Out(checked), "")}
        super().__init__(ports, spec=spec, delay=_RANGE_CHECK_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, cfg, built = self._spec, self.cfg, Settings.of(self._spec.block_format)
        checked = register(self.format.shape(), "checked", "")
        choices, (parity_ok, size_ok) = _parity_choices(spec), range_checks(spec, cfg)
        choice: Value = Const(0, len(checked.choice))
        for index in range(1, len(choices)):
            choice = Mux(cfg.checks == choices[index], Const(index, len(choice)), choice)
        parity_ok = registered(m, parity_ok, "parity_ok", "cfg_checks is supported, and cfg_n leaves room for data")
        size_ok = registered(m, size_ok, "size_ok", "cfg_n and cfg_interleave are within the built format")
        in_range = named(m, parity_ok & size_ok, "in_range", "the settings are in range")
        late, choice = delayed(m, cfg, 1, "cfg"), registered(m, choice, "choice", choice_note(spec))
        if spec.encoder:
            last_beat, name, length = (
                late.n - by_choice(choice, [parity.value + 1 for parity in choices]),
                "k",
                spec.code.k,
            )
        else:
            last_beat, name, length = late.n - 1, "n", built.n
        built_last_beat = constant("BUILT_LAST_BEAT", length - 1, f"the built {name}, minus 1")
        built_depth = constant("BUILT_DEPTH", built.interleave, "the built interleave depth")
        m.d.sync += [
            checked.in_range.eq(in_range),
            checked.last_beat.eq(Mux(in_range, last_beat, built_last_beat)),
            checked.depth.eq(Mux(in_range, late.interleave, built_depth)),
            checked.choice.eq(Mux(in_range, choice, 0)),
            checked.other_basis.eq(late.dual_basis ^ built.dual_basis if spec.formats.widths.dual_basis else 0),
            checked.randomizer.eq(late.randomizer if spec.formats.widths.randomizer else 0),
        ]
        m.d.comb += self.format.eq(checked)
        return m


class SettingsDecoder(Part):
    """Decodes the settings into a block's format, in {delay} cycles."""

    title = "settings_decoder"

    def __init__(self, spec: CodecSpec) -> None:
        self._spec = spec
        ports = {"cfg": (In(streams.settings(spec)), ""), "format": (Out(format_of(spec)), "")}
        super().__init__(ports, delay=SETTINGS_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, o, interleaved = self._spec, self.format, self._spec.block_format.interleave > 1
        m.submodules.range_check = range_check = RangeCheck(spec)
        checked, wait, choices = range_check.format, SETTINGS_DELAY - _RANGE_CHECK_DELAY, spec.formats.parity_choices
        notes = {name: note for name, (_, note) in _fields(spec).items()}
        late = delayed_fields(m, {name: checked[name] for name in _CHECKED_FIELDS}, wait, "checked")
        m.d.comb += [range_check.cfg.eq(self.cfg), *(o[name].eq(late[name]) for name in _CHECKED_FIELDS)]

        def derive(name: str, value: Any) -> list[Value]:
            """Register `value` and delay it to the output field `name`. Returns the taps of the delay line."""
            first = register(len(o[name]), name, notes[name])
            m.d.sync += first.eq(value)
            stages = taps(m, first, wait - 1, name)
            m.d.comb += o[name].eq(stages[-1])
            return stages

        last_word = derive("last_word", checked.depth - 1)
        lengths = [_times(checked.depth, parity) if interleaved else parity for parity in choices]
        if interleaved or spec.formats.fewer_parity:
            derive("parity_length", by_choice(checked.choice, lengths))
        else:
            m.d.comb += o.parity_length.eq(streams.parity_symbols(spec.block_format))
        if isinstance(spec, DecoderSpec) and (plan := RuntimePlan(spec)).max_format_delay:
            solver_latency = by_choice(checked.choice, [plan.format_delay(parity, 1) for parity in choices])
            derive("latency", (checked.last_beat if interleaved else 0) + solver_latency)
        if not interleaved:
            m.d.comb += o.last_symbol.eq(late.last_beat)
            return m
        terms = [Cat(Const(0, shift), masked(checked.last_beat, bit)) for shift, bit in enumerate(checked.depth)]
        halves = [
            registered(m, add_up(half)[: len(o.last_row)], f"partial{at}", "a partial product of last_beat and depth")
            for at, half in enumerate(groups(terms, (len(terms) + 1) // 2))
        ]
        product = registered(m, add_up(halves)[: len(o.last_row)], "product", "last_beat times depth")
        last_symbol = registered(m, (product + last_word[1])[: len(product)], "last_symbol", notes["last_symbol"])
        m.d.comb += [o.last_row.eq(delayed(m, product, 1, "product")), o.last_symbol.eq(last_symbol)]
        return m


def _times(value: Value, factor: int) -> Value:
    """Multiply by a constant, with shifts and additions."""
    return add_up([Cat(Const(0, shift), value) for shift in range(factor.bit_length()) if factor >> shift & 1])
