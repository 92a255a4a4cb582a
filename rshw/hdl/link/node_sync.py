"""Node synchronization: which channel symbols pair up, which of a pair is G1's, and the sign of G2's."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.hdl.link.frame_sync.length import block_length, length_field
from rshw.hdl.link.matching import MATCH_DELAY, Mismatches, best_of, shifted_in
from rshw.hdl.link.part import Expected, Pipeline, received_stream
from rshw.hdl.link.trellis import soft_pair, soft_value
from rshw.hdl.parts.logic import at_least, lookup, split
from rshw.hdl.parts.notes import Part, Record, named, noted, notes, register
from rshw.hdl.parts.pipeline import delayed, timer
from rshw.model.link.channel_symbols import AMPLITUDE, SoftSymbols
from rshw.model.link.node_sync import MarkerThresholds, encoded_marker, lookahead, magnitudes
from rshw.model.link.stage import Bits

PHASE = Record(
    negated=(1, "G2's symbol has the other sign"),
    swapped=(1, "G2's symbol comes before G1's"),
    straddles=(1, "a pair begins with one beat's second symbol"),
)
#: The steps from a marker's last symbols to its best phase: the window, the count, the polarity, the sum of both
#: sides, and two levels of comparison.
_CORRELATION_DELAY = 1 + MATCH_DELAY + 4


def paired(soft_bits: int, codec: CodecSpec) -> stream.Signature:
    """The stream from the node synchronizer to the Viterbi decoder."""
    return received_stream(codec, **soft_pair(soft_bits).members)


def _finding(marker: bytes) -> Record:
    return Record(errors=(range(encoded_marker(marker).size // 2 + 1), "the marker's wrong symbols"), phase=PHASE)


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
    """Compares the signs of the latest symbols with the {pairs} pairs that end every encoded marker, in each phase
    and either polarity. `best` is for the marker that ended {delay} steps ago."""

    title = "marker_matcher"

    def __init__(self, marker: bytes) -> None:
        self._templates = encoded_marker(marker).T.tolist()
        ports = {
            "signs": (In(2), "for each symbol of the beat: it speaks for a 1"),
            "best": (Out(_finding(marker)), ""),
        }
        super().__init__(ports, pairs=len(self._templates[0]), delay=_CORRELATION_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.first, m.submodules.second = sides = SideMatcher(self._templates), SideMatcher(self._templates)
        m.d.comb += [side.sign.eq(sign) for side, sign in zip(sides, self.signs, strict=True)]
        first, second = ((side.as_g1, side.as_g2) for side in sides)
        before = [delayed(m, fit, 1, f"second_as_{code}") for code, fit in zip(("g1", "g2"), second, strict=True)]
        places = (first[0], second[1]), (second[0], first[1]), (before[0], first[1]), (first[0], before[1])
        findings = [register(self.best.shape(), f"phase{at}", f"with phase {at}") for at in range(len(places))]
        for at, (finding, (g1, g2)) in enumerate(zip(findings, places, strict=True)):
            m.d.sync += [
                finding.errors.eq(g1.errors + g2.errors),
                finding.phase.eq(Cat(g1.inverted ^ g2.inverted, at & 1, at >> 1)),
            ]
        m.d.comb += self.best.eq(best_of(m, findings, lambda one, other: one.errors < other.errors, "best"))
        return m


class PhaseSelector(Part):
    """Takes the phase of each marker that it accepts.

    While no marker is due, one may have {limits.searching} wrong symbols. For a frame after it, another must have
    fewer, or at most {limits.locked}. Where the next is due, {limits.due} may be wrong if it has the same phase.
    """

    title = "phase_selector"

    def __init__(self, marker: bytes, codec: CodecSpec) -> None:
        self._limits, self._marker_bytes, self._codec = MarkerThresholds.of(marker), len(marker), codec
        length, note = length_field(codec)
        ports = {"found": (In(_finding(marker)), ""), "length": (In(length), note), "chosen": (Out(PHASE), "")}
        super().__init__(ports, limits=self._limits)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        limits, errors = self._limits, self.found.errors
        limit = register(
            range(limits.searching + 1), "limit", "the most wrong symbols that are accepted", reset=limits.searching
        )
        primed = delayed(m, Cat(1), _CORRELATION_DELAY, "primed", "the stream has begun", reset=True)
        accepted = named(m, primed & (errors <= limit), "accepted", "a marker is found")
        restart = noted(Signal(name="restart"), "a marker is taken")
        more: Any = 8 * (self._marker_bytes + self._codec.block_format.block_length) - 1
        if self._codec.runtime:
            more = Cat(Const(7), self.length + self._marker_bytes - 1)[: more.bit_length()]
        due = timer(m, restart, more, "frame").last
        in_step = due & (self.found.phase == self.chosen) & ~at_least(errors, limits.due + 1)
        in_step = named(m, in_step, "in_step", "it is where one was due, in the same phase")
        m.d.comb += restart.eq(accepted | in_step)
        with m.If(accepted):
            m.d.sync += self.chosen.eq(self.found.phase)
        with m.If(restart):
            m.d.sync += limit.eq(Mux(at_least(errors, limits.locked + 2) & ~in_step, errors - 1, limits.locked))
        with m.Elif(due):
            m.d.sync += limit.eq(limits.searching)
        return m


class NodeSynchronizer(Pipeline):
    """Node synchronization: finds which symbols pair up, which of a pair is G1's, and whether G2's is negated. Each
    encoded sync marker gives the phase. The symbols lag by {lag} beats, so the phase changes where that marker begins.

    A symbol comes in as a signed byte, of about ±{amplitude} with no noise. It is quantized to {soft_bits} bits.
    """

    title = instance = "node_sync"
    has_ram = True
    recovery = "The node synchronizer takes a new state from each marker."

    def __init__(self, marker: bytes, soft_bits: int, codec: CodecSpec) -> None:
        self._marker, self._soft_bits, self._codec = marker, soft_bits, codec
        given = received_stream(codec, data=(SoftSymbols.beat_bits, "two channel symbols, the earlier lowest"))
        lag = lookahead(marker) + _CORRELATION_DELAY + 1  # the phase has a register of its own
        super().__init__(codec, given, paired(soft_bits, codec), lag=lag, amplitude=AMPLITUDE, soft_bits=soft_bits)
        notes(self.i.payload).unread = "a symbol's low bits are finer than the quantizer's steps"

    def expected(self, modelled: Bits) -> Expected:
        return {self.instance: {"g1": modelled[:, 0], "g2": modelled[:, 1]}}

    def datasheet(self) -> list[str]:
        thresholds, symbols = MarkerThresholds.of(self._marker), encoded_marker(self._marker).size
        return [
            f"**The nominal amplitude is {AMPLITUDE}**: with no noise a 1 is +{AMPLITUDE} and a 0 is −{AMPLITUDE}. "
            f"Gain control is the demodulator's job. Each symbol is quantized to a soft value of {self._soft_bits} "
            f"bits, whose magnitude is at most {max(magnitudes(self._soft_bits))}.",
            "Node synchronization finds which symbols pair up, their order and G2's sign. It takes that phase from "
            f"the signs of the {symbols} fixed symbols of each encoded marker. A marker with up to {thresholds.locked} "
            f"wrong symbols is always followed, and one with up to {thresholds.searching} if no frame is under way.",
        ]

    def _quantized(self, m: Module) -> Any:
        sides = {side: soft_value(self._soft_bits, f"the {side} symbol") for side in ("first", "second")}
        soft, table = register(Record(**sides), "quantized", "the beat", reset=0), magnitudes(self._soft_bits)
        coarse = next(
            bits for bits in range(7, -1, -1) if all(size == table[at >> bits << bits] for at, size in enumerate(table))
        )
        for side, symbol in zip(("first", "second"), split(self.i.payload.data, 8), strict=True):
            size = table[0]
            if coarse < 7:
                level = symbol[coarse:7] ^ symbol[7].replicate(7 - coarse)
                level = named(m, level, f"{side}_level", f"the top bits of the {side} symbol's magnitude")
                size = named(
                    m,
                    lookup(table[:: 1 << coarse], level, len(soft[side].magnitude)),
                    f"{side}_magnitude",
                    "the quantized magnitude",
                )
            m.d.sync += [soft[side].one.eq(~symbol[7]), soft[side].magnitude.eq(size)]
        return soft

    def each_beat(self, m: Module) -> Value:
        i, o = self.i.payload, self.o.payload
        m.submodules.matcher = matcher = MarkerMatcher(self._marker)
        m.submodules.selector = selector = PhaseSelector(self._marker, self._codec)
        m.d.comb += [matcher.signs.eq(~Cat(i.data[7], i.data[15])), selector.found.eq(matcher.best)]
        if self._codec.runtime:
            m.d.comb += selector.length.eq(block_length(m, self._codec, i.cfg, _CORRELATION_DELAY))
        holds = "soft values, while their marker is examined"
        line = self._delay_line(m, "symbol_delay", self._quantized(m), self._lag - 1, holds)
        phase, (first, second) = selector.chosen, (line.late[side].as_value() for side in ("first", "second"))
        earlier = register(len(second), "earlier", "the second symbol of the beat before", reset=0)
        leading = named(
            m, Mux(phase.straddles, earlier, first), "leading", "the pair's earlier symbol, its sign lowest"
        )
        trailing = named(m, Mux(phase.straddles, first, second), "trailing", "the pair's later symbol, its sign lowest")
        pair = register(soft_pair(self._soft_bits), "pair", "")
        m.d.sync += [
            earlier.eq(second),
            pair.g1.eq(Mux(phase.swapped, trailing, leading)),
            pair.g2.eq(Mux(phase.swapped, leading, trailing) ^ phase.negated),
        ]
        m.d.comb += [o.g1.eq(pair.g1), o.g2.eq(pair.g2)]
        return delayed(m, line.late_valid, 1, "primed", "the first beat has come through the delay", reset=True)
