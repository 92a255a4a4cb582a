"""The Viterbi decoder's inner loops, which Numba compiles. Importing Numba is slow, so only a decoder in use does."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray


def _compiled(function: Callable[..., None]) -> Any:
    """The machine code is kept for the next run, unless there is no folder to which it can be written."""
    try:
        return njit(cache=True)(function)
    except RuntimeError:
        return njit(function)


@_compiled
def add_compare_select(metrics: NDArray, soft: NDArray, signs: NDArray, decisions: NDArray) -> None:
    """Advance the path `metrics` by each row of `soft`, and fill in a row of `decisions` for each.

    `signs` has ±1 for both symbols on the branch from each state j of the lower half to the state 2j. In a row of
    decisions, bit 0 of element j is for the state 2j and bit 1 for 2j + 1. It is set where the survivor path comes from
    the upper of the two predecessors.

    Each inner loop is a plain pass over 16-bit arrays, so that the compiler vectorizes it.
    """
    half = len(metrics) // 2
    lower, upper, first, second = metrics[:half], metrics[half:], signs[0], signs[1]
    following = np.empty(half, np.uint32)  # the metrics of the states 2j and 2j + 1, side by side
    following_metrics = following.view(np.int16)
    for step in range(len(soft)):
        # Only the differences between metrics matter, so state 0's is subtracted from all to keep them small.
        g1, g2, base, row = soft[step, 0], soft[step, 1], metrics[0], decisions[step]
        for j in range(half):
            branch = np.int16(first[j] * g1 + second[j] * g2)
            low, up = np.int16(lower[j] - base), np.int16(upper[j] - base)
            even_by_lower, even_by_upper = np.int16(low + branch), np.int16(up - branch)
            odd_by_lower, odd_by_upper = np.int16(low - branch), np.int16(up + branch)
            even, odd = np.uint16(min(even_by_lower, even_by_upper)), np.uint16(min(odd_by_lower, odd_by_upper))
            following[j] = even | odd << 16
            row[j] = (even_by_upper < even_by_lower) | (odd_by_upper < odd_by_lower) << 1
        for state in range(2 * half):
            metrics[state] = following_metrics[state]


@_compiled
def trace_back(decisions: NDArray, bank: int, bits: NDArray) -> None:
    """Fill in `bits`, which has one bank fewer than `decisions`. The banks' tracebacks run side by side."""
    half, count = decisions.shape[1], len(bits) // bank
    states = np.zeros(count, np.int64)
    for step in range(2 * bank - 1, -1, -1):
        for index in range(count):
            state, at = states[index], index * bank + step
            if step < bank:
                bits[at] = state & 1
            states[index] = (state >> 1) + half * (decisions[at, state >> 1] >> (state & 1) & 1)
