"""The inversionless recurrence B = a·B' + d·A, for a step too short to divide. Each cell has two multipliers."""

from amaranth.hdl import Cat, Module, Mux, Value

from rshw.hdl.decoder.key_equation.euclid import Cell
from rshw.hdl.decoder.key_equation.scalars import Recurrence, Scalars, Step
from rshw.hdl.parts.gf import matrix_product
from rshw.hdl.parts.notes import Ports, register


class Inversionless(Recurrence):
    new_b = "a·B' + d·A"
    #: One cycle expands a and d into matrices.
    lead = 1

    @property
    def _factor_ports(self) -> Ports:
        return {"times_a": self._matrix_port("a"), "times_d": self._matrix_port("d")}

    def _factor(self, m: Module, scalars: Scalars, step: Step) -> Value:
        """The factor of A in the cells' next cycle."""
        return Mux(step.next_first, 0, step.next_d)

    def drive(self, m: Module, scalars: Scalars, step: Step) -> None:
        a = register(len(step.d), "a", "the divisor's leading coefficient, which multiplies B'")
        (next_a,) = scalars.step(m, (a, 1, Mux(step.pipelined_swap, step.d, a)))
        m.d.comb += scalars.times_a.eq(scalars.broadcast(m, next_a, "a", start=1))
        m.d.comb += scalars.times_d.eq(scalars.broadcast(m, self._factor(m, scalars, step), "factor", start=0))


class InversionlessCell(Cell):
    @property
    def _keeps_multipliers(self) -> bool:
        """Whether synthesis must keep the multipliers' hierarchy."""
        return self.schedule.plan.spec.hardening.tripled

    def _terms(self, m: Module) -> tuple[Value, Value]:
        kept = self._keeps_multipliers
        scaled_b = matrix_product(m, self.times_a, self.shifted, "scaled_b", "a · B'", kept=kept)
        return scaled_b, matrix_product(m, self.times_d, self.a[: self._bits], "scaled_a", "d · A", kept=kept)


class SplitProductCell(InversionlessCell):
    """The newest coefficient of B is stored as its two products, which are added a cycle later. That takes the adder
    out of the multipliers' path."""

    @property
    def _keeps_multipliers(self) -> bool:
        return True

    def _update_b(self, m: Module, terms: tuple[Value, Value], next_b: Value) -> None:
        older = register(len(self.b) - self._bits, "older_b", "row_b without its newest coefficient")
        products = [register(self._bits, f"newest_{row}", f"scaled_{row} (1 cycle later)") for row in "ba"]
        m.d.comb += self.b.eq(Cat(older, products[0] ^ products[1]))
        following = Cat(self.b[self._bits :], *terms)
        m.d.sync += Cat(older, *products).eq(Mux(self.load, self.start, following))
