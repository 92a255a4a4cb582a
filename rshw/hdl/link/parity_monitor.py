"""The quantizer, and the search for the phase in the inner code's parity checks."""

from itertools import pairwise
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.hdl.link.part import Expected, Pipeline, received_stream
from rshw.hdl.link.phases import packed_phases, pairing_value, phase_record
from rshw.hdl.link.quantizer import LANES, packed_soft_values, quantized, soft_beat
from rshw.hdl.link.rates import by_rate, position_field, rate_field, rate_table
from rshw.hdl.parts.logic import choose, split
from rshw.hdl.parts.notes import Part, Record, constant, named, notes, register
from rshw.hdl.parts.pipeline import delayed, shift_register, taps, timer
from rshw.hdl.streams import optional
from rshw.model.link.channel_symbols import AMPLITUDE, SoftSymbols
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.marker_phase import UNLOCKED
from rshw.model.link.parity_monitor import HEAD_START, PENALTY, REWARD, SUM_BITS, Monitored, is_searched, offset_for
from rshw.model.link.phases import Phase
from rshw.model.link.puncturing import Pattern, Puncturing

#: The steps from a quantized beat to the terms of the checks that end with it, to those checks, to their sums, and to
#: the phase that a sum's overflow gives.
_TERMS_DELAY, _CHECKS_DELAY, _SUMS_DELAY, _MONITOR_DELAY = 2, 3, 4, 5
_CHECK = Record(fails=(1, "the check's sum is wrong"), complete=(1, "none of the check's symbols is erased"))


def code_phase_record(stage: ConvolutionalCode) -> Record:
    return Record(
        phase=phase_record(stage.pairings, stage.puncturing.most_beats),
        locked=(1, f"the parity checks gave this phase within the next {stage.lookahead} beats"),
    )


def monitored_stream(stage: ConvolutionalCode, codec: CodecSpec) -> stream.Signature:
    sidebands = {"position": position_field(stage.puncturing), "puncture": rate_field(stage.puncturing)}
    return received_stream(codec, **soft_beat(stage.quantizer), code=code_phase_record(stage), **sidebands)


class LaneTerms(Part):
    """One of a beat's two symbols, over the latest beats, as its share of a parity check. The check has some terms
    among the symbols that were sent first in their pairs, and some among those sent second. The lane may be either."""

    title = "lane_terms"

    def __init__(self, puncturing: Puncturing) -> None:
        self._puncturing = puncturing
        terms = Record(odd=(1, "the sum of the hard decisions"), complete=(1, "none of the symbols is erased"))
        rate, rate_note = rate_field(puncturing)
        super().__init__({
            "hard": (In(1), "the symbol's hard decision"),
            "received": (In(1), "the symbol is not erased"),
            "rate": (In(rate), f"for the previous symbol: {rate_note}"),
            "as_first": (Out(terms), ""),
            "as_second": (Out(terms), ""),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        length = max(pattern.parity_check.beats for pattern in self._puncturing.patterns)
        hard = shift_register(m, self.hard, length, "decisions", "the latest hard decisions")
        received = shift_register(m, self.received, length, "not_erased", "which of the latest symbols are not erased")
        for which, (name, output) in enumerate(zip(LANES, (self.as_first, self.as_second), strict=True)):

            def share(pattern: Pattern, which: int = which, name: str = name) -> Value:
                backs = pattern.parity_check.taps[which]
                value = Cat(Cat(hard[back] for back in backs).xor(), Cat(received[back] for back in backs).all())
                note = f"at rate {pattern.rate}, for the symbols {', '.join(map(str, backs))} beats back"
                return named(
                    m, value, f"{name}_rate{pattern.steps}", f"{note}: their sum, and above it that none is erased"
                )

            terms = register(output.shape(), f"{name}_terms", f"if the lane was sent {name}", reset=0)
            m.d.sync += terms.eq(by_rate(self._puncturing, self.rate, share))
            m.d.comb += output.eq(terms)
        return m


class CusumTest(Part):
    """A cumulative sum test on the parity checks of one hypothesis of node synchronization.

    A check that holds adds {reward}, and one that fails takes away {penalty}, so the sum stays small unless most checks
    hold. If the sum would fall below zero, the test starts again for the opposite sign of the pair's second symbol,
    which inverts every check.

    Each puncturing phase has its own sum. The sums take turns, since each phase's checks end at another place in the
    pattern's cycle.
    """

    title = "cusum_test"

    def __init__(self, puncturing: Puncturing) -> None:
        self._puncturing = puncturing
        rate, rate_note = rate_field(puncturing)
        super().__init__({
            "check": (In(_CHECK), ""),
            "rate": (In(rate), rate_note),
            "restart": (In(1), "one of the tests has overflowed: clear the sums, and give the winner a head start"),
            "overflow": (Out(1), "the sum that was updated last has overflowed"),
            "negated": (Out(1), "that sum is for a negated second symbol"),
        }, reward=REWARD, penalty=PENALTY)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        puncturing, count = self._puncturing, self._puncturing.most_beats
        newest = register(SUM_BITS + 1, "sum0", "the sum that was updated last, below its overflow", reset=0)
        earlier = [register(SUM_BITS, f"sum{at}", f"the sum of {at} beats earlier", reset=0) for at in range(1, count)]
        signs = register(count, "signs", "for each sum, the newest lowest: it is for a negated second symbol", reset=0)
        last_sum = rate_table(puncturing, self.rate, lambda pattern: [pattern.beats - 1])
        last_sum = named(m, last_sum, "last_sum", "the number of puncturing phases at the present rate, minus 1")
        turns = rate_table(puncturing, self.rate, lambda pattern: [pattern.parity_check.detects_negation])
        turns = named(m, turns, "has_signs", "the checks of the present rate show whether a symbol is negated")
        sums = [newest[:SUM_BITS], *earlier]
        sign = named(m, choose(list(signs), last_sum) & turns, "sign", "the present phase has a negated second symbol")
        reward = constant("REWARD", REWARD, "what a check that holds adds", SUM_BITS + 2)
        penalty = constant("PENALTY", -PENALTY % (4 << SUM_BITS), f"−{PENALTY}, for a check that fails", SUM_BITS + 2)
        change = Mux(self.check.complete, Mux(self.check.fails ^ sign, penalty, reward), 0)
        total = (choose(sums, last_sum) + change)[: SUM_BITS + 2]
        total = named(m, total, "total", "the present phase's new sum, below a bit that shows an underflow")
        head_start = constant("HEAD_START", HEAD_START, "the sum with which the winner begins again", SUM_BITS)
        m.d.comb += [self.overflow.eq(newest[-1]), self.negated.eq(signs[0])]
        m.d.sync += [
            newest.eq(Mux(self.restart | total[-1], 0, total)),
            *(later.eq(Mux(self.restart, 0, each)) for each, later in pairwise(sums)),
            signs.eq(Cat(turns & (sign ^ (total[-1] & ~self.restart)), signs)),
        ]
        with m.If(self.overflow):
            with m.If(last_sum == 0):
                m.d.sync += newest.eq(head_start)
            with m.Else():
                m.d.sync += [each.eq(head_start) for each in earlier[:1]]
        return m


class PhaseSearch(Part):
    """Tests the code's parity checks in every phase at once. In the right phase most of them hold, and in any other
    half of them do. The first test to overflow gives the phase. The outputs follow a beat by {delay} steps."""

    title = "phase_search"

    def __init__(self, stage: ConvolutionalCode) -> None:
        self._stage, self._puncturing = stage, stage.puncturing
        (rate, rate_note), (position, position_note) = rate_field(self._puncturing), position_field(self._puncturing)
        super().__init__({
            "hard": (In(2), "the hard decisions on the beat's symbols, the earlier lowest"),
            "received": (In(2), "which of the beat's symbols are not erased"),
            "rate": (In(rate), rate_note),
            "position": (In(position), position_note),
            "won": (Out(1), "a test has overflowed"),
            "winner": (Out(code_phase_record(stage)["phase"].shape), ""),
        }, delay=_SUMS_DELAY)  # fmt: skip

    def _check(self, m: Module, index: int, pairing: Phase, terms: dict[tuple[int, int], Any], rate: Value) -> Any:
        first, second = (terms[position][which] for which, position in enumerate(pairing.positions))
        expected = rate_table(self._puncturing, rate, lambda pattern: [pattern.parity_check.value])
        searched = rate_table(self._puncturing, rate, lambda pattern: [is_searched(pattern, pairing)])
        check = register(_CHECK, f"check{index}", f"for hypothesis {index}", reset=0)
        m.d.sync += check.eq(Cat(first.odd ^ second.odd ^ expected, first.complete & second.complete & searched))
        return check

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        puncturing, pairings = self._puncturing, self._stage.pairings
        rates = (
            taps(m, self.rate, _SUMS_DELAY, "rate", reset=True) if len(self.rate) else [self.rate] * (_SUMS_DELAY + 1)
        )
        # Keyed as in `Phase.positions`, by the lane and by the age in beats.
        terms: dict[tuple[int, int], Any] = {}
        for lane, name in enumerate(LANES):
            m.submodules[name] = unit = LaneTerms(puncturing)
            m.d.comb += [unit.hard.eq(self.hard[lane]), unit.received.eq(self.received[lane]), unit.rate.eq(rates[1])]
            terms[lane, 0] = unit.as_first, unit.as_second
            if any((lane, 1) in pairing.positions for pairing in pairings):
                terms[lane, 1] = [
                    delayed(m, each, 1, f"{name}_as_{role}", reset=True)
                    for role, each in zip(LANES, terms[lane, 0], strict=True)
                ]
        overflows, winner = [], Const(0)
        for index, pairing in reversed(list(enumerate(pairings))):
            if any(is_searched(pattern, pairing) for pattern in puncturing.patterns):
                m.submodules[f"hypothesis{index}"] = test = CusumTest(puncturing)
                check = self._check(m, index, pairing, terms, rates[_TERMS_DELAY])
                m.d.comb += [test.check.eq(check), test.rate.eq(rates[_CHECKS_DELAY]), test.restart.eq(self.won)]
                overflows.append(test.overflow)
                winner = Mux(test.overflow, pairing_value(self.winner.shape(), pairing, test.negated), winner)
        position = (
            delayed(m, self.position, _SUMS_DELAY, "position", reset=True) if len(self.position) else self.position
        )
        offset = rate_table(
            puncturing, rates[_SUMS_DELAY], lambda each: [offset_for(each, at) for at in range(each.beats)], position
        )
        m.d.comb += [self.won.eq(Cat(overflows).any()), self.winner.eq(Cat(winner, offset))]
        return m


class ParityMonitor(Pipeline):
    """Quantizes the channel's symbols, and finds their phase from the inner code's parity checks. The symbols wait in a
    delay line, so the checks run {lookahead} beats ahead of them.

    A symbol is a signed byte, of magnitude {amplitude} with no noise. It is quantized to {soft_bits} bits. A symbol
    whose quantized magnitude is zero is an erasure, and a check that has an erased symbol does not count.
    """

    title = instance = "parity_monitor"
    has_ram = True
    recovery = "The parity monitor's sums are cleared with each overflow."

    def __init__(self, stage: ConvolutionalCode, codec: CodecSpec) -> None:
        self._stage, self._puncturing = stage, stage.puncturing
        data = SoftSymbols.beat_bits, "two channel symbols, the earlier lowest"
        symbols = received_stream(codec, data=data, puncture=rate_field(self._puncturing))
        facts: dict[str, Any] = {"lookahead": stage.lookahead, "amplitude": AMPLITUDE, "soft_bits": stage.soft_bits}
        super().__init__(codec, symbols, monitored_stream(stage, codec), lag=stage.lookahead + _MONITOR_DELAY, **facts)
        notes(self.i.payload).unread = "a symbol's low bits are below the quantizer's resolution"

    def expected(self, modelled: Monitored) -> Expected:
        record, phases = code_phase_record(self._stage), modelled["code_phase"].astype(int)
        code = packed_phases(record["phase"].shape, phases) | 1 << record["locked"].offset
        fields = packed_soft_values(LANES, modelled["soft"]) | {"code": np.where(phases == UNLOCKED, 0, code)}
        return {self.instance: fields | ({"position": modelled["position"]} if self._puncturing.is_punctured else {})}

    def datasheet(self) -> list[str]:
        stage, quantizer = self._stage, self._stage.quantizer
        erased = (
            f"-{quantizer.magnitudes.count(0)} to {quantizer.magnitudes.count(0) - 1}"
            if quantizer.has_zero_level
            else "0"
        )
        return [
            f"**The nominal amplitude is {AMPLITUDE}**: with no noise a 1 is +{AMPLITUDE} and a 0 is −{AMPLITUDE}. "
            f"Gain control is the demodulator's job. Each symbol is quantized to a soft value of {stage.soft_bits} "
            f"bits, whose magnitude is at most {quantizer.largest}. A symbol of {erased} is an erasure.",
            "Node synchronization finds which symbols form a pair, their order and their signs, and the puncturing "
            "phase if there is one. That covers every quarter turn and mirror image of QPSK"
            f"{', and arms that are a symbol apart' if any(each.staggered for each in stage.pairings) else ''}. "
            f"The code's parity checks are tested in all phases at once, {stage.lookahead} beats ahead of the decoder. "
            "After a reset the core starts in the phase in which a transmitter starts.",
        ]

    def _position(self, m: Module, rate: Value, rate_changes: Value) -> Value:
        """The input beat's place in the pattern's cycle, which begins anew when the rate changes."""
        width, note = position_field(self._puncturing)
        if not width:
            return Const(0, 0)
        following = register(width, "next_position", "the next beat's place in the cycle, at the same rate", reset=0)
        position = named(m, Mux(rate_changes, 0, following), "position", note)
        last = rate_table(self._puncturing, rate, lambda pattern: [pattern.beats - 1])
        m.d.sync += following.eq(Mux(position == last, 0, position + 1))
        return position

    def each_beat(self, m: Module) -> Value:
        stage, i, o, rate = self._stage, self.i.payload, self.o.payload, optional(self.i.payload, "puncture")
        rates, rate_changes = [rate] * (_MONITOR_DELAY + 2), Const(0)
        if len(rate):
            rates = taps(m, rate, _MONITOR_DELAY + 1, "rate", reset=True)
            rate_changes = named(m, rate != rates[1], "rate_changes", "the input beat has a new rate")
        beat = register(
            Record(**soft_beat(stage.quantizer), position=position_field(self._puncturing)), "beat", "", reset=0
        )
        symbols = [
            quantized(m, stage.quantizer, symbol, lane) for lane, symbol in zip(LANES, split(i.data, 8), strict=True)
        ]
        m.d.sync += beat.eq(Cat(*symbols, self._position(m, rate, rate_changes)))

        m.submodules.search = search = PhaseSearch(stage)
        m.d.comb += [
            search.hard.eq(Cat(beat[lane].hard for lane in LANES)),
            search.received.eq(Cat(beat[lane].magnitude.any() for lane in LANES)),
            search.rate.eq(rates[1]),
            search.position.eq(beat.position),
        ]
        phase = register(search.winner.shape(), "last_winner", "in the phase of the last overflow", reset=0)
        with m.If(search.won):
            m.d.sync += phase.eq(search.winner)
        locked = timer(m, search.won, stage.lookahead - 1, "lock").running
        if len(rate):
            is_current = register(1, "is_current", "the rate has not changed since the last overflow", reset=0)
            m.d.sync += is_current.eq(search.won | is_current & (rates[-2] == rates[-1]))
            locked &= is_current & (rates[-1] == o.puncture)
        locked = named(
            m, locked, "locked", "the last overflow is recent, and was at the rate of the beat that goes out"
        )

        line = self._delay_line(m, "symbol_delay", beat, self._lag, "the soft values")
        m.d.comb += [o[name].eq(line.delayed[name]) for name, field in beat.shape() if field.width]
        m.d.comb += o.code.eq(Mux(locked, Cat(phase, 1), 0))
        return line.delayed_valid
