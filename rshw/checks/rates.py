"""A measured rate with its confidence interval."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

CONFIDENCE = 0.95


class Rate(NamedTuple):
    """`low` and `high` are the Clopper–Pearson interval at the level `CONFIDENCE`."""

    rate: float
    low: float
    high: float

    @classmethod
    def of(cls, count: int, trials: int) -> "Rate":
        tail = (1 - CONFIDENCE) / 2
        low = betaincinv(count, trials - count + 1, tail) if count else 0
        high = betaincinv(count + 1, trials - count, 1 - tail) if count < trials else 1
        return cls(count / trials, float(low), float(high))

    def __str__(self) -> str:
        """In percent. The interval is rounded outwards."""
        low, high = np.floor(1e4 * self.low) / 100, np.ceil(1e4 * self.high) / 100
        return f"{100 * self.rate:.2f} ({low:.2f}-{high:.2f})"
