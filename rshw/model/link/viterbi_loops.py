"""The Viterbi decoder's compiled inner loops."""

import numpy as np
from numpy.typing import NDArray

from rshw.model.compiled import compiled, inlined
from rshw.model.link.trellis import MEMORY, STATES, TAPS

#: Indices are unsigned, so that the compiled code need not test for negative ones.
_HALF, _ONE, _TWO = np.uint64(STATES // 2), np.uint64(1), np.uint64(2)
#: The trellis stages after which the path metrics are brought back near zero, long before they could overflow.
_NORMALIZED_EVERY = 32
#: The banks whose tracebacks run side by side. With more, their rows compete for the same lines of the cache.
_BANKS_AT_ONCE = 8


@inlined
def _stage(old: NDArray, new: NDArray, signs: NDArray, pair: NDArray, decisions: NDArray, row: np.uint64) -> None:
    """One trellis stage, as a plain pass over 16-bit arrays that the compiler vectorizes."""
    g1, g2 = np.int16(pair[0]), np.int16(pair[1])
    for j in range(_HALF):
        branch, lower, upper = np.int16(signs[j] * g1 + signs[_HALF + j] * g2), old[j], old[_HALF + j]
        even_by_lower, even_by_upper = np.int16(lower + branch), np.int16(upper - branch)
        odd_by_lower, odd_by_upper = np.int16(lower - branch), np.int16(upper + branch)
        new[_TWO * j], new[_TWO * j + _ONE] = min(even_by_lower, even_by_upper), min(odd_by_lower, odd_by_upper)
        decisions[row * _HALF + j] = (even_by_upper < even_by_lower) | (odd_by_upper < odd_by_lower) << 1


@compiled
def add_compare_select(metrics: NDArray, soft: NDArray, signs: NDArray, decisions: NDArray) -> None:
    """Advance the path `metrics` by each row of `soft`, and fill in a row of `decisions` for each.

    `signs` has ±1 for both symbols on the branch from each state j of the lower half to the state 2j. In a row of
    decisions, bit 0 of element j is for the state 2j and bit 1 for 2j + 1. It is set where the survivor path comes from
    the upper of the two predecessors.
    """
    # The compiler knows that arrays which are made here do not overlap.
    even, odd, own_signs = np.empty(STATES, np.int16), np.empty(STATES, np.int16), np.empty(STATES, np.int16)
    even[:], own_signs[:], flat = metrics, signs.reshape(-1), decisions.reshape(-1)
    for step in range(0, len(soft), 2):
        if step % _NORMALIZED_EVERY == 0:
            base = even[0]
            for state in range(STATES):
                even[state] -= base
        _stage(even, odd, own_signs, soft[step], flat, np.uint64(step))
        if step + 1 < len(soft):
            _stage(odd, even, own_signs, soft[step + 1], flat, np.uint64(step + 1))
    metrics[:] = odd if len(soft) % 2 else even


@compiled
def force_or_select(
    metrics: NDArray, soft: NDArray, signs: NDArray, decisions: NDArray, is_forced: NDArray, forced: NDArray
) -> None:
    """As `add_compare_select`, but at each stage that `is_forced`, state s takes the decision `forced[s]`."""
    old, new = np.empty(STATES, np.int16), np.empty(STATES, np.int16)
    old[:], own_signs, flat = metrics, signs.reshape(-1).copy(), decisions.reshape(-1)
    for step in range(len(soft)):
        if step % _NORMALIZED_EVERY == 0:
            old -= old[0]
        if is_forced[step]:
            for j in range(_HALF):
                branch = own_signs[j] * soft[step, 0] + own_signs[_HALF + j] * soft[step, 1]
                even, odd = forced[_TWO * j], forced[_TWO * j + _ONE]
                new[_TWO * j] = old[_HALF + j] - branch if even else old[j] + branch
                new[_TWO * j + _ONE] = old[_HALF + j] + branch if odd else old[j] - branch
                decisions[step, j] = even | odd << 1
        else:
            _stage(old, new, own_signs, soft[step], flat, np.uint64(step))
        old, new = new, old
    metrics[:] = old


@compiled
def trace_back(decisions: NDArray, bank: int, bits: NDArray) -> None:
    """Fill in `bits`, which has one bank fewer than `decisions`."""
    flat, states, count = decisions.reshape(-1), np.empty(_BANKS_AT_ONCE, np.uint64), len(bits) // bank
    for first in range(0, count, _BANKS_AT_ONCE):
        states[:] = 0
        for step in range(2 * bank - 1, -1, -1):
            for index in range(min(_BANKS_AT_ONCE, count - first)):
                state, row = states[index], np.uint64((first + index) * bank + step)
                if step < bank:
                    bits[row] = state & _ONE
                decision = np.uint64(flat[row * _HALF + (state >> _ONE)]) >> (state & _ONE) & _ONE
                states[index] = state >> _ONE | decision * _HALF


@compiled
def count_contradictions(bits: NDArray, pairs: NDArray) -> tuple[int, int]:
    """Encode `bits` again, of which the first `MEMORY` come before the `pairs` of soft values.

    Returns how many of the soft values are not erased, and how many have the other sign than the encoder gives.
    """
    received, wrong, values = np.int32(0), np.int32(0), pairs.reshape(-1)
    for step in range(len(pairs)):
        first, second = np.uint8(0), np.uint8(1)
        for back in TAPS[0]:
            first = np.uint8(first ^ bits[np.uint64(step + MEMORY - back)])
        for back in TAPS[1]:
            second = np.uint8(second ^ bits[np.uint64(step + MEMORY - back)])
        g1, g2 = values[2 * step], values[2 * step + 1]
        received = np.int32(received + (g1 != 0) + (g2 != 0))
        wrong = np.int32(wrong + (g1 < 0 if first else g1 > 0) + (g2 < 0 if second else g2 > 0))
    return int(received), int(wrong)
