"""From the erasure flags of a word to a queue of erasure locators for the Euclid array."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import alpha, linear_map
from rshw.hdl.parts.notes import Part, constant, register
from rshw.hdl.parts.pipeline import delayed


class ErasureQueue(Part):
    """Records the flags and the inverse locator of each beat that has erasures. A word's queue is complete in the cycle
    after the word's last beat.

    The queue has room for one more erasure than can be corrected, so that a word with too many is detected.
    """

    title = "erasure_queue"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        super().__init__({
            "i": (In(interfaces.words(plan, plan.width)), "a beat of a codeword is valid"),
            "queue": (Out(interfaces.erasure_queue(plan)), "the word's erasures"),
        })  # fmt: skip

    def _power_counter(self, m: Module, start: int, stride: int, name: str, note: str) -> Signal:
        """A register that holds β^(start + stride·j) during beat j of each word."""
        basis, _ = datapath(self._plan)
        first_note = f"{name} in a word's first beat: {alpha(basis, start)}"
        first = constant(f"FIRST_{name.upper()}", basis.beta(start), first_note, basis.bits)
        power = register(basis.bits, name, note, reset=first)
        following = linear_map(m, power, basis.times_beta(stride), f"next_{name}", f"{name} · {alpha(basis, stride)}")
        with m.If(self.i.valid):
            m.d.sync += power.eq(Mux(self.i.payload.last, first, following))
        return power

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, i = self._plan, self.i.payload

        start = 0 if plan.length_varies else 1 - plan.origin - plan.word_beats * plan.width
        locator = self._power_counter(m, start, plan.width, "locator", "the inverse locator of the beat's first symbol")
        if plan.length_varies:
            note = "the factor that makes the locators count from the word's end, if this beat is the last"
            scale = self._power_counter(m, 1 - plan.width, -plan.width, "scale", note)
            m.d.comb += self.queue.scale.eq(delayed(m, scale, 1, "scale"))

        flags = register(len(self.queue.flags), "flags", "the erasure flags of each beat that had erasures", reset=0)
        locators = register(len(self.queue.locators), "locators", "the inverse locator of each beat that had erasures")
        ended = delayed(m, i.last, 1, "last", "the word's last beat", reset=True)
        with m.If(self.i.valid & i.erased.any()):
            m.d.sync += [flags.eq(Cat(i.erased, flags)), locators.eq(Cat(locator, locators))]
        with m.If(ended):  # only a first beat's flags can belong to the next word
            m.d.sync += flags.eq(Mux(self.i.valid, i.erased, 0))
        m.d.comb += [self.queue.flags.eq(flags), self.queue.locators.eq(locators)]
        return m
