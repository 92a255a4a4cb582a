"""Finding how the symbols of the inner code lie in a stream, and where that changes.

Any seven pairs of the code meet a parity check, if they are paired rightly. That and the encoded markers give each
pairing a likelihood in each step. The likeliest way through the pairings and noise, at a price for each change, is
followed as far as later symbols can no longer change it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.node_sync import PHASES
from rshw.model.link.stage import Bits
from rshw.model.link.trellis import MEMORY, TAPS

#: The size of a weight with no noise.
SCALE = 32
NOISE = len(PHASES)
#: Each weight as the mean of the sent symbol, on a channel that the code can just bear. It is indexed by its byte.
_MEANS = np.tanh(1.39 / SCALE * np.arange(256, dtype=np.uint8).view(np.int8)).astype(np.float32)
#: Likelihoods are summed over so many steps. A choice is final after at most so many such blocks.
_BLOCK, _PATIENCE = 64, 64
#: All these are natural logarithms. The price of taking a pairing, of losing it, of having one from the start, and of
#: keeping one for a step.
_TAKE, _LOSE, _START, _KEEP = 12.0, 4.0, 8.0, 0.003
#: What each symbol of a marker is expected to give, and the odds against a marker in any one step.
_PER_SYMBOL, _RARITY = 0.36, 9.0
#: The most pairs of a marker that are looked at.
_MARKER_PAIRS = 58


class Span(NamedTuple):
    """Steps with one pairing, or with `NOISE`."""

    state: int
    #: A row for each step: G1's and G2's weights. In noise the pairing is the last, or the coming one.
    pairs: NDArray[np.int8]


def paired(weights: NDArray, state: int, start: int, stop: int) -> NDArray[np.int8]:
    straddles, swapped, negated = PHASES[state]
    rows = weights[2 * start + straddles : 2 * stop + straddles].reshape(-1, 2)[:, :: -1 if swapped else 1]
    return rows * np.array([1, -1 if negated else 1], np.int8)


def _correlated(values: NDArray, patterns: NDArray, count: int) -> NDArray:
    """For each pattern of ±1, its first so many correlations. That is several times as fast as `np.correlate`."""
    sums = np.zeros((len(patterns), count), np.float32)
    for total, pattern in zip(sums, patterns, strict=True):
        for at, sign in enumerate(pattern):
            (np.add if sign > 0 else np.subtract)(total, values[at : at + count], out=total)
    return sums


class LookaheadNodeSynchronizer:
    """Step n is the weights 2n and 2n + 1, or where pairs straddle, 2n + 1 and 2n + 2."""

    def __init__(self, marker_symbols: Bits) -> None:
        self._marker = 2 * marker_symbols[:_MARKER_PAIRS].T.astype(np.float32) - 1
        #: The steps after one that its likelihoods depend on.
        self._reach = MEMORY + self._marker.shape[1] + 1
        self._weights = np.zeros(0, np.int8)
        self._totals = [-_START + (state == 0) for state in range(NOISE)] + [0.0]
        #: For each block that is not final: the best state before it, and a mask of those that come from that one.
        self._links: list[tuple[int, int]] = []
        self._state, self._pairing = NOISE, 0

    def _likelihoods(self, start: int, stop: int, size: int) -> NDArray:
        """For each `size` steps of a range, a row with each state's."""
        count, means = stop - start, _MEANS[self._weights[2 * start : 2 * (stop + self._reach)].view(np.uint8)]
        sides = [np.ascontiguousarray(means[side::2]) for side in (0, 1)]
        # G1's symbols through G2's taps and G2's through G1's give the same bit, but that G2's are inverted.
        checks = [
            [np.prod([side[MEMORY - back :][: count + 1] for back in taps], axis=0) for taps in TAPS[::-1]]
            for side in sides
        ]
        fits = [_correlated(side[MEMORY:], self._marker, count + 1) for side in sides]
        found = np.zeros((count // size, NOISE + 1))
        for state in range(0, NOISE, 2):
            phase = PHASES[state]
            (a, at), (b, then) = ((side, later if phase.straddles else 0) for side, later in phase.positions)
            holds = (checks[a][0][at:][:count] * checks[b][1][then:][:count]).reshape(-1, size)
            agreement, cost = -holds.sum(axis=1), (holds * holds).sum(axis=1) / 2 + _KEEP * size
            found[:, state], found[:, state + 1] = agreement - cost, -agreement - cost
            if self._marker.size:
                g1, g2 = fits[a][0][at:][:count], fits[b][1][then:][:count]
                odds = np.abs(g1) + np.abs(g2) - (_PER_SYMBOL * self._marker.size + _RARITY)
                steps = np.flatnonzero(odds > 0)
                np.maximum.at(
                    bonus := np.zeros_like(found), (steps // size, state + (g1[steps] * g2[steps] < 0)), odds[steps]
                )
                found += bonus
        return found

    def _extend(self, blocks: int) -> None:
        totals, prices = self._totals, [_TAKE] * NOISE + [_LOSE]
        for row in self._likelihoods(len(self._links) * _BLOCK, blocks * _BLOCK, _BLOCK).tolist():
            best, changed = max(totals), 0
            leader = totals.index(best)
            for state, price in enumerate(prices):
                if (total := totals[state] - best) < -price:
                    total, changed = -price, changed | 1 << state
                totals[state] = total + row[state]
            self._links.append((leader, changed))

    def _path(self) -> tuple[list[int], int]:
        """The best state for each block, and for how many the paths to all the states agree."""
        state, alive, path, agreed = self._totals.index(max(self._totals)), (2 << NOISE) - 1, [], 0
        for block, (leader, changed) in reversed(list(enumerate(self._links))):
            agreed = agreed or (block + 1) * (alive.bit_count() == 1)
            path.append(state)
            state = leader if changed >> state & 1 else state
            alive = alive & ~changed | bool(alive & changed) << leader
        return path[::-1], agreed

    def _turning_point(self, block: int, old: int, new: int) -> int:
        """The very step, near a block's start, from which a state is likelier than the one before."""
        start, stop = max(0, block - 1) * _BLOCK, (block + 1) * _BLOCK
        steps = self._likelihoods(start, stop, 1)
        return start + int(np.argmin(np.append(0, np.cumsum(steps[:, new] - steps[:, old]))))

    def _spans(self, path: list[int], final: int, steps: int) -> list[Span]:
        """Those of the first `final` blocks or so, and at most so many `steps`, which are then forgotten."""
        spans, at, before = [], 0, [self._state, *path]
        for block in (block for block, state in enumerate(path) if state != before[block]):
            if block > final + 2:
                break
            final, new = max(final, block + 1), path[block]
            turn = min(steps, max(at, self._turning_point(block, self._state, new)))
            # A decoder needs a run-up, so the noise before a signal is read in the signal's pairing.
            lead = max(at, turn - _BLOCK) if self._state == NOISE else turn
            spans.append(Span(self._state, paired(self._weights, self._pairing, at, lead)))
            self._pairing = self._pairing if new == NOISE else new
            spans.append(Span(self._state, paired(self._weights, self._pairing, lead, turn)))
            self._state, at = new, turn
        spans.append(Span(self._state, paired(self._weights, self._pairing, at, min(steps, final * _BLOCK))))
        self._weights, self._links = self._weights[2 * final * _BLOCK :], self._links[final:]
        return [span for span in spans if len(span.pairs)]

    def feed(self, weights: NDArray[np.int8]) -> list[Span]:
        """The steps that are now final."""
        self._weights = np.concatenate([self._weights, weights])
        if (blocks := (len(self._weights) // 2 - self._reach) // _BLOCK) <= len(self._links):
            return []
        self._extend(blocks)
        path, agreed = self._path()
        final = max(agreed, blocks - _PATIENCE) - 3
        return self._spans(path, final, blocks * _BLOCK) if final > 0 else []

    def finish(self) -> list[Span]:
        steps = len(self._weights) // 2
        blocks = steps // _BLOCK + 1
        self._weights = np.append(self._weights, np.zeros(2 * (_BLOCK + self._reach), np.int8))
        self._extend(blocks)
        return self._spans(self._path()[0], blocks, steps)
