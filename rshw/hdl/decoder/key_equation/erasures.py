"""Errors-and-erasures decoding: the array's first steps multiply the erasure locators into σ and the syndromes."""

from functools import cached_property
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.key_equation.dividing import FoldedDividing, FoldedDividingCell
from rshw.hdl.decoder.key_equation.euclid import Cell
from rshw.hdl.decoder.key_equation.inversionless import Inversionless, InversionlessCell, SplitProductCell
from rshw.hdl.decoder.key_equation.scalars import Preprocessing, Recurrence, Scalars, Step
from rshw.hdl.decoder.key_equation.schedule import Schedule, SteppedPart
from rshw.hdl.parts.gf import MultiplierMatrix
from rshw.hdl.parts.logic import last_lane, lookup
from rshw.hdl.parts.notes import Part, Ports, named, register
from rshw.hdl.parts.pipeline import delayed, registered


class ErasureCell(Cell):
    """While `erase` is high, A is kept equal to B, so that an erasure's step computes B = B' + Z·B."""


class DividingErasureCell(ErasureCell, FoldedDividingCell):
    def _next_product(self, m: Module) -> Value:
        product = super()._next_product(m)
        # A second register for the product is zero outside an erasure's step, so the choice of A stays one LUT.
        m.d.sync += self._erasure_product.eq(Mux(self.erase & ~self.load, product, 0))
        return product

    @cached_property
    def _erasure_product(self) -> Value:
        return register(self._bits, "erasure_product", "Z · A in an erasure's step, and else 0", bulk=True)

    def _update_a(self, m: Module, shifted: Value, next_b: Value) -> None:
        super()._update_a(m, shifted ^ self._erasure_product, next_b)


class InversionlessErasureCell(ErasureCell, InversionlessCell):
    def _update_a(self, m: Module, shifted: Value, next_b: Value) -> None:
        super()._update_a(m, shifted, next_b)
        with m.If(self.erase):
            m.d.sync += self.a[: self._bits].eq(next_b[: self._bits])


class SplitProductErasureCell(InversionlessErasureCell, SplitProductCell):
    pass


class _WithErasures(Recurrence):
    @property
    def controls(self) -> Ports:
        return {**super().controls, "erase": (In(1), "A takes the new B, as an erasure's step needs")}


class DividingWithErasures(_WithErasures, FoldedDividing):
    def _factor(self, m: Module, scalars: Scalars, first: Value, quotient: Value) -> tuple[Value, Value]:
        steps = scalars.erasure_steps
        shift_only = register(1, "no_product", "this step is neither an erasure's, nor one of Euclid's after the first")
        scalars.step(m, (shift_only, 1, steps.active & ~steps.erasure_next))
        erasing = register(1, "erasing", "this step processes an erasure")
        scalars.step(m, (erasing, 0, steps.erasure_next))
        m.d.comb += scalars.erase.eq(
            registered(m, erasing & ~scalars.load, "erasing_d1", "erasing, timed for the multipliers")
        )
        note = "Z for an erasure, and else d/a"
        return named(m, Mux(steps.erasure_next, steps.locator, quotient), "next_q", note), shift_only


class InversionlessWithErasures(_WithErasures, Inversionless):
    def _factor(self, m: Module, scalars: Scalars, step: Step) -> Value:
        steps = scalars.erasure_steps
        m.d.comb += scalars.erase.eq(steps.erase)
        following = Mux(steps.active, Mux(steps.erasure_next, steps.locator, 0), scalars.leading)
        following = named(m, following, "next_factor", "Z for an erasure, 0 for Euclid's first step, and then d")
        factor = register(len(step.d), "factor", "the scalar that multiplies row A")
        return scalars.step(m, (factor, 0, following))[0]


class ErasureScalars(Scalars):
    """Erasures come before Euclid's algorithm. B starts with one more leading zero, which the first step shifts out.
    Each erasure then takes a step of B = B' + Z·B, where Z is the erasure's inverse locator. With e erasures, σ must
    have (n − k + e − delta)/2 roots."""

    idle_steps = 1

    def __init__(self, schedule: Schedule, recurrence: Recurrence, copies: int) -> None:
        super().__init__(schedule, recurrence, copies)
        self.erasure_steps = ErasureSteps(schedule)

    def _ports(self) -> Ports:
        return {
            **super()._ports(),
            "erasures": (In(interfaces.erasure_queue(self._plan)), "the word's erasures"),
            "erasure_count": (Out(interfaces.summary(self._plan)["erased"].shape), "the erasures processed so far"),
        }

    def connections(self, array: Any) -> list:
        own = [self.erasures.eq(array.erasures), array.o.payload.summary.erased.eq(self.erasure_count)]
        return super().connections(array) + own

    def _preprocessing(self, m: Module) -> Preprocessing:
        steps = self.erasure_steps
        self._add_in_step(m, "erasure_steps", steps)
        other_steps = super()._preprocessing(m).active  # any other preprocessing follows the erasures
        m.d.comb += [
            steps.erasures.eq(self.erasures),
            steps.stay_active.eq(steps.erasure_next | steps.active & other_steps),
            self.erasure_count.eq(steps.count),
        ]
        return Preprocessing(steps.active, 0, steps.active & ~(steps.erasure_next | other_steps))


class ErasureSteps(SteppedPart):
    """Controls the steps before Euclid's algorithm: one idle step, and then one step for each erasure."""

    title = "euclid_erasure_steps"

    def __init__(self, schedule: Schedule) -> None:
        plan = schedule.plan
        super().__init__(schedule, {
            "erasures": (In(interfaces.erasure_queue(plan)), "the word's erasures"),
            "stay_active": (In(1), "the next step also comes before Euclid's algorithm"),
            "active": (Out(1), "Euclid's algorithm has not begun"),
            "erasure_next": (Out(1), "the next step processes an erasure"),
            "locator": (Out(plan.spec.code.symbol_bits), "Z: the inverse locator of the next step's erasure"),
            "erase": (Out(1), "active, timed for the cells"),
            "count": (Out(interfaces.summary(plan)["erased"].shape), "the erasures processed so far"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.serializer = serializer = ErasureSerializer(self._plan)
        active = register(1, "before_euclid", "Euclid's algorithm has not begun")
        processed = register(len(self.count), "processed", "the erasures processed before this step")
        erase, count = self.step(m, (active, 1, self.stay_active), (processed, 0, processed + self.erasure_next))
        m.d.comb += [
            serializer.queue.eq(self.erasures),
            serializer.load.eq(self.load),
            serializer.advance.eq(self.schedule.step_enable(self)),
            self.active.eq(active),
            self.erasure_next.eq(active & serializer.pending),
            self.locator.eq(serializer.locator),
            self.erase.eq(erase),
            self.count.eq(count),
        ]
        return m


class ErasureSerializer(Part):
    """Loads a word's queue of erasures, and puts out their inverse locators one at a time."""

    title = "erasure_serializer"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        super().__init__({
            "queue": (In(interfaces.erasure_queue(plan)), "a word's erasures"),
            "load": (In(1), "load the queue"),
            "advance": (In(1), "move on to the next erasure"),
            "pending": (Out(1), "an erasure is left"),
            "locator": (Out(plan.spec.code.symbol_bits), "the inverse locator of the present erasure"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, (basis, _) = self._plan, datapath(self._plan)
        queue = register(self.queue.shape(), "held", "not yet put out")

        flags = queue.flags[: plan.width]
        others = Cat(flags[at] & flags[at + 1 :].any() for at in range(plan.width))
        others = named(
            m, others, "remaining", "the first beat's flags, with the highest set flag cleared", dispensable=True
        )
        with m.If(self.load):
            m.d.sync += queue.eq(self.queue)
        with m.Elif(self.advance & others.any()):
            m.d.sync += flags.eq(others)
        with m.Elif(self.advance):
            m.d.sync += [
                queue.flags.eq(Cat(queue.flags[plan.width :], Const(0, plan.width))),
                queue.locators.eq(Cat(queue.locators[basis.bits :], queue.locators[-basis.bits :])),
            ]

        factors = {"scale": queue.scale} if plan.length_varies else {}
        if plan.width > 1:
            lane = named(m, last_lane(flags), "lane", "the highest erased lane of the queue's first beat")
            table = lookup([basis.beta(at) for at in range(plan.width)], lane, basis.bits)
            factors["offset"] = named(m, table, "offset", "the inverse locator of `lane`, divided by that of lane 0")
        locator = queue.locators[: basis.bits]
        for name, factor in factors.items():
            locator = MultiplierMatrix(basis).product(
                m, factor, name, locator, f"with_{name}", f"the inverse locator · {name}"
            )
        if factors and plan.array.fold > 2:  # a step of three cycles or more has one to spare for the product
            locator = delayed(m, locator, 1, "product")
        m.d.comb += [self.pending.eq(flags.any()), self.locator.eq(locator)]
        return m
