"""Random symbol errors."""

import numpy as np

from rshw.model.rs.vector import Symbols


def add_errors(rng: np.random.Generator, words: Symbols, count: int, bits: int) -> Symbols:
    """A copy of `words`, whose symbols have `bits` bits, with exactly `count` symbol errors in each row."""
    wrong = np.argsort(rng.random(words.shape), axis=1) < count
    return words ^ np.where(wrong, rng.integers(1, 1 << bits, words.shape, np.uint16), np.uint16(0))


def noise_sigma(rate: float, ebn0_db: float) -> float:
    """The standard deviation of the white noise on BPSK symbols of ±1, for a code of this rate."""
    return (2 * rate * 10 ** (ebn0_db / 10)) ** -0.5
