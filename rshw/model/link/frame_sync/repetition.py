"""Recognizing a dropout or a tone. Both leave a block that repeats itself, and such a block can be a codeword.

Constant symbols are one in most codes. In a code of length 255 so are words whose period divides 255, unless one of
the code's roots falls on a line of their spectrum. Delays of 15 and 17 symbols cover the periods 1, 3, 5, 15 and 17.
Only a block's first codeword is examined: a tone that makes it periodic does the same to the others.
"""

from typing import NamedTuple

import numpy as np

from rshw.model.rs.block_format import BlockFormat, Symbols

FULL_LENGTH = 255


class Repetition(NamedTuple):
    #: The first codeword is periodic, but for as many symbols as noise may have changed.
    periodic: bool
    #: It is periodic in every symbol.
    exact: bool


def delays(n: int) -> tuple[int, ...]:
    """The delays, in symbols, at which a codeword of length `n` is compared with itself."""
    return (15, 17) if n == FULL_LENGTH else (1,)


def plain_mismatches(parity_symbols: int) -> int:
    """Without a randomizer, the most mismatches in a word that counts as periodic.

    Data may repeat itself, as zero fill does, but its parity symbols then do not. So a true frame has about as many
    mismatches as parity symbols, or more.
    """
    return parity_symbols - parity_symbols // 8


def repetition(block_format: BlockFormat, block: Symbols) -> Repetition:
    """`block` is as it was on the channel, still randomized."""
    word, code = block[:: block_format.interleave], block_format.code
    mismatches = min(int(np.count_nonzero(word[delay:] != word[:-delay])) for delay in delays(code.n))
    randomized = block_format.randomizer != "none"
    periodic = mismatches < code.n // 2 and (randomized or mismatches <= plain_mismatches(code.parity_symbols))
    return Repetition(periodic, mismatches == 0)
