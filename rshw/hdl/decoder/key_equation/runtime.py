"""Fewer parity symbols at run time: the array's first steps shift out the syndromes that the word's code lacks."""

from typing import Any

from amaranth.hdl import Const, Module, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder.key_equation.erasures import ErasureScalars
from rshw.hdl.decoder.key_equation.scalars import Preprocessing, Scalars
from rshw.hdl.decoder.key_equation.schedule import Schedule, SteppedPart
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.parts.notes import Ports, register


def _unused_port(plan: Plan) -> Ports:
    most = plan.spec.formats.unused_roots(min(plan.spec.formats.parity_choices))[1]
    return {"unused": (In(range(most + 1)), "how many of the last syndromes the word's code lacks; taken with load")}


class RuntimeScalars(Scalars):
    """A word may have fewer parity symbols than the largest code, and its own number then counts in the formula for the
    roots. Each of the last syndromes that the word's code lacks is shifted out by a step of B = B'. A CCSDS code also
    lacks the first s syndromes, which are zero, and the array ends s steps sooner. That leaves σ multiplied by X^s,
    which is the factor that the code's higher first root needs in Forney's formula."""

    def _ports(self) -> Ports:
        return {**super()._ports(), **_unused_port(self._plan)}

    def connections(self, array: Any) -> list:
        word_format, formats = WordFormat(self._plan, array.i.payload.tag), self._plan.spec.formats
        unused = word_format.by_parity(lambda parity: formats.unused_roots(parity)[1])
        return [*super().connections(array), self.unused.eq(unused)]

    def _postponed(self) -> Value:
        """High while the unused syndromes must wait for other steps."""
        return Const(0)

    def _preprocessing(self, m: Module) -> Preprocessing:
        counter = UnusedSyndromeCounter(self.schedule)
        self._add_in_step(m, "unused_syndromes", counter)
        m.d.comb += [counter.unused.eq(self.unused), counter.decrement.eq(counter.pending & ~self._postponed())]
        return Preprocessing(counter.pending, 1, counter.pending)


class RuntimeErasureScalars(ErasureScalars, RuntimeScalars):
    def _postponed(self) -> Value:
        return self.erasure_steps.erasure_next


class UnusedSyndromeCounter(SteppedPart):
    """Counts down the steps that only shift out a syndrome whose root the word's code does not have."""

    title = "euclid_unused_syndromes"

    def __init__(self, schedule: Schedule) -> None:
        super().__init__(schedule, {
            **_unused_port(schedule.plan),
            "decrement": (In(1), "this step accounts for an unused syndrome"),
            "pending": (Out(1), "an unused syndrome is left"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        remaining = register(len(self.unused), "remaining", "the unused syndromes that are left")
        pending = register(1, "any_remaining", "remaining ≠ 0")
        self.step(
            m,
            (remaining, self.unused, remaining - self.decrement),
            (pending, self.unused.any(), pending & ~(self.decrement & (remaining == 1))),
        )
        m.d.comb += self.pending.eq(pending)
        return m
