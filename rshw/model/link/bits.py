"""Streams of bits and of other values, as the stages' models share them."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

#: An array with one bit in each element.
Bits = NDArray[np.uint8]


class History:
    """The last `length` rows of a stream. They are zero before it begins."""

    def __init__(self, length: int, shape: tuple[int, ...] = (), dtype: Any = np.uint8) -> None:
        self._rows: NDArray = np.zeros((length, *shape), dtype)

    def joined(self, rows: ArrayLike) -> NDArray:
        """The stored rows, followed by the new ones."""
        both = np.concatenate([self._rows, np.asarray(rows, self._rows.dtype)])
        self._rows = both[len(both) - len(self._rows) :].copy()
        return both

    def delayed(self, rows: NDArray) -> NDArray:
        """As many rows as came in, `length` rows late."""
        return self.joined(rows)[: len(rows)]


class Backlog:
    """The rows of a stream that have come in and have not been passed on yet."""

    def __init__(self) -> None:
        self.rows: NDArray = np.zeros(0, np.uint8)

    def add(self, rows: NDArray) -> None:
        self.rows = np.concatenate([self.rows, rows]) if len(self.rows) else rows

    def take(self, count: int) -> NDArray:
        taken, self.rows = self.rows[:count], self.rows[count:]
        return taken

    def all_but(self, kept: int, rows: NDArray) -> NDArray:
        """Add `rows`, and pass on all but the last `kept`."""
        self.add(rows)
        return self.take(max(0, len(self.rows) - kept))

    def in_groups(self, size: int, rows: NDArray) -> NDArray:
        """Add `rows`, and pass on all the whole groups of `size`."""
        return self.all_but((len(self.rows) + len(rows)) % size, rows)


def in_groups(pieces: Iterable[NDArray], size: int, *, pad: bool) -> Iterator[NDArray]:
    """Whole groups of `size` values. An incomplete last group is padded with zeros, or else dropped."""
    backlog = Backlog()
    yield from (backlog.in_groups(size, piece) for piece in pieces)
    if pad and len(backlog.rows):
        yield np.pad(backlog.rows, (0, size - len(backlog.rows)))


def bits_of(data: bytes) -> Bits:
    """The bits of some bytes, the highest first."""
    return np.unpackbits(np.frombuffer(data, np.uint8))


def signs_of(bits: Bits) -> NDArray[np.int8]:
    """+1 for each 1, and −1 for each 0."""
    return 2 * bits.astype(np.int8) - 1


def mismatches(bits: Bits, template: Bits) -> Bits:
    """The Hamming distance to `template`, at each position at which all of it lies within `bits`."""
    count = len(bits) - len(template) + 1
    total = np.zeros(count, np.uint8)
    for at, bit in enumerate(template):
        total += bits[at : at + count] ^ bit
    return total
