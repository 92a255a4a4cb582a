"""Finding a phase from sync markers: a correlator for every phase, and the rule by which a marker's phase is taken.

A marker's *distance* is `ERROR_WEIGHT` for each wrong symbol, and 1 for each erased one. The number of its symbols less
its distance is its *margin*, which is proportional to the log-likelihood ratio of a marker against random symbols.
"""

from collections import deque
from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Bits, History
from rshw.model.link.phases import Phase

ERROR_WEIGHT = 4
#: In bytes: the shortest marker that can give a phase, and the most of a marker that is correlated.
SHORTEST_PHASE_MARKER, LONGEST_PHASE_MARKER = 4, 8
#: The least margin of a marker that is accepted between frames, and within a frame. With the encoded CCSDS marker and
#: no erasures these allow 9 and 5 wrong symbols, which random symbols achieve once in 10^6 and in 10^9 tries.
SEARCH_MARGIN, _LOCK_MARGIN = 16, 32
#: The least margin of a marker between frames, if it is in the held phase while the inner code is locked.
_HELD_MARGIN = 6
#: A phase slip can move a marker by a beat, so the search threshold applies from this many beats before one is due.
EARLY_BEATS = 2
#: A Viterbi decoder needs the symbols on both sides of a frame to decide the frame's first and last bits. So a marker's
#: phase applies from this many beats before the marker, and a frame keeps its phase for this many after its end.
LEAD_BEATS, TAIL_BEATS = 32, 64
#: By how many bits a marker's recorded start may be off, since phases change only between beats.
_UNCERTAIN_BITS = 10

#: The best marker that ends in a beat: its distance, the number of its phase, and its polarity.
MATCH = np.dtype([("distance", "i2"), ("phase", "u1"), ("inverted", "u1")])
Matches = NDArray[np.void]
#: Takes the bit at which a marker begins, and the number of its phase.
OnMarker = Callable[[int, int], object]


class MarkerLimits(NamedTuple):
    """The smallest distances at which a marker is rejected."""

    #: While no frame is in progress.
    searching: int
    #: During a frame whose own marker was strong, which means within this limit too.
    locked: int
    #: Where a marker is due, for one in the present phase. This is also the number of the marker's symbols.
    due: int

    @property
    def held(self) -> int:
        """While no frame is in progress and the inner code is locked, for a marker in the present phase."""
        return self.due - _HELD_MARGIN + 1

    @classmethod
    def of(cls, symbols: int, search_margin: int = SEARCH_MARGIN) -> "MarkerLimits":
        return cls(symbols - search_margin + 1, symbols - _LOCK_MARGIN, symbols)


def distances(signs: NDArray, template: Bits) -> tuple[NDArray, NDArray]:
    """Wherever all of `template` lies within `signs`: the distance in the better polarity, and if that is inverted."""
    count = len(signs) - len(template) + 1
    correlation, received, magnitudes = np.zeros(count, np.int8), np.zeros(count, np.int8), np.abs(signs)
    for at, bit in enumerate(template):
        (np.add if bit else np.subtract)(correlation, signs[at : at + count], out=correlation)
        received += magnitudes[at : at + count]
    wrong = (received.astype(np.int16) - np.abs(correlation)) // 2
    return ERROR_WEIGHT * wrong + len(template) - received, correlation < 0


def best_matches(candidates: Sequence[tuple[NDArray, NDArray | int, NDArray]], per_beat: int = 1) -> Matches:
    """For every `per_beat` positions, the first of the nearest candidates. Each candidate has a `MATCH`'s fields."""
    table = np.zeros((len(candidates[0][0]), len(candidates)), MATCH)
    for column, candidate in zip(table.T, candidates, strict=True):
        column["distance"], column["phase"], column["inverted"] = candidate
    table = table.reshape(-1, per_beat * len(candidates))
    return table[np.arange(len(table)), table["distance"].argmin(axis=1)]


class PhaseCorrelator:
    """Correlates pairs of symbols with a marker's `pairs`, in each of the `pairings` and either sign of each symbol.

    `before_start` is the sign of the symbols before the stream: erased, or in a stream of hard bits that of a 0.
    """

    def __init__(self, pairs: Bits, pairings: Sequence[Phase], pairs_per_beat: int = 1, before_start: int = 0) -> None:
        self._templates, self._pairings, self._per_beat = pairs.T, pairings, pairs_per_beat
        self._signs = History(len(pairs), (2,), np.int8)
        self._signs.joined(np.full((len(pairs), 2), before_start))

    def feed(self, pairs: NDArray) -> Matches:
        lanes = np.ascontiguousarray(self._signs.joined(np.sign(pairs)).T)
        found = [[distances(lane, template) for template in self._templates] for lane in lanes]
        candidates = []
        for pairing in self._pairings:
            (first, first_inverted), (second, second_inverted) = (
                [each[1 - age :][: len(pairs)] for each in found[lane][which]]
                for which, (lane, age) in enumerate(pairing.positions)
            )
            candidates.append((first + second, pairing.number + (first_inverted ^ second_inverted), first_inverted))
        return best_matches(candidates, self._per_beat)


class Selection(NamedTuple):
    #: The number of the phase that is in force after each beat.
    phases: Bits
    #: The beats with a marker that begins a frame.
    markers: list[int]


#: In place of a phase's number: the code gives no phase.
UNLOCKED = -1


class PhaseSelector:
    """Holds a phase for as long as markers follow each other in it, and otherwise takes a new marker's or the code's.

    `frame_beats` gives the length of the frame whose marker ends in a beat of the stream.
    """

    def __init__(self, limits: MarkerLimits, frame_beats: Callable[[int], int]) -> None:
        self._limits, self._frame_beats = limits, frame_beats
        self._beats, self._phase, self._limit = 0, 0, self._limits.searching
        #: The beat of the stream in which the next marker is due to end, or None if no frame is in progress.
        self._due: int | None = None
        #: The first beat after a frame in which the code's phase may be taken.
        self._free_from = 0

    def _take(self, beat: int, distance: int, phase: int, code_phase: int) -> bool:
        """Decide on one beat's best marker. Returns whether it begins a frame."""
        limits, is_held = self._limits, phase == self._phase
        confirmed = beat == self._due and is_held and distance < limits.due
        if self._due is not None and beat > self._due - EARLY_BEATS:
            self._limit = limits.searching
        is_idle = self._due is None and beat >= self._free_from
        if code_phase == UNLOCKED:
            accepted = distance < self._limit
        elif is_held:
            accepted = distance < (limits.held if is_idle else self._limit)
        else:
            accepted = phase == code_phase and distance < limits.searching
        accepted |= is_held and distance <= limits.locked  # after a slip, a strong marker begins the frame anew
        if accepted or confirmed:
            self._phase, self._due = phase, beat + self._frame_beats(beat)
            self._limit = max(limits.locked, min(distance, limits.locked + 1) if confirmed else distance)
        elif is_idle and code_phase != UNLOCKED:
            self._phase = code_phase
        elif beat == self._due:
            self._due, self._free_from = None, beat + 1 + LEAD_BEATS + TAIL_BEATS
        return accepted or confirmed

    def feed(self, matches: Matches, code_phases: NDArray | None = None) -> Selection:
        """`code_phases` has the phase that the inner code's parity checks give at each beat, or `UNLOCKED`."""
        count, first = len(matches), self._beats
        code_phases = np.full(count, UNLOCKED) if code_phases is None else code_phases
        # Nothing changes except at these beats, and at the ends of a frame and of its tail.
        is_event = (matches["distance"] < self._limits.held) | (np.diff(code_phases, prepend=UNLOCKED) != 0)
        events, selection, at = np.append(np.flatnonzero(is_event), count), Selection(np.empty(count, np.uint8), []), 0
        while at < count:
            distance, phase, _ = matches[at].item()
            if self._take(first + at, distance, phase, int(code_phases[at])):
                selection.markers.append(at)
            ends = (beat - first for beat in (self._due, self._free_from) if beat and beat > first + at)
            following = min([int(events[np.searchsorted(events, at + 1)]), *ends])
            selection.phases[at:following], at = self._phase, following
        self._beats += count
        return selection


def with_negated(bits: NDArray, negated: NDArray) -> Bits:
    """Data bits, each with the `negated` of its phase above it, so that a frame synchronizer can see that change."""
    return (bits | negated << 1).astype(np.uint8)


def data_bits(marked: Bits) -> Bits:
    """The inverse of `with_negated`."""
    return marked & np.uint8(1)


class NegationChanges:
    """The places in a recording at which the markers change the `negated` bit of their phase.

    If that bit slips within a frame, a periodic pattern is added to the rest of the frame. The pattern can be a
    Reed–Solomon codeword, so the block may decode to wrong data, between two markers that both look right.
    """

    def __init__(self) -> None:
        self._negated, self._last_marker = 0, -inf
        #: For each change: the bits at which the last marker before it began, and the first marker after it.
        self._changes: deque[tuple[float, int]] = deque()

    def add_marker(self, bit: int, phase: int) -> None:
        if phase & 1 != self._negated:
            self._changes.append((self._last_marker, bit))
        self._negated, self._last_marker = phase & 1, bit

    def follows(self, start: int, length: int) -> bool:
        """Whether the next marker after a frame is in step with it, but has the other sign. Frames come in order."""
        while self._changes and self._changes[0][1] <= start + _UNCERTAIN_BITS:
            self._changes.popleft()
        before, after = self._changes[0] if self._changes else (inf, 0)
        return before - _UNCERTAIN_BITS <= start and (after - start + _UNCERTAIN_BITS) % length <= 2 * _UNCERTAIN_BITS
