"""Three words interleaved in one unfolded array, so that each step has three cycles, and so time to divide."""

from collections.abc import Callable
from typing import Any, ClassVar

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import Out

from rshw.core.euclid import INTERLEAVED_WORDS
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.key_equation.divider import FieldDivider
from rshw.hdl.decoder.key_equation.dividing import Dividing
from rshw.hdl.decoder.key_equation.euclid import Array
from rshw.hdl.decoder.key_equation.scalars import Scalars, Step
from rshw.hdl.decoder.key_equation.schedule import Schedule
from rshw.hdl.parts.notes import Part, Ports, named, register
from rshw.hdl.parts.pipeline import delayed, held, held_interleaved, pulse_history, registered


class InterleavedDivider(FieldDivider):
    """Computes the next step's quotient q = d/a, for three words in turn. Each d is inverted while its step runs. If
    the step swaps dividend and divisor, that inverse replaces the word's 1/a in a ring of three registers."""

    def _divisor_entries(self, m: Module) -> Value:
        next_d = named(m, Mux(self.load, self.first_leading, self.leading), "next_d", "d, a cycle early")
        inverse_a = register(len(self.d), "inverse_a", "1/a of the word whose d is at the input")
        following = Mux(
            delayed(m, self.swap, 1, "swap"), self._inverted(m, next_d), delayed(m, inverse_a, 1, "inverse_a")
        )
        following = named(m, following, "next_inverse_a", "1/a in the word's next step")
        m.d.sync += inverse_a.eq(Mux(self.load, 1, delayed(m, following, 1, "next_inverse_a")))
        note = "the distinct entries of the matrix that divides by a"
        return registered(m, self._matrix.entries(m, following, "next_inverse_a"), "inverse_a_entries", note)


class InterleavedDividing(Dividing):
    """The cells are loaded two cycles after the scalars, which is time enough to send them q = 0 for the first step."""

    _divider = InterleavedDivider

    def drive(self, m: Module, scalars: Scalars, step: Step) -> None:
        factor = Mux(scalars.load, 0, self._quotient(m, scalars, step))
        self._send(m, scalars, named(m, factor, "next_q", "0 for a word's first step, and then d/a"))


class InterleavedSchedule(Schedule):
    """Each word uses every third cycle. A step's three cycles expand q, multiply, and then add and divide."""

    array_ports: ClassVar[Ports] = {"out_valid_next": (Out(1), "out_valid will be high in the next cycle")}
    tap_note = "the new coefficient of B"

    @property
    def description(self) -> str:
        return (
            "Three words take turns in the array, a cycle each, and each cell holds one coefficient of B and one of A "
            "for each of them. A step takes three cycles: one to send q to the cells, one to multiply, and one to add "
            "and to find the next q. A word must enter in a cycle that the other two do not use, and its syndromes "
            "must stay for two more cycles."
        )

    def load(self, m: Module, array: Any) -> Value:
        return delayed(m, array.i.valid, INTERLEAVED_WORDS - 1, "load", "a word enters")

    def finish(self, m: Module, array: Any) -> Value:
        entered = pulse_history(
            m, array.i.valid, INTERLEAVED_WORDS * self.plan.array.steps, "entered", "a word entered"
        )
        m.d.comb += array.out_valid_next.eq(entered[-2])
        return Cat(entered[-1], held_interleaved(m, array.i.payload.tag, array.i.valid, INTERLEAVED_WORDS, "tag"))

    def tap(self, present: Value, following: Value) -> Value:
        return following[-self.plan.spec.code.symbol_bits :]

    def pipeline_swap(self, m: Module, swap: Value) -> Value:
        return delayed(m, swap, 1, "swap")

    def pipeline_scalar(self, m: Module, scalar: Value, update: Callable[[Value], Value], name: str) -> Value:
        following = update(delayed(m, scalar, 1, name))
        return delayed(m, following, INTERLEAVED_WORDS - 2, f"next_{name}", f"the next value of {name}")

    def pipeline_control(self, m: Module, control: Value, load: Value, name: str, note: str) -> Value:
        return delayed(m, control, INTERLEAVED_WORDS - 1, name, note)

    def matrix_copies(self, cell_groups: int) -> int:
        return cell_groups


class Scheduler(Part):
    """Interleaves three words in one Euclid array. Each word takes {plan.array_delay} cycles.

    Successive words take the array's three time slots in turn. A word waits up to two cycles for its slot, and its
    result then waits for the rest of those two cycles, so the delay is the same for all.
    """

    title = "euclid_scheduler"

    def __init__(self, plan: Plan, array: Array) -> None:
        self._plan, self._array = plan, array
        super().__init__(interfaces.key_equation(plan), plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.systolic = array = self._array
        wait = register(range(INTERLEAVED_WORDS), "slot_wait", "the cycles until the next word's time slot", reset=0)
        pending = register(1, "pending", "a word waits for its time slot", reset=0)
        issue = named(m, (self.i.valid | pending) & (wait == 0), "issue", "a word is sent to the array")
        m.d.sync += pending.eq((self.i.valid | pending) & ~issue)
        with m.If(~issue):  # the count pauses, which gives the next word the following slot
            m.d.sync += wait.eq(Mux(wait == 0, INTERLEAVED_WORDS - 1, wait - 1))

        note = "a copy of the array's out_valid; it has no reset, so that it can be placed among the result's registers"
        capture = registered(m, array.out_valid_next, "capture", note)
        m.d.comb += [
            array.i.valid.eq(delayed(m, issue, 1, "issue", reset=True)),
            array.i.payload.eq(held(m, self.i.payload, self.i.valid, "waiting")),
            self.o.valid.eq(pulse_history(m, self.i.valid, self._plan.array_delay, "arrived", "a word arrived")[-1]),
            self.o.payload.eq(held(m, array.o.payload, capture, "result")),
        ]
        return m
