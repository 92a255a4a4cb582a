"""The Viterbi decoder.

Decisions are kept in banks, as in the hardware. A bank's bits come from the traceback that starts in state 0 at the end
of the next bank. For speed, many banks are processed in parallel, each from an estimate of its initial path metrics.
Banks whose estimate proves wrong are processed again.
"""

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.stage import Bits
from rshw.model.link.trellis import MEMORY, STATES, branch_symbols

#: The trellis stages in a bank.
BANK = 128
#: The largest magnitude of a soft value, with which a bank's path metrics still fit 16 bits.
MAX_MAGNITUDE = 127
_HALF = STATES // 2
#: For the butterfly of the states j and j + 32: the two symbols on the branch from j to 2j, as a number.
_SYMBOLS = np.array([2 * first + second for first, second in map(branch_symbols, range(0, STATES, 2))])
#: The most banks at a time, so that the work stays in the processor's cache.
_PARALLEL_BANKS = 1024


def _add_compare_select(metrics: NDArray, soft: NDArray, decisions: NDArray | None = None) -> NDArray:
    """The path metrics at the banks' ends, with the best at 0. The last axis of each array is the bank.

    A decision is 1 where the survivor path comes from the upper of a state's two predecessors.
    """
    first, second = soft[:, 0], soft[:, 1]
    branch_metrics = np.stack([first + second, first - second, second - first, -first - second], axis=1)
    metrics, following = metrics.copy(), np.empty_like(metrics)
    for step in range(BANK):
        branch, lower, upper = branch_metrics[step].take(_SYMBOLS, axis=0), metrics[:_HALF], metrics[_HALF:]
        for bit, by_lower, by_upper in (0, lower + branch, upper - branch), (1, lower - branch, upper + branch):
            np.minimum(by_lower, by_upper, out=following[bit::2])
            if decisions is not None:
                np.less(by_upper, by_lower, out=decisions[step, bit::2])
        metrics, following = following, metrics
    return metrics - metrics.min(axis=0)


def _trace_back(decisions: NDArray, banks: NDArray, states: NDArray) -> tuple[NDArray, Bits]:
    """Trace back from the `states` at the ends of `banks`. Returns the states at their starts, and their bits."""
    path, rows = np.empty((BANK, len(banks)), np.uint8), np.arange(STATES) * decisions.shape[-1]
    for step in range(BANK)[::-1]:
        path[step] = states
        states = states >> 1 | decisions[step].take(rows.take(states) + banks).view(np.uint8) << MEMORY - 1
    path &= 1
    return states, path


class Viterbi:
    """Unless `exact`, no bank is processed again. That matters only if the survivors do not merge within a bank."""

    def __init__(self, *, exact: bool = True) -> None:
        self._exact = exact
        self._metrics = np.zeros(STATES, np.int16)
        self._waiting = np.zeros((0, 2), np.int16)

    def feed(self, soft: NDArray) -> Bits:
        """The bits that are now decided. They lag the rows of `soft` by one to two banks."""
        self._waiting = np.concatenate([self._waiting, soft.astype(np.int16)])
        decided = [np.zeros(0, np.uint8)]
        while (count := min(len(self._waiting) // BANK, _PARALLEL_BANKS)) > 1:
            decided.append(self._decoded(self._waiting[: count * BANK].reshape(count, BANK, 2).transpose(1, 2, 0)))
            self._waiting = self._waiting[(count - 1) * BANK :]
        return np.concatenate(decided)

    def finish(self) -> Bits:
        """The remaining bits, from the best path."""
        left = len(self._waiting)
        return self.feed(np.zeros((2 * BANK, 2), np.int16))[:left]

    def _decoded(self, soft: NDArray) -> Bits:
        """The bits of all the banks but the last."""
        soft, count = np.ascontiguousarray(soft), soft.shape[-1]
        estimates = _add_compare_select(np.zeros((STATES, count), np.int16), soft)
        starts = np.column_stack([self._metrics, estimates[:, :-1]])
        decisions = np.empty((BANK, STATES, count), bool)
        ends = _add_compare_select(starts, soft, decisions)
        while self._exact and len(wrong := np.flatnonzero((ends[:, :-1] != starts[:, 1:]).any(axis=0)) + 1):
            starts[:, wrong], again = ends[:, wrong - 1], np.empty((BANK, STATES, len(wrong)), bool)
            ends[:, wrong] = _add_compare_select(starts[:, wrong], soft[:, :, wrong], again)
            decisions[:, :, wrong] = again
        self._metrics = ends[:, -2]
        banks = np.arange(count - 1)
        states, _ = _trace_back(decisions, banks + 1, np.zeros(count - 1, np.uint8))
        return _trace_back(decisions, banks, states)[1].T.ravel()
