"""Finding a phase from sync markers: a correlator for every phase, and the selector that takes a marker's phase."""

from collections.abc import Sequence
from itertools import product
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import CodecSpec
from rshw.hdl.link.frame_sync.plan import block_length, length_field
from rshw.hdl.link.matching import DISTANCE_DELAY, HammingDistance, best_of, count_in_steps
from rshw.hdl.link.phases import pairing_value
from rshw.hdl.link.quantizer import LANES
from rshw.hdl.parts.logic import at_least, below, lookup
from rshw.hdl.parts.notes import Part, Record, constant, named, noted, notes, register
from rshw.hdl.parts.pipeline import Timer, delayed, registered, shift_register, timer
from rshw.model.link.bits import Bits
from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.marker_phase import EARLY_BEATS, ERROR_WEIGHT, LEAD_BEATS, TAIL_BEATS, MarkerLimits
from rshw.model.link.phases import Phase

#: The steps from a window of hard bits to its distance, and from a window that may have erasures.
HARD_MATCH_DELAY, _SOFT_MATCH_DELAY = DISTANCE_DELAY + 1, DISTANCE_DELAY + 3
_WEIGHT_BITS = ERROR_WEIGHT.bit_length() - 1
_DISTANCE = f"{ERROR_WEIGHT} for each wrong symbol and 1 for each erased one"


def _match(symbols: int, **phase: Record) -> Record:
    return Record(
        distance=(range(ERROR_WEIGHT * symbols // 2 + 1), f"{_DISTANCE}, in the better polarity"),
        **phase,
        inverted=(1, "the inverted marker matches better"),
    )


def marker_match(symbols: int, phase: Record) -> Record:
    """The best marker of so many symbols that ends in a beat."""
    return _match(symbols, phase=phase)


class HardMatch(Part):
    """Compares a window of hard bits with {what}, in the polarity that matches better. That takes {delay} steps."""

    def __init__(self, name: str, template: Sequence[int], what: str) -> None:
        self.title, self._hamming = f"{name.lower()}_match", HammingDistance(name, template, what)
        ports = {"window": (In(len(template)), "the latest bits, the newest lowest")}
        super().__init__(ports | {"match": (Out(_match(len(template))), "")}, what=what, delay=HARD_MATCH_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.hamming = unit = self._hamming
        size = len(self.window)
        folded = lookup([min(each, size - each) for each in range(size + 1)], unit.distance, (size // 2).bit_length())
        errors = registered(m, folded, "errors", "the wrong bits, in the better polarity")
        inverted = registered(m, unit.is_inverted(), "is_inverted", "the inverted template matches better")
        m.d.comb += [unit.window.eq(self.window), self.match.eq(Cat(Const(0, _WEIGHT_BITS), errors, inverted))]
        return m


class SoftMatch(Part):
    """Compares one lane's latest {pairs} symbols with two templates: the marker's symbols that are sent first in their
    pairs, and those sent second. An erased symbol is neither a one nor a zero. The results follow by {delay} steps.

    The places where the templates are alike and those where they differ are counted apart, so that one set of counters
    serves both templates.
    """

    title = "lane_correlator"

    def __init__(self, templates: Sequence[Sequence[int]]) -> None:
        self._templates, size = templates, len(templates[0])
        super().__init__({
            "is_one": (In(1), "the lane's next symbol is a one"),
            "is_zero": (In(1), "the lane's next symbol is a zero"),
            "as_first": (Out(_match(size)), ""),
            "as_second": (Out(_match(size)), ""),
        }, pairs=size, delay=1 + _SOFT_MATCH_DELAY)  # fmt: skip

    def _count(self, m: Module, ones: Value, zeros: Value, *, alike: bool, right: bool) -> Value:
        """Where the templates are `alike`, or where not: the symbols that match the first, or contradict it."""
        first, second = (template[::-1] for template in self._templates)
        flags = Cat(
            (ones if bit == right else zeros)[at] for at, bit in enumerate(first) if (bit == second[at]) == alike
        )
        name = f"{'alike' if alike else 'unlike'}_{'right' if right else 'wrong'}"
        verb, second_is = "match" if right else "contradict", "alike" if alike else "unlike"
        what = f"symbols that {verb} the first template where the second is {second_is}"
        return (
            count_in_steps(m, named(m, flags, f"{name}_symbols", f"the {what}"), what, f"{name}_")
            if len(flags)
            else Const(0)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        size, width = len(self._templates[0]), len(self._templates[0]).bit_length()
        ones = shift_register(m, self.is_one, size, "ones", "which of the latest symbols are ones")
        zeros = shift_register(m, self.is_zero, size, "zeros", "which of the latest symbols are zeros")
        counts = {(a, r): self._count(m, ones, zeros, alike=a, right=r) for a in (True, False) for r in (False, True)}
        erasures = None
        for name, output, same in ("first", self.as_first, True), ("second", self.as_second, False):
            wrong, right = (
                registered(
                    m,
                    (counts[True, r] + counts[False, r == same])[:width],
                    f"{name}_{word}",
                    f"the symbols that {verb} the {name} template",
                )
                for r, word, verb in ((False, "wrong", "contradict"), (True, "right", "match"))
            )
            if erasures is None:
                length = constant("TEMPLATE_LENGTH", size, "the symbols in a template")
                erasures = registered(m, (length - (wrong + right))[:width], "erasures", "the erased symbols")
            inverts = named(m, right < wrong, f"{name}_inverts", f"the inverted {name} template matches better")
            errors = Mux(inverts, right, wrong)[: (size // 2).bit_length()]
            errors = registered(
                m, errors, f"{name}_errors", f"the wrong symbols for the {name} template, in the better polarity"
            )
            match = register(output.shape(), f"{name}_match", f"for the {name} template")
            m.d.sync += match.distance.eq(Cat(Const(0, _WEIGHT_BITS), errors) + erasures)
            m.d.sync += match.inverted.eq(delayed(m, inverts, 1, f"{name}_inverts"))
            m.d.comb += output.eq(match)
        return m


def correlation_delay(pairings: Sequence[Phase], pairs_per_beat: int, *, has_erasures: bool) -> int:
    """The window, the match of each lane, the sum over both lanes, and the levels of comparators."""
    levels = (pairs_per_beat * len(pairings) - 1).bit_length()
    return 1 + (_SOFT_MATCH_DELAY if has_erasures else HARD_MATCH_DELAY) + 1 + levels


class NearestMarker(Part):
    """Of {count} matches, one for each pair of a beat and each hypothesis of node synchronization, takes the first
    with the least distance."""

    title = "nearest_marker"

    def __init__(self, match: Record, count: int) -> None:
        names = [f"match{index}" for index in range(count)]
        super().__init__(dict.fromkeys(names, (In(match), "")) | {"best": (Out(match), "")}, count=count)
        self.candidates = [getattr(self, name) for name in names]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        candidates = [
            registered(m, each, f"candidate{index}", f"match{index}, a step later")
            for index, each in enumerate(self.candidates)
        ]
        m.d.comb += self.best.eq(best_of(m, candidates, lambda one, other: one.distance < other.distance))
        return m


class PhaseCorrelator(Part):
    """Correlates the symbols with {pairs} pairs of the marker as it is sent, in every phase and either polarity. `best`
    is for the markers that ended {delay} steps ago."""

    title = "phase_correlator"

    def __init__(
        self, pairs: Bits, pairings: Sequence[Phase], phase: Record, per_beat: int, *, has_erasures: bool
    ) -> None:
        self._templates, self._pairings, self._per_beat = pairs.T.tolist(), pairings, per_beat
        super().__init__({
            "ones": (In(2 * per_beat), "which of the beat's symbols are ones, the earliest highest"),
            "zeros": (In(2 * per_beat * has_erasures), "which of the beat's symbols are zeros, the earliest highest"),
            "best": (Out(marker_match(pairs.size, phase)), ""),
        }, pairs=len(pairs), delay=correlation_delay(pairings, per_beat, has_erasures=has_erasures))  # fmt: skip

    def _lane_matches(self, m: Module, lane: int) -> list[Sequence[Any]]:
        """For each pair of the beat: the lane's match with the symbols that are sent first, and with the others."""
        name, size, own = LANES[lane], len(self._templates[0]), slice(1 - lane, None, 2)
        if len(self.zeros):
            m.submodules[name] = unit = SoftMatch(self._templates)
            m.d.comb += [unit.is_one.eq(self.ones[own]), unit.is_zero.eq(self.zeros[own])]
            return [(unit.as_first, unit.as_second)]
        ones = shift_register(m, self.ones[own], size + self._per_beat - 1, f"{name}_ones", f"the {name} lane's ones")
        matches: list[Sequence[Any]] = []
        for pair in range(self._per_beat):
            units = [
                HardMatch(f"{role.upper()}_TEMPLATE", template, f"the {role} bits of the marker's pairs")
                for role, template in zip(LANES, self._templates, strict=True)
            ]
            for role, each in zip(LANES, units, strict=True):
                m.submodules[f"{name}{pair}_as_{role}"] = each
                m.d.comb += each.window.eq(ones[self._per_beat - 1 - pair :])
            matches.append([each.match for each in units])
        return matches

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # For each lane: its matches at each pair, behind the one at the previous beat's last pair if that is needed.
        lanes: list[list[Sequence[Any]]] = []
        for lane, name in enumerate(LANES):
            matches, earlier = self._lane_matches(m, lane), []
            if any((lane, 1) in pairing.positions for pairing in self._pairings):
                earlier = [
                    delayed(m, each, 1, f"{name}_as_{role}", reset=True)
                    for role, each in zip(LANES, matches[-1], strict=True)
                ]
            lanes.append([earlier, *matches])
        places = list(product(range(self._per_beat), self._pairings))
        m.submodules.nearest = nearest = NearestMarker(self.best.shape(), len(places))
        for candidate, (pair, pairing) in zip(nearest.candidates, places, strict=True):
            first, second = (lanes[lane][1 + pair - age][which] for which, (lane, age) in enumerate(pairing.positions))
            m.d.comb += [
                candidate.distance.eq(first.distance + second.distance),
                candidate.phase.eq(pairing_value(candidate.phase.shape(), pairing, first.inverted ^ second.inverted)),
                candidate.inverted.eq(first.inverted),
            ]
        m.d.comb += self.best.eq(nearest.best)
        return m


class PhaseSelector(Part):
    """Holds a phase for as long as markers follow each other in it. A marker's distance is {distance}.

    Between frames, a marker is accepted at a distance below {limits.searching}. It begins a frame. During that frame
    another marker must be nearer than that one was, or at a distance below {limits.locked}. At the end of the frame, a
    marker in the held phase may be at any distance below {limits.due}.
    """

    title = "phase_selector"

    def __init__(
        self, framing: Framing, codec: CodecSpec, limits: MarkerLimits, phase: Record, code: Record | None = None
    ) -> None:
        """`code` is the layout of the phase that the inner code gives, if the selector takes one."""
        self._framing, self._codec, self._limits = framing, codec, limits
        length, note = length_field(codec)
        super().__init__({
            "best": (In(marker_match(limits.due, phase)), ""),
            "best_valid": (In(1), "markers count in this beat"),
            "code": (In(code or Record()), ""),
            "length": (In(length), note),
            "is_certain": (Out(int(bool(code))), "a marker within SEARCH_LIMIT begins a frame, in code lock"),
            "phase": (Out(code["phase"].shape if code else phase), ""),
        }, limits=self._limits, distance=_DISTANCE)  # fmt: skip
        notes(self.best).unread = "the polarity is not needed here"
        if code:
            self.about += (
                "\n\nWhile the code's parity checks give a phase, a marker changes the phase only to that one, and "
                "SEARCH_LIMIT applies to it. Between frames that phase is taken with no marker, once the Viterbi "
                f"decoder has had a tail of {TAIL_BEATS} beats. A marker in the held phase may then be at any distance "
                f"below {limits.held}."
            )

    def _timer_length(self) -> Value | int:
        """The steps from a marker until SEARCH_LIMIT applies again, minus 1."""
        framing, shift = self._framing, self._framing.beats_per_byte.bit_length() - 1
        longest = (framing.frame_bytes(self._codec.block_format) << shift) - EARLY_BEATS - 1
        if not self._codec.runtime:
            return longest
        extra = (len(framing.marker) << shift) - EARLY_BEATS - 1
        extra_beats = constant("EXTRA_BEATS", extra, f"the marker's length in beats, minus {EARLY_BEATS + 1}")
        return (Cat(Const(0, shift), self.length) + extra_beats)[: longest.bit_length()]

    def _frame_timing(self, m: Module, begins_frame: Value) -> tuple[Timer, Value]:
        """The timer of a frame, and the last steps of the frame, which follow the timer's."""
        frame = timer(m, begins_frame, self._timer_length(), "frame")
        closing = register(
            EARLY_BEATS, "closing", "the frame's last steps, one-hot; a marker is due with the highest", reset=0
        )
        m.d.sync += closing.eq(Mux(begins_frame, 0, Cat(frame.last, closing)))
        return frame, closing

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        limits, distance, phase = self._limits, self.best.distance, self.best.phase.as_value()
        searching = constant("SEARCH_LIMIT", limits.searching, "the least distance that is rejected between frames")
        locked = constant("LOCK_LIMIT", limits.locked, "the least distance that is rejected after a strong marker")
        weak = constant(
            "WEAK_LIMIT",
            limits.locked + 1,
            "the least distance that is rejected in the held phase, or after a weak marker",
        )
        too_far = constant("DUE_LIMIT", limits.due, "the least distance that rejects a marker that is due")
        limit = register(range(limits.held + 1), "limit", "the least distance that is now rejected", reset=searching)
        begins_frame = noted(Signal(name="begins_frame"), "the marker is accepted, or was due and is confirmed")
        frame, closing = self._frame_timing(m, begins_frame)
        is_held = named(m, phase == self.phase.as_value(), "is_held", "the marker is in the held phase")
        confirmed = self.best_valid & closing[-1] & is_held & below(distance, too_far)
        confirmed = named(m, confirmed, "confirmed", "the marker that was due is found, in the held phase")
        accepted = distance < limit
        if self.code.shape().size:
            backed = (phase == self.code.phase.as_value()) & below(distance, searching)
            backed = named(m, backed, "backed", "the marker is in the code's phase, and within SEARCH_LIMIT")
            tail = timer(m, closing[-1] & ~begins_frame, LEAD_BEATS + TAIL_BEATS - 1, "tail").running
            in_frame = named(m, frame.running | closing.any() | tail, "in_frame", "a frame or its tail is in progress")
            held = constant(
                "HELD_LIMIT",
                limits.held,
                "the least distance that is rejected in the held phase, between frames in code lock",
            )
            in_held_phase = Mux(in_frame, accepted, below(distance, held))
            accepted = Mux(self.code.locked, Mux(is_held, in_held_phase, backed), accepted)
            m.d.comb += self.is_certain.eq(begins_frame & self.code.locked & below(distance, searching))
            with m.If(self.code.locked & ~in_frame):
                m.d.sync += self.phase.eq(self.code.phase)
        accepted |= is_held & below(distance, weak)
        accepted = named(m, self.best_valid & accepted, "accepted", "a marker is within the limit that applies to it")
        m.d.comb += begins_frame.eq(accepted | confirmed)
        with m.If(accepted):
            m.d.sync += self.phase.eq(phase)
        with m.If(begins_frame):
            m.d.sync += limit.eq(Mux(at_least(distance, weak), Mux(confirmed, weak, distance), locked))
        with m.Elif(frame.last | ~frame.running):
            m.d.sync += limit.eq(searching)
        return m


def select_phase(m: Module, selector: PhaseSelector, codec: CodecSpec, payload: Any, best: Any, delay: int) -> Value:
    """Instantiate a selector for the markers `best`, which follow the input `payload` by `delay` steps.

    Returns whether those markers are valid, which the caller must connect.
    """
    m.submodules.selector = selector
    m.d.comb += selector.best.eq(best)
    if codec.runtime:
        m.d.comb += selector.length.eq(block_length(m, codec, payload.cfg, delay))
    return shift_register(m, Cat(1), delay, "correlating", "which of the latest steps came after the reset")[-1]
