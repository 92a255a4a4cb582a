"""From erasure flags to the locators that the Euclid array multiplies into σ."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import MultiplierMatrix, alpha, linear_map
from rshw.hdl.parts.logic import last_lane, lookup
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import delayed


class Collector(Part):
    """Notes each beat that has erasures. The queue is a word's in the cycle after its last beat.

    It has room for one more erasure than can be corrected, so that too many are noticed.
    """

    title = "erasure_collector"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        super().__init__({
            "i": (In(interfaces.words(plan, plan.width)), "a beat of a codeword is here"),
            "queue": (Out(interfaces.erasure_queue(plan)), "the word's erasures"),
        })  # fmt: skip

    def _running(self, m: Module, start: int, stride: int, name: str, note: str) -> Signal:
        """β^(start + stride·j) during beat j."""
        basis, _ = datapath(self._plan)
        power = register(basis.bits, name, note, reset=basis.beta(start))
        following = linear_map(m, power, basis.times_beta(stride), f"next_{name}", f"{name} · {alpha(basis, stride)}")
        with m.If(self.i.valid):
            m.d.sync += power.eq(Mux(self.i.payload.last, power.init, following))
        return power

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, i, variable = self._plan, self.i.payload, self._plan.varies

        start = 0 if variable else 1 - plan.origin - plan.word_beats * plan.width
        locator = self._running(m, start, plan.width, "locator", "the inverse locator of this beat's first symbol")
        if variable:
            scale = self._running(m, 1 - plan.width, -plan.width, "scale", "what locators lack if the word ends here")
            m.d.comb += self.queue.scale.eq(delayed(m, scale, 1, "scale"))

        flags = register(len(self.queue.flags), "flags", "the erasure flags of each beat that had any", reset=0)
        locators = register(len(self.queue.locators), "locators", "the inverse locator of each of those beats")
        ended = delayed(m, i.last, 1, "last", "the word's last beat", reset=True)
        earlier = named(m, Mux(ended, 0, flags), "earlier", "the flags of this word's earlier beats")
        m.d.sync += flags.eq(earlier)
        with m.If(self.i.valid & i.erased.any()):
            m.d.sync += [flags.eq(Cat(i.erased, earlier)), locators.eq(Cat(locator, locators))]
        m.d.comb += [self.queue.flags.eq(flags), self.queue.locators.eq(locators)]
        return m


class Dispenser(Part):
    """Holds a word's erasures from `load`, and hands them out one by one."""

    title = "erasure_dispenser"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        super().__init__({
            "queue": (In(interfaces.erasure_queue(plan)), "a word's erasures"),
            "load": (In(1), "take in the queue"),
            "take": (In(1), "drop the present erasure"),
            "pending": (Out(1), "an erasure is left"),
            "locator": (Out(plan.spec.code.symbol_bits), "its inverse locator"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, (basis, _) = self._plan, datapath(self._plan)
        queue = register(self.queue.shape(), "held", "not yet handed out")

        flags = queue.flags[: plan.width]
        others = Cat(flags[at] & flags[at + 1 :].any() for at in range(plan.width))
        others = named(m, others, "remaining", "the first beat's flags without the highest", dispensable=True)
        with m.If(self.load):
            m.d.sync += queue.eq(self.queue)
        with m.Elif(self.take & others.any()):
            m.d.sync += flags.eq(others)
        with m.Elif(self.take):
            m.d.sync += [
                queue.flags.eq(Cat(queue.flags[plan.width :], Const(0, plan.width))),
                queue.locators.eq(Cat(queue.locators[basis.bits :], queue.locators[-basis.bits :])),
            ]

        factors = {"scale": queue.scale} if len(queue.scale) else {}
        if plan.width > 1:
            lane = named(m, last_lane(flags), "lane", "the highest lane of the first beat that is erased")
            table = lookup([basis.beta(at) for at in range(plan.width)], lane, basis.bits)
            factors["offset"] = named(m, table, "offset", "that lane's inverse locator, over lane 0's")
        locator = queue.locators[: basis.bits]
        for name, factor in factors.items():
            locator = MultiplierMatrix(basis).product(
                m, factor, name, locator, f"with_{name}", f"the inverse locator · {name}"
            )
        # With three cycles to a step, the product has one to itself.
        spare = int(bool(factors) and plan.fold > 2)
        m.d.comb += [self.pending.eq(flags.any()), self.locator.eq(delayed(m, locator, spare, "product"))]
        return m
