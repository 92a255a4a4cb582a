"""Inversion in the field."""

from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from rshw.core.basis import Basis
from rshw.core.plan import INVERSE_DELAY
from rshw.hdl.parts.gf import times
from rshw.hdl.parts.logic import choose, lookup, split
from rshw.hdl.parts.networks import network, rows_of
from rshw.hdl.parts.notes import KEEP_MODULE, Part, named, noted
from rshw.hdl.parts.pages import PAGE_DELAY
from rshw.hdl.parts.pipeline import delayed

#: From this width up the table is worth a block RAM.
_BLOCK_RAM_BITS = 7
#: Verilog lists a ROM's words in a `case`. With a wider address that makes a very long module, which simulates slowly.
_MOST_ADDRESS_BITS = 10


class Inverse(Part):
    """`reciprocal` is 1/`x`, or 0 for 0, {delay} cycles later."""

    title = "inverse"

    def __init__(self, basis: Basis, *, logic: bool, kept: bool = False, delay: int = INVERSE_DELAY) -> None:
        """It is a table in RAM, unless asked to be `logic`. It is `kept` as a `Product` is."""
        self._basis, self._logic, self._kept, self._delay = basis, logic, kept, delay
        ports = {"x": (In(basis.bits), "a field element"), "reciprocal": (Out(basis.bits), "1/x")}
        super().__init__(ports, delay=delay)
        self.attributes = KEEP_MODULE if kept else {}
        if logic and basis.bits % 2 == 0:
            q = 1 << basis.bits // 2
            self.about += f"\n\n1/x = x^{q} / x^{q + 1}. The divisor, x's norm, lies in GF({q}), whose table is tiny."

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = self._basis.bits
        table = [self._basis.pow(x, -1) for x in range(1 << bits)]
        latency = 1
        if not self._logic and bits > _MOST_ADDRESS_BITS and self._delay > PAGE_DELAY:
            # Only with a cycle to spare, so that the multiplexer behind the ROM does not slow the clock.
            inverse, latency = self._by_rows(m, table), PAGE_DELAY
        elif not self._logic:
            inverse = self._rom(m, table, bits, self.x, "rom_data", "1/x")
        elif bits % 2:
            inverse = delayed(m, named(m, lookup(table, self.x, bits), "entry", "1/x"), 1, "entry")
        else:
            inverse = self._by_subfield(m)
        m.d.comb += self.reciprocal.eq(delayed(m, inverse, self._delay - latency, "result", "1/x"))
        return m

    def _rom(self, m: Module, words: list[int], width: int, address: Value, name: str, note: str) -> Value:
        """Add a ROM of `words`, and return its read register."""
        attrs = {"rom_style": "block"} if self._basis.bits >= _BLOCK_RAM_BITS else {}
        m.submodules.rom = rom = Memory(shape=width, depth=len(words), init=words, attrs=attrs)
        port = rom.read_port()
        m.d.comb += port.addr.eq(address)
        noted(port.data, f"the ROM's own read register: {note}").name = name
        return port.data

    def _by_rows(self, m: Module, table: list[int]) -> Value:
        """1/x, `PAGE_DELAY` cycles later, from a ROM whose words each hold several neighbouring inverses."""
        bits = self._basis.bits
        column_bits = bits - _MOST_ADDRESS_BITS
        columns = 1 << column_bits
        words = [
            sum(entry << bits * column for column, entry in enumerate(table[start : start + columns]))
            for start in range(0, len(table), columns)
        ]
        note = f"the inverses of the {columns} elements that share x's upper bits, the first lowest"
        row = self._rom(m, words, bits * columns, self.x[column_bits:], "row", note)
        row = delayed(m, row, PAGE_DELAY - 1, "row", "the ROM's word")
        column = delayed(m, self.x[:column_bits], PAGE_DELAY, "column", "the place of 1/x in the ROM's word")
        return choose(split(row, bits), column)

    def _by_subfield(self, m: Module) -> Value:
        basis, bits = self._basis, self._basis.bits
        half = bits // 2
        q = 1 << half
        units = [basis.beta((q + 1) * i) for i in range(half)]
        subfield = [0]
        for unit in units:
            subfield += [value ^ unit for value in subfield]

        def norm(x: int) -> int:
            return subfield.index(basis.pow(x, q + 1))

        # The norm is quadratic in the bits of x: the sum over i of bit i times a linear function of those above.
        def coefficient(i: int, j: int) -> int:
            return norm(1 << i) if i == j else norm(1 << i | 1 << j) ^ norm(1 << i) ^ norm(1 << j)

        rows = [
            sum((coefficient(i, j) >> bit & 1) << j for j in range(i, bits)) for i in range(bits) for bit in range(half)
        ]
        cofactors = network(
            m, [self.x], rows, "cofactors", f"for each bit of x, the {half} bits that it adds to the norm"
        )
        divisor = times(m, cofactors, self.x, "norm", f"x^{q + 1}", kept=self._kept)
        reciprocals = [subfield.index(basis.pow(value, -1)) for value in subfield]
        scale = named(m, lookup(reciprocals, delayed(m, divisor, 1, "norm"), half), "norm_inverse", "1/norm")
        rows = [
            row
            for unit in units
            for row in rows_of(lambda x, unit=unit: basis.mul(basis.pow(x, q), unit), bits, bits)  # type: ignore[misc]
        ]
        formula = f"x^{q} times each of the {half} elements of GF({q})'s basis"
        conjugates = delayed(m, network(m, [self.x], rows, "conjugates", formula), 1, "conjugates")
        return times(m, conjugates, scale, "quotient", f"x^{q} / norm, which is 1/x", kept=self._kept)
