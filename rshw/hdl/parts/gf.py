"""Field arithmetic as XOR networks, each derived from the function that the model computes."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import xor
from typing import Any

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import Basis
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.networks import network, rows_of, xor_tree
from rshw.hdl.parts.notes import KEEP_MODULE, Part, named, notes

SPREAD = "the distinct entries, wired into their places, column by column"


def alpha(basis: Basis, power: int) -> str:
    """β^power, as a comment names it."""
    return f"α^{basis.code.root_step * power % basis.code.field.order}"


def linear(m: Module, value: Value, function: Callable[[int], int], name: str, *words: str, spare: int = 0) -> Signal:
    """A linear function from a symbol to a symbol. `words` are a network's formula and note."""
    return network(m, [value], rows_of(function, len(value), len(value)), name, *words, spare=spare)


def combine(
    m: Module,
    symbols: Sequence[Value],
    basis: Basis,
    powers: Sequence[Sequence[int]],
    name: str,
    *words: str,
    delay: int = 0,
) -> Signal:
    """For each list in `powers`, the sum of symbol i times β^list[i]."""
    rows = []
    for row in powers:
        blocks = [rows_of(basis.times_beta(power), basis.bits, basis.bits) for power in row]
        rows += [sum(block[bit] << i * basis.bits for i, block in enumerate(blocks)) for bit in range(basis.bits)]
    return network(m, symbols, rows, name, *words, delay=delay)


class Product(Part):
    """A matrix times a vector over GF(2): the sum of those columns of `matrix` whose bit of `vector` is set.

    Each pair of columns fills one LUT for each bit of the result.
    """

    def __init__(self, rows: int, columns: int, *, kept: bool) -> None:
        self.title = f"product{rows}by{columns}"
        super().__init__({
            "matrix": (In(rows * columns), f"{columns} columns of {rows} bits, the first lowest"),
            "vector": (In(columns), "a bit for each column"),
            "product": (Out(rows), "matrix · vector"),
        })  # fmt: skip
        notes(self.product).formula = "matrix · vector"
        if kept:
            self.attributes = KEEP_MODULE
            self.about += " Its attributes keep that shape, which synthesis would else make deeper."

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rows = len(self.product)
        terms = [
            column & bit.replicate(rows) for bit, column in zip(self.vector, split(self.matrix, rows), strict=True)
        ]
        m.d.comb += self.product.eq(xor_tree([reduce(xor, terms[i : i + 2]) for i in range(0, len(terms), 2)]))
        return m


def times(m: Module, matrix: Value, vector: Value, name: str, note: str, *, kept: bool = False) -> Any:
    """A `Product`. It is worth keeping where nothing behind it could share its last LUT, or among voters."""
    m.submodules[f"multiply_{name}"] = unit = Product(len(matrix) // len(vector), len(vector), kept=kept)
    m.d.comb += [unit.matrix.eq(matrix), unit.vector.eq(vector)]
    return named(m, unit.product, name, note)


class Matrix:
    """Multiplication by a variable scalar, as a matrix that any number of multipliers can share.

    Many of the m² entries are the same sum of the scalar's bits. Only the `width` distinct ones are made.
    """

    def __init__(self, basis: Basis) -> None:
        self._bits = bits = basis.bits
        masks = [
            mask
            for column in range(bits)
            for mask in rows_of(lambda scalar, unit=1 << column: basis.mul(scalar, unit), bits, bits)  # type: ignore[misc]
        ]
        self._masks = sorted(set(masks))
        self._layout = [self._masks.index(mask) for mask in masks]
        self.width = len(self._masks)

    def constant(self, scalar: int) -> Const:
        entries = sum((mask & scalar).bit_count() % 2 << at for at, mask in enumerate(self._masks))
        return Const(entries, self.width)

    def entries(self, m: Module, scalar: Value, what: str) -> Signal:
        """`what` names the scalar."""
        formula = f"the distinct entries of the matrix that multiplies by {what}"
        return network(m, [scalar], self._masks, f"{what}_entries", formula)

    def spread(self, entries: Value) -> Value:
        """The whole matrix, column by column. This is only wiring."""
        return Cat(split(Cat(entries[at] for at in self._layout), self._bits))

    def columns(self, m: Module, entries: Value, what: str) -> Value:
        return named(m, self.spread(entries), f"times_{what}", self.note(what), formula=SPREAD)

    def note(self, what: str) -> str:
        return f"{self._bits} columns: column j is {what} times the element that has only bit j set"

    def product(self, m: Module, scalar: Value, what: str, operand: Value, name: str, formula: str) -> Any:
        """A whole multiplier, with no register in it."""
        return times(m, self.columns(m, self.entries(m, scalar, what), what), operand, name, formula)
