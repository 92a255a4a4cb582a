"""The plain cell and the plain array of Euclid's algorithm."""

from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In

from rshw.core.basis import datapath
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.key_equation.chain import Segment, chain, docstrings, grouped
from rshw.hdl.decoder.key_equation.scalars import Scalars
from rshw.hdl.decoder.key_equation.schedule import Schedule
from rshw.hdl.parts.gf import MultiplierMatrix, matrix_product
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Part, Ports, named, notes, register


class Terms(NamedTuple):
    """What one coefficient of the new B and one of the new A are made from."""

    #: The new B is the sum of these two.
    scaled_b: Value
    scaled_a: Value
    #: The new A is one of these two.
    shifted_b: Value
    old_a: Value


class Cell(Segment):
    """One cell of the Euclid array. It computes B = a·B' + d·A for one coefficient in each cycle, and either keeps that
    coefficient of A or replaces it with B'. New coefficients enter at the top of `row_b` and `row_a`."""

    title = "euclid_cell"

    def __init__(self, schedule: Schedule) -> None:
        self._plan, self._bits = schedule.plan, schedule.plan.spec.code.symbol_bits
        super().__init__(schedule, 1, self._controls())
        self.about = "\n\n".join(docstrings(self, Cell))
        self.b = register(len(self.start), "row_b", "this cell's coefficients of B", bulk=True)
        self.a = register(len(self.start), "row_a", "this cell's coefficients of A", bulk=True)

    def _controls(self) -> Ports:
        matrix = MultiplierMatrix(datapath(self._plan)[0])
        return {
            "times_a": (In(self._bits**2), matrix.note("a")),
            "times_d": (In(self._bits**2), matrix.note("d")),
            "copy": (In(1), "A takes B'"),
        }

    @property
    def _keeps_multipliers(self) -> bool:
        """Whether synthesis must keep the multipliers' hierarchy."""
        return self._plan.spec.hardening.tripled

    def _terms(self, m: Module) -> Terms:
        old_a, kept = self.a[: self._bits], self._keeps_multipliers
        scaled_b = matrix_product(m, self.times_a, self.shifted, "scaled_b", "a · B'", kept=kept)
        scaled_a = matrix_product(m, self.times_d, old_a, "scaled_a", "d · A", kept=kept)
        return Terms(scaled_b, scaled_a, self.shifted, old_a)

    def _update_b(self, m: Module, terms: Terms, next_b: Value) -> None:
        m.d.sync += self.b.eq(Mux(self.load, self.start, next_b))

    def _update_a(self, m: Module, terms: Terms, next_b: Value) -> None:
        m.d.sync += self.a.eq(Cat(self.a[self._bits :], Mux(self.copy, terms.shifted_b, terms.old_a)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        terms = self._terms(m)
        next_b = Cat(self.b[self._bits :], terms.scaled_b ^ terms.scaled_a)
        m.d.comb += [self.head.eq(self.b[: self._bits]), self.tap.eq(self.schedule.tap(self.b, next_b))]
        self._update_b(m, terms, next_b)
        self._update_a(m, terms, next_b)
        return m


class Array(Part):
    """The systolic array that solves the key equation by Euclid's algorithm, with no division. It takes {steps} steps,
    whatever the errors, and the next word may enter in the cycle of the result.

    Remainder and cofactor share one row B, written from its top coefficient down, so that B[0] is the leading one and
    multiplying by x is a step to the left. Row A holds the divisor and its cofactor.

        start     B = S{top} … S0, {degree} zeros, 1;   a = 1;   delta = 0
        a step    d = B[0];   B' = B[1], B[2], …, 0
                  B = a·B' + d·A
                  if d ≠ 0 and delta ≥ 0, then A = B', a = d, delta = −delta − 1
                  else delta = delta + 1
        result    ω = the first {degree} of B,   σ = the next {terms}

    The word is correctable if delta ≥ 0 at the end and σ has ({parity} − delta)/2 roots. A needs no clearing: the first
    step multiplies A by 0 in place of d, and always overwrites A.
    """

    title = "euclid"

    def __init__(self, schedule: Schedule, cell: type[Cell], scalars: type[Scalars]) -> None:
        self._schedule, plan = schedule, schedule.plan
        self.cells = [cell(schedule) for _ in range(plan.cells)]
        self._segments, cell_groups = grouped(self.cells)
        self._scalars = scalars(schedule, schedule.matrix_copies(cell_groups))
        parity, degree = plan.spec.code.parity_symbols, plan.spec.max_changes
        ports = {**interfaces.key_equation(plan), **schedule.array_ports}
        super().__init__(ports, steps=plan.steps, parity=parity, top=parity - 1, degree=degree, terms=degree + 1)
        self.about = "\n\n".join([self.about, schedule.description, *docstrings(self._scalars, Scalars)[1:]])

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule, plan, o = self._schedule, self._schedule.plan, self.o.payload
        bits, degree, cells, fold = plan.spec.code.symbol_bits, plan.spec.max_changes, plan.cells, plan.fold
        m.submodules.scalars = scalars = self._scalars
        load, zero = schedule.load(m, self), Const(0, bits)

        start = [zero] * scalars.idle_steps + split(self.i.payload.syndromes, bits)[::-1]
        start += [zero] * degree + [Const(1, bits)]
        start += [zero] * (cells * fold - len(start))

        # Cell c holds the coefficients c, c + cells, c + 2·cells and so on.
        start_by_cell = Cat(value for cell in range(cells) for value in start[cell::cells])
        taps = split(chain(m, self._segments, scalars, load, start_by_cell), bits)
        in_order = Cat(Cat(taps[depth::fold]) for depth in range(fold))
        row = named(m, in_order, "row", f"{schedule.tap_note}, with B[0] lowest between steps")
        notes(row).formula, notes(row).unread = schedule.row_formula, "these coefficients are part of neither σ nor ω"
        b = split(row, bits)
        leading, row_end = schedule.feedback(m, scalars, start, b)

        m.d.comb += [
            self._segments[-1].shifted.eq(row_end),
            scalars.load.eq(load),
            scalars.first_leading.eq(start[0]),
            scalars.leading.eq(leading),
            *scalars.connections(self),
            Cat(self.o.valid, o.summary.tag).eq(schedule.finish(m, self)),
            o.omega.eq(Cat(b[:degree])),
            o.sigma.eq(Cat(b[degree : 2 * degree + 1])),
        ]
        return m
