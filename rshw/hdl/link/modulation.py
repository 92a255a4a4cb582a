"""QPSK and OQPSK with no inner code: the sync markers give the phase of the I and Q arms."""

import numpy as np
from amaranth.hdl import Cat, Module, Value

from rshw.core.codec import CodecSpec
from rshw.hdl.link.marker_phase import PhaseCorrelator, PhaseSelector, correlation_delay, select_phase
from rshw.hdl.link.part import Expected, LinkPart, Pipeline, bit_field, received_stream
from rshw.hdl.link.phases import paired, phase_record
from rshw.hdl.link.rates import negation_field
from rshw.hdl.parts.notes import notes
from rshw.hdl.parts.pipeline import delayed, registered, shift_register
from rshw.model.link.bits import Bits
from rshw.model.link.chain import Link
from rshw.model.link.marker_phase import ERROR_WEIGHT
from rshw.model.link.modulation import PAIRS_PER_BEAT, Quadrature


class IqResolver(Pipeline):
    """Resolves the phase ambiguity of {modulation}. A beat is four pairs of I and Q, and each sync marker gives the
    phase in which they lie. The bits are delayed by {lag} beats, so that a new phase applies from the start of its
    marker."""

    title = instance = "iq_resolver"
    recovery = "The I/Q resolver takes a new state from each marker."

    def __init__(self, stage: Quadrature, codec: CodecSpec) -> None:
        self._stage, self._codec = stage, codec
        self._correlation_delay = correlation_delay(stage.pairings, PAIRS_PER_BEAT, has_erasures=False)
        bits, lag = received_stream(codec, data=bit_field(8)), stage.lookahead + self._correlation_delay + 1
        resolved = received_stream(codec, data=bit_field(8), negated=negation_field(stage.framing))
        super().__init__(codec, bits, resolved, lag=lag, modulation=stage.modulation.upper())
        if stage.differential:
            self.about += " A negated arm only inverts the data behind NRZ-M, so it is left to the frame synchronizer."

    def expected(self, modelled: Bits) -> Expected:
        negated = {} if self._stage.differential else {"negated": modelled[::8] >> 1}
        return {self.instance: {"data": np.packbits(modelled & 1), **negated}}

    def datasheet(self) -> list[str]:
        wrong = (self._stage.limits.searching - 1) // ERROR_WEIGHT
        late = ", or with either arm a symbol late" if any(each.staggered for each in self._stage.pairings) else ""
        return [
            f"The bits are I and Q in turn, in any quarter turn or mirror image{late}. A marker with up to {wrong} "
            "wrong bits gives that phase, which is then held for a frame. The phase is found again with the first "
            "marker after a slip, and the frame in which it slipped is marked failed."
        ]

    def each_beat(self, m: Module) -> Value:
        stage, i, phase = self._stage, self.i.payload, phase_record(self._stage.pairings)
        m.submodules.phase_correlator = correlator = PhaseCorrelator(
            stage.marker_pairs, stage.pairings, phase, PAIRS_PER_BEAT, has_erasures=False
        )
        selector = PhaseSelector(stage.framing, self._codec, stage.limits, phase)
        is_valid = select_phase(m, selector, self._codec, i, correlator.best, self._correlation_delay)
        m.d.comb += [correlator.ones.eq(i.data), selector.best_valid.eq(is_valid)]
        window = shift_register(m, i.data, 8 * self._lag + 2, "window", "the latest bits")
        notes(window).unread = "only a late Q arm needs the previous beat's last I"
        beat = window[-10:]
        earlier, later = ([bits[1::2], bits[0::2]] for bits in (beat[2:], beat[:8]))
        first, second = paired(m, selector.phase, earlier, later, lambda bits, flip: bits ^ flip.replicate(len(bits)))
        resolved = Cat(Cat(q, i) for i, q in zip(first, second, strict=True))
        if stage.differential:
            m.d.comb += selector.best.phase.negated.eq(0)
            notes(correlator.best).unread = "NRZ-M makes the signs irrelevant"
        else:
            m.d.comb += self.o.payload.negated.eq(delayed(m, selector.phase.negated, 1, "negated"))
        m.d.comb += self.o.payload.data.eq(registered(m, resolved, "resolved", "the bits in the markers' phase"))
        return delayed(m, Cat(1), self._lag, "primed", "the stream has begun", reset=True)


def receive(stage: Quadrature, link: Link, codec: CodecSpec) -> list[LinkPart]:
    return [IqResolver(stage, codec)]
