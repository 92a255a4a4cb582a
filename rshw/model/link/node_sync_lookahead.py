"""Node synchronization for a file, where any amount of lookahead is possible.

The code's parity checks and the encoded markers give each phase a log-likelihood at each beat. A small Viterbi search
then finds the most likely sequence of states, with a penalty for each change. Its states are the phases, and noise. A
beat is released once all the survivor paths agree on its state.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Bits, signs_of
from rshw.model.link.marker_phase import LEAD_BEATS, TAIL_BEATS
from rshw.model.link.parity_monitor import is_searched
from rshw.model.link.phases import Phase
from rshw.model.link.puncturing import RATES, Pattern
from rshw.model.link.trellis import MEMORY
from rshw.model.numbers import ceil_div

#: The magnitude of a soft value with no noise.
SCALE = 32
#: For each rate: the inverse of the noise's variance, on the worst channel that decodes.
_PRECISIONS = dict(zip(RATES, (1.39, 2.1, 2.7, 3.4, 4.0), strict=True))
#: The beats in one segment of the search, over which log-likelihoods are summed. It is whole cycles of every pattern.
_SEGMENT = 96
#: The segments after which a decision is forced, although the survivors still disagree.
_MAX_LOOKAHEAD = 48
#: The most segments by which a change of phase is put off until a frame has ended.
_HELD_BACK = 7
#: The most segments whose log-likelihoods are computed at once, so that the work stays in the processor's cache.
_PIECE = 128
#: Penalties, as natural logarithms: for entering a phase, for losing the signal, for starting in a phase (1 less for
#: the standard phase), and for each parity check in a phase. A check that involves an erasure counts for nothing.
_ACQUIRE_PENALTY, _LOSS_PENALTY, _START_PENALTY, _HOLD_PENALTY = 12.0, 4.0, 8.0, 0.003
#: As natural logarithms: what is subtracted for each symbol of a marker that is not erased, and the prior odds against
#: a marker at a beat.
_SYMBOL_BIAS, _MARKER_PENALTY = 0.36, 9.0
#: The most pairs of a marker that are correlated.
_MARKER_PAIRS = 58


class Span(NamedTuple):
    """Consecutive beats in one phase, or in None for noise."""

    phase: Phase | None
    #: A row of two soft values for each beat, as it was sent. Noise is paired as the previous or the next signal is.
    beats: NDArray[np.int8]


def _symbol_offsets(pairing: Phase) -> list[int]:
    """Where the two symbols of beat 0 lie in a file. A phase that pairs two beats takes the later from beat 1."""
    oldest = max(age for _, age in pairing.positions)
    return [lane + 2 * (oldest - age) for lane, age in pairing.positions]


class LookaheadNodeSynchronizer:
    """In a file a phase's `offset` is the beat at which its first cycle begins."""

    def __init__(self, pattern: Pattern, pairings: Sequence[Phase], marker_pairs: Bits, frame_beats: int) -> None:
        check, pairings = pattern.parity_check, [each for each in pairings if is_searched(pattern, each)]
        self._cycle, self._signs = pattern.beats, (False, True) if check.detects_negation else (False,)
        #: The states are the indices of these phases, and then noise.
        self._phases = [
            pairing._replace(negated=negated, offset=offset)
            for pairing, offset, negated in product(pairings, range(self._cycle), self._signs)
        ]
        self._noise = len(self._phases)
        self._symbol_offsets = np.array([_symbol_offsets(pairing) for pairing in pairings])
        #: For a pair's two symbols: the beats, counted from a check's first, at which that symbol is one of its terms.
        self._terms = np.array([[check.beats - 1 - at in taps for at in range(check.beats)] for taps in check.taps])
        self._check_sign, self._marker = (
            1 - 2 * check.value,
            np.ascontiguousarray(signs_of(marker_pairs[:_MARKER_PAIRS]).T),
        )
        #: For each soft value, indexed by its byte: the expected value of the symbol that was sent.
        soft_values = np.arange(256, dtype=np.uint8).view(np.int8)
        self._means = np.tanh(_PRECISIONS[str(pattern.rate)] / SCALE * soft_values).astype(np.float32)
        #: How many later beats the log-likelihoods of a beat depend on.
        self._reach = max(check.beats, MEMORY + self._marker.shape[1]) + 1
        self._soft = np.zeros(0, np.int8)
        self._penalties = np.append(np.full(self._noise, _ACQUIRE_PENALTY), _LOSS_PENALTY)
        self._metrics = np.append((np.arange(self._noise) == 0) - _START_PENALTY, 0)
        #: For each undecided segment: the best state before it, and a mask of the states entered from that state.
        self._decisions = np.zeros((0, 2), np.int64)
        self._has_marker = np.zeros((0, self._noise + 1), bool)
        #: A frame's length, and the beat by which the latest frame and its tail have ended.
        self._frame_beats, self._frame_end = frame_beats, 0
        self._state, self._phase = self._noise, self._phases[0]

    def _likelihoods(self, start: int, stop: int, size: int) -> tuple[NDArray, NDArray]:
        """For the checks and for the markers: each state's log-likelihood, in a row for every `size` beats."""
        from rshw.model.link.node_sync_loops import add_check_likelihoods, add_marker_likelihoods, expected_symbols

        rows, offsets = (stop - start) // size, self._symbol_offsets
        found = np.zeros((2, rows, len(offsets), self._cycle, len(self._signs)), np.float32)
        for first in range(start, stop, _PIECE * _SEGMENT):
            last = min(stop, first + _PIECE * _SEGMENT)
            lanes = expected_symbols(self._soft[2 * first : 2 * (last + self._reach)], self._means)
            checks, markers = found[:, (first - start) // size : (last - start) // size]
            add_check_likelihoods(lanes, offsets, self._terms, self._check_sign, _HOLD_PENALTY, size, checks)
            if self._marker.size:
                add_marker_likelihoods(
                    lanes, offsets, self._marker, MEMORY, _SYMBOL_BIAS, _MARKER_PENALTY, size, markers
                )
        by_state = np.zeros((2, rows, self._noise + 1), np.float32)
        by_state[:, :, :-1] = found.reshape(2, rows, -1)
        return by_state[0], by_state[1]

    def _extend(self, segments: int) -> None:
        from rshw.model.link.node_sync_loops import extend_paths

        checks, markers = self._likelihoods(len(self._decisions) * _SEGMENT, segments * _SEGMENT, _SEGMENT)
        decisions = extend_paths(self._metrics, checks + markers, self._penalties)
        self._decisions = np.concatenate([self._decisions, decisions])
        self._has_marker = np.concatenate([self._has_marker, markers > 0])

    def _path(self) -> tuple[NDArray, int]:
        """The best state for each segment, and the number of segments on which all the survivors agree."""
        from rshw.model.link.node_sync_loops import trace_paths

        return trace_paths(self._decisions, int(self._metrics.argmax()), len(self._metrics))

    def _change_point(self, segment: int, old: int, new: int) -> int:
        """The exact beat, near a segment's start, from which the `new` state is more likely than the `old`."""
        start, stop = max(0, segment - 1) * _SEGMENT, (segment + 1) * _SEGMENT
        each = np.add(*self._likelihoods(start, stop, 1))
        return start + int(np.argmin(np.append(0, np.cumsum(each[:, new] - each[:, old]))))

    def _note_frames(self, path: NDArray, stop: int) -> None:
        """Record where the frame ends whose marker is the last on the path before the segment `stop`."""
        for segment in np.flatnonzero(self._has_marker[np.arange(stop), path[:stop]])[-1:].tolist():
            self._frame_end = (segment + 1) * _SEGMENT + self._frame_beats + TAIL_BEATS

    def _after_frame(self, beat: int, new: int) -> int:
        """The beat from which to take a new phase that seems to begin at `beat`.

        That estimate can be early by a few segments. So a frame that is about to end keeps its phase, unless the new
        phase's marker comes first.
        """
        start, ahead = beat // _SEGMENT * _SEGMENT, (len(self._decisions) - 1) * _SEGMENT
        if not beat < self._frame_end <= min(beat + _HELD_BACK * _SEGMENT, ahead):
            return beat
        markers = self._likelihoods(start, (self._frame_end // _SEGMENT + 1) * _SEGMENT, 1)[1][:, new]
        return max(beat, min([self._frame_end, *(start + np.flatnonzero(markers) - LEAD_BEATS).tolist()]))

    def _span(self, start: int, stop: int) -> Span:
        phase, beats = self._phase, np.empty((stop - start, 2), np.int8)
        first, second = (2 * (start + phase.offset) + offset for offset in _symbol_offsets(phase))
        if second == first + 1 and not phase.negated:
            beats = self._soft[first:][: beats.size].reshape(-1, 2)
        else:
            beats[:, 0] = self._soft[first::2][: len(beats)]
            np.multiply(self._soft[second::2][: len(beats)], -1 if phase.negated else 1, out=beats[:, 1])
        return Span(None if self._state == self._noise else phase, beats)

    def _spans(self, path: NDArray, final: int, beats: int) -> list[Span]:
        """Release about the first `final` segments, and at most `beats` beats."""
        spans, at = [], 0
        for segment in np.flatnonzero(np.diff(path, prepend=self._state)).tolist():
            if segment > final + 2:
                break
            new = int(path[segment])
            change = min(beats, max(at, self._change_point(segment, self._state, new)))
            # The Viterbi decoder needs time to converge, so the noise before a signal is paired in the signal's phase.
            lead = max(at, change - _SEGMENT) if self._state == self._noise else change
            self._note_frames(path, segment)
            lead = lead if new == self._noise else min(beats, self._after_frame(lead, new))
            change = max(change, lead)
            final = max(final, segment + 1, ceil_div(change, _SEGMENT))
            spans.append(self._span(at, lead))
            self._phase = self._phase if new == self._noise else self._phases[new]
            spans.append(self._span(lead, change))
            self._state, at = new, change
        spans.append(self._span(at, min(beats, final * _SEGMENT)))
        self._note_frames(path, final)
        self._soft, self._frame_end = self._soft[2 * final * _SEGMENT :], self._frame_end - final * _SEGMENT
        self._decisions, self._has_marker = self._decisions[final:], self._has_marker[final:]
        return [span for span in spans if len(span.beats)]

    def feed(self, soft: NDArray[np.int8]) -> list[Span]:
        """The beats whose state is now decided."""
        self._soft = np.concatenate([self._soft, soft])
        if (segments := (len(self._soft) // 2 - self._reach) // _SEGMENT) <= len(self._decisions):
            return []
        self._extend(segments)
        path, agreed = self._path()
        final = max(agreed, segments - _MAX_LOOKAHEAD) - 3 - _HELD_BACK
        return self._spans(path, final, segments * _SEGMENT) if final > 0 else []

    def finish(self) -> list[Span]:
        """With puncturing an odd last symbol completes a step, so it is padded to a beat."""
        beats = (len(self._soft) + (self._cycle > 1)) // 2
        segments = beats // _SEGMENT + 1
        self._soft = np.append(self._soft, np.zeros(2 * (_SEGMENT + self._reach), np.int8))
        self._extend(segments)
        return self._spans(self._path()[0], segments, beats)
