"""The recurrence B = B' + (d/a)·A. One divider serves the whole array, and each cell has one multiplier."""

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In

from rshw.hdl.decoder.key_equation.euclid import Cell
from rshw.hdl.decoder.key_equation.scalars import Recurrence, Scalars, Step
from rshw.hdl.parts.gf import matrix_product
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Ports, notes
from rshw.hdl.parts.pipeline import held, registered

_SHIFT_ONLY = "the step adds no multiple of A, so B takes B'"


class Dividing(Recurrence):
    new_b = "B' + (d/a)·A"
    #: One cycle expands q into a matrix, and the multipliers work a cycle ahead of the adders.
    lead = 2

    @property
    def controls(self) -> Ports:
        return {"times_q": self._matrix_port("q"), "shift_only": (In(1), _SHIFT_ONLY), **super().controls}

    def _factor(self, m: Module, scalars: Scalars, first: Value, quotient: Value) -> tuple[Value, Value]:
        """The next step's factor of A, and whether this step adds no multiple of A."""
        return quotient, first

    def drive(self, m: Module, scalars: Scalars, step: Step) -> None:
        schedule = scalars.schedule
        m.submodules.divider = divider = schedule.divider(schedule.plan)
        m.d.comb += [divider.load.eq(scalars.load), divider.first_leading.eq(scalars.first_leading)]
        m.d.comb += [divider.d.eq(step.d), divider.swap.eq(step.swap), divider.leading.eq(scalars.leading)]
        factor, shift_only = self._factor(m, scalars, step.first, divider.quotient)
        q = held(m, factor, schedule.step_enable(scalars), "q", "the factor of A: the quotient d/a")
        m.d.comb += [
            scalars.times_q.eq(scalars.broadcast(m, q, "q")),
            scalars.shift_only.eq(schedule.pipeline_control(m, shift_only, scalars.load, "shift_only", _SHIFT_ONLY)),
        ]


class DividingCell(Cell):
    def _next_product(self, m: Module) -> Value:
        """q times the coefficient of A that the adder needs in the next cycle."""
        next_a = split(self.a, self._bits)[1]
        return matrix_product(m, self.times_q, next_a, "next_scaled_a", "q · A, a cycle early", kept=True)

    def _terms(self, m: Module) -> tuple[Value, Value]:
        scaled_a = registered(m, self._next_product(m), "scaled_a", "q · A, where q = d/a")
        notes(scaled_a).bulk = True
        return self.shifted, Mux(self.shift_only, 0, scaled_a)
