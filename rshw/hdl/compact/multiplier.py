"""The compact decoder's multiplier."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import In, Out

from rshw.core.basis import Basis
from rshw.hdl.parts.gf import MultiplierMatrix, matrix_product
from rshw.hdl.parts.notes import Part
from rshw.hdl.parts.pipeline import delayed, registered


class Multiplier(Part):
    """Multiplies two field elements in every cycle. The scalar comes a cycle sooner, to become a matrix."""

    title = "multiplier"

    def __init__(self, basis: Basis) -> None:
        self._matrix = MultiplierMatrix(basis)
        super().__init__({
            "scalar": (In(basis.bits), "one factor, 2 cycles before the product"),
            "operand": (In(basis.bits), "the other, 1 cycle before the product"),
            "product": (Out(basis.bits), "scalar · operand"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        matrix = self._matrix
        columns = matrix.columns(m, delayed(m, matrix.entries(m, self.scalar, "scalar"), 1, "entries"), "scalar")
        product = matrix_product(m, columns, self.operand, "scaled", "scalar · operand")
        m.d.comb += self.product.eq(registered(m, product, "result", "scaled, a cycle later"))
        return m
