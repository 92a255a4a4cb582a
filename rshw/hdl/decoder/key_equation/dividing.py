"""The recurrence B = B' + (d/a)·A. One divider serves the whole array, and each cell has one multiplier."""

from typing import ClassVar

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In

from rshw.hdl.decoder.key_equation.divider import FieldDivider
from rshw.hdl.decoder.key_equation.euclid import Cell
from rshw.hdl.decoder.key_equation.scalars import Recurrence, Scalars, Step
from rshw.hdl.parts.gf import matrix_product
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Ports, notes
from rshw.hdl.parts.pipeline import held, registered

_SHIFT_ONLY = "the step adds no multiple of A, so B takes B'"


class Dividing(Recurrence):
    """The quotient q = d/a is the factor of A. A subclass keeps Euclid's first step from adding a multiple of A."""

    new_b = "B' + (d/a)·A"
    #: One cycle expands q into a matrix, and the multipliers work a cycle ahead of the adders.
    lead = 2
    _divider: ClassVar[type[FieldDivider]] = FieldDivider

    @property
    def _factor_ports(self) -> Ports:
        return {"times_q": self._matrix_port("q")}

    def _quotient(self, m: Module, scalars: Scalars, step: Step) -> Value:
        """The next step's d/a."""
        m.submodules.divider = divider = self._divider(self._plan)
        m.d.comb += [divider.load.eq(scalars.load), divider.first_leading.eq(scalars.first_leading)]
        m.d.comb += [divider.d.eq(step.d), divider.swap.eq(step.swap), divider.leading.eq(scalars.leading)]
        return divider.quotient

    def _send(self, m: Module, scalars: Scalars, factor: Value) -> None:
        """Send the next step's factor of A to the cells."""
        q = held(m, factor, scalars.schedule.step_enable(scalars), "q", "the factor of A: the quotient d/a")
        m.d.comb += scalars.times_q.eq(scalars.broadcast(m, q, "q"))


class FoldedDividing(Dividing):
    """The first step begins before any q could reach the cells, so `shift_only` makes them ignore their products."""

    @property
    def _factor_ports(self) -> Ports:
        return {**super()._factor_ports, "shift_only": (In(1), _SHIFT_ONLY)}

    def _factor(self, m: Module, scalars: Scalars, first: Value, quotient: Value) -> tuple[Value, Value]:
        """The next step's factor of A, and whether this step adds no multiple of A."""
        return quotient, first

    def drive(self, m: Module, scalars: Scalars, step: Step) -> None:
        factor, shift_only = self._factor(m, scalars, step.first, self._quotient(m, scalars, step))
        self._send(m, scalars, factor)
        m.d.comb += scalars.shift_only.eq(
            scalars.schedule.pipeline_control(m, shift_only, scalars.load, "shift_only", _SHIFT_ONLY)
        )


class DividingCell(Cell):
    def _next_product(self, m: Module) -> Value:
        """q times the coefficient of A that the adder needs in the next cycle."""
        next_a = split(self.a, self._bits)[1]
        return matrix_product(m, self.times_q, next_a, "next_scaled_a", "q · A, a cycle early", kept=True)

    def _terms(self, m: Module) -> tuple[Value, Value]:
        scaled_a = registered(m, self._next_product(m), "scaled_a", "q · A, where q = d/a")
        notes(scaled_a).bulk = True
        return self.shifted, scaled_a


class FoldedDividingCell(DividingCell):
    def _terms(self, m: Module) -> tuple[Value, Value]:
        shifted, scaled_a = super()._terms(m)
        return shifted, Mux(self.shift_only, 0, scaled_a)
