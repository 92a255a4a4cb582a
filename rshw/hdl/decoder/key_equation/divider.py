"""The one division in each step of Euclid's algorithm."""

from typing import Any

from amaranth.hdl import Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.parts.gf import MultiplierMatrix, matrix_product
from rshw.hdl.parts.inverse import Inverse
from rshw.hdl.parts.notes import Part, constant, register
from rshw.hdl.parts.pipeline import registered


class FieldDivider(Part):
    """Computes the next step's quotient q = d/a. Each step's d is inverted while the step runs. If the step swaps
    dividend and divisor, that d becomes a, and its inverse is kept as a multiplication matrix."""

    title = "euclid_divider"

    def __init__(self, plan: Plan) -> None:
        self._plan, self._matrix, bits = plan, MultiplierMatrix(datapath(plan)[0]), plan.spec.code.symbol_bits
        super().__init__({
            "load": (In(1), "start a new word, with a = 1"),
            "first_leading": (In(bits), "the start value of B[0], taken with load"),
            "d": (In(bits), "B[0] of this step"),
            "swap": (In(1), "this step's d becomes a"),
            "leading": (In(bits), "B[0] of the next step"),
            "quotient": (Out(bits), "leading / a"),
        })  # fmt: skip

    def _inverted(self, m: Module, d: Value) -> Value:
        """1/d, `Plan.divisor_delay` cycles later."""
        plan, hardening = self._plan, self._plan.spec.hardening
        m.submodules.invert = inverse = Inverse(
            datapath(plan)[0], logic=hardening.flight, kept=hardening.tripled, delay=plan.divisor_delay
        )
        m.d.comb += inverse.x.eq(d)
        return inverse.reciprocal

    def _divisor_entries(self, m: Module) -> Value:
        """A register with the distinct entries of the matrix of 1/a."""
        matrix, swap = self._matrix, self.swap
        for stage in range(1, self._plan.divisor_delay + 1):
            swap = registered(
                m, swap & ~self.load, f"swap_d{stage}", f"the d in stage {stage} of the inversion becomes a"
            )
        entries = register(matrix.width, "inverse_a_entries", "the distinct entries of the matrix that divides by a")
        inverse_d = matrix.entries(m, self._inverted(m, self.d), "inverse_d")
        with m.If(self.load):
            note = "the distinct entries of the matrix that multiplies by 1"
            m.d.sync += entries.eq(constant("TIMES_1_ENTRIES", matrix.constant(1).value, note, matrix.width))
        with m.Elif(swap):
            m.d.sync += entries.eq(inverse_d)
        return entries

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        inverse_a = self._matrix.columns(m, self._divisor_entries(m), "inverse_a")
        m.d.comb += self.quotient.eq(matrix_product(m, inverse_a, self.leading, "ratio", "leading / a", kept=True))
        return m
