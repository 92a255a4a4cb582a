"""GF(2^m) multipliers, built from XOR networks that are derived from the software model's arithmetic."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import xor
from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import Basis
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.networks import matrix_rows, xor_network, xor_tree
from rshw.hdl.parts.notes import Part, named, notes

MATRIX_FORMULA = "the whole multiplication matrix, column by column, wired from its distinct entries"


def alpha(basis: Basis, power: int) -> str:
    """β^power written as a power of α, for comments in the RTL."""
    return f"α^{basis.code.root_step * power % basis.code.field.order}"


def linear_map(
    m: Module, value: Value, function: Callable[[int], int], name: str, formula: str, note: str = "", *, spare: int = 0
) -> Signal:
    """Apply a GF(2)-linear `function`, such as a constant multiplication, to a symbol, with a `xor_network`."""
    return xor_network(m, [value], matrix_rows(function, len(value), len(value)), name, formula, note, spare=spare)


def linear_combinations(
    m: Module,
    symbols: Sequence[Value],
    basis: Basis,
    powers: Sequence[Sequence[int]],
    name: str,
    formula: str,
    note: str = "",
    *,
    delay: int = 0,
) -> Signal:
    """Linear combinations of symbols: output symbol j is the sum over i of symbols[i] · β^powers[j][i]."""
    rows = []
    for row in powers:
        blocks = [matrix_rows(basis.times_beta(power), basis.bits, basis.bits) for power in row]
        rows += [sum(block[bit] << i * basis.bits for i, block in enumerate(blocks)) for bit in range(basis.bits)]
    return xor_network(m, symbols, rows, name, formula, note, delay=delay)


class Product(Part):
    """A matrix times a vector over GF(2): the XOR of the columns of `matrix` whose bit in `vector` is set.

    The columns are summed in pairs first, so that each pair takes one 4-input LUT for each bit of `product`.
    """

    def __init__(self, rows: int, columns: int, *, kept: bool) -> None:
        self.title = f"product{rows}by{columns}"
        super().__init__({
            "matrix": (In(rows * columns), f"{columns} columns of {rows} bits, column 0 in the low bits"),
            "vector": (In(columns), "bit j selects column j of the matrix"),
            "product": (Out(rows), "matrix · vector"),
        })  # fmt: skip
        notes(self.product).formula = "matrix · vector"
        if kept:
            self.keep_hierarchy()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rows = len(self.product)
        terms = [
            column & bit.replicate(rows) for bit, column in zip(self.vector, split(self.matrix, rows), strict=True)
        ]
        m.d.comb += self.product.eq(xor_tree([reduce(xor, terms[i : i + 2]) for i in range(0, len(terms), 2)]))
        return m


def matrix_product(m: Module, matrix: Value, vector: Value, name: str, note: str, *, kept: bool = False) -> Any:
    """Instantiate a `Product`. With `kept`, synthesis keeps its hierarchy.

    That gives a better result next to voters, and where the logic that follows could not share the product's last LUT.
    """
    m.submodules[f"multiply_{name}"] = unit = Product(len(matrix) // len(vector), len(vector), kept=kept)
    m.d.comb += [unit.matrix.eq(matrix), unit.vector.eq(vector)]
    return named(m, unit.product, name, note)


class MultiplierMatrix:
    """The Mastrovito matrix of a variable field element, the scalar. All multipliers by that scalar can share it.

    Each of the m² entries is an XOR of the scalar's bits, and many are equal. Only the `width` distinct ones are built.
    """

    def __init__(self, basis: Basis) -> None:
        self._bits = bits = basis.bits
        masks = [mask for column in range(bits) for mask in matrix_rows(partial(basis.mul, 1 << column), bits, bits)]
        self._masks = sorted(set(masks))
        self._entry_indices = [self._masks.index(mask) for mask in masks]
        self.width = len(self._masks)

    def constant(self, scalar: int) -> Const:
        """The distinct entries for a constant scalar."""
        entries = sum((mask & scalar).bit_count() % 2 << index for index, mask in enumerate(self._masks))
        return Const(entries, self.width)

    def entries(self, m: Module, scalar: Value, scalar_name: str) -> Signal:
        """The XOR network from the scalar to the distinct entries."""
        formula = f"the distinct entries of the matrix that multiplies by {scalar_name}"
        return xor_network(m, [scalar], self._masks, f"{scalar_name}_entries", formula)

    def spread(self, entries: Value) -> Value:
        """The whole matrix, column by column, from its distinct entries. This is only wiring."""
        return Cat(split(Cat(entries[index] for index in self._entry_indices), self._bits))

    def columns(self, m: Module, entries: Value, scalar_name: str) -> Value:
        """The result of `spread`, as a named signal."""
        return named(m, self.spread(entries), f"times_{scalar_name}", self.note(scalar_name), formula=MATRIX_FORMULA)

    def note(self, scalar_name: str) -> str:
        """The RTL comment for a signal that carries the whole matrix."""
        return f"multiplication matrix of {self._bits} columns: column j is {scalar_name} times basis element j"

    def product(self, m: Module, scalar: Value, scalar_name: str, operand: Value, name: str, formula: str) -> Any:
        """A combinational multiplier: scalar · operand."""
        matrix = self.columns(m, self.entries(m, scalar, scalar_name), scalar_name)
        return matrix_product(m, matrix, operand, name, formula)
