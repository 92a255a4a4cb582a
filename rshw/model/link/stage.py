"""Delays and NRZ-M, on arrays that have a row for each step."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Bits = NDArray[np.uint8]


class History:
    """The last `length` rows of a stream, which are zero before it begins, or `first`."""

    def __init__(self, length: int, shape: tuple[int, ...] = (), dtype: type = np.uint8, first: ArrayLike = ()) -> None:
        self._rows: NDArray = np.zeros((length, *shape), dtype)
        if np.size(first):
            self._rows[:] = first

    def joined(self, rows: ArrayLike) -> NDArray:
        """Those, and then `rows`."""
        both = np.concatenate([self._rows, np.asarray(rows, self._rows.dtype)])
        self._rows = both[len(both) - len(self._rows) :].copy()
        return both

    def delayed(self, rows: NDArray) -> NDArray:
        return self.joined(rows)[: len(rows)]


class NrzmEncoder:
    """A 1 is a change of level. The level begins at 0."""

    def __init__(self) -> None:
        self._level = 0

    def feed(self, bits: Bits) -> Bits:
        levels = np.bitwise_xor.accumulate(np.append(np.uint8(self._level), bits))
        self._level = levels[-1]
        return levels[1:]


class NrzmDecoder:
    def __init__(self) -> None:
        self._before = History(1)

    def feed(self, levels: Bits) -> Bits:
        return levels ^ self._before.delayed(levels)
