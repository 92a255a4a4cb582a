"""What the compact decoder's two multipliers are given in each phase."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.compact import CompactPlan
from rshw.hdl.compact.multiplier import Multiplier
from rshw.hdl.compact.sequencer import PHASE
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import alpha, linear_map
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import registered

DIVISION = Record(
    start=(1, "a position's sums are complete"),
    square=(1, "the divisor is to be squared"),
    multiply=(1, "the quotient so far is to be multiplied again"),
)


class Recurrence(Part):
    """The decisions of Euclid's algorithm, a step for each pass.

        start     a = 1;   delta = 0
        a step    d = B[0];   B' = B[1], B[2], …, 0
                  B = a·B' + d·A
                  if d ≠ 0 and delta ≥ 0, then A = B', a = d, delta = −delta − 1
                  else delta = delta + 1

    A is never cleared: the first step multiplies it by 0 in place of d, and always overwrites it.
    """

    title = "recurrence"

    def __init__(self, plan: CompactPlan) -> None:
        bits = plan.spec.code.symbol_bits
        super().__init__({
            "restart": (In(1), "begin a word"),
            "step": (In(1), "a and factor are taken for a step"),
            "leading": (In(1), "B[0] is being written"),
            "written": (In(bits), "what is being written"),
            "a": (Out(bits), "by which the next step multiplies B'"),
            "factor": (Out(bits), "by which it multiplies A"),
            "copy": (Out(1), "from 2 cycles after step: A takes B'"),
            "delta": (Out(interfaces.summary(plan)["delta"].shape), "δ, signed: deg A − deg B"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        d = register(len(self.a), "d", "B[0]: the leading coefficient, which the next step cancels")
        first = register(1, "first_step", "the next step is the first")
        swap = registered(m, d.any() & ~self.delta[-1], "swap", "d ≠ 0 and delta ≥ 0: A and B trade places")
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
    summing     the square of each root in turn    each root in turn, the highest first
    solving     a                                  d
    searching   each term's step along the word    the divisor, squared again and again
    """

    title = "scalars"

    def __init__(self, plan: CompactPlan) -> None:
        self._plan, bits = plan, plan.spec.code.symbol_bits
        super().__init__({
            "phase": (In(PHASE), "what is being done"),
            "first": (In(1), "the scalars for a pass's first coefficient are due in the next cycle"),
            "middle": (In(1), "those for σ's first are"),
            "division": (In(DIVISION), "the steps of a division"),
            "a": (In(bits), "Euclid's a"),
            "d": (In(bits), "Euclid's d, but 0 in the first step"),
            "divisor": (In(bits), "with division_start: σ's odd part"),
            "for_b": (Out(bits), "the scalar of the multiplier that takes B"),
            "for_a": (Out(bits), "the scalar of the other"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        (basis, _), code, phase = datapath(self._plan), self._plan.spec.code, self.phase
        highest, bits = code.first_root + code.parity_symbols - 1, len(self.a)
        for_b, for_a = (register(bits, f"scalar_{row}", f"the scalar for {row.upper()}") for row in "ba")

        def times(value: Any, power: int, name: str) -> Value:
            return linear_map(m, value, basis.times_beta(power), name, f"{value.name} · {alpha(basis, power)}")

        lower_square, lower_root = times(for_b, -2, "lower_square"), times(for_a, -1, "lower_root")
        next_step = times(for_b, 1, "next_step")
        squared = linear_map(m, for_a, lambda x: basis.mul(x, x), "squared", "scalar_a · scalar_a")
        with m.If(phase.solving):
            with m.If(self.first):
                m.d.sync += [for_b.eq(self.a), for_a.eq(self.d)]
        with m.Elif(phase.searching):
            m.d.sync += for_b.eq(Mux(self.middle, 1, Mux(self.first, basis.beta(1 - code.first_root), next_step)))
            with m.If(self.division.start | self.division.square):
                m.d.sync += for_a.eq(Mux(self.division.start, self.divisor, squared))
        with m.Else():
            m.d.sync += for_b.eq(Mux(self.first, basis.beta(2 * highest), lower_square))
            m.d.sync += for_a.eq(Mux(self.first, basis.beta(highest), lower_root))
        m.d.comb += [self.for_b.eq(for_b), self.for_a.eq(for_a)]
        return m


class Products(Part):
    """The two multipliers and their operands. `new_b` follows `b` and `a` by 2 cycles.

        clearing    B = 0 … 0, 1, 0
        summing     B = root^2·B + root·(a symbol) + (the next symbol), which is Horner's rule for two symbols
        solving     B = a·B' + d·A,   and A = B' or A
        searching   B = step·B, while the other multiplier divides

    A place of the row holds B[i] with A[i − 1]. So `new_a` comes a cycle later than the `new_b` that it belongs to.
    """

    title = "products"

    def __init__(self, plan: CompactPlan) -> None:
        self._basis, bits = datapath(plan)[0], plan.spec.code.symbol_bits
        super().__init__({
            "phase": (In(PHASE), "what is being done"),
            "for_b": (In(bits), "with b: its scalar"),
            "for_a": (In(bits), "with a: its scalar"),
            "b": (In(bits), "a coefficient of B, from the RAM"),
            "a": (In(bits), "the coefficient of A that goes with it"),
            "first": (In(1), "they are the pass's first"),
            "one": (In(1), "while clearing: the coefficient that becomes 1 came in the cycle before"),
            "symbol": (In(bits), "while summing: a symbol with first, and the next one a cycle later"),
            "padding": (In(1), "the earlier of those is not there, and counts as 0"),
            "copy": (In(1), "a cycle after b: A takes B'"),
            "division": (In(DIVISION), "the steps of a division"),
            "dividend": (In(bits), "with division_start: ω"),
            "term": (Out(bits), "b, a cycle later"),
            "quotient": (Out(bits), "the division's result so far"),
            "new_b": (Out(bits), "what to write back"),
            "new_a": (Out(bits), "what to write with it"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        phase, bits, division = self.phase, len(self.b), self.division
        term = registered(m, Mux(phase.clearing, 0, self.b), "operand_b", "what the first multiplier takes")
        other = register(bits, "operand_a", "what the second takes")
        addend = register(bits, "addend", "what is added to the products")
        second = registered(m, self.first, "second", "the pass's second symbol is here")
        m.submodules.b_times = b_times = Multiplier(self._basis)
        m.submodules.a_times = a_times = Multiplier(self._basis)
        m.d.comb += [b_times.scalar.eq(self.for_b), b_times.operand.eq(term)]
        m.d.comb += [a_times.scalar.eq(self.for_a), a_times.operand.eq(other)]

        with m.If(phase.searching):
            with m.If(division.start | division.multiply):
                m.d.sync += other.eq(Mux(division.start, self.dividend, a_times.product))
        with m.Elif(phase.solving | self.first):
            m.d.sync += other.eq(Mux(phase.solving, self.a, Mux(self.padding | phase.clearing, 0, self.symbol)))
        with m.If(~phase.summing):
            m.d.sync += addend.eq(self.one & phase.clearing)
        with m.Elif(second):
            m.d.sync += addend.eq(self.symbol)

        added = named(m, Mux(phase.searching, 0, a_times.product), "added", "the second product, unless it is dividing")
        kept = registered(m, Mux(self.copy & phase.solving, term, other), "kept", "the new A")
        m.d.comb += [
            self.term.eq(term),
            self.quotient.eq(a_times.product),
            self.new_b.eq(b_times.product ^ added ^ addend),
            self.new_a.eq(Mux(phase.solving, registered(m, kept, "kept_longer", "the same, for the next place"), 0)),
        ]
        return m
