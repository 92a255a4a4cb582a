"""The compact decoder's Chien search, Forney's formula and failure detector."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.compact import CompactPlan
from rshw.hdl.compact.arithmetic import DIVISION
from rshw.hdl.compact.sequencer import READ
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import linear_map
from rshw.hdl.parts.notes import Part, constant, named, notes, register
from rshw.hdl.parts.pipeline import delayed, held, registered, timer


class Search(Part):
    """Sums the terms of ω and σ in one pass for each position, and controls the division of ω by σ's odd part during
    the next pass.

    1/x is x^2 · x^4 · … · x^{top}, so a division is {multiplications} multiplications, each by the square of the
    previous factor.

    A word fails unless σ has exactly ({parity} − delta)/2 roots among the positions that were sent.
    """

    title = "search"

    def __init__(self, plan: CompactPlan) -> None:
        self._plan, bits = plan, plan.spec.code.symbol_bits
        members = {
            "enable": (In(1), "the Chien search is running"),
            "read": (In(READ), "the position in the pass, 1 cycle before term"),
            "term": (In(bits), "a term of ω or σ at the present position"),
            "delta": (In(interfaces.summary(plan)["delta"].shape), "the final delta, signed"),
            "division": (Out(DIVISION), "the controls of the division"),
            "dividend": (Out(bits), "ω, valid with division_start"),
            "divisor": (Out(bits), "σ's odd part, valid with division_start"),
            "quotient": (In(bits), "the partial quotient"),
            "valid": (Out(1), "error_value is valid"),
            "error_value": (Out(bits), "a position's error value, in the wire's basis"),
            "roots": (Out(plan.spec.count_bits), "the roots of σ found so far"),
            "failed": (Out(1), "the word fails if the search ends here"),
        }
        super().__init__(members, top=1 << bits - 1, multiplications=bits - 1, parity=plan.spec.code.parity_symbols)

    def _sums(self, m: Module) -> Value:
        """Accumulate the dividend and the divisor. Returns the value of σ."""
        read, bits = self.read, len(self.term)
        first = registered(m, read.first, "first_term", "term is the pass's first")
        in_sigma, in_odd = (
            register(1, "in_sigma", "term belongs to σ"),
            register(1, "in_odd", "term belongs to σ's odd part"),
        )
        m.d.sync += [
            in_sigma.eq(read.sigma_first | in_sigma & ~read.first),
            in_odd.eq(in_sigma & ~read.first & ~in_odd),
        ]
        sums = {"omega": (~in_sigma, "ω"), "sigma": (in_sigma, "σ"), "odd": (in_odd, "σ's odd part")}
        omega, sigma, odd = totals = [
            register(bits, name, f"partial sum of {what}") for name, (_, what) in sums.items()
        ]
        for total, (included, _) in zip(totals, sums.values(), strict=True):
            m.d.sync += total.eq(Mux(first, 0, total) ^ Mux(included, self.term, 0))
        m.d.comb += [self.dividend.eq(omega), self.divisor.eq(odd)]
        return sigma

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, (basis, _) = self._plan, datapath(self._plan)
        sigma = self._sums(m)
        start = delayed(m, self.read.last & self.enable, 2, "ended", "the pass's last term is next", reset=True)
        root = held(m, sigma == 0, start, "root", "the position is a root of σ")

        # The divisor is squared in the odd cycles after the start. The product is fed back in the even cycles, except
        # the first.
        started = registered(m, start, "started", "a division began in the previous cycle")
        square, multiply = (
            register(1, "square", "the divisor is squared"),
            register(1, "multiply", "the product is fed back"),
        )
        m.d.sync += [square.eq(start | ~square), multiply.eq(square & ~started & ~start)]
        m.d.comb += [
            self.division.start.eq(start),
            self.division.square.eq(square),
            self.division.multiply.eq(multiply),
        ]
        divided = timer(m, start, plan.division_cycles - 1, "division").last

        value = registered(m, Mux(root, self.quotient, 0), "value", "the quotient at a root, and 0 elsewhere")
        if not basis.is_wire:
            value = linear_map(m, value, basis.to_wire, "wire_value", "the error value, converted to the wire's basis")
        roots = register(len(self.roots), "root_count", "the roots of σ found so far")
        with m.If(~self.enable):
            m.d.sync += roots.eq(0)
        with m.Elif(started & root):
            m.d.sync += roots.eq(roots + 1)
        twice = constant("PARITY_SYMBOLS", plan.spec.code.parity_symbols, "n − k") - self.delta
        twice = named(m, twice[: 1 + len(roots)], "twice_roots", "twice the number of roots that σ must have")
        notes(twice).unread = "the number of roots is half of this value"
        notes(self.delta).unread = "the number of roots needs fewer bits"
        expected = registered(m, twice[1:], "expected_roots", "the number of roots that σ must have")
        mismatch = self.delta[-1] | (roots != expected)
        m.d.sync += self.valid.eq(divided)
        m.d.comb += [
            self.error_value.eq(value),
            self.roots.eq(roots),
            self.failed.eq(registered(m, mismatch, "mismatch", "delta < 0, or root_count is not expected_roots")),
        ]
        return m
