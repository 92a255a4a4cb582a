"""Field arithmetic on NumPy arrays."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from rshw.model.rs.field import Field

Symbols = NDArray[np.uint16]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

#: The most memory that one `LinearMap` may use for lookup tables.
_MAX_TABLE_BYTES = 1 << 24
_MAX_TABULATED_FIELD = 256


class FieldTables:
    """Elementwise arithmetic by log and antilog tables.

    Zero needs no test: its logarithm is so large that any sum with it indexes the zeros at the end of `exp`.
    """

    def __init__(self, gf: Field) -> None:
        self.gf = gf
        self.log = np.array([2 * gf.order, *(gf.log[x] for x in range(1, gf.size))], np.int16)
        self.exp = np.array([*gf.exp, *gf.exp, *[0] * (2 * gf.order + 1)], np.uint16)
        self.inverse = np.array([gf.inv(x) for x in range(gf.size)], np.uint16)
        #: All the products, in a field that is small enough. The index is the two factors side by side.
        self._products = self.exp[self.log[:, None] + self.log].ravel() if gf.size <= _MAX_TABULATED_FIELD else None

    def mul(self, a: Symbols, b: Symbols) -> Symbols:
        if self._products is not None:
            return self._products.take(a * np.uint16(self.gf.size) + b)
        return self.exp.take(self.log.take(a) + self.log.take(b))

    def alpha(self, powers: Integers) -> Symbols:
        return self.exp.take(powers % self.gf.order)


@cache
def field_tables(gf: Field) -> FieldTables:
    return FieldTables(gf)


class LinearMap:
    """Multiplies row vectors by a constant matrix. With `reused`, all multiples of the matrix's rows are tabulated."""

    def __init__(self, gf: Field, matrix: Symbols, *, reused: bool = False) -> None:
        self._field, self._matrix = field_tables(gf), matrix
        self._tables = None
        if reused and 2 * matrix.size * gf.size <= _MAX_TABLE_BYTES:
            multiples = np.arange(gf.size, dtype=np.uint16)[:, None]
            self._tables = [self._field.mul(multiples, row) for row in matrix]

    def __call__(self, rows: Symbols) -> Symbols:
        total = np.zeros((len(rows), self._matrix.shape[1]), np.uint16)
        for index, column in enumerate(np.ascontiguousarray(rows.T)):
            if self._tables is None:
                total ^= self._field.mul(column[:, None], self._matrix[index])
            else:
                total ^= self._tables[index].take(column, axis=0)
        return total
