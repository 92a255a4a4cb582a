"""The scalars and the decisions of the recurrence in `euclid.py`. All the cells share them."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Member, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.key_equation.schedule import Schedule, SteppedPart
from rshw.hdl.parts.gf import MATRIX_FORMULA, MultiplierMatrix
from rshw.hdl.parts.notes import KEEP_MODULE, KEEP_REGISTER, Part, Ports, constant, docstring_of, named, notes, register
from rshw.hdl.parts.pipeline import registered

_COPY = "A takes B'"


class Preprocessing(NamedTuple):
    """Steps that run before Euclid's algorithm begins. The defaults are for an array that has none."""

    #: High in those steps. They leave a and delta unchanged.
    active: Value = Const(0)
    #: The start value and the next value of the `first_step` register.
    first_at_load: int = 1
    first_next: Value = Const(0)


class Step(NamedTuple):
    """The signals of a step from which a `Recurrence` computes its factors."""

    d: Value
    #: High in Euclid's first step.
    first: Value
    #: The same two for the cells' next cycle.
    next_d: Value
    next_first: Value
    #: The decision to swap dividend and divisor, and that decision as it reaches the scalars' registers.
    swap: Value
    pipelined_swap: Value


class Recurrence(ABC):
    """How a step cancels d: the factors that the scalars compute and send to the cells."""

    #: The formula for the RTL's comments.
    new_b: ClassVar[str]
    #: The cycles by which the scalars of a folded array are ahead of the cells' adders.
    lead: ClassVar[int]

    def __init__(self, plan: Plan) -> None:
        self._plan, self.matrix = plan, MultiplierMatrix(datapath(plan)[0])

    def _matrix_port(self, factor: str) -> tuple[Member, str]:
        return In(self._plan.spec.code.symbol_bits**2), self.matrix.note(factor)

    @property
    @abstractmethod
    def _factor_ports(self) -> Ports:
        """The cells' inputs that say what to multiply by."""

    @property
    def controls(self) -> Ports:
        """The cells' inputs that the scalars drive."""
        return {**self._factor_ports, "copy": (In(1), _COPY)}

    @abstractmethod
    def drive(self, m: Module, scalars: "Scalars", step: Step) -> None:
        """Add the logic for all the `controls` but `copy` to the module of `scalars`."""


class Scalars(SteppedPart):
    """The scalars d, a and delta of the Euclid array, and the decision that A takes B'.

    A swap inverts delta's bits, which gives −delta − 1. The cells get each factor as a multiplication matrix, so that a
    product takes only ANDs and XORs.
    """

    title = "euclid_scalars"
    #: Steps at the start that only shift B. The row starts with one leading zero for each.
    idle_steps = 0

    def __init__(self, schedule: Schedule, recurrence: Recurrence, copies: int) -> None:
        """Each matrix is put out in `copies` copies, for different groups of cells."""
        self._plan, self._recurrence, self._copies = schedule.plan, recurrence, copies
        self._matrix = recurrence.matrix
        super().__init__(schedule, self._ports())

    def _comment_template(self) -> str:
        return docstring_of(Scalars)

    def _ports(self) -> Ports:
        bits, copies = self._plan.spec.code.symbol_bits, self._copies
        controls = {name: (Out(member.shape), note) for name, (member, note) in self._recurrence.controls.items()}
        if copies > 1:
            controls["times_q"] = Out(copies * bits * bits), f"{copies} copies of the {self._matrix.note('q')}"
        return {
            "first_leading": (In(bits), "the start value of B[0], taken with load"),
            "leading": (In(bits), "B[0] of the next step"),
            **controls,
            "final_delta": (Out(interfaces.summary(self._plan)["delta"].shape), "delta after this step, signed"),
        }

    def connections(self, array: Any) -> list:
        """The assignments between the ports of the scalars and the array's own ports."""
        return [array.o.payload.summary.delta.eq(self.final_delta)]

    def _preprocessing(self, m: Module) -> Preprocessing:
        return Preprocessing()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule = self.schedule
        d = register(len(self.leading), "d", "B[0]: the leading coefficient, which this step cancels")
        delta = register(self.final_delta.shape(), "delta", "degree difference, signed: A's remainder minus B's")
        first = register(1, "first_step", "Euclid's first step: no multiple of A is added, and A is overwritten")

        preprocessing = self._preprocessing(m)
        begun = ~preprocessing.active
        decision = named(m, d.any() & ~delta[-1] & begun, "swap", "d ≠ 0 and delta ≥ 0: dividend and divisor swap")
        swap = schedule.pipeline_swap(m, decision)

        def updated_delta(old: Value) -> Value:
            return Mux(swap, ~old, old + begun)[: len(old)]

        next_d, next_first, next_delta = self.step(
            m,
            (d, self.first_leading, self.leading),
            (first, preprocessing.first_at_load, preprocessing.first_next),
            (delta, 0, schedule.pipeline_scalar(m, delta, updated_delta, "delta")),
        )
        m.d.comb += [
            self.final_delta.eq(next_delta),
            self.copy.eq(
                schedule.pipeline_control(m, decision | first | preprocessing.active, self.load, "copy", _COPY)
            ),
        ]
        self._recurrence.drive(m, self, Step(d, first, next_d, next_first, decision, swap))
        return m

    def broadcast(self, m: Module, scalar: Value, name: str, start: int | None = None) -> Value:
        """The registered matrices of a scalar. With a `start`, that is the scalar in the cycle after `load`."""
        matrix = self._matrix
        scalar = named(m, scalar, f"{name}_for_cells", f"{name} in the cells' next cycle", dispensable=True)
        entries = matrix.entries(m, scalar, name)
        if start is not None:
            note = f"the distinct entries of the matrix that multiplies by {start}"
            start_entries = constant(f"TIMES_{start}_ENTRIES", matrix.constant(start).value, note, matrix.width)
            note = f"{name}_entries, or with load the entries for {start}"
            entries = named(m, Mux(self.load, start_entries, entries), f"next_{name}_entries", note)
        units = [Broadcast(matrix, len(scalar), kept=self._copies > 1) for _ in range(self._copies)]
        for index, unit in enumerate(units):
            m.submodules[f"{name}_broadcast{index if self._copies > 1 else ''}"] = unit
            m.d.comb += unit.next_entries.eq(entries)
        return Cat(unit.matrix for unit in units)


class Broadcast(Part):
    """The register that sends a scalar's multiplication matrix to the cells, over the array's longest wires."""

    title = "euclid_broadcast"

    def __init__(self, matrix: MultiplierMatrix, bits: int, *, kept: bool) -> None:
        """With `kept`, attributes stop synthesis from merging the register with its copies."""
        self._matrix, self._register_attributes = matrix, KEEP_REGISTER if kept else {}
        self.attributes = KEEP_MODULE if kept else {}
        super().__init__({
            "next_entries": (In(matrix.width), "the distinct entries of the next cycle's matrix"),
            "matrix": (Out(bits * bits), matrix.note("the scalar")),
        })  # fmt: skip
        notes(self.matrix).formula = MATRIX_FORMULA

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entries = registered(m, self.next_entries, "entries", "the distinct entries of the matrix")
        entries.attrs.update(self._register_attributes)
        m.d.comb += self.matrix.eq(self._matrix.spread(entries))
        return m
