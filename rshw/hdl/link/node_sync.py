"""Node synchronization: which channel symbols form a pair, their order and signs, and the puncturing phase."""

from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib import stream
from numpy.typing import NDArray

from rshw.core.codec import CodecSpec
from rshw.hdl.link.marker_phase import PhaseCorrelator, PhaseSelector, correlation_delay, select_phase
from rshw.hdl.link.parity_monitor import code_phase_record, monitored_stream
from rshw.hdl.link.part import Expected, Pipeline, received_stream
from rshw.hdl.link.phases import paired, phase_record
from rshw.hdl.link.pinning import Pinner
from rshw.hdl.link.quantizer import LANES, negated, packed_soft_values, soft_beat, soft_pair
from rshw.hdl.link.rates import position_field, rate_field, rate_table
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.notes import Record, register
from rshw.hdl.parts.pipeline import delayed, registered, shift_register, taps
from rshw.hdl.streams import optional
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.marker_phase import ERROR_WEIGHT, MarkerLimits
from rshw.model.link.node_sync import marker_lookahead


def aligned_stream(stage: ConvolutionalCode, codec: CodecSpec) -> stream.Signature:
    """The beats as they were sent. With no depuncturer they are the pairs of the trellis."""
    if not stage.needs_depuncturer:
        return received_stream(codec, **soft_pair(stage.quantizer))
    sidebands = {"position": position_field(stage.puncturing), "puncture": rate_field(stage.puncturing)}
    return received_stream(codec, **soft_beat(stage.quantizer), **sidebands)


class NodeSynchronizer(Pipeline):
    """Node synchronization: restores the beats as they were sent, in the phase that the parity checks gave last."""

    title = instance = "node_sync"

    def __init__(self, stage: ConvolutionalCode, codec: CodecSpec, wait: int = 1) -> None:
        """`wait` is the steps for which the symbols wait for their phase."""
        self._stage, self._codec, self._wait = stage, codec, wait
        self._beat = Record(**soft_beat(stage.quantizer))
        lag = wait + stage.puncturing.is_punctured
        super().__init__(codec, monitored_stream(stage, codec), aligned_stream(stage, codec), lag=lag, wait=wait)
        self._names = list(self.o.payload.shape().members)[:2]

    def expected(self, modelled: NDArray) -> Expected:
        return {self.instance: packed_soft_values(self._names, modelled)}

    def _phase(self, m: Module) -> Any:
        """The phase for the symbols that `_waited` gives."""
        code = self.i.payload.code
        phase = register(code.phase.shape(), "held", "in the held phase", reset=0)
        with m.If(code.locked):
            m.d.sync += phase.eq(code.phase)
        return phase

    def _waited(self, m: Module, beat: Any) -> tuple[Any, Value]:
        """The beat `wait` steps later, and whether it is valid."""
        width = len(beat.as_value())
        beats = shift_register(m, beat.as_value(), width * self._wait, "beats", "the latest beats of soft values")
        begun = shift_register(m, Cat(1), self._wait, "begun", "which of those beats came after the reset")
        return self._beat(beats[-width:]), begun[-1]

    def _pinned(self, m: Module, pair: Value) -> Value:
        return pair

    def each_beat(self, m: Module) -> Value:
        i, o, offsets = self.i.payload, self.o.payload, self._stage.puncturing.most_beats
        phase, (beat, is_valid) = self._phase(m), self._waited(m, self._beat(Cat(i.first, i.second)))
        lanes = [beat[lane].as_value() for lane in LANES]
        needed = [any((lane, 1) in pairing.positions for pairing in self._stage.pairings) for lane in range(len(LANES))]
        earlier = [
            delayed(m, value, int(is_needed), name, f"the beat's {name} symbol", reset=True)
            for name, value, is_needed in zip(LANES, lanes, needed, strict=True)
        ]
        pair = register(self._beat, "pair", "as it was sent", reset=0)
        m.d.sync += pair.eq(self._pinned(m, Cat(paired(m, phase, earlier, lanes, negated))))
        if offsets > 1:
            pairs = [each.as_value() for each in taps(m, pair, offsets - 1, "pair", reset=True)]
            chosen = choose(pairs, delayed(m, phase.offset, 1, "offset", reset=True))
            pair = registered(m, self._beat(chosen), "aligned", "delayed by the puncturing phase")
        m.d.comb += Cat(o[name] for name in self._names).eq(pair)
        return delayed(m, is_valid, self._lag - self._wait, "primed", "the first beat has come through", reset=True)


class MarkerNodeSynchronizer(NodeSynchronizer):
    """Node synchronization: restores the beats as they were sent. The parity checks give the phase, and at rate 1/2 so
    does each encoded sync marker. The symbols are delayed by {wait} beats, so that a marker's phase applies from
    shortly before that marker."""

    recovery = "The node synchronizer takes a new state from each marker."

    def __init__(self, stage: ConvolutionalCode, codec: CodecSpec) -> None:
        self._correlation_delay = correlation_delay(stage.pairings, 1, has_erasures=True)
        self.has_ram = codec.hardening.flight
        # The phase has a register of its own.
        super().__init__(stage, codec, marker_lookahead(stage.marker_pairs) + self._correlation_delay + 1)

    def datasheet(self) -> list[str]:
        symbols = self._stage.marker_pairs.size
        searching, locked, _ = ((limit - 1) // ERROR_WEIGHT for limit in MarkerLimits.of(symbols))
        return [
            f"At rate 1/2 the last {symbols} symbols of each encoded marker do not depend on earlier data, so they "
            "give the phase too. A marker begins a frame, during which the parity checks alone cannot move the phase. "
            f"Between frames a marker may have {searching} wrong symbols, and within a frame {locked}. Every "
            f"{ERROR_WEIGHT} erased symbols count as a wrong one. A marker cannot change the phase against the checks. "
            "If the checks agree with a marker, most of its symbols are replaced with the known ones before decoding."
        ]

    def _phase(self, m: Module) -> Any:
        stage, i, steps = self._stage, self.i.payload, self._correlation_delay
        pairing, symbols = phase_record(stage.pairings), (i.second, i.first)
        m.submodules.phase_correlator = correlator = PhaseCorrelator(
            stage.marker_pairs, stage.pairings, pairing, 1, has_erasures=True
        )
        selector = PhaseSelector(
            stage.framing, self._codec, MarkerLimits.of(stage.marker_pairs.size), pairing, code_phase_record(stage)
        )
        is_valid = select_phase(m, selector, self._codec, i, correlator.best, steps)
        if stage.puncturing.runtime:
            unpunctured = rate_table(stage.puncturing, optional(i, "puncture"), lambda each: [not each.is_punctured])
            is_valid &= delayed(m, unpunctured, steps, "unpunctured", "the rate is 1/2", reset=True)
        code = i.code.as_value()
        codes = shift_register(m, code, len(code) * steps, "codes", "in_code, delayed for as long as the correlation")
        m.d.comb += [
            correlator.ones.eq(Cat(symbol.hard for symbol in symbols)),
            correlator.zeros.eq(Cat(~symbol.hard & symbol.magnitude.any() for symbol in symbols)),
            selector.best_valid.eq(is_valid),
            selector.code.eq(codes[-len(code) :]),
        ]
        m.submodules.pinner = self._pinner = Pinner(stage.marker_pairs, stage.quantizer)
        m.d.comb += [self._pinner.certain.eq(selector.is_certain), self._pinner.inverted.eq(correlator.best.inverted)]
        return selector.phase

    def _pinned(self, m: Module, pair: Value) -> Value:
        m.d.comb += self._pinner.received.eq(pair)
        return self._pinner.pinned.as_value()

    def _waited(self, m: Module, beat: Any) -> tuple[Any, Value]:
        """A shift register needs no logic, unless each of its flip-flops has a voter."""
        if not self._protected:
            return super()._waited(m, beat)
        line = self._delay_line(m, "symbol_delay", beat, self._wait, "the soft values")
        return line.delayed, line.delayed_valid
