"""The phase ambiguity that the inner code leaves at rate 5/6, resolved by the sync markers."""

from amaranth.hdl import Cat, Const, Module, Mux, Value

from rshw.core.codec import CodecSpec
from rshw.hdl.link.marker_phase import (
    HARD_MATCH_DELAY,
    HardMatch,
    PhaseSelector,
    marker_match,
    select_phase,
)
from rshw.hdl.link.matching import best_of
from rshw.hdl.link.part import Expected, LinkPart, Pipeline, bit_field, decoded_stream
from rshw.hdl.link.rates import ambiguity_field, negation_field
from rshw.hdl.parts.notes import Record, named
from rshw.hdl.parts.pipeline import delayed, registered, shift_register
from rshw.model.link.ambiguity import AmbiguityResolution
from rshw.model.link.bits import Bits
from rshw.model.link.chain import Link

_PHASE = Record(negated=(1, "the markers show that every second channel symbol is negated"))
#: The steps from a marker's last bit to the better of its two matches: the window, the matches and a comparator.
_CORRELATION_DELAY = 1 + HARD_MATCH_DELAY + 1


class AmbiguityResolver(Pipeline):
    """At rate 5/6, a codeword with every second symbol negated is a codeword too. Its data differs by the pattern
    `in_ambiguity`. This module looks for the marker with and without that pattern, and removes the pattern for as long
    as the markers have it. The bits are delayed by {lag} beats, so that a change applies from the start of a marker."""

    title = instance = "ambiguity_resolver"
    recovery = "The ambiguity resolver takes a new state from each marker."

    def __init__(self, stage: AmbiguityResolution, link: Link, codec: CodecSpec) -> None:
        self._stage, self._codec = stage, codec
        super().__init__(
            codec,
            decoded_stream(link, codec, data=bit_field(1), ambiguity=ambiguity_field(stage.ambiguity)),
            decoded_stream(link, codec, data=bit_field(1), negated=negation_field(stage.framing)),
            lag=stage.lookahead + _CORRELATION_DELAY + 1,
        )

    def expected(self, modelled: Bits) -> Expected:
        return {self.instance: {"data": modelled & 1, "negated": modelled >> 1}}

    def datasheet(self) -> list[str]:
        return [
            "At rate 5/6 the code cannot tell a quarter turn from a mirror image, so the markers in the decoded bits "
            "decide between them. A frame is marked failed if that choice changes with the marker that follows it."
        ]

    def each_beat(self, m: Module) -> Value:
        i, template = self.i.payload, self._stage.template.tolist()
        windows, candidates = [], []
        for number, (name, bit) in enumerate((("plain", i.data), ("negated", i.data ^ i.ambiguity))):
            what = "the latest bits with the pattern removed" if number else "the latest bits as they are"
            windows.append(shift_register(m, bit, self._lag, f"{name}_window", what))
            m.submodules[name] = unit = HardMatch("MARKER", template, "the sync marker")
            m.d.comb += unit.window.eq(windows[-1])
            candidate = marker_match(len(template), _PHASE)(
                Cat(unit.match.distance, Const(number, 1), unit.match.inverted)
            )
            candidates.append(named(m, candidate, f"{name}_candidate", f"in {what}", dispensable=True))
        best = best_of(m, candidates, lambda one, other: one.distance < other.distance)
        selector = PhaseSelector(self._stage.framing, self._codec, self._stage.limits, _PHASE)
        m.d.comb += selector.best_valid.eq(select_phase(m, selector, self._codec, i, best, _CORRELATION_DELAY))
        resolved = Mux(selector.phase.negated, windows[1][-1], windows[0][-1])
        m.d.comb += self.o.payload.negated.eq(delayed(m, selector.phase.negated, 1, "negated"))
        m.d.comb += self.o.payload.data.eq(registered(m, resolved, "resolved", "the bit in the markers' phase"))
        return delayed(m, Cat(1), self._lag, "primed", "the stream has begun", reset=True)


def receive(stage: AmbiguityResolution, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [AmbiguityResolver(stage, link, codec)]
