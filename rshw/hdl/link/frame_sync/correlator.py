"""The correlator: from the stream of bits to bytes, each with the best sync marker that ends in it."""

from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.frame_sync.length import block_length, length_field
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.hdl.link.matching import MATCH_DELAY, Mismatches, best_of, shifted_in
from rshw.hdl.link.part import Expected, Pipeline, bit_field, received_stream
from rshw.hdl.parts.logic import at_least, lookup
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed
from rshw.model.link.frame_sync.correlator import Correlations, scores

PLACE = Record(offset=(3, "the bit of the byte at which it ends, from the earliest"), inverted=(1, "it is inverted"))


def sighting(plan: SyncPlan) -> Record:
    most = plan.thresholds.lock_errors + 1
    return Record(score=(range(most + 1), f"{most} less its wrong bits, or 0 for no marker"), place=PLACE)


class Scorer(Part):
    """Scores `window` as the marker {marker}, in the polarity that fits better. That takes {delay} steps."""

    title = "marker_scorer"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, self._marker, most = plan, plan.marker, plan.thresholds.lock_errors + 1
        super().__init__({
            "window": (In(8 * len(self._marker)), "the latest bits, the newest lowest"),
            "score": (Out(sighting(plan)["score"].shape), f"{most} less the wrong bits, or 0"),
            "inverted": (Out(1), "most bits are inverted"),
        }, marker=self._marker.hex().upper(), delay=MATCH_DELAY + 1)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        size = len(self.window)
        pattern = [int(bit) for bit in f"{int.from_bytes(self._marker):0{size}b}"]
        m.submodules.mismatches = unit = Mismatches("marker_mismatches", pattern, "the marker")
        score = named(
            m, lookup(scores(self._plan.thresholds, size), unit.wrong, len(self.score)), "scored", "the score"
        )
        m.d.comb += unit.window.eq(self.window)
        m.d.sync += [self.score.eq(score), self.inverted.eq(at_least(unit.wrong, size // 2 + 1))]
        return m


class Ranking(Part):
    """Finds the first of {count} markers that none scores better than, with a step for each halving."""

    title = "marker_ranking"

    def __init__(self, plan: SyncPlan, count: int) -> None:
        self._names = [f"ending{lane}" for lane in range(count)]
        ports = {name: (In(sighting(plan)), "") for name in self._names}
        super().__init__({**ports, "winner": (Out(sighting(plan)), "")}, count=count)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        found = [getattr(self, name) for name in self._names]
        m.d.comb += self.winner.eq(best_of(m, found, lambda one, other: one.score > other.score, "best"))
        return m


def correlated(plan: SyncPlan) -> stream.Signature:
    """The stream from the correlator to the synchronizer."""
    return received_stream(
        plan.decoder, octet=(8, "a byte of the stream"), best=sighting(plan), length=length_field(plan.decoder)
    )


class Correlator(Pipeline):
    """Cuts the stream into bytes, wherever its frames lie, and finds the best marker that ends in each byte. The result
    is complete {lag} beats after the byte's last bit."""

    title = instance = "correlator"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, width = plan, plan.framing.bits_per_beat
        # The window, the scorers, and a level of the ranking for each halving of the bits that come side by side.
        lag = 1 + MATCH_DELAY + 1 + (width - 1).bit_length()
        given = received_stream(plan.decoder, data=bit_field(width))
        super().__init__(plan.decoder, given, correlated(plan), lag=lag, ratio=plan.framing.beats_per_byte)

    def expected(self, modelled: Correlations) -> Expected:
        place = (modelled["offset"] | modelled["inverted"] << PLACE["inverted"].offset).astype(int)
        best = modelled["score"] | place << sighting(self._plan)["place"].offset
        return {self.instance: {"octet": modelled["byte"], "best": best}}

    def each_beat(self, m: Module) -> Value:
        i, o, waited = self.i.payload, self.o.payload, self._lag
        width, size = len(i.data), 8 * len(self._plan.marker)
        window = shifted_in(m, i.data, max(size + width - 1, waited * width + 8), "window", "the latest bits")
        primed = delayed(m, Cat(1), waited, "primed", "the stream has begun", reset=True)
        offset: Value | None = (
            None if width == 8 else register(3, "offset", "the scored bit's place in its byte", reset=0)
        )
        found = []
        for lane in range(width):
            m.submodules[f"scorer{lane}"] = scorer = Scorer(self._plan)
            m.d.comb += scorer.window.eq(window[width - 1 - lane :])
            place = Cat(scorer.score, Value.cast(lane + 8)[:3] if offset is None else offset, scorer.inverted)
            found.append(
                named(
                    m, sighting(self._plan)(place), f"ending{lane}", "the marker that would end here", dispensable=True
                )
            )
        winner = found[0]
        if found[1:]:
            m.submodules.ranking = ranking = Ranking(self._plan, width)
            m.d.comb += [getattr(ranking, f"ending{lane}").eq(each) for lane, each in enumerate(found)]
            winner = ranking.winner
        best = register(sighting(self._plan), "best", "the byte's best marker")
        m.d.comb += [o.octet.eq(window[waited * width :]), o.best.eq(best)]
        if self._plan.decoder.runtime:
            m.d.comb += o.length.eq(block_length(m, self._plan.decoder, i.cfg, self.beats_needed(1)))
        if offset is None:
            m.d.sync += best.eq(winner)
            return primed
        m.d.sync += offset.eq(offset + primed)
        with m.If(primed & ((offset == 0) | (winner.score > best.score))):
            m.d.sync += best.eq(winner)
        return offset.all()
