"""Field arithmetic on NumPy arrays."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from rshw.model.rs.field import Field

Symbols = NDArray[np.uint16]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

#: The most memory that one `LinearMap` spends on tables.
_TABLE_BYTES = 1 << 24


class Vectors:
    """Logarithm tables with no test for zero: its logarithm leads into a stretch of zeros."""

    def __init__(self, gf: Field) -> None:
        self.gf = gf
        self.log = np.array([2 * gf.order, *(gf.log[x] for x in range(1, gf.size))], np.int16)
        self.exp = np.array([*gf.exp, *gf.exp, *[0] * (2 * gf.order + 1)], np.uint16)
        self.inverse = np.array([gf.inv(x) for x in range(gf.size)], np.uint16)

    def mul(self, a: Symbols, b: Symbols) -> Symbols:
        return self.exp.take(self.log.take(a) + self.log.take(b))

    def alpha(self, powers: Integers) -> Symbols:
        return self.exp.take(powers % self.gf.order)


@cache
def vectors(gf: Field) -> Vectors:
    return Vectors(gf)


class LinearMap:
    """Rows times a constant matrix. One that is `reused` keeps every multiple of each of its rows."""

    def __init__(self, gf: Field, matrix: Symbols, *, reused: bool = False) -> None:
        self._vectors, self._matrix = vectors(gf), matrix
        self._tables = None
        if reused and 2 * matrix.size * gf.size <= _TABLE_BYTES:
            multiples = np.arange(gf.size, dtype=np.uint16)[:, None]
            self._tables = [self._vectors.mul(multiples, row) for row in matrix]

    def __call__(self, rows: Symbols) -> Symbols:
        total = np.zeros((len(rows), self._matrix.shape[1]), np.uint16)
        for index, column in enumerate(np.ascontiguousarray(rows.T)):
            if self._tables is None:
                total ^= self._vectors.mul(column[:, None], self._matrix[index])
            else:
                total ^= self._tables[index].take(column, axis=0)
        return total
