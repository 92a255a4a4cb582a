"""Recognizing a dropout or a tone. Both leave a block that repeats itself, and such a block can be a codeword.

A constant word is a codeword of most codes. In a full-length code, a word whose period divides n is a codeword unless
one of the code's roots falls on a line of the word's spectrum. For n = 255, delays of 15 and 17 symbols cover the
periods 1, 3, 5, 15 and 17.

A tone that makes the first codeword periodic fails the frame. A tone can also give that codeword another period, with
which it does not decode, and yet leave a later one periodic. So a receiver screens all codewords, and does not accept a
part of a block in which one may be periodic.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rshw.model.rs.block_format import BlockFormat, Symbols
from rshw.model.rs.blocks import randomized
from rshw.model.rs.code import Code

FULL_LENGTH = 255


class Repetition(NamedTuple):
    #: Whether the first codeword is periodic, apart from as many symbols as noise may have changed.
    periodic: bool
    #: Whether the first codeword is periodic in every symbol.
    exact: bool


def delays(n: int) -> tuple[int, ...]:
    """The delays, in symbols, at which a receiver compares a codeword of length `n` with itself."""
    return (15, 17) if n == FULL_LENGTH else (1,)


def plain_mismatches(parity_symbols: int) -> int:
    """Without a randomizer, the most mismatches in a word that counts as periodic.

    Data may repeat itself, as zero fill does, but its parity symbols then do not. So a true frame has about as many
    mismatches as parity symbols, or more.
    """
    return parity_symbols - parity_symbols // 8


def repetition(block_format: BlockFormat, block: Symbols, periods: Sequence[int] = ()) -> Repetition:
    """Examine a block that is still randomized. The `periods` to look for default to the `delays` of a receiver."""
    word, code = block[:: block_format.interleave], block_format.code
    mismatches = min(int(np.count_nonzero(word[delay:] != word[:-delay])) for delay in periods or delays(code.n))
    is_randomized = block_format.randomizer != "none"
    periodic = mismatches < code.n // 2 and (is_randomized or mismatches <= plain_mismatches(code.parity_symbols))
    return Repetition(periodic, mismatches == 0)


def any_repetition(block_format: BlockFormat, block: Symbols, word: int = 0) -> Repetition:
    """Examine one codeword of a block that is still randomized, for every period that a codeword can have.

    At some depths the randomizer itself has such a period, so constant data is not taken for a tone.
    """
    found = repetition(block_format, block[word:], _codeword_periods(block_format.code))
    if found.periodic and block_format.randomizer != "none":
        is_constant_data = repetition(block_format, randomized(block_format, block)[word:], [1]).periodic
        return Repetition(periodic=False, exact=False) if is_constant_data else found
    return found


@cache
def _codeword_periods(code: Code) -> list[int]:
    return [period for period in range(1, code.n) if code.n % period == 0 and code.n == code.field.order]


def may_have_periodic_codeword(block_format: BlockFormat, block: Symbols) -> bool:
    """Screen all codewords of a block that is still randomized.

    An error causes at most two mismatches, so a word that decodes to a periodic one has at most 2t. A full-length word
    is so long that it is enough to compare each symbol's parity, the XOR of its bits.
    """
    code, rows = block_format.code, block.astype(np.uint8).reshape(-1, block_format.interleave)
    lags, rows = delays(code.n), np.bitwise_count(rows) % 2 if code.n == FULL_LENGTH else rows
    mismatches = [(rows[lags[-1] :] != rows[lags[-1] - lag : -lag]).sum(axis=0) for lag in lags]
    return bool(np.min(mismatches) <= code.parity_symbols)
