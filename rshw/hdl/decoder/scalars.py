"""The scalars of the recurrence in `euclid.py`, and its decisions. All the cells share them."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.erasures import Dispenser
from rshw.hdl.parts.gf import MATRIX_FORMULA, MultiplierMatrix
from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_REGISTER, Part, Ports, named, notes, register
from rshw.hdl.parts.pipeline import delayed, registered


class _Stepping(Part):
    """A part whose registers change once in each of the array's steps."""

    def __init__(self, plan: Plan, members: Ports) -> None:
        self._plan = plan
        turn = {"turn": (In(1), "take the next step's values, a cycle before it begins")} if plan.fold > 1 else {}
        super().__init__({"load": (In(1), "begin a word"), **turn, **members})
        if not turn:
            self.turn = Const(1)

    def _step(self, m: Module, *changes: tuple[Signal, Any, Value]) -> list[Value]:
        """Give each scalar its first and next values. Returns what each will be in the cells' next cycle."""
        with m.If(self.load):
            m.d.sync += [scalar.eq(start) for scalar, start, _ in changes]
        with m.Elif(self.turn):
            m.d.sync += [scalar.eq(following) for scalar, _, following in changes]
        return [scalar if self._plan.fold > 1 else following for scalar, _, following in changes]


class Skips(_Stepping):
    """Counts the steps that only shift out a syndrome, because the word's code does not have its root."""

    title = "euclid_skips"

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, {
            "count": (In(range(most_skips(plan) + 1)), "with load: how many there are"),
            "later": (In(int(plan.spec.erasures)), "an erasure comes first"),
            "pending": (Out(1), "one is left"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        left, pending = register(len(self.count), "left", "how many are left"), register(1, "any_left", "left ≠ 0")
        spent = pending & ~self.later.any()
        self._step(m, (left, self.count, left - spent), (pending, self.count.any(), pending & ~(spent & (left == 1))))
        m.d.comb += self.pending.eq(pending)
        return m


def most_skips(plan: Plan) -> int:
    return plan.spec.formats.unused_roots(min(plan.spec.formats.parity_choices))[1]


class Prelude(_Stepping):
    """Spends the first step on waiting and the next on erasures, one each, before Euclid's algorithm begins."""

    title = "euclid_prelude"

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, {
            "erasures": (In(interfaces.erasure_queue(plan)), "the word's erasures"),
            "skipping": (In(int(most_skips(plan) > 0)), "after the erasures, a step is spent on an unused syndrome"),
            "active": (Out(1), "Euclid's algorithm has not begun"),
            "erasing": (Out(1), "the next step is spent on an erasure"),
            "locator": (Out(plan.spec.code.symbol_bits), "its inverse locator Z"),
            "erase": (Out(1), "the cells' next cycle is in the prelude"),
            "count": (Out(interfaces.summary(plan)["erased"].shape), "the erasures so far"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.dispenser = dispenser = Dispenser(self._plan)
        active, erased = register(1, "in_prelude", "active"), register(len(self.count), "erased", "erasures taken")
        goes_on = self.erasing | active & self.skipping if len(self.skipping) else self.erasing
        erase, count = self._step(m, (active, 1, goes_on), (erased, 0, erased + self.erasing))
        m.d.comb += [
            dispenser.queue.eq(self.erasures),
            dispenser.load.eq(self.load),
            dispenser.take.eq(self.turn),
            self.active.eq(active),
            self.erasing.eq(active & dispenser.pending),
            self.locator.eq(dispenser.locator),
            self.erase.eq(erase),
            self.count.eq(count),
        ]
        return m


class Broadcast(Part):
    """A register that holds a scalar as a matrix, for some cells. The way to them is the array's longest wire."""

    title = "euclid_broadcast"

    def __init__(self, matrix: MultiplierMatrix, bits: int, *, kept: bool) -> None:
        """One that is `kept` is not merged with others like it."""
        self._matrix, self._attrs = matrix, KEEP_REGISTER if kept else {}
        self.attributes = KEEP_MODULE if kept else {}
        super().__init__({
            "coming": (In(matrix.width), "the distinct entries of the next cycle's matrix"),
            "matrix": (Out(bits * bits), matrix.note("the scalar")),
        })  # fmt: skip
        notes(self.matrix).formula = MATRIX_FORMULA

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entries = registered(m, self.coming, "entries", "the distinct entries of the matrix")
        entries.attrs.update(self._attrs)
        m.d.comb += self.matrix.eq(self._matrix.spread(entries))
        return m


class Scalars(_Stepping):
    """The recurrence's scalars d, a and delta, and the choice of when A takes B'.

    A's factor is d, but 0 in Euclid's first step. The cells get their two factors as matrices, so that a product is
    only ANDs and XORs.
    """

    title = "euclid_scalars"

    def __init__(self, plan: Plan, copies: int) -> None:
        """Each matrix comes in so many `copies`, for different cells."""
        self._copies, times = copies, f"{copies} copies of " * (copies > 1)
        self._matrix, bits, summary = (
            MultiplierMatrix(datapath(plan)[0]),
            plan.spec.code.symbol_bits,
            interfaces.summary(plan),
        )
        super().__init__(plan, {
            "first_leading": (In(bits), "with load: B[0]"),
            "leading": (In(bits), "B[0] of the next step"),
            "erasures": (In(interfaces.erasure_queue(plan)), "the word's erasures"),
            "skips": (In(range(most_skips(plan) + 1)), "with load: the syndromes whose roots the word's code lacks"),
            "times_a": (Out(copies * bits * bits), times + self._matrix.note("a")),
            "times_d": (Out(copies * bits * bits), times + self._matrix.note("factor")),
            "copy": (Out(1), "in this step A takes B'"),
            "erase": (Out(1), "A takes B, for a step that is spent on an erasure"),
            "final_delta": (Out(summary["delta"].shape), "delta once this step is over, signed"),
            "erased": (Out(summary["erased"].shape), "the erasures so far"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, bits = self._plan, len(self.leading)
        d = register(bits, "d", "B[0]: the leading coefficient, which this step cancels")
        a = register(bits, "a", "the leading coefficient that A had, by which B' is multiplied")
        delta = register(self.final_delta.shape(), "delta", "signed: the degree of A's remainder less that of B's")
        first = register(1, "first_step", "this is Euclid's first step")

        skips = self._skips(m) if len(self.skips) else None
        prelude, erasing, factor = skips.pending if skips else Const(0), Const(0), None
        if plan.spec.erasures:
            prelude, erasing, factor = self._prelude(m, skips)
        swap_now = named(m, d.any() & ~delta[-1] & ~prelude, "swap", "d ≠ 0 and delta ≥ 0: A and B trade places")
        swap = delayed(m, swap_now, int(plan.fold > 2), "swap")

        def halfway(value: Value, name: str) -> Value:
            """With two words in turn, a step has a register in its middle, as in the cells."""
            return delayed(m, value, plan.threads - 1, f"next_{name}", f"what {name} takes")

        coming_d, coming_a, coming_first, final_delta = self._step(
            m,
            (d, self.first_leading, self.leading),
            (a, 1, halfway(Mux(swap, d, a), "a")),
            (first, not plan.spec.erasures, prelude & ~erasing),
            (delta, 0, halfway(Mux(swap, ~delta, delta + ~prelude)[: len(delta)], "delta")),
        )
        factor = Mux(coming_first, 0, coming_d) if factor is None else factor
        copy = halfway(swap_now | first, "copy")
        m.d.comb += [
            self.final_delta.eq(final_delta),
            self.times_a.eq(self._broadcast(m, coming_a, 1, "a")),
            self.times_d.eq(self._broadcast(m, factor, 0, "factor")),
            self.copy.eq(delayed(m, self.load | copy, 1, "copy", "A takes B'") if plan.fold > 1 else copy),
        ]
        return m

    def _skips(self, m: Module) -> Skips:
        m.submodules.unused = skips = Skips(self._plan)
        m.d.comb += [skips.load.eq(self.load), skips.count.eq(self.skips)]
        if self._plan.fold > 1:
            m.d.comb += skips.turn.eq(self.turn)
        return skips

    def _prelude(self, m: Module, skips: Skips | None) -> tuple[Value, Value, Value]:
        """Whether this step is in the prelude, whether the next is, and A's factor."""
        m.submodules.prelude = prelude = Prelude(self._plan)
        m.d.comb += [prelude.load.eq(self.load), prelude.erasures.eq(self.erasures)]
        m.d.comb += [self.erase.eq(prelude.erase), self.erased.eq(prelude.count)]
        if self._plan.fold > 1:
            m.d.comb += prelude.turn.eq(self.turn)
        factor = Mux(prelude.active, Mux(prelude.erasing, prelude.locator, 0), self.leading)
        following = named(m, factor, "next_factor", "Z for an erasure, 0 for Euclid's first step, and then d")
        (coming,) = self._step(m, (register(len(following), "factor", "by which A is multiplied"), 0, following))
        if skips:
            m.d.comb += [skips.later.eq(prelude.erasing), prelude.skipping.eq(skips.pending)]
        return prelude.active, prelude.erasing | skips.pending if skips else prelude.erasing, coming

    def _broadcast(self, m: Module, coming: Value, start: int, name: str) -> Value:
        coming = named(m, coming, f"coming_{name}", f"{name} in the cells' next cycle", dispensable=True)
        entries = Mux(self.load, self._matrix.constant(start), self._matrix.entries(m, coming, name))
        entries = named(m, entries, f"next_{name}_entries", f"{name}_entries, or with load those of {start}")
        units = [Broadcast(self._matrix, len(coming), kept=self._copies > 1) for _ in range(self._copies)]
        for index, unit in enumerate(units):
            m.submodules[f"{name}_broadcast{index if units[1:] else ''}"] = unit
            m.d.comb += unit.coming.eq(entries)
        return Cat(unit.matrix for unit in units)
