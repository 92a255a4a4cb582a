"""How the recurrence's steps map to clock cycles. This file has the simplest schedule, which the others extend."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib.wiring import In

from rshw.core.plan import Plan
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.parts.notes import Part, Ports
from rshw.hdl.parts.pipeline import held, registered, timer


class Schedule:
    """One word at a time and one step in each cycle, in an array that has a cell for every coefficient."""

    #: Ports that the schedule adds to the array, and to each `SteppedPart`.
    array_ports: ClassVar[Ports] = {}
    step_ports: ClassVar[Ports] = {}
    #: For the RTL's comments: what `tap` gives, and how the row is ordered.
    tap_note = "the next value of B"
    row_formula = ""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @property
    def description(self) -> str:
        """A paragraph for the array's comment."""
        return "Each cell holds one coefficient of B and one of A, and a step takes one cycle."

    def load(self, m: Module, array: Any) -> Value:
        """The pulse that loads the cells. The scalars are loaded by the array's `in_valid`."""
        return array.i.valid

    def finish(self, m: Module, array: Any) -> Value:
        """The array's `out_valid`, and above that bit the tag of the word that has finished."""
        plan, tag = self.plan, array.i.payload.tag
        last_cycle = WordFormat(plan, tag).by_parity(lambda parity: plan.array_delay - 1 - plan.time_saved(parity))
        return Cat(timer(m, array.i.valid, last_cycle, "step").last, held(m, tag, array.i.valid, "tag"))

    def tap(self, present: Value, following: Value) -> Value:
        """Which side of a cell's B register the array reads."""
        return following

    def feedback(
        self, m: Module, scalars: Any, load: Value, start: Sequence[Value], row: Sequence[Value]
    ) -> tuple[Value, Value]:
        """The next step's leading coefficient, and the last cell's B', from the tapped `row` and its `start` values.

        `start` has one value more than the cells hold. If that is the row's final 1, it enters in the first step.
        """
        if not Const.cast(start[-1]).value:
            return row[0], start[-1]
        return row[0], registered(m, load, "final_one", "the start row's final 1, which enters in the first step")

    def step_enable(self, part: Any) -> Value:
        """High when the registers of a `SteppedPart` take their next values."""
        return Const(1)

    def next_cycle(self, present: Value, following: Value) -> Value:
        """Which side of a scalar's register has the value that the cells need in their next cycle."""
        return following

    def pipeline_swap(self, m: Module, swap: Value) -> Value:
        """The swap decision on its way to the scalars' registers."""
        return swap

    def pipeline_scalar(self, m: Module, scalar: Value, update: Callable[[Value], Value], name: str) -> Value:
        """A scalar's next value, as its register takes it. `update` is timed for the result of `pipeline_swap`."""
        return update(scalar)

    def pipeline_control(self, m: Module, control: Value, load: Value, name: str, note: str) -> Value:
        """A step's control bit on its way to the cells. It is high in the step that follows `load`."""
        return control

    def matrix_copies(self, cell_groups: int) -> int:
        """How many registers share the work of sending one multiplication matrix to the cells."""
        return 1


class SteppedPart(Part):
    """A part whose registers are loaded for each word, and then change once in each of the array's steps."""

    def __init__(self, schedule: Schedule, ports: Ports) -> None:
        self.schedule, self._plan = schedule, schedule.plan
        self._timing_ports = {"load": (In(1), "start a new word"), **schedule.step_ports}
        super().__init__({**self._timing_ports, **ports})

    def step(self, m: Module, *updates: tuple[Signal, Any, Value]) -> list[Value]:
        """Drive each register from its start value and its next value. Returns them for the cells' next cycle."""
        with m.If(self.load):
            m.d.sync += [scalar.eq(start) for scalar, start, _ in updates]
        with m.Elif(self.schedule.step_enable(self)):
            m.d.sync += [scalar.eq(following) for scalar, _, following in updates]
        return [self.schedule.next_cycle(scalar, following) for scalar, _, following in updates]

    def _add_in_step(self, m: Module, name: str, part: "SteppedPart") -> None:
        """Add a submodule that loads and steps together with this part."""
        m.submodules[name] = part
        m.d.comb += [getattr(part, port).eq(getattr(self, port)) for port in self._timing_ports]
