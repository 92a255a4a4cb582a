"""Seeded damage."""

import numpy as np

from rshw.model.rs.vector import Symbols


def add_errors(rng: np.random.Generator, words: Symbols, count: int, bits: int) -> Symbols:
    """Rows with exactly `count` wrong symbols each."""
    wrong = np.argsort(rng.random(words.shape), axis=1) < count
    return words ^ wrong * rng.integers(1, 1 << bits, words.shape, np.uint16)
