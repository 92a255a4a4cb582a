"""Node synchronization for a file, where any amount of lookahead is possible.

In the right phase, any seven consecutive pairs of the code satisfy a parity check. That check and the encoded markers
give each phase a log-likelihood at each pair. A small Viterbi search then finds the most likely sequence of states,
with a penalty for each change. Its states are the eight phases and `NOISE`. A pair is released once all the survivor
paths agree on its state.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.node_sync import PHASES
from rshw.model.link.stage import Bits
from rshw.model.link.trellis import MEMORY, TAPS

#: The magnitude of a soft value with no noise.
SCALE = 32
#: The state for no signal. The other states are the indices of `PHASES`.
NOISE = len(PHASES)
#: For each soft value, indexed by its byte: the expected value of the sent symbol, on the worst channel that decodes.
_MEANS = np.tanh(1.39 / SCALE * np.arange(256, dtype=np.uint8).view(np.int8)).astype(np.float32)
#: The pairs in one segment of the search, over which log-likelihoods are summed.
_SEGMENT = 64
#: The segments after which a decision is forced, although the survivors still disagree.
_MAX_LOOKAHEAD = 64
#: Penalties, as natural logarithms: for entering a phase, for losing the signal, for starting in a phase (1 less for
#: the standard phase), and for each parity check in a phase. A check that involves an erasure counts for nothing.
_ACQUIRE_PENALTY, _LOSS_PENALTY, _START_PENALTY, _HOLD_PENALTY = 12.0, 4.0, 8.0, 0.003
#: As natural logarithms: what is subtracted for each symbol of a marker that is not erased, and the prior odds against
#: a marker at a pair.
_SYMBOL_BIAS, _MARKER_PENALTY = 0.36, 9.0
#: The most pairs of a marker that are correlated.
_MARKER_PAIRS = 58


class Span(NamedTuple):
    """Consecutive pairs in one state."""

    state: int
    #: A row for each pair: G1's and G2's soft values. Noise is paired in the phase of the previous or the next signal.
    pairs: NDArray[np.int8]


def _paired(soft: NDArray, phase: int, start: int, stop: int) -> NDArray[np.int8]:
    straddles, swapped, negated = PHASES[phase]
    rows = soft[2 * start + straddles : 2 * stop + straddles].reshape(-1, 2)[:, :: -1 if swapped else 1]
    return rows * np.array([1, -1 if negated else 1], np.int8)


def _correlated(values: NDArray, patterns: NDArray, count: int) -> NDArray:
    """For each pattern of ±1, the first `count` correlations. This is several times as fast as `np.correlate`."""
    sums = np.zeros((len(patterns), count), np.float32)
    for total, pattern in zip(sums, patterns, strict=True):
        for at, sign in enumerate(pattern):
            (np.add if sign > 0 else np.subtract)(total, values[at : at + count], out=total)
    return sums


def _received(values: NDArray, length: int, count: int) -> NDArray:
    """How many values are not erased, in each of the first `count` runs of `length` values."""
    if values.all():
        return np.full(count, length, np.float32)
    totals = np.append(0, np.cumsum(values != 0))
    return (totals[length:][:count] - totals[:count]).astype(np.float32)


class LookaheadNodeSynchronizer:
    """Pair n is the soft values 2n and 2n + 1, or in a phase that straddles, 2n + 1 and 2n + 2."""

    def __init__(self, marker_symbols: Bits) -> None:
        self._marker = 2 * marker_symbols[:_MARKER_PAIRS].T.astype(np.float32) - 1
        #: How many later pairs the log-likelihoods of a pair depend on.
        self._reach = MEMORY + self._marker.shape[1] + 1
        self._soft = np.zeros(0, np.int8)
        self._metrics = [-_START_PENALTY + (state == 0) for state in range(NOISE)] + [0.0]
        #: For each undecided segment: the best state before it, and a mask of the states entered from that state.
        self._decisions: list[tuple[int, int]] = []
        self._state, self._phase = NOISE, 0

    def _likelihoods(self, start: int, stop: int, size: int) -> NDArray:
        """The log-likelihood of each state, in a row for every `size` pairs from `start` to `stop`."""
        count, means = stop - start, _MEANS[self._soft[2 * start : 2 * (stop + self._reach)].view(np.uint8)]
        lanes = [np.ascontiguousarray(means[lane::2]) for lane in (0, 1)]
        # G1's symbols filtered by G2's taps equal G2's symbols filtered by G1's taps, apart from G2's inversion.
        filtered = [
            [np.prod([lane[MEMORY - back :][: count + 1] for back in taps], axis=0) for taps in TAPS[::-1]]
            for lane in lanes
        ]
        correlations = [_correlated(lane[MEMORY:], self._marker, count + 1) for lane in lanes]
        biases = [_SYMBOL_BIAS * _received(lane[MEMORY:], self._marker.shape[1], count + 1) for lane in lanes]
        found = np.zeros((count // size, NOISE + 1))
        for state in range(0, NOISE, 2):
            phase = PHASES[state]
            (g1_lane, g1_at), (g2_lane, g2_at) = (
                (lane, later if phase.straddles else 0) for lane, later in phase.positions
            )
            parity = (filtered[g1_lane][0][g1_at:][:count] * filtered[g2_lane][1][g2_at:][:count]).reshape(-1, size)
            agreement, checks = -parity.sum(axis=1), np.count_nonzero(parity, axis=1)
            cost = (parity * parity).sum(axis=1) / 2 + _HOLD_PENALTY * checks
            found[:, state], found[:, state + 1] = agreement - cost, -agreement - cost
            if self._marker.size:
                g1, g2 = correlations[g1_lane][0][g1_at:][:count], correlations[g2_lane][1][g2_at:][:count]
                bias = biases[g1_lane][g1_at:][:count] + biases[g2_lane][g2_at:][:count]
                odds = np.abs(g1) + np.abs(g2) - (bias + _MARKER_PENALTY)
                hits, bonus = np.flatnonzero(odds > 0), np.zeros_like(found)
                np.maximum.at(bonus, (hits // size, state + (g1[hits] * g2[hits] < 0)), odds[hits])
                found += bonus
        return found

    def _extend(self, segments: int) -> None:
        metrics, penalties = self._metrics, [_ACQUIRE_PENALTY] * NOISE + [_LOSS_PENALTY]
        for row in self._likelihoods(len(self._decisions) * _SEGMENT, segments * _SEGMENT, _SEGMENT).tolist():
            best, changed = max(metrics), 0
            leader = metrics.index(best)
            for state, penalty in enumerate(penalties):
                if (total := metrics[state] - best) < -penalty:
                    total, changed = -penalty, changed | 1 << state
                metrics[state] = total + row[state]
            self._decisions.append((leader, changed))

    def _path(self) -> tuple[list[int], int]:
        """The best state for each segment, and the number of segments on which all the survivors agree."""
        state, alive, path, agreed = self._metrics.index(max(self._metrics)), (2 << NOISE) - 1, [], 0
        for segment, (leader, changed) in reversed(list(enumerate(self._decisions))):
            agreed = agreed or (segment + 1) * (alive.bit_count() == 1)
            path.append(state)
            state = leader if changed >> state & 1 else state
            alive = alive & ~changed | bool(alive & changed) << leader
        return path[::-1], agreed

    def _change_point(self, segment: int, old: int, new: int) -> int:
        """The exact pair, near a segment's start, from which the `new` state is more likely than the `old`."""
        start, stop = max(0, segment - 1) * _SEGMENT, (segment + 1) * _SEGMENT
        each = self._likelihoods(start, stop, 1)
        return start + int(np.argmin(np.append(0, np.cumsum(each[:, new] - each[:, old]))))

    def _spans(self, path: list[int], final: int, pairs: int) -> list[Span]:
        """Release about the first `final` segments, and at most `pairs` pairs."""
        spans, at, before = [], 0, [self._state, *path]
        for segment in (segment for segment, state in enumerate(path) if state != before[segment]):
            if segment > final + 2:
                break
            final, new = max(final, segment + 1), path[segment]
            change = min(pairs, max(at, self._change_point(segment, self._state, new)))
            # The Viterbi decoder needs time to converge, so the noise before a signal is paired in the signal's phase.
            lead = max(at, change - _SEGMENT) if self._state == NOISE else change
            spans.append(Span(self._state, _paired(self._soft, self._phase, at, lead)))
            self._phase = self._phase if new == NOISE else new
            spans.append(Span(self._state, _paired(self._soft, self._phase, lead, change)))
            self._state, at = new, change
        spans.append(Span(self._state, _paired(self._soft, self._phase, at, min(pairs, final * _SEGMENT))))
        self._soft, self._decisions = self._soft[2 * final * _SEGMENT :], self._decisions[final:]
        return [span for span in spans if len(span.pairs)]

    def feed(self, soft: NDArray[np.int8]) -> list[Span]:
        """The pairs whose state is now decided."""
        self._soft = np.concatenate([self._soft, soft])
        if (segments := (len(self._soft) // 2 - self._reach) // _SEGMENT) <= len(self._decisions):
            return []
        self._extend(segments)
        path, agreed = self._path()
        final = max(agreed, segments - _MAX_LOOKAHEAD) - 3
        return self._spans(path, final, segments * _SEGMENT) if final > 0 else []

    def finish(self) -> list[Span]:
        pairs = len(self._soft) // 2
        segments = pairs // _SEGMENT + 1
        self._soft = np.append(self._soft, np.zeros(2 * (_SEGMENT + self._reach), np.int8))
        self._extend(segments)
        return self._spans(self._path()[0], segments, pairs)
