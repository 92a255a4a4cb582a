"""The key equation solver: chooses the kind of Euclid array, and puts several side by side if one is too slow."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth.hdl import Module, Mux, Signal

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.key_equation.dividing import DividingCell, FoldedDividing, FoldedDividingCell
from rshw.hdl.decoder.key_equation.erasures import (
    DividingErasureCell,
    DividingWithErasures,
    ErasureScalars,
    InversionlessErasureCell,
    InversionlessWithErasures,
    SplitProductErasureCell,
)
from rshw.hdl.decoder.key_equation.euclid import Array, Cell
from rshw.hdl.decoder.key_equation.folded import FoldedSchedule, RegisteredFoldedSchedule
from rshw.hdl.decoder.key_equation.interleaved import InterleavedDividing, InterleavedSchedule, Scheduler
from rshw.hdl.decoder.key_equation.inversionless import Inversionless, InversionlessCell, SplitProductCell
from rshw.hdl.decoder.key_equation.runtime import RuntimeErasureScalars, RuntimeScalars
from rshw.hdl.decoder.key_equation.scalars import Recurrence, Scalars
from rshw.hdl.decoder.key_equation.schedule import Schedule
from rshw.hdl.parts.logic import at_least, either
from rshw.hdl.parts.notes import Part, constant, noted, register
from rshw.hdl.parts.pipeline import delayed


def solver(plan: Plan) -> Part:
    """The part that solves the key equation, in `plan.solver_delay` cycles."""
    return ParallelArrays(plan) if plan.arrays > 1 else _array(plan)


def _recurrence(plan: Plan) -> tuple[Recurrence, type[Cell]]:
    """The recurrence of an array that holds one word at a time, and the cell that computes it."""
    splits = plan.splits_products
    if plan.spec.erasures and plan.array.divides:
        return DividingWithErasures(plan), DividingErasureCell
    if plan.spec.erasures:
        return InversionlessWithErasures(plan), SplitProductErasureCell if splits else InversionlessErasureCell
    if plan.array.divides:
        return FoldedDividing(plan), FoldedDividingCell
    return Inversionless(plan), SplitProductCell if splits else InversionlessCell


def _scalars(plan: Plan) -> type[Scalars]:
    if plan.spec.erasures:
        return RuntimeErasureScalars if plan.spec.formats.fewer_parity else ErasureScalars
    return RuntimeScalars if plan.spec.formats.fewer_parity else Scalars


def _array(plan: Plan) -> Part:
    if plan.array.words > 1:  # the plan never interleaves words with erasures or run-time formats
        return Scheduler(plan, Array(InterleavedSchedule(plan), InterleavedDividing(plan), DividingCell, Scalars))
    recurrence, cell = _recurrence(plan)
    folded = RegisteredFoldedSchedule if plan.has_output_register else FoldedSchedule
    schedule = folded(plan, recurrence.lead) if plan.array.fold > 1 else Schedule(plan)
    return Array(schedule, recurrence, cell, _scalars(plan))


class ParallelArrays(Part):
    """Sends words to {plan.arrays} Euclid arrays in round-robin order. Each word takes {plan.solver_delay} cycles."""

    title = "euclid_arrays"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        super().__init__(interfaces.key_equation(plan), plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        arrays = [_array(self._plan) for _ in range(self._plan.arrays)]
        selected = register(range(len(arrays)), "selected", "the array that gets the next word", reset=0)
        last_array = constant("LAST_ARRAY", len(arrays) - 1, "the number of arrays − 1")
        with m.If(self.i.valid):
            m.d.sync += selected.eq(Mux(at_least(selected, last_array), 0, selected + 1))
        delay = self._plan.dispatch_delay
        word = delayed(m, self.i.payload, delay, "word")
        for index, array in enumerate(arrays):
            m.submodules[f"array{index}"] = array
            start = self.i.valid & (selected == index)
            start = delayed(m, start, delay, f"start{index}", f"a word is sent to array {index}", reset=True)
            m.d.comb += [array.i.valid.eq(start), array.i.payload.eq(word), array.erasures.eq(self.erasures)]

        result = noted(Signal.like(self.o.payload, name="result"), "from the array that has finished")
        if len(arrays) == 2:
            m.d.comb += result.eq(Mux(arrays[1].o.valid, arrays[1].o.payload, arrays[0].o.payload))
        else:
            m.d.comb += result.eq(reduce(or_, (Mux(array.o.valid, array.o.payload, 0) for array in arrays)))
        valid = either([array.o.valid for array in arrays])
        m.d.comb += [
            self.o.valid.eq(delayed(m, valid, 1, "valid", "an array has finished", reset=True)),
            self.o.payload.eq(delayed(m, result, 1, "result")),
        ]
        return m
