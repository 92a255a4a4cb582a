# amaranth: UnusedElaboratable=no
"""Words dealt to Euclid arrays: two at a time to one, and to several side by side."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib.wiring import Component

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.euclid import Array
from rshw.hdl.parts.logic import at_least, either
from rshw.hdl.parts.notes import Part, noted, register
from rshw.hdl.parts.pipeline import delayed, held, held_interleaved, registered, taps


class Turns(Part):
    """Lets two words take turns in one Euclid array. Each takes {plan.array_delay} cycles.

    Words go to its even and its odd cycles by turns. One that comes in the wrong cycle waits for one on its way in, and
    any other waits for one on its way out.
    """

    title = "euclid_turns"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        super().__init__(interfaces.key_equation(plan), plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.systolic = array = Array(self._plan)
        in_turn = register(1, "in_turn", "a word that comes in this cycle need not wait", reset=0)
        m.d.sync += in_turn.eq(in_turn == self.i.valid)
        late = delayed(m, self.i.valid & ~in_turn, 1, "waits", "a word must wait", reset=True)
        _, soon, load = taps(m, self.i.valid & in_turn | late, 2, "enters", "a word's turn has come", reset=True)
        m.d.comb += array.in_soon.eq(soon)
        m.d.comb += [array.i.valid.eq(load), array.i.payload.eq(held(m, self.i.payload, self.i.valid, "waiting"))]

        waited = held_interleaved(m, delayed(m, late, 2, "waited", "a word has waited"), load, "was_late", "it waited")
        early = delayed(m, array.o.valid & ~waited, 1, "early", "a word that did not wait has finished", reset=True)
        m.d.sync += self.o.valid.eq(array.o.valid & waited | early)
        take = registered(m, array.out_soon, "take", "a word has finished. Like the array's load, it has no reset")
        m.d.comb += self.o.payload.eq(held(m, array.o.payload, take, "result"))
        return m


def _array(plan: Plan) -> Part:
    return Turns(plan) if plan.threads > 1 else Array(plan)


class Arrays(Part):
    """Deals words to {plan.arrays} Euclid arrays in turn. Each word takes {plan.solver_delay} cycles."""

    title = "euclid_arrays"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        super().__init__(interfaces.key_equation(plan), plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        arrays = [_array(self._plan) for _ in range(self._plan.arrays)]
        chosen = register(range(len(arrays)), "chosen", "the array that gets the next word", reset=0)
        with m.If(self.i.valid):
            m.d.sync += chosen.eq(Mux(at_least(chosen, len(arrays) - 1), 0, chosen + 1))
        wait = self._plan.dealing_delay
        word = delayed(m, self.i.payload, wait, "word")
        for index, array in enumerate(arrays):
            m.submodules[f"array{index}"] = array
            dealt = delayed(
                m, self.i.valid & (chosen == index), wait, f"to{index}", "a word for that array", reset=True
            )
            m.d.comb += [array.i.valid.eq(dealt), array.i.payload.eq(word), array.erasures.eq(self.erasures)]

        result = noted(Signal.like(self.o.payload, name="result"), "of the array that has finished")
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


def solver(plan: Plan) -> Component:
    """What solves the key equation, in `plan.solver_delay` cycles."""
    return Arrays(plan) if plan.arrays > 1 else _array(plan)
