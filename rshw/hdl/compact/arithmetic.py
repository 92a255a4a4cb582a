"""The compact decoder's two multipliers, and their operands in each phase."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import Basis, datapath
from rshw.core.compact import CompactPlan
from rshw.hdl.compact.sequencer import PHASE
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import MultiplierMatrix, alpha, linear_map, matrix_product
from rshw.hdl.parts.notes import Part, Record, constant, named, register
from rshw.hdl.parts.pipeline import delayed, registered

DIVISION = Record(
    start=(1, "a position's sums are complete, and its division starts"),
    square=(1, "square the divisor"),
    multiply=(1, "multiply the partial quotient by the divisor's latest square"),
)


class Recurrence(Part):
    """The scalars and decisions of Euclid's algorithm. Each pass over the row is one step.

        start     a = 1;   delta = 0
        a step    d = B[0];   B' = B[1], B[2], …, 0
                  B = a·B' + d·A
                  if d ≠ 0 and delta ≥ 0, then A = B', a = d, delta = −delta − 1
                  else delta = delta + 1

    A is never cleared: the first step multiplies A by 0 in place of d, and always overwrites A.
    """

    title = "recurrence"

    def __init__(self, plan: CompactPlan) -> None:
        bits = plan.spec.code.symbol_bits
        super().__init__({
            "restart": (In(1), "start a new word"),
            "step": (In(1), "a step begins, and takes a and factor"),
            "leading": (In(1), "B[0] is being written"),
            "written": (In(bits), "the coefficient of B that is being written"),
            "a": (Out(bits), "the scalar that multiplies B' in the next step"),
            "factor": (Out(bits), "the scalar that multiplies A in the next step"),
            "copy": (Out(1), "A takes B'; valid from 2 cycles after step"),
            "delta": (Out(interfaces.summary(plan)["delta"].shape), "degree difference, signed"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        d = register(len(self.a), "d", "B[0]: the leading coefficient, which the next step cancels")
        first = register(1, "first_step", "the next step is the first")
        swap = registered(m, d.any() & ~self.delta[-1], "swap", "d ≠ 0 and delta ≥ 0: dividend and divisor swap")
        copying = register(1, "copying", "in this step A takes B'")
        with m.If(self.leading):
            m.d.sync += d.eq(self.written)
        with m.If(self.restart):
            m.d.sync += [self.a.eq(1), self.delta.eq(0), first.eq(1)]
        with m.Elif(self.step):
            m.d.sync += [self.a.eq(Mux(swap, d, self.a)), self.delta.eq(Mux(swap, ~self.delta, self.delta + 1))]
            m.d.sync += [first.eq(0), copying.eq(swap | first)]
        m.d.sync += self.copy.eq(copying)
        m.d.comb += self.factor.eq(Mux(first, 0, d))
        return m


class Scalars(Part):
    """The scalars of the two multipliers.

    phase       for B                              for A
    syndromes   the square of each root in turn    each root in turn, the highest first
    euclid      a                                  d
    chien       each term's constant multiplier    the divisor, repeatedly squared
    """

    title = "scalars"

    def __init__(self, plan: CompactPlan) -> None:
        self._plan, bits = plan, plan.spec.code.symbol_bits
        super().__init__({
            "phase": (In(PHASE), "the present phase"),
            "first": (In(1), "load the scalars for a pass's first coefficient"),
            "sigma_first": (In(1), "load the scalar for σ's first coefficient"),
            "division": (In(DIVISION), "the controls of the division"),
            "a": (In(bits), "Euclid's a"),
            "d": (In(bits), "Euclid's d, but 0 in the first step"),
            "divisor": (In(bits), "σ's odd part, valid with division_start"),
            "for_b": (Out(bits), "the scalar of the multiplier that takes B"),
            "for_a": (Out(bits), "the scalar of the multiplier that takes A"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        (basis, _), code, phase = datapath(self._plan), self._plan.spec.code, self.phase
        highest, bits = code.first_root + code.parity_symbols - 1, len(self.a)
        for_b, for_a = (register(bits, f"scalar_{row}", f"the scalar for {row.upper()}") for row in "ba")

        def times(value: Any, power: int, name: str) -> Value:
            return linear_map(m, value, basis.times_beta(power), name, f"{value.name} · {alpha(basis, power)}")

        def power_of_beta(name: str, power: int, note: str) -> Value:
            return constant(name, basis.beta(power), f"{note}: {alpha(basis, power)}")

        forney_factor = power_of_beta("OMEGA0_STEP", 1 - code.first_root, "the multiplier of ω's first term")
        highest_root = power_of_beta("HIGHEST_ROOT", highest, "the code's highest root")
        highest_square = power_of_beta("HIGHEST_ROOT_SQUARED", 2 * highest, "the square of the code's highest root")
        lower_square, lower_root = times(for_b, -2, "lower_square"), times(for_a, -1, "lower_root")
        next_step = times(for_b, 1, "next_step")
        squared = linear_map(m, for_a, lambda x: basis.mul(x, x), "squared", "scalar_a · scalar_a")
        with m.If(phase.euclid):
            with m.If(self.first):
                m.d.sync += [for_b.eq(self.a), for_a.eq(self.d)]
        with m.Elif(phase.chien):
            m.d.sync += for_b.eq(Mux(self.sigma_first, 1, Mux(self.first, forney_factor, next_step)))
            with m.If(self.division.start | self.division.square):
                m.d.sync += for_a.eq(Mux(self.division.start, self.divisor, squared))
        with m.Else():
            m.d.sync += for_b.eq(Mux(self.first, highest_square, lower_square))
            m.d.sync += for_a.eq(Mux(self.first, highest_root, lower_root))
        m.d.comb += [self.for_b.eq(for_b), self.for_a.eq(for_a)]
        return m


class Multiplier(Part):
    """Multiplies two field elements in every cycle. The scalar comes one cycle earlier, to be expanded to a matrix."""

    title = "multiplier"

    def __init__(self, basis: Basis) -> None:
        self._matrix = MultiplierMatrix(basis)
        super().__init__({
            "scalar": (In(basis.bits), "one factor, 2 cycles before the product"),
            "operand": (In(basis.bits), "the other factor, 1 cycle before the product"),
            "product": (Out(basis.bits), "scalar · operand"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        matrix = self._matrix
        columns = matrix.columns(m, delayed(m, matrix.entries(m, self.scalar, "scalar"), 1, "entries"), "scalar")
        product = matrix_product(m, columns, self.operand, "scaled", "scalar · operand")
        m.d.comb += self.product.eq(registered(m, product, "result", "scalar · operand (1 cycle later)"))
        return m


class Products(Part):
    """The two multipliers and their operands. `new_b` follows `b` and `a` by 2 cycles.

        init        B = 0 … 0, 1, 0
        syndromes   B = root^2·B + root·(a symbol) + (the next symbol), which is Horner's rule for two symbols
        euclid      B = a·B' + d·A,   and A = B' or A
        chien       B = step·B, while the other multiplier divides

    Address i of the row holds B[i] and A[i − 1], so `new_a` comes one cycle after the `new_b` of the same index.
    """

    title = "products"

    def __init__(self, plan: CompactPlan) -> None:
        self._basis, bits = datapath(plan)[0], plan.spec.code.symbol_bits
        super().__init__({
            "phase": (In(PHASE), "the present phase"),
            "for_b": (In(bits), "the scalar that multiplies b"),
            "for_a": (In(bits), "the scalar that multiplies a"),
            "b": (In(bits), "a coefficient of B, from the RAM"),
            "a": (In(bits), "the coefficient of A that is added to b"),
            "first": (In(1), "b and a are the pass's first coefficients"),
            "one": (In(1), "in the init phase: the previous cycle's coefficient becomes 1"),
            "symbol": (In(bits), "in the syndromes phase: a symbol with first, and another 1 cycle later"),
            "padding": (In(1), "the pass's first symbol is padding, and counts as 0"),
            "copy": (In(1), "A takes B'; valid 1 cycle after b"),
            "division": (In(DIVISION), "the controls of the division"),
            "dividend": (In(bits), "ω, valid with division_start"),
            "term": (Out(bits), "b (1 cycle later)"),
            "quotient": (Out(bits), "the partial quotient"),
            "new_b": (Out(bits), "the coefficient of B to write"),
            "new_a": (Out(bits), "the coefficient of A to write"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        phase, bits, division = self.phase, len(self.b), self.division
        term = registered(m, Mux(phase.init, 0, self.b), "operand_b", "the operand of the multiplier for B")
        operand_a = register(bits, "operand_a", "the operand of the multiplier for A")
        addend = register(bits, "addend", "the term that is added to the products")
        second = registered(m, self.first, "second", "the pass's second symbol is valid")
        m.submodules.b_times = b_times = Multiplier(self._basis)
        m.submodules.a_times = a_times = Multiplier(self._basis)
        m.d.comb += [b_times.scalar.eq(self.for_b), b_times.operand.eq(term)]
        m.d.comb += [a_times.scalar.eq(self.for_a), a_times.operand.eq(operand_a)]

        with m.If(phase.chien):
            with m.If(division.start | division.multiply):
                m.d.sync += operand_a.eq(Mux(division.start, self.dividend, a_times.product))
        with m.Elif(phase.euclid | self.first):
            m.d.sync += operand_a.eq(Mux(phase.euclid, self.a, Mux(self.padding | phase.init, 0, self.symbol)))
        with m.If(~phase.syndromes):
            m.d.sync += addend.eq(self.one & phase.init)
        with m.Elif(second):
            m.d.sync += addend.eq(self.symbol)

        added = named(
            m, Mux(phase.chien, 0, a_times.product), "added", "the product for A, or 0 while that multiplier divides"
        )
        next_a = registered(m, Mux(self.copy & phase.euclid, term, operand_a), "next_a", "the new coefficient of A")
        m.d.comb += [
            self.term.eq(term),
            self.quotient.eq(a_times.product),
            self.new_b.eq(b_times.product ^ added ^ addend),
            self.new_a.eq(Mux(phase.euclid, delayed(m, next_a, 1, "next_a"), 0)),
        ]
        return m
