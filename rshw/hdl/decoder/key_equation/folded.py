"""The folded array, whose cells each hold several coefficients and take that many cycles for a step."""

from collections.abc import Sequence
from typing import Any, ClassVar

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In

from rshw.hdl.decoder.key_equation.euclid import Cell, Terms
from rshw.hdl.decoder.key_equation.schedule import Schedule
from rshw.hdl.parts.notes import Ports, constant, register
from rshw.hdl.parts.pipeline import delayed

_STEP_ENABLE = "a step's last cycle but one, in which the scalars take the next step's values"


class FoldedSchedule(Schedule):
    """The scalars run one cycle ahead of the cells, which leaves that cycle for expanding them into matrices."""

    step_ports: ClassVar[Ports] = {"step_enable": (In(1), _STEP_ENABLE)}
    row_formula = "each cell's first coefficient, then each cell's second, and so on"
    #: The position in the first cell's tap at which the last cell's next B' appears.
    _wrap_position = 1

    @property
    def description(self) -> str:
        cells, fold = self.plan.cells, self.plan.fold
        return (
            f"The array is folded: each cell holds {fold} coefficients of each row, and a step takes {fold} cycles. "
            f"Cell c holds the coefficients c, c + {cells} and so on, and rotates them past its multipliers, so its B' "
            "is always the next cell's head."
        )

    def feedback(self, m: Module, scalars: Any, start: Sequence[Value], row: Sequence[Value]) -> tuple[Value, Value]:
        cells, fold = self.plan.cells, self.plan.fold
        wrapped = register(len(row[0]), "wrapped", "B' for the last cell: the first cell's next head, or 0 at the end")
        enable = register(1, "step_enable", _STEP_ENABLE)
        countdown = register(range(fold), "step_countdown", "the cycles until step_enable")
        first_wait = constant("FIRST_STEP_WAIT", fold - 2, "the cycles of a step − 2")
        with m.If(scalars.load):
            m.d.sync += [countdown.eq(first_wait), enable.eq(fold == 2)]
        with m.Else():
            wait = constant("STEP_WAIT", fold - 1, "the cycles of a step − 1")
            m.d.sync += [countdown.eq(Mux(enable, wait, countdown - 1)), enable.eq(countdown == 1)]
        m.d.comb += scalars.step_enable.eq(enable)

        # The last cell's neighbour is the first cell, one position deeper. In a step's last cycle that position
        # holds the new leading coefficient, and the end of the row must see zero instead.
        leading = row[cells * self._wrap_position]
        m.d.sync += wrapped.eq(Mux(scalars.load, start[cells], Mux(enable, 0, leading)))
        return leading, wrapped

    def step_enable(self, part: Any) -> Value:
        return part.step_enable

    def next_cycle(self, present: Value, following: Value) -> Value:
        return present

    def pipeline_swap(self, m: Module, swap: Value) -> Value:
        return delayed(m, swap, 1, "swap") if self.plan.fold > 2 else swap

    def pipeline_copy(self, m: Module, copy: Value, load: Value) -> Value:
        return delayed(m, load | copy, 1, "copy", "A takes B'")


class RegisteredFoldedSchedule(FoldedSchedule):
    """Reads the result from the cells' registers, a cycle later, so that σ does not come straight from a multiplier."""

    tap_note = "the present value of B"
    _wrap_position = 2

    def tap(self, present: Value, following: Value) -> Value:
        return present


class SplitProductCell(Cell):
    """The newest coefficient of B is stored as its two products, which are added a cycle later. That takes the adder
    out of the multipliers' path."""

    @property
    def _keeps_multipliers(self) -> bool:
        return True

    def _update_b(self, m: Module, terms: Terms, next_b: Value) -> None:
        older = register(len(self.b) - self._bits, "older_b", "row_b without its newest coefficient")
        products = [register(self._bits, f"newest_{row}", f"scaled_{row} (1 cycle later)") for row in "ba"]
        m.d.comb += self.b.eq(Cat(older, products[0] ^ products[1]))
        following = Cat(self.b[self._bits :], terms.scaled_b, terms.scaled_a)
        m.d.sync += Cat(older, *products).eq(Mux(self.load, self.start, following))
