"""Inversion in GF(2^m)."""

from collections.abc import Callable
from functools import partial
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from rshw.core.basis import Basis
from rshw.core.euclid import MAX_ROM_ADDRESS_BITS
from rshw.core.plan import INVERSE_DELAY
from rshw.hdl.parts.gf import MATRIX_FORMULA, matrix_product
from rshw.hdl.parts.logic import choose, lookup, split
from rshw.hdl.parts.networks import matrix_rows, xor_network, xor_tree
from rshw.hdl.parts.notes import KEEP_MODULE, Part, named, noted
from rshw.hdl.parts.pages import PAGE_DELAY
from rshw.hdl.parts.pipeline import delayed

#: For symbols of at least this many bits, the table of inverses goes in block RAM.
_BLOCK_RAM_BITS = 7


class Inverse(Part):
    """Field inversion: `reciprocal` is 1/`x`, with a latency of {delay} cycles. The inverse of 0 is taken as 0."""

    title = "inverse"

    def __init__(self, basis: Basis, *, logic: bool, kept: bool = False, delay: int = INVERSE_DELAY) -> None:
        """With `logic`, LUTs replace the ROM. With `kept`, synthesis keeps the module's hierarchy."""
        self._basis, self._logic, self._kept, self._delay = basis, logic, kept, delay
        ports = {"x": (In(basis.bits), "a field element"), "reciprocal": (Out(basis.bits), "1/x")}
        super().__init__(ports, delay=delay)
        self.attributes = KEEP_MODULE if kept else {}
        if logic and basis.bits % 2 == 0:
            q = 1 << basis.bits // 2
            self.about += f"\n\n1/x = x^{q} / x^{q + 1}. The divisor, x's norm, is inverted in the subfield GF({q})."

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = self._basis.bits
        table = [self._basis.pow(x, -1) for x in range(1 << bits)]
        latency = 1
        if not self._logic and bits > MAX_ROM_ADDRESS_BITS and self._delay > PAGE_DELAY:
            # A wide ROM needs a spare cycle, or its output multiplexer would lower the clock frequency.
            inverse, latency = self._from_wide_rom(m, table), PAGE_DELAY
        elif not self._logic:
            inverse = self._rom(m, table, bits, self.x, "rom_data", "1/x")
        elif bits % 2:
            entry = named(m, lookup(table, self.x, bits), "table_entry", "1/x, from a table in logic")
            inverse = delayed(m, entry, 1, "table_entry")
        else:
            inverse = self._from_subfield(m)
        m.d.comb += self.reciprocal.eq(delayed(m, inverse, self._delay - latency, "result", "1/x"))
        return m

    def _rom(self, m: Module, words: list[int], width: int, address: Value, name: str, note: str) -> Value:
        """Add a ROM of `words`, and return its read register."""
        attrs = {"rom_style": "block"} if self._basis.bits >= _BLOCK_RAM_BITS else {}
        m.submodules.rom = rom = Memory(shape=width, depth=len(words), init=words, attrs=attrs)
        port = rom.read_port()
        m.d.comb += port.addr.eq(address)
        noted(port.data, f"the ROM's read register: {note}").name = name
        return port.data

    def _from_wide_rom(self, m: Module, table: list[int]) -> Value:
        """1/x, `PAGE_DELAY` cycles later, from a ROM whose words each hold several neighbouring inverses."""
        bits = self._basis.bits
        column_bits = bits - MAX_ROM_ADDRESS_BITS
        columns = 1 << column_bits
        words = [
            sum(entry << bits * column for column, entry in enumerate(table[start : start + columns]))
            for start in range(0, len(table), columns)
        ]
        note = f"the inverses of the {columns} elements that share x's upper bits, in order from the low bits"
        row = self._rom(m, words, bits * columns, self.x[column_bits:], "row", note)
        row = delayed(m, row, PAGE_DELAY - 1, "row", "the word read from the ROM")
        column = delayed(m, self.x[:column_bits], PAGE_DELAY, "column", "the index of 1/x within the ROM's word")
        return choose(split(row, bits), column)

    def _from_subfield(self, m: Module) -> Value:
        """1/x = x^q / x^(q+1), one cycle later. The norm x^(q+1) lies in GF(q), where q = 2^(m/2)."""
        basis, bits = self._basis, self._basis.bits
        half = bits // 2
        q = 1 << half
        subfield = [0]
        for element in (basis.beta((q + 1) * i) for i in range(half)):
            subfield += [value ^ element for value in subfield]
        norm = delayed(m, self._norm(m, lambda x: subfield.index(basis.pow(x, q + 1))), 1, "norm")

        # For a given norm, x^q / norm is linear in x. Each entry of its matrix is a function of the norm's bits alone.
        def entry(row: int, column: int) -> tuple[int, ...]:
            conjugate = basis.pow(1 << column, q)
            return tuple(basis.mul(conjugate, basis.pow(value, -1)) >> row & 1 for value in subfield)

        matrix = [entry(row, column) for column in range(bits) for row in range(bits)]
        distinct = sorted(set(matrix))
        table = [sum(each[value] << at for at, each in enumerate(distinct)) for value in range(q)]
        note = f"the distinct entries of the matrix that takes x to x^{q} / norm"
        entries = named(m, lookup(table, norm, len(distinct)), "entries", note)
        note = f"the matrix that takes x to x^{q} / norm"
        columns = Cat(split(Cat(entries[distinct.index(each)] for each in matrix), bits))
        columns = named(m, columns, "matrix", note, formula=MATRIX_FORMULA)
        x = delayed(m, self.x, 1, "x")
        return matrix_product(m, columns, x, "quotient", f"x^{q} / norm, which is 1/x", kept=self._kept)

    def _norm(self, m: Module, norm: Callable[[int], int]) -> Value:
        """The norm of x, which is a quadratic form in x's bits.

        It is the sum of the norms of x's low and high halves, and of a cross term that is linear in each half.
        """
        half = self._basis.bits // 2
        low, high = split(self.x, half)

        def cross_term(low: int, high: int) -> int:
            return norm(low | high << half) ^ norm(low) ^ norm(high << half)

        rows = [row for bit in range(half) for row in matrix_rows(partial(cross_term, 1 << bit), half, half)]
        formula = "the matrix that takes x's low half to the norm's cross term, given the high half"
        cross_matrix = xor_network(m, [high], rows, "cross_matrix", formula)
        terms = [matrix_product(m, cross_matrix, low, "cross_term", "the norm's term in both halves of x")]
        for name, value, shift in ("low", low, 0), ("high", high, half):
            table = [norm(each << shift) for each in range(1 << half)]
            terms.append(named(m, lookup(table, value, half), f"{name}_norm", f"the norm of x's {name} half alone"))
        return named(m, xor_tree(terms), "norm", f"the norm of x, x^{(1 << half) + 1}")
