"""The correlator: from the stream of bits to bytes, each with the best sync marker that ends in it."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.frame_sync.plan import SyncPlan, block_length, length_field
from rshw.hdl.link.matching import DISTANCE_DELAY, HammingDistance, best_of
from rshw.hdl.link.part import Expected, Pipeline, bit_field, received_stream
from rshw.hdl.link.rates import negation_field
from rshw.hdl.parts.logic import lookup
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, shift_register
from rshw.hdl.streams import RETRIED
from rshw.model.link.bits import bits_of
from rshw.model.link.frame_sync.correlator import Correlations

#: The steps from a bit to the score of the marker that ends with it: the window, and a scorer.
_SCORE_DELAY = 1 + DISTANCE_DELAY + 1
#: What a frame's symbols are cut and inverted by.
ALIGNMENT = {
    "offset": (3, "the bit of the byte at which the marker ends; 0 is the earliest"),
    "inverted": (1, "the marker is inverted"),
}


def marker_position(plan: SyncPlan) -> Record:
    """Two markers are in step only if all of these fields are equal."""
    return Record(**ALIGNMENT, negated=negation_field(plan.framing))


def correlation(plan: SyncPlan) -> Record:
    """The best match to the marker that ends in one byte of the stream."""
    exact = plan.thresholds.score(0)
    note = f"{exact} minus the marker's wrong bits, or 0 beyond the lock threshold"
    return Record(score=(range(exact + 1), note), position=marker_position(plan))


def correlated(plan: SyncPlan) -> stream.Signature:
    """The stream from the correlator to the synchronizer."""
    decoder = plan.decoder
    return received_stream(
        decoder,
        data=(8, "a byte of the stream"),
        retried=(int(decoder.limits_retries), f"for the symbol that ends in this byte: {RETRIED}"),
        best=correlation(plan),
        length=length_field(decoder),
    )


class Scorer(Part):
    """Correlates `window` with the marker {marker}, in the polarity that matches better. That takes {delay} steps."""

    title = "marker_scorer"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, exact = plan, plan.thresholds.score(0)
        super().__init__({
            "window": (In(8 * len(plan.marker)), "the latest bits, the newest lowest"),
            "score": (Out(range(exact + 1)), f"{exact} minus the wrong bits, or 0 beyond the lock threshold"),
            "inverted": (Out(1), "the inverted marker matches better"),
        }, marker=plan.marker.hex().upper(), delay=DISTANCE_DELAY + 1)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.hamming = unit = HammingDistance("MARKER", bits_of(self._plan.marker).tolist(), "the sync marker")
        score = lookup(self._plan.framing.scores, unit.distance, len(self.score))
        score = named(m, score, "distance_score", "the score for this Hamming distance")
        m.d.comb += unit.window.eq(self.window)
        m.d.sync += [self.score.eq(score), self.inverted.eq(unit.is_inverted())]
        return m


class PeakSelector(Part):
    """Selects the highest score among {count} bit offsets, or the earliest of equal scores. Each level of the tree of
    comparators takes one step."""

    title = "peak_selector"

    def __init__(self, plan: SyncPlan, count: int) -> None:
        self._names = [f"candidate{offset}" for offset in range(count)]
        ports = dict.fromkeys(self._names, (In(correlation(plan)), ""))
        super().__init__({**ports, "peak": (Out(correlation(plan)), "")}, count=count)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        candidates = [getattr(self, name) for name in self._names]
        m.d.comb += self.peak.eq(best_of(m, candidates, lambda one, other: one.score > other.score))
        return m


class Correlator(Pipeline):
    """Cuts the stream into bytes, regardless of where its frames lie, and finds the best match to the sync marker that
    ends in each byte. The result is complete {lag} beats after the byte's last bit."""

    title = instance = "correlator"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, width = plan, plan.framing.bits_per_beat
        lag = _SCORE_DELAY + (width - 1).bit_length()  # and the peak selector's levels
        bits = received_stream(plan.decoder, data=bit_field(width), negated=negation_field(plan.framing))
        super().__init__(plan.decoder, bits, correlated(plan), lag=lag, ratio=plan.framing.beats_per_byte)
        if plan.framing.embedded:
            self.about += (
                f"\n\nThe marker is the start of its block, so the bytes are delayed by its {plan.framing.data_delay} "
                f"bits. A copy of the marker {plan.framing.repeat_bits} bits after a hit is data, and gets the score 0."
            )

    def expected(self, modelled: Correlations) -> Expected:
        position = sum(modelled[name].astype(int) << field.offset for name, field in marker_position(self._plan))
        best = modelled["score"] | position << correlation(self._plan)["position"].offset
        return {self.instance: {"data": modelled["byte"], "best": best}}

    def _unless_repeated(self, m: Module, score: Value, lane: int) -> Value:
        """The score, or 0 for the copy of a marker in its frame's data."""
        framing = self._plan.framing
        scored = delayed(m, Cat(1), _SCORE_DELAY, f"scored{lane}", "the stream has begun", reset=True)
        note = f"scorer {lane}'s hits in the last {framing.repeat_bits} bits"
        length = framing.repeat_bits // framing.bits_per_beat
        hits = shift_register(m, scored & self._plan.is_hit(score), length, f"hits{lane}", note)
        return Mux(hits[-1], 0, score)

    def _candidate(self, m: Module, lane: int, window: Value, offset: Value) -> Any:
        m.submodules[f"scorer{lane}"] = scorer = Scorer(self._plan)
        m.d.comb += scorer.window.eq(window)
        score = self._unless_repeated(m, scorer.score, lane) if self._plan.framing.embedded else scorer.score
        candidate = correlation(self._plan)(Cat(score, offset, scorer.inverted, self._negated))
        return named(m, candidate, f"candidate{lane}", f"from scorer {lane}", dispensable=True)

    def _search_parallel(self, m: Module, window: Value, primed: Value, best: Any) -> Value:
        """For a byte in each beat: all eight bit offsets are scored at once."""
        m.submodules.peak_selector = selector = PeakSelector(self._plan, 8)
        for offset in range(8):
            candidate = self._candidate(m, offset, window[7 - offset :], Const(offset, 3))
            m.d.comb += getattr(selector, f"candidate{offset}").eq(candidate)
        m.d.sync += best.eq(selector.peak)
        return primed

    def _search_serial(self, m: Module, window: Value, primed: Value, best: Any) -> Value:
        """For a bit in each beat: the best of a byte's eight bit offsets is kept."""
        offset = register(3, "offset", "the index in its byte of the bit that has just been scored", reset=0)
        candidate = self._candidate(m, 0, window, offset)
        m.d.sync += offset.eq(offset + primed)
        with m.If(primed & ((offset == 0) | (candidate.score > best.score))):
            m.d.sync += best.eq(candidate)
        return offset.all()

    def each_beat(self, m: Module) -> Value:
        i, o, plan = self.i.payload, self.o.payload, self._plan
        width = plan.framing.bits_per_beat
        data_age = self._lag * width + plan.framing.data_delay
        length = max(8 * len(plan.marker) + width - 1, data_age + 8)
        window = shift_register(m, i.data, length, "window", "the latest bits")
        primed = delayed(m, Cat(1), self._lag, "primed", "the stream has begun", reset=True)
        self._negated = delayed(m, i.negated, _SCORE_DELAY, "negated") if plan.framing.may_be_negated else Const(0, 0)
        best = register(correlation(plan), "best", "the best match in the byte")
        m.d.comb += [o.data.eq(window[data_age:]), o.best.eq(best)]
        if plan.decoder.runtime:
            m.d.comb += o.length.eq(block_length(m, plan.decoder, i.cfg, self.steps_needed(1)))
        return (self._search_parallel if width == 8 else self._search_serial)(m, window, primed, best)
