"""Node synchronization: which channel symbols form a pair, which of a pair is G1's, and the sign of G2's."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.hdl.link.frame_sync.plan import block_length, length_field, marker_bytes
from rshw.hdl.link.matching import DISTANCE_DELAY, HammingDistance, best_of, shift_register
from rshw.hdl.link.part import Expected, Pipeline, received_stream
from rshw.hdl.link.trellis import soft_pair, soft_value
from rshw.hdl.parts.logic import at_least, below, lookup, split
from rshw.hdl.parts.notes import Part, Record, constant, named, noted, notes, register
from rshw.hdl.parts.pipeline import delayed, timer
from rshw.model.link.channel_symbols import AMPLITUDE, SoftSymbols
from rshw.model.link.node_sync import PHASES, MarkerThresholds, encoded_marker, lookahead, magnitudes
from rshw.model.link.stage import Bits

PHASE = Record(
    negated=(1, "G2's symbol is negated"),
    swapped=(1, "G2's symbol comes before G1's"),
    straddles=(1, "a pair begins with the second symbol of a beat"),
)
#: The steps from a marker's last symbols to its best phase: the window, the Hamming distance, the polarity, the sum
#: over G1 and G2, and two levels of comparators.
_CORRELATION_DELAY = 1 + DISTANCE_DELAY + 4
_LANES, _GENERATORS = ("first", "second"), ("g1", "g2")
_SIGN_BIT = 7


def _marker_match(marker: bytes) -> Record:
    return Record(errors=(range(encoded_marker(marker).size // 2 + 1), "wrong symbols in the marker"), phase=PHASE)


class LaneCorrelator(Part):
    """Correlates one of a beat's two symbols with the encoded marker. The signs from the latest {pairs} beats are
    compared with G1's template and with G2's, each in the polarity that matches better. That takes {delay} steps."""

    title = "lane_correlator"

    def __init__(self, templates: list[list[int]]) -> None:
        self._templates, pairs = templates, len(templates[0])
        match = Record(
            errors=(range(pairs // 2 + 1), "symbols that differ from the template, in the better polarity"),
            inverted=(1, "the inverted template matches better"),
        )
        super().__init__({
            "sign": (In(1), "the symbol's hard decision"),
            "as_g1": (Out(match), ""),
            "as_g2": (Out(match), ""),
        }, pairs=pairs, delay=DISTANCE_DELAY + 2)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        size = len(self._templates[0])
        window = shift_register(m, self.sign, size, "signs", "the latest hard decisions")
        folded = [min(distance, size - distance) for distance in range(size + 1)]
        for name, template, output in zip(_GENERATORS, self._templates, (self.as_g1, self.as_g2), strict=True):
            what = f"{name.upper()}'s symbols of the encoded marker"
            m.submodules[name] = unit = HammingDistance(f"{name.upper()}_TEMPLATE", template, what)
            match = register(output.shape(), f"{name}_match", f"for {name.upper()}")
            errors = lookup(folded, unit.distance, len(match.errors))
            errors = named(m, errors, f"{name}_errors", f"the distance to {what}, in the better polarity")
            m.d.comb += [unit.window.eq(window), output.eq(match)]
            m.d.sync += [match.errors.eq(errors), match.inverted.eq(unit.is_inverted())]
        return m


class PhaseCorrelator(Part):
    """Correlates the hard decisions with the encoded marker, in every phase and either polarity. Only the marker's last
    {pairs} pairs are used, since the others depend on earlier data. `best` is for the marker that ended {delay} steps
    ago."""

    title = "phase_correlator"

    def __init__(self, marker: bytes) -> None:
        self._templates = encoded_marker(marker).T.tolist()
        super().__init__({
            "signs": (In(2), "the hard decisions on the beat's symbols, the earlier lowest"),
            "best": (Out(_marker_match(marker)), ""),
        }, pairs=len(self._templates[0]), delay=_CORRELATION_DELAY)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.first, m.submodules.second = lanes = [LaneCorrelator(self._templates) for _ in _LANES]
        m.d.comb += [lane.sign.eq(sign) for lane, sign in zip(lanes, self.signs, strict=True)]
        first, second = ((lane.as_g1, lane.as_g2) for lane in lanes)
        earlier = [delayed(m, each, 1, f"second_as_{name}") for name, each in zip(_GENERATORS, second, strict=True)]
        # Keyed as in `Phase.positions`, by the lane and by whether the symbol is in the later of two beats.
        matches: dict[tuple[int, int], Any] = {(0, 1): first, (1, 1): second, (1, 0): earlier}
        candidates = []
        for at, phase in enumerate(PHASES[::2]):
            g1, g2 = (matches[position][generator] for generator, position in enumerate(phase.positions))
            note = f"{'G2' if phase.swapped else 'G1'} first, from the beat's {_LANES[phase.straddles]} symbol"
            candidates.append(candidate := register(self.best.shape(), f"candidate{at}", note))
            m.d.sync += [
                candidate.errors.eq(g1.errors + g2.errors),
                candidate.phase.eq(Cat(g1.inverted ^ g2.inverted, phase.swapped, phase.straddles)),
            ]
        m.d.comb += self.best.eq(best_of(m, candidates, lambda one, other: one.errors < other.errors))
        return m


class PhaseSelector(Part):
    """Holds the phase of the last encoded marker that was accepted.

    While no marker is due, a marker is accepted with up to {thresholds.searching} wrong symbols. During the frame that
    follows, another marker must have fewer wrong symbols than that one had, or at most {thresholds.locked}. At the end
    of the frame, a marker in the held phase may have up to {thresholds.due}.
    """

    title = "phase_selector"

    def __init__(self, marker: bytes, codec: CodecSpec) -> None:
        self._marker, self._codec = marker, codec
        length, note = length_field(codec)
        ports = {"best": (In(_marker_match(marker)), ""), "length": (In(length), note), "phase": (Out(PHASE), "")}
        super().__init__(ports, thresholds=MarkerThresholds.of(marker))

    def _frame_beats_minus_1(self) -> Value | int:
        longest = 8 * (len(self._marker) + self._codec.block_format.block_length) - 1
        if not self._codec.runtime:
            return longest
        last_bit = constant("LAST_BIT", 7, "the index of a byte's last bit")
        return Cat(last_bit, self.length + marker_bytes(self._marker) - 1)[: longest.bit_length()]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        limits, errors = MarkerThresholds.of(self._marker), self.best.errors
        searching = constant("SEARCH_THRESHOLD", limits.searching, "the most wrong symbols while no marker is due")
        locked = constant("LOCK_THRESHOLD", limits.locked, "the most wrong symbols in a marker that is always accepted")
        too_many = constant("DUE_LIMIT", limits.due + 1, "the fewest wrong symbols that reject a marker that is due")
        note = "after a marker with at least this many wrong symbols, the threshold stays above LOCK_THRESHOLD"
        marginal = constant("MARGINAL", limits.locked + 2, note)

        note = "the most wrong symbols in a marker that would now be accepted"
        threshold = register(range(limits.searching + 1), "threshold", note, reset=searching)
        primed = delayed(m, Cat(1), _CORRELATION_DELAY, "primed", "the stream has begun", reset=True)
        accepted = named(m, primed & (errors <= threshold), "accepted", "a marker is within the present threshold")
        restart = noted(Signal(name="restart"), "a marker begins a frame")
        due = timer(m, restart, self._frame_beats_minus_1(), "frame").last
        confirmed = due & (self.best.phase == self.phase) & below(errors, too_many)
        confirmed = named(m, confirmed, "confirmed", "the marker that was due is found, in the held phase")
        m.d.comb += restart.eq(accepted | confirmed)
        with m.If(accepted):
            m.d.sync += self.phase.eq(self.best.phase)
        with m.If(restart):
            m.d.sync += threshold.eq(Mux(at_least(errors, marginal) & ~confirmed, errors - 1, locked))
        with m.Elif(due):
            m.d.sync += threshold.eq(searching)
        return m


class NodeSynchronizer(Pipeline):
    """Node synchronization: finds which symbols form a pair, which of a pair is G1's, and whether G2's is negated. Each
    encoded sync marker gives this phase. The symbols are delayed by {lag} beats, so that a new phase applies from the
    start of its marker.

    A symbol is a signed byte, of magnitude {amplitude} with no noise. It is quantized to {soft_bits} bits.
    """

    title = instance = "node_sync"
    has_ram = True
    recovery = "The node synchronizer takes a new state from each marker."

    def __init__(self, marker: bytes, soft_bits: int, codec: CodecSpec) -> None:
        self._marker, self._soft_bits, self._codec = marker, soft_bits, codec
        symbols = received_stream(codec, data=(SoftSymbols.beat_bits, "two channel symbols, the earlier lowest"))
        pairs = received_stream(codec, **soft_pair(soft_bits).members)
        lag = lookahead(marker) + _CORRELATION_DELAY + 1  # the phase has a register of its own
        super().__init__(codec, symbols, pairs, lag=lag, amplitude=AMPLITUDE, soft_bits=soft_bits)
        notes(self.i.payload).unread = "a symbol's low bits are below the quantizer's resolution"

    def expected(self, modelled: Bits) -> Expected:
        return {self.instance: {"g1": modelled[:, 0], "g2": modelled[:, 1]}}

    def datasheet(self) -> list[str]:
        thresholds, symbols = MarkerThresholds.of(self._marker), encoded_marker(self._marker).size
        return [
            f"**The nominal amplitude is {AMPLITUDE}**: with no noise a 1 is +{AMPLITUDE} and a 0 is −{AMPLITUDE}. "
            f"Gain control is the demodulator's job. Each symbol is quantized to a soft value of {self._soft_bits} "
            f"bits, whose magnitude is at most {max(magnitudes(self._soft_bits))}.",
            "Node synchronization finds which symbols form a pair, their order and G2's sign. It takes this phase from "
            f"the signs of the last {symbols} symbols of each encoded marker, which do not depend on earlier data. A "
            f"marker with up to {thresholds.locked} wrong symbols always sets the phase. While no frame is in "
            f"progress, so does a marker with up to {thresholds.searching}.",
        ]

    def _quantized(self, m: Module) -> Any:
        layout = Record(**{lane: soft_value(self._soft_bits, f"the beat's {lane} symbol") for lane in _LANES})
        soft, table = register(layout, "quantized", "quantized", reset=0), magnitudes(self._soft_bits)
        unused_bits = next(
            bits
            for bits in range(_SIGN_BIT, -1, -1)
            if all(entry == table[at >> bits << bits] for at, entry in enumerate(table))
        )
        for lane, symbol in zip(_LANES, split(self.i.payload.data, 8), strict=True):
            magnitude: Value = Const(table[0])
            if unused_bits < _SIGN_BIT:
                level = symbol[unused_bits:_SIGN_BIT] ^ symbol[_SIGN_BIT].replicate(_SIGN_BIT - unused_bits)
                level = named(m, level, f"{lane}_level", f"the top bits of the {lane} symbol's magnitude")
                magnitude = lookup(table[:: 1 << unused_bits], level, len(soft[lane].magnitude))
                magnitude = named(m, magnitude, f"{lane}_magnitude", f"the {lane} symbol's quantized magnitude")
            m.d.sync += [soft[lane].hard.eq(~symbol[_SIGN_BIT]), soft[lane].magnitude.eq(magnitude)]
        return soft

    def each_beat(self, m: Module) -> Value:
        i, o = self.i.payload, self.o.payload
        m.submodules.phase_correlator = correlator = PhaseCorrelator(self._marker)
        m.submodules.selector = selector = PhaseSelector(self._marker, self._codec)
        m.d.comb += [correlator.signs.eq(~Cat(i.data[_SIGN_BIT::8])), selector.best.eq(correlator.best)]
        if self._codec.runtime:
            m.d.comb += selector.length.eq(block_length(m, self._codec, i.cfg, _CORRELATION_DELAY))
        line = self._delay_line(m, "symbol_delay", self._quantized(m), self._lag - 1, "the soft values")
        phase, (first, second) = selector.phase, (line.delayed[lane].as_value() for lane in _LANES)
        previous = register(len(second), "previous", "the second symbol of the previous beat", reset=0)
        leading, trailing = Mux(phase.straddles, previous, first), Mux(phase.straddles, first, second)
        leading = named(m, leading, "leading", "the pair's earlier symbol, with its hard decision lowest")
        trailing = named(m, trailing, "trailing", "the pair's later symbol, with its hard decision lowest")
        pair = register(soft_pair(self._soft_bits), "pair", "")
        m.d.sync += [
            previous.eq(second),
            pair.g1.eq(Mux(phase.swapped, trailing, leading)),
            pair.g2.eq(Mux(phase.swapped, leading, trailing) ^ phase.negated),
        ]
        m.d.comb += [o.g1.eq(pair.g1), o.g2.eq(pair.g2)]
        return delayed(m, line.delayed_valid, 1, "primed", "the first beat has come through the delay", reset=True)
