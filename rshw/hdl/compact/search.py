"""The compact decoder's roots, error values and verdict."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.compact import CompactPlan
from rshw.hdl.compact.arithmetic import DIVISION
from rshw.hdl.compact.sequencer import TURN
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import linear_map
from rshw.hdl.parts.notes import Part, named, notes, register
from rshw.hdl.parts.pipeline import delayed, held, registered, timer


class Search(Part):
    """Sums the terms of ω and σ, a pass for each position, and has ω divided by σ's odd part during the next pass.

    1/x is x^2 · x^4 · … · x^{top}, so a division is {multiplications} multiplications, each by the square of the factor
    before.

    A word fails unless σ has exactly ({checks} − delta)/2 roots among the positions that were sent.
    """

    title = "search"

    def __init__(self, plan: CompactPlan) -> None:
        self._plan, bits = plan, plan.spec.code.symbol_bits
        members = {
            "searching": (In(1), "the search is running"),
            "turn": (In(TURN), "where the pass is, a cycle before term"),
            "term": (In(bits), "a term of ω or σ at the present position"),
            "delta": (In(interfaces.summary(plan)["delta"].shape), "the final delta, signed"),
            "division": (Out(DIVISION), "the steps of a division"),
            "dividend": (Out(bits), "with division_start: ω"),
            "divisor": (Out(bits), "with division_start: σ's odd part"),
            "quotient": (In(bits), "the division's result so far"),
            "valid": (Out(1), "a position's error value is here"),
            "error_value": (Out(bits), "that value, in the wire's basis"),
            "roots": (Out(plan.spec.count_bits), "σ's roots so far"),
            "failed": (Out(1), "the word fails if the search ends here"),
        }
        super().__init__(members, top=1 << bits - 1, multiplications=bits - 1, checks=plan.spec.code.parity_symbols)

    def _sums(self, m: Module) -> Value:
        """Drives the dividend and the divisor. Returns σ."""
        turn, bits = self.turn, len(self.term)
        first = registered(m, turn.first, "first_term", "term is the pass's first")
        in_sigma, in_odd = register(1, "in_sigma", "term is σ's"), register(1, "in_odd", "it is in σ's odd part")
        m.d.sync += [in_sigma.eq(turn.middle | in_sigma & ~turn.first), in_odd.eq(in_sigma & ~turn.first & ~in_odd)]
        sums = {"omega": (~in_sigma, "ω"), "sigma": (in_sigma, "σ"), "odd": (in_odd, "σ's odd part")}
        omega, sigma, odd = totals = [register(bits, name, f"{what}, so far") for name, (_, what) in sums.items()]
        for total, (counts, _) in zip(totals, sums.values(), strict=True):
            m.d.sync += total.eq(Mux(first, 0, total) ^ Mux(counts, self.term, 0))
        m.d.comb += [self.dividend.eq(omega), self.divisor.eq(odd)]
        return sigma

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, (basis, _) = self._plan, datapath(self._plan)
        sigma = self._sums(m)
        start = delayed(m, self.turn.last & self.searching, 2, "ended", "the pass's last term is due", reset=True)
        root = held(m, sigma == 0, start, "root", "the position is a root of σ")

        # The divisor is squared in odd cycles after the start, and the product comes back in even ones but the first.
        started = registered(m, start, "started", "a division began in the cycle before")
        square, multiply = (
            register(1, "square", "the divisor is squared"),
            register(1, "multiply", "the product comes back"),
        )
        m.d.sync += [square.eq(start | ~square), multiply.eq(square & ~started & ~start)]
        m.d.comb += [
            self.division.start.eq(start),
            self.division.square.eq(square),
            self.division.multiply.eq(multiply),
        ]
        divided = timer(m, start, plan.division_cycles - 1, "division").last

        value = registered(m, Mux(root, self.quotient, 0), "value", "the quotient at a root, or else 0")
        if not basis.is_wire:
            value = linear_map(m, value, basis.to_wire, "as_on_wire", "the error value, changed to the wire's basis")
        roots = register(len(self.roots), "found", "the roots so far")
        with m.If(~self.searching):
            m.d.sync += roots.eq(0)
        with m.Elif(started & root):
            m.d.sync += roots.eq(roots + 1)
        twice = named(
            m, (plan.spec.code.parity_symbols - self.delta)[: 1 + len(roots)], "twice_roots", "twice the roots due"
        )
        notes(twice).unread, notes(self.delta).unread = "the sum is halved", "a count has fewer bits"
        due = registered(m, twice[1:], "due", "the roots that are due")
        m.d.sync += self.valid.eq(divided)
        m.d.comb += [
            self.error_value.eq(value),
            self.roots.eq(roots),
            self.failed.eq(registered(m, self.delta[-1] | (roots != due), "amiss", "the roots are not those due")),
        ]
        return m
