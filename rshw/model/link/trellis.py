"""The trellis of the inner code of CCSDS 131.0-B: rate 1/2, constraint length 7.

A state is the last six input bits, the newest lowest.
"""

from functools import cache
from itertools import product

import numpy as np

from rshw.model.link.bits import Bits, History

MEMORY = 6
STATES = 1 << MEMORY
#: How many bits back each tap of G1 = 171 and of G2 = 133 (octal) lies. The second symbol is sent inverted.
TAPS = tuple(tuple(back for back in range(MEMORY + 1) if poly >> MEMORY - back & 1) for poly in (0o171, 0o133))


def branch_symbols(register: int) -> tuple[int, int]:
    """G1's and G2's symbols for the seven bits in the encoder's shift register, the newest lowest."""
    first, second = (sum(register >> back for back in taps) & 1 for taps in TAPS)
    return first, second ^ 1


@cache
def state_distances() -> tuple[int, ...]:
    """For each state, the fewest symbols in which a path to it differs from a path to state 0, from a common start."""
    found = [0] + [2 * STATES] * (STATES - 1)
    for _, register in product(range(STATES), range(2 * STATES)):
        found[register % STATES] = min(found[register % STATES], found[register >> 1] + branch_distance(register))
    return tuple(found)


def branch_distance(register: int) -> int:
    """The symbols in which two branches differ, if their seven bits differ by `register`."""
    return sum(one != other for one, other in zip(branch_symbols(register), branch_symbols(0), strict=True))


def free_distance() -> int:
    """The smallest Hamming distance between two paths that diverge and merge again."""
    return state_distances()[STATES // 2] + branch_distance(STATES)


class ConvolutionalEncoder:
    """The encoder begins in state 0, and sends no tail bits."""

    def __init__(self) -> None:
        self._earlier = History(MEMORY)

    def feed(self, bits: Bits) -> Bits:
        """A row of two symbols for each bit."""
        both = self._earlier.joined(bits)
        first, second = (np.bitwise_xor.reduce([both[MEMORY - back :][: len(bits)] for back in taps]) for taps in TAPS)
        return np.column_stack([first, second ^ 1])
