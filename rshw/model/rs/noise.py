"""Random symbol errors."""

import numpy as np

from rshw.model.rs.vector import Symbols


def add_errors(rng: np.random.Generator, words: Symbols, count: int, bits: int) -> Symbols:
    """A copy of `words`, whose symbols have `bits` bits, with exactly `count` symbol errors in each row."""
    wrong = np.argsort(rng.random(words.shape), axis=1) < count
    return words ^ np.where(wrong, rng.integers(1, 1 << bits, words.shape, np.uint16), np.uint16(0))
