"""From the decoded levels to bytes and the markers in them."""

from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.receiver import ReceiverPlan
from rshw.hdl.link.matching import MATCH_DELAY, Mismatches, best_of, shifted_in
from rshw.hdl.link.part import Stepped
from rshw.hdl.parts.logic import at_least, lookup
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed
from rshw.model.link.frame_sync.correlator import correlator_delay, scores

PLACE = Record(offset=(3, "the bit of the byte at which it ends, from the earliest"), inverted=(1, "it is inverted"))


def sighting(plan: ReceiverPlan) -> Record:
    most = plan.tuning.lock_errors + 1
    return Record(score=(range(most + 1), f"{most} less its wrong bits, or 0 for no marker"), place=PLACE)


class NrzmDecoder(Stepped):
    """Undoes NRZ-M: a change of level is a 1."""

    title = "nrzm_decoder"

    def __init__(self, width: int) -> None:
        order = ", the earliest highest" * (width > 1)
        super().__init__({"levels": (In(width), f"as on the channel{order}"), "changes": (Out(width), "a step later")})

    def each_step(self, m: Module) -> None:
        level = register(1, "level", "the last one", reset=0)
        m.d.sync += [level.eq(self.levels[0]), self.changes.eq(self.levels ^ Cat(self.levels[1:], level))]


class Scorer(Part):
    """Scores `window` as the marker {marker}, in the polarity that fits better. That takes {delay} steps."""

    title = "marker_scorer"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan, self._marker = plan, plan.channel.marker
        super().__init__({
            "window": (In(8 * len(self._marker)), "the latest bits, the newest lowest"),
            "score": (Out(sighting(plan)["score"].shape), f"{plan.tuning.lock_errors + 1} less the wrong bits, or 0"),
            "inverted": (Out(1), "most bits are inverted"),
        }, marker=self._marker.hex().upper(), delay=MATCH_DELAY + 1)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        size = len(self.window)
        pattern = [int(bit) for bit in f"{int.from_bytes(self._marker):0{size}b}"]
        m.submodules.mismatches = unit = Mismatches("marker_mismatches", pattern, "the marker")
        score = named(m, lookup(scores(self._plan.tuning, size), unit.wrong, len(self.score)), "scored", "the score")
        m.d.comb += unit.window.eq(self.window)
        m.d.sync += [self.score.eq(score), self.inverted.eq(at_least(unit.wrong, size // 2 + 1))]
        return m


class Ranking(Part):
    """Finds the first of {count} markers that none scores better than, with a step for each halving."""

    title = "marker_ranking"

    def __init__(self, plan: ReceiverPlan, count: int) -> None:
        self._names = [f"ending{lane}" for lane in range(count)]
        ports = {name: (In(sighting(plan)), "") for name in self._names}
        super().__init__({**ports, "winner": (Out(sighting(plan)), "")}, count=count)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        found = [getattr(self, name) for name in self._names]
        m.d.comb += self.winner.eq(best_of(m, found, lambda one, other: one.score > other.score, "best"))
        return m


class Correlator(Stepped):
    """Cuts the stream into bytes, wherever its frames lie, and finds the best marker that ends in each byte. Both
    follow the byte's last bit by {delay} steps."""

    title = "correlator"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan, width = plan, plan.channel.bits_a_beat
        super().__init__({
            "bits": (In(width), "of the stream" + ", the earliest highest" * (width > 1)),
            "whole": (Out(1), "a byte is here"),
            "octet": (Out(8), "that byte"),
            "best": (Out(sighting(plan)), ""),
        }, delay=correlator_delay(width))  # fmt: skip

    def each_step(self, m: Module) -> None:
        width, size = len(self.bits), 8 * len(self._plan.channel.marker)
        waited = correlator_delay(width) - 1
        window = shifted_in(m, self.bits, max(size + width - 1, waited * width + 8), "window", "the latest bits")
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
        m.d.comb += self.octet.eq(window[waited * width :])
        if offset is None:
            m.d.sync += [self.best.eq(winner), self.whole.eq(primed)]
            return
        m.d.sync += [offset.eq(offset + primed), self.whole.eq(offset.all())]
        with m.If(primed & ((offset == 0) | (winner.score > self.best.score))):
            m.d.sync += self.best.eq(winner)
