"""Two words interleaved in one unfolded array, so that each step has a pipeline register in its middle."""

from typing import Any, ClassVar

from amaranth.hdl import Cat, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.key_equation.euclid import Array, Cell, Terms
from rshw.hdl.decoder.key_equation.schedule import Schedule
from rshw.hdl.parts.notes import Part, Ports, register
from rshw.hdl.parts.pipeline import delayed, held, held_interleaved, registered, taps, timer


class TwoWordSchedule(Schedule):
    """One word uses the even cycles and the other word the odd cycles."""

    array_ports: ClassVar[Ports] = {
        "in_valid_next": (In(1), "in_valid will be high in the next cycle"),
        "out_valid_next": (Out(1), "out_valid will be high in the next cycle"),
    }

    @property
    def description(self) -> str:
        return (
            "Each cell holds one coefficient of B and one of A. A step takes two cycles, and two words are interleaved "
            "in the array. Each word must enter an odd number of cycles after the previous word."
        )

    def load(self, m: Module, array: Any) -> Value:
        note = "a copy of in_valid for the cells; it has no reset, so that it can be placed among them"
        return registered(m, array.in_valid_next, "load", note)

    def finish(self, m: Module, array: Any) -> Value:
        load, cycles = array.i.valid, 2 * self.plan.euclid_cycles
        select = register(1, "timer_select", "which of the two timers the next word starts", reset=0)
        m.d.sync += select.eq(select ^ load)
        timers = [timer(m, load & (select == index), cycles - 3, f"word{index}") for index in range(2)]
        ending = timers[0].last | timers[1].last
        _, valid_next, valid = taps(m, ending, 2, "ending", "a word's last step is next", reset=True)
        m.d.comb += array.out_valid_next.eq(valid_next)
        return Cat(valid, held_interleaved(m, array.i.payload.tag, load, "tag"))

    def pipeline_scalar(self, m: Module, value: Value, name: str) -> Value:
        return delayed(m, value, 1, f"next_{name}", f"the next value of {name}")

    def pipeline_copy(self, m: Module, copy: Value, load: Value) -> Value:
        return self.pipeline_scalar(m, copy, "copy")

    def matrix_copies(self, cell_groups: int) -> int:
        return cell_groups


class TwoWordCell(Cell):
    """A step takes two cycles. While `row_b` and `row_a` hold one word, the registers behind the multipliers hold the
    other word."""

    def _terms(self, m: Module) -> Terms:
        return Terms(*(delayed(m, term, 1, name) for name, term in super()._terms(m)._asdict().items()))


class TwoWordScheduler(Part):
    """Interleaves two words in one Euclid array. Each word takes {plan.array_delay} cycles.

    Successive words use the array's even and odd cycles alternately. A word that arrives out of phase waits one cycle
    before the array. Any other word waits one cycle after the array, so the delay is the same for all.
    """

    title = "euclid_scheduler"

    def __init__(self, plan: Plan, array: Array) -> None:
        self._array = array
        super().__init__(interfaces.key_equation(plan), plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.systolic = array = self._array
        in_phase = register(1, "in_phase", "a word that arrives in this cycle need not wait", reset=0)
        m.d.sync += in_phase.eq(in_phase == self.i.valid)
        late = delayed(m, self.i.valid & ~in_phase, 1, "waits", "a word has arrived out of phase", reset=True)
        issue = self.i.valid & in_phase | late
        _, load_next, load = taps(m, issue, 2, "issue", "a word is sent to the array", reset=True)
        m.d.comb += array.in_valid_next.eq(load_next)
        m.d.comb += [array.i.valid.eq(load), array.i.payload.eq(held(m, self.i.payload, self.i.valid, "waiting"))]

        note = "the word waited before the array"
        waited = held_interleaved(m, delayed(m, late, 2, "waited", note), load, "was_late", note)
        early = delayed(m, array.o.valid & ~waited, 1, "early", "a word that did not wait has finished", reset=True)
        m.d.sync += self.o.valid.eq(array.o.valid & waited | early)
        note = "a copy of the array's out_valid; it has no reset, so that it can be placed among the result's registers"
        capture = registered(m, array.out_valid_next, "capture", note)
        m.d.comb += self.o.payload.eq(held(m, array.o.payload, capture, "result"))
        return m
