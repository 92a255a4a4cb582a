"""Inversion in GF(2^m)."""

from functools import partial
from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from rshw.core.basis import Basis
from rshw.core.euclid import MAX_ROM_ADDRESS_BITS
from rshw.core.plan import INVERSE_DELAY
from rshw.hdl.parts.gf import matrix_product
from rshw.hdl.parts.logic import choose, lookup, split
from rshw.hdl.parts.networks import matrix_rows, xor_network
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
        subfield_basis = [basis.beta((q + 1) * i) for i in range(half)]
        subfield = [0]
        for element in subfield_basis:
            subfield += [value ^ element for value in subfield]

        def norm(x: int) -> int:
            return subfield.index(basis.pow(x, q + 1))

        def times_conjugate(element: int, x: int) -> int:
            return basis.mul(basis.pow(x, q), element)

        # The norm is a quadratic form in the bits of x: the sum over i of bit i times a linear function of bits j ≥ i.
        def coefficient(i: int, j: int) -> int:
            return norm(1 << i) if i == j else norm(1 << i | 1 << j) ^ norm(1 << i) ^ norm(1 << j)

        rows = [
            sum((coefficient(i, j) >> bit & 1) << j for j in range(i, bits)) for i in range(bits) for bit in range(half)
        ]
        formula = f"the matrix whose column i is the {half} bits that bit i of x adds to the norm"
        norm_matrix = xor_network(m, [self.x], rows, "norm_matrix", formula)
        divisor = matrix_product(m, norm_matrix, self.x, "norm", f"the norm of x, x^{q + 1}", kept=self._kept)
        reciprocals = [subfield.index(basis.pow(value, -1)) for value in subfield]
        scale = named(m, lookup(reciprocals, delayed(m, divisor, 1, "norm"), half), "norm_inverse", "1/norm")
        rows = [row for element in subfield_basis for row in matrix_rows(partial(times_conjugate, element), bits, bits)]
        formula = f"the matrix whose column j is x^{q} times basis element j of GF({q})"
        conjugate_matrix = delayed(
            m, xor_network(m, [self.x], rows, "conjugate_matrix", formula), 1, "conjugate_matrix"
        )
        return matrix_product(m, conjugate_matrix, scale, "quotient", f"x^{q} / norm, which is 1/x", kept=self._kept)
