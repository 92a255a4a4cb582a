"""The ways in which a demodulator's stream can differ from the symbols that were sent."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

MODULATIONS = ("bpsk", "qpsk", "oqpsk")


class Phase(NamedTuple):
    """How the pairs of symbols that were sent lie in the received beats. The polarity of the whole is left open."""

    #: The puncturing phase: the beats by which the stream must be delayed for a cycle of the pattern to begin with it.
    offset: int = 0
    #: The Q arm is a symbol late: a pair is the first symbol of a beat, and the second symbol of the next.
    staggered: bool = False
    #: A pair begins with the second symbol of a beat, and ends with the first symbol of the next.
    straddles: bool = False
    #: The pair's symbols come in reverse order.
    swapped: bool = False
    #: The pair's second symbol has the other sign, as after a rotation by 90 degrees.
    negated: bool = False

    @property
    def positions(self) -> list[tuple[int, int]]:
        """For each symbol of a pair as it was sent: its lane in a beat, and its age in beats when the pair ends."""
        in_order = [(1, 1), (0, 0)] if self.straddles else [(0, int(self.staggered)), (1, 0)]
        return in_order[::-1] if self.swapped else in_order

    @property
    def number(self) -> int:
        """The fields side by side, as the hardware holds them, with `negated` lowest."""
        return sum(int(value) << bit for bit, value in enumerate(reversed(self)))

    @property
    def is_symbol_delay(self) -> bool:
        """Whether it gives the stream of a phase that neither straddles nor is staggered, only one symbol later."""
        return (self.straddles or self.staggered) and not self.swapped


#: The bit of a phase's number at which its `offset` begins.
OFFSET_SHIFT = len(Phase._fields) - 1


def pairings(modulation: str) -> list[Phase]:
    """The phases that differ in more than sign and offset, in the order of their numbers."""
    choices = [(False, False), (False, True), (True, False)][: 3 if modulation == "oqpsk" else 2]
    return [Phase(0, *choice, swapped) for choice, swapped in product(choices, (False, True))]


def paired(beats: NDArray, numbers: NDArray) -> NDArray:
    """Undo the phases with these `numbers`, apart from their offsets. `beats` are signed, and begin a beat earlier."""
    negated, swapped, straddles, staggered = ((numbers >> bit & 1).astype(bool) for bit in range(OFFSET_SHIFT))
    (earlier_first, earlier_second), (first, second) = beats[:-1].T, beats[1:].T
    leading = np.where(straddles, earlier_second, np.where(staggered, earlier_first, first))
    pairs = np.column_stack([leading, np.where(straddles, first, second)])
    pairs = np.where(swapped[:, None], pairs[:, ::-1], pairs)
    pairs[negated, 1] *= -1
    return pairs
