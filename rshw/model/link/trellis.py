"""The trellis of the inner code of CCSDS 131.0-B: rate 1/2, constraint length 7.

A state is the last six input bits, the newest lowest.
"""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Constraint:
    """What a Viterbi decoder is told of a *known* bit: that it is 0, or with NRZ-M that it equals the bit before.

    The decoder meets that by forcing the decisions of all its states, when the bit is the oldest in the trellis.
    """

    differential: bool

    @property
    def delay(self) -> int:
        """The trellis stages from a known bit to the stage whose decisions are forced."""
        return MEMORY - 1 if self.differential else MEMORY

    def decision(self, state: int) -> int:
        """The forced decision, which is the oldest bit of the state's predecessor."""
        return state >> MEMORY - 1 if self.differential else 0

    @property
    def longest_run(self) -> int:
        """The most bits in a row that a path must change together. With NRZ-M, one bit in so many is left free.

        A longer run would let a path and its inverse drift so far apart that the path metrics overflow.
        """
        return 8 if self.differential else 1

    @property
    def distance(self) -> int:
        """The most symbols in which the two paths to a state need differ, where the decision between them is free."""
        runs = ((1 << length) - 1 for length in range(1, self.longest_run + 1))
        return max(
            sum(branch_distance(run << MEMORY >> shift & 2 * STATES - 1) for shift in range(run.bit_length() + MEMORY))
            for run in runs
        )


class ConvolutionalEncoder:
    """The encoder begins in state 0, and sends no tail bits."""

    def __init__(self) -> None:
        self._earlier = History(MEMORY)

    def feed(self, bits: Bits) -> Bits:
        """A row of two symbols for each bit."""
        both = self._earlier.joined(bits)
        first, second = (np.bitwise_xor.reduce([both[MEMORY - back :][: len(bits)] for back in taps]) for taps in TAPS)
        return np.column_stack([first, second ^ 1])
