"""The folded array, whose cells each hold several coefficients and take that many cycles for a step."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In

from rshw.core.plan import Plan
from rshw.hdl.decoder.key_equation.schedule import Schedule
from rshw.hdl.parts.notes import Ports, constant, register
from rshw.hdl.parts.pipeline import delayed, registered

_STEP_ENABLE = "high once in each step, when the scalars take the next step's values"


class FoldedSchedule(Schedule):
    """The scalars run `lead` cycles ahead of the cells' adders."""

    step_ports: ClassVar[Ports] = {"step_enable": (In(1), _STEP_ENABLE)}
    row_formula = "each cell's first coefficient, then each cell's second, and so on"
    #: The position in the first cell's tap at which the last cell's next B' appears.
    _wrap_position = 1

    def __init__(self, plan: Plan, lead: int) -> None:
        super().__init__(plan)
        self._lead = lead

    @property
    def description(self) -> str:
        array = self.plan.array
        text = (
            f"The array is folded: each cell holds {array.fold} coefficients of each row, and a step takes as many "
            f"cycles. Cell c holds the coefficients c, c + {array.cells} and so on, and rotates them past its adder, "
            "so its B' is always the next cell's head."
        )
        if array.ends_early:
            text += f" The last step is one cycle shorter, so ω begins at coefficient {array.cells} of `row`."
        return text

    def _step_counter(self, m: Module, load: Value) -> Value:
        fold = self.plan.array.fold
        enable = register(1, "step_enable", _STEP_ENABLE)
        countdown = register(range(fold), "step_countdown", "the cycles until step_enable")
        first_wait = constant("FIRST_STEP_WAIT", fold - 1 - self._lead, f"the cycles of a step − {1 + self._lead}")
        with m.If(load):
            m.d.sync += [countdown.eq(first_wait), enable.eq(first_wait.value == 0)]
        with m.Else():
            wait = constant("STEP_WAIT", fold - 1, "the cycles of a step − 1")
            m.d.sync += [countdown.eq(Mux(enable, wait, countdown - 1)), enable.eq(countdown == 1)]
        return enable

    def feedback(
        self, m: Module, scalars: Any, load: Value, start: Sequence[Value], row: Sequence[Value]
    ) -> tuple[Value, Value]:
        cells = self.plan.array.cells
        wrapped = register(len(row[0]), "wrapped", "B' for the last cell: the first cell's next head, or the row's end")
        ending = enable = self._step_counter(m, load)
        m.d.comb += scalars.step_enable.eq(enable)
        if self._lead > 1:
            ending = registered(m, enable & ~load, "step_ending", "a step's last cycle but one")
        row_end = start[-1]
        if Const.cast(row_end).value:
            row_end = register(1, "final_one", "the start row's final 1, which enters as the first step ends")
            m.d.sync += row_end.eq(load | row_end & ~ending)

        # The last cell's neighbour is the first cell, one position deeper. In a step's last cycle that position
        # holds the new leading coefficient, and the last cell must see the end of the row instead.
        m.d.sync += wrapped.eq(Mux(load, start[cells], Mux(ending, row_end, row[cells * self._wrap_position])))
        return row[cells * (self._wrap_position + self._lead - 1)], wrapped

    def step_enable(self, part: Any) -> Value:
        return part.step_enable

    def next_cycle(self, present: Value, following: Value) -> Value:
        return present

    def pipeline_swap(self, m: Module, swap: Value) -> Value:
        return delayed(m, swap, 1, "swap") if self.plan.array.fold > 2 else swap

    def pipeline_scalar(self, m: Module, scalar: Value, update: Callable[[Value], Value], name: str) -> Value:
        # Behind a voter the update takes a whole cycle, and so gets a register. The first step must have three cycles
        # before `step_enable`: one to decide on the swap, one for the update, and one to take it.
        cycles = 1 if self.plan.spec.hardening.tripled and self.plan.array.fold - self._lead >= 3 else 0
        return delayed(m, update(scalar), cycles, f"next_{name}", f"the next value of {name}")

    def pipeline_control(self, m: Module, control: Value, load: Value, name: str, note: str) -> Value:
        for stage in range(1, self._lead + 1):
            control = registered(
                m, load | control, f"{name}_d{stage}", f"{note} (stage {stage} on its way to the cells)"
            )
        return control


class RegisteredFoldedSchedule(FoldedSchedule):
    """Reads the result from the cells' registers, a cycle later, so that σ does not come straight from an adder."""

    tap_note = "the present value of B"
    _wrap_position = 2

    def tap(self, present: Value, following: Value) -> Value:
        return present
