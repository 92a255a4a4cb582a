"""The search for the pairing and the phase of the channel's symbols."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from rshw.core.receiver import ReceiverPlan
from rshw.hdl.link.frame_sync.lookahead import frame_format
from rshw.hdl.link.matching import MATCH_DELAY, Mismatches, best_of, shifted_in
from rshw.hdl.link.part import ECC_STATUS, DelayLine, Stepped, merge_ecc_status
from rshw.hdl.parts.logic import at_least, lookup, split
from rshw.hdl.parts.notes import Part, Record, named, noted, notes, register
from rshw.hdl.parts.pipeline import delayed, timer
from rshw.model.link.ccsds import AMPLITUDE
from rshw.model.link.node_sync import DECISION_DELAY, Limits, PairingSearch, sizes
from rshw.model.link.trellis import encoded_marker

PAIRING = Record(
    negated=(1, "G2's symbol has the other sign"),
    swapped=(1, "G2's symbol comes before G1's"),
    straddles=(1, "a pair begins with one beat's second symbol"),
)


def soft_symbol(plan: ReceiverPlan, whose: str) -> Record:
    return Record(one=(1, f"{whose} speaks for a 1"), size=(range(plan.max_weight + 1), f"how strongly {whose} speaks"))


def soft_pair(plan: ReceiverPlan) -> Record:
    return Record(g1=soft_symbol(plan, "G1's symbol"), g2=soft_symbol(plan, "G2's symbol"))


def _finding(plan: ReceiverPlan) -> Record:
    return Record(errors=(range(encoded_marker(plan.channel).size // 2 + 1), "its wrong symbols"), pairing=PAIRING)


def _length(plan: ReceiverPlan) -> tuple[Any, str]:
    return In(frame_format(plan.core)["length"].shape), "the symbols in a block"


def _fit(pairs: int) -> Record:
    return Record(errors=(range(pairs // 2 + 1), "the wrong ones"), inverted=(1, "most are inverted"))


class SideMatcher(Part):
    """Compares the signs of one side of the latest {pairs} beats with G1's symbols of the encoded marker, and with
    G2's, in the polarity that fits better. That takes {delay} steps."""

    title = "side_matcher"

    def __init__(self, templates: list[list[int]]) -> None:
        self._templates, pairs = templates, len(templates[0])
        ports = {
            "sign": (In(1), "this side's symbol speaks for a 1"),
            "as_g1": (Out(_fit(pairs)), ""),
            "as_g2": (Out(_fit(pairs)), ""),
        }
        super().__init__(ports, pairs=pairs, delay=MATCH_DELAY + 2)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        size = len(self._templates[0])
        window = shifted_in(m, self.sign, size, "signs", "the latest signs")
        fewest = [min(wrong, size - wrong) for wrong in range(size + 1)]
        for code, template, shown in zip(("g1", "g2"), self._templates, (self.as_g1, self.as_g2), strict=True):
            unit = Mismatches(f"{code}_mismatches", template, f"{code.upper()}'s symbols of the encoded marker")
            m.submodules[f"with_{code}"] = unit
            fit = register(_fit(size), f"{code}_fit", f"the symbols as {code.upper()}'s")
            folded = named(m, lookup(fewest, unit.wrong, len(fit.errors)), f"{code}_errors", "in either polarity")
            m.d.comb += [unit.window.eq(window), shown.eq(fit)]
            m.d.sync += [fit.errors.eq(folded), fit.inverted.eq(at_least(unit.wrong, size // 2 + 1))]
        return m


class MarkerMatcher(Part):
    """Compares the signs of the latest symbols with the {pairs} pairs that end every encoded marker, in each pairing
    and either polarity. `best` is for the marker that ended {delay} steps ago."""

    title = "marker_matcher"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._templates = encoded_marker(plan.channel).T.tolist()
        ports = {"signs": (In(2), "for each symbol of the beat: it speaks for a 1"), "best": (Out(_finding(plan)), "")}
        super().__init__(ports, pairs=len(self._templates[0]), delay=DECISION_DELAY - 1)
        assert DECISION_DELAY - 1 == 1 + MATCH_DELAY + 4

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.first, m.submodules.second = sides = SideMatcher(self._templates), SideMatcher(self._templates)
        m.d.comb += [side.sign.eq(sign) for side, sign in zip(sides, self.signs, strict=True)]
        first, second = ((side.as_g1, side.as_g2) for side in sides)
        before = [delayed(m, fit, 1, f"second_as_{code}") for code, fit in zip(("g1", "g2"), second, strict=True)]
        places = (first[0], second[1]), (second[0], first[1]), (before[0], first[1]), (first[0], before[1])
        findings = [register(self.best.shape(), f"pairing{at}", f"with pairing {at}") for at in range(len(places))]
        for at, (finding, (g1, g2)) in enumerate(zip(findings, places, strict=True)):
            m.d.sync += [
                finding.errors.eq(g1.errors + g2.errors),
                finding.pairing.eq(Cat(g1.inverted ^ g2.inverted, at & 1, at >> 1)),
            ]
        m.d.comb += self.best.eq(best_of(m, findings, lambda one, other: one.errors < other.errors, "best"))
        return m


class Chooser(Part):
    """Takes the pairing of each marker that it accepts.

    While no marker is due, one may have {limits.open} wrong symbols. For a frame after it, another must have fewer, or
    at most {limits.clear}. Where the next is due, {limits.due} may be wrong if it has the same pairing.
    """

    title = "pairing_chooser"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._limits, self._plan = Limits.of(plan.channel), plan
        ports = {"found": (In(_finding(plan)), ""), "length": _length(plan), "chosen": (Out(PAIRING), "")}
        super().__init__(ports, limits=self._limits)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        limits, errors = self._limits, self.found.errors
        limit = register(range(limits.open + 1), "limit", "the most wrong symbols that are accepted", reset=limits.open)
        primed = delayed(m, Cat(1), DECISION_DELAY - 1, "primed", "the stream has begun", reset=True)
        accepted = named(m, primed & (errors <= limit), "accepted", "a marker is found")
        restart = noted(Signal(name="restart"), "a marker is taken")
        more: Any = 8 * self._plan.frame_bytes - 1
        if len(self.length):
            more = Cat(Const(7), self.length + len(self._plan.channel.marker) - 1)[: more.bit_length()]
        due = timer(m, restart, more, "frame").last
        in_step = due & (self.found.pairing == self.chosen) & ~at_least(errors, limits.due + 1)
        in_step = named(m, in_step, "in_step", "it is where one was due, in the same pairing")
        m.d.comb += restart.eq(accepted | in_step)
        with m.If(accepted):
            m.d.sync += self.chosen.eq(self.found.pairing)
        with m.If(restart):
            m.d.sync += limit.eq(Mux(at_least(errors, limits.clear + 2) & ~in_step, errors - 1, limits.clear))
        with m.Elif(due):
            m.d.sync += limit.eq(limits.open)
        return m


class Pairing(Stepped):
    """Finds which symbols pair up, which of a pair is G1's, and whether G2's is negated. Each encoded marker says so
    for itself. The symbols are delayed by {delay} steps, so that the pairing changes just where that marker begins.

    A symbol is a signed byte, of about ±{amplitude} with no noise. Its weight has {soft_bits} bits.
    """

    title = "pairing"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan, self.delay = plan, PairingSearch.delay(plan.channel)
        ports = {"symbols": (In(16), "two channel symbols, the earlier lowest"), "pair": (Out(soft_pair(plan)), "")}
        super().__init__(
            {**ports, "length": _length(plan), **ECC_STATUS},
            delay=self.delay,
            amplitude=AMPLITUDE,
            soft_bits=plan.tuning.soft_bits,
        )
        notes(self.symbols).unread = "they are finer than the weights"

    def _quantized(self, m: Module, beat: Record) -> Any:
        soft = register(beat, "weighed", "the beat", reset=0)
        table = sizes(self._plan.soft_bits)
        coarse = next(
            bits for bits in range(7, -1, -1) if all(size == table[at >> bits << bits] for at, size in enumerate(table))
        )
        for side, symbol in zip(("first", "second"), split(self.symbols, 8), strict=True):
            size = table[0]
            if coarse < 7:
                level = symbol[coarse:7] ^ symbol[7].replicate(7 - coarse)
                level = named(m, level, f"{side}_level", f"the top bits of the {side} symbol's size")
                size = named(
                    m, lookup(table[:: 1 << coarse], level, len(soft[side].size)), f"{side}_size", "its weight"
                )
            m.d.sync += [soft[side].one.eq(~symbol[7]), soft[side].size.eq(size)]
        return soft

    def each_step(self, m: Module) -> None:
        plan = self._plan
        beat = Record(first=soft_symbol(plan, "the first symbol"), second=soft_symbol(plan, "the second symbol"))
        m.submodules.matcher = matcher = MarkerMatcher(plan)
        m.submodules.chooser = chooser = Chooser(plan)
        m.submodules.symbol_delay = line = DelayLine("symbol_delay", beat, self.delay - 2, protected=plan.core.flight)
        m.d.comb += [
            matcher.signs.eq(~Cat(self.symbols[7], self.symbols[15])),
            chooser.found.eq(matcher.best),
            chooser.length.eq(self.length),
            line.given.eq(self._quantized(m, beat)),
        ]
        chosen, (first, second) = chooser.chosen, (line.late[side].as_value() for side in ("first", "second"))
        earlier = register(len(second), "earlier", "the second symbol of the beat before", reset=0)
        leading = named(
            m, Mux(chosen.straddles, earlier, first), "leading", "the pair's earlier symbol, its sign lowest"
        )
        trailing = named(m, Mux(chosen.straddles, first, second), "trailing", "its later one")
        m.d.sync += [
            earlier.eq(second),
            self.pair.g1.eq(Mux(chosen.swapped, trailing, leading)),
            self.pair.g2.eq(Mux(chosen.swapped, leading, trailing) ^ chosen.negated),
        ]
        merge_ecc_status(m, self, [line], self.step)
