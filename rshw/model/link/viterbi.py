"""The Viterbi decoder.

Decisions are kept in banks. A bank's bits are read off the path that leads back from state 0 at the end of the next
bank. The banks are worked on side by side, each from a guess at its first metrics, until every guess is right.
"""

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.stage import Bits
from rshw.model.link.trellis import MEMORY, STATES, sent_for

BANK = 128
#: With weights up to this, a bank's metrics fit 16 bits.
MAX_MAGNITUDE = 127
_HALF = STATES // 2
#: For each pair of old states j and j + 32: the symbols from j to the new state 2j, as a number.
_SYMBOLS = np.array([2 * first + second for first, second in map(sent_for, range(0, STATES, 2))])
#: The most banks at a time, so that the work stays in the processor's cache.
_AT_ONCE = 1024


def _advanced(metrics: NDArray, weights: NDArray, decisions: NDArray | None = None) -> NDArray:
    """The metrics at the banks' ends, with the best at 0. The last axis of each array is the bank.

    A decision is 1 where the path from the upper of the two old states costs less.
    """
    first, second = weights[:, 0], weights[:, 1]
    costs = np.stack([first + second, first - second, second - first, -first - second], axis=1)
    metrics, following = metrics.copy(), np.empty_like(metrics)
    for step in range(BANK):
        cost, lower, upper = costs[step].take(_SYMBOLS, axis=0), metrics[:_HALF], metrics[_HALF:]
        for bit, by_lower, by_upper in (0, lower + cost, upper - cost), (1, lower - cost, upper + cost):
            np.minimum(by_lower, by_upper, out=following[bit::2])
            if decisions is not None:
                np.less(by_upper, by_lower, out=decisions[step, bit::2])
        metrics, following = following, metrics
    return metrics - metrics.min(axis=0)


def _traced(decisions: NDArray, banks: NDArray, states: NDArray) -> tuple[NDArray, Bits]:
    """From the `states` at the ends of `banks` back to those at their starts, and the bits on the way."""
    path, rows = np.empty((BANK, len(banks)), np.uint8), np.arange(STATES) * decisions.shape[-1]
    for step in range(BANK)[::-1]:
        path[step] = states
        states = states >> 1 | decisions[step].take(rows.take(states) + banks).view(np.uint8) << MEMORY - 1
    path &= 1
    return states, path


class Viterbi:
    """If not `exact`, it stops guessing early. That matters only where no path is clearly the best for a whole bank."""

    def __init__(self, *, exact: bool = True) -> None:
        self._exact = exact
        self._metrics = np.zeros(STATES, np.int16)
        self._waiting = np.zeros((0, 2), np.int16)

    def feed(self, weights: NDArray) -> Bits:
        """The bits that are now decided. They lag the rows of `weights` by one to two banks."""
        self._waiting = np.concatenate([self._waiting, weights.astype(np.int16)])
        decided = [np.zeros(0, np.uint8)]
        while (count := min(len(self._waiting) // BANK, _AT_ONCE)) > 1:
            decided.append(self._decoded(self._waiting[: count * BANK].reshape(count, BANK, 2).transpose(1, 2, 0)))
            self._waiting = self._waiting[(count - 1) * BANK :]
        return np.concatenate(decided)

    def finish(self) -> Bits:
        """The rest, from the best path."""
        left = len(self._waiting)
        return self.feed(np.zeros((2 * BANK, 2), np.int16))[:left]

    def _decoded(self, weights: NDArray) -> Bits:
        """The bits of all the banks but the last."""
        weights, count = np.ascontiguousarray(weights), weights.shape[-1]
        guesses = _advanced(np.zeros((STATES, count), np.int16), weights)
        starts = np.column_stack([self._metrics, guesses[:, :-1]])
        decisions = np.empty((BANK, STATES, count), bool)
        ends = _advanced(starts, weights, decisions)
        while self._exact and len(wrong := np.flatnonzero((ends[:, :-1] != starts[:, 1:]).any(axis=0)) + 1):
            starts[:, wrong], again = ends[:, wrong - 1], np.empty((BANK, STATES, len(wrong)), bool)
            ends[:, wrong] = _advanced(starts[:, wrong], weights[:, :, wrong], again)
            decisions[:, :, wrong] = again
        self._metrics = ends[:, -2]
        banks = np.arange(count - 1)
        states, _ = _traced(decisions, banks + 1, np.zeros(count - 1, np.uint8))
        return _traced(decisions, banks, states)[1].T.ravel()
