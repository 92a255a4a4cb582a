"""The cell and the array of Euclid's algorithm."""

from abc import abstractmethod
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value

from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.key_equation.chain import Segment, chain, docstrings, grouped
from rshw.hdl.decoder.key_equation.scalars import Recurrence, Scalars
from rshw.hdl.decoder.key_equation.schedule import Schedule
from rshw.hdl.parts.logic import split
from rshw.hdl.parts.notes import Part, named, notes, register


class Cell(Segment):
    """One cell of the Euclid array. It computes B = {new_b} for one coefficient in each cycle, and either keeps that
    coefficient of A or replaces it with B'. New coefficients enter at the top of `row_b` and `row_a`."""

    title = "euclid_cell"

    def __init__(self, schedule: Schedule, recurrence: Recurrence) -> None:
        super().__init__(schedule, 1, recurrence.controls, new_b=recurrence.new_b)
        self._bits, row_bits = schedule.plan.spec.code.symbol_bits, schedule.plan.array.words * len(self.start)
        self.b = register(row_bits, "row_b", "this cell's coefficients of B", bulk=True)
        self.a = register(row_bits, "row_a", "this cell's coefficients of A", bulk=True)

    def _comment_template(self) -> str:
        return "\n\n".join(docstrings(self, Cell))

    @abstractmethod
    def _terms(self, m: Module) -> tuple[Value, Value]:
        """The two terms of the new B."""

    def _update_b(self, m: Module, terms: tuple[Value, Value], next_b: Value) -> None:
        m.d.sync += self.b.eq(next_b)
        with m.If(self.load):
            m.d.sync += self.b[: len(self.start)].eq(self.start)

    def _update_a(self, m: Module, shifted: Value, next_b: Value) -> None:
        m.d.sync += self.a.eq(Cat(self.a[self._bits :], Mux(self.copy, shifted, self.a[: self._bits])))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        terms = self._terms(m)
        next_b = Cat(self.b[self._bits :], named(m, terms[0] ^ terms[1], "new_b", "the new coefficient of B"))
        m.d.comb += [self.head.eq(self.b[: self._bits]), self.tap.eq(self.schedule.tap(self.b, next_b))]
        self._update_b(m, terms, next_b)
        self._update_a(m, self.shifted, next_b)
        return m


class Array(Part):
    """The systolic array that solves the key equation by Euclid's algorithm. It takes {steps} steps, whatever the
    errors, and the next word may enter in the cycle of the result.

    Remainder and cofactor share one row B, written from its top coefficient down, so that B[0] is the leading one and
    multiplying by x is a step to the left. Row A holds the divisor and its cofactor, behind the leading coefficient a.

        start     B = S{top} … S0, {degree} zeros, 1;   a = 1;   delta = 0
        a step    d = B[0];   B' = B[1], B[2], …, 0
                  B = {new_b}
                  if d ≠ 0 and delta ≥ 0, then A = B', a = d, delta = −delta − 1
                  else delta = delta + 1
        result    ω = the first {degree} of B,   σ = the next {terms}

    The word is correctable if delta ≥ 0 at the end and σ has ({parity} − delta)/2 roots. A needs no clearing: the first
    step adds no multiple of A, and always overwrites A.
    """

    title = "euclid"

    def __init__(self, schedule: Schedule, recurrence: Recurrence, cell: type[Cell], scalars: type[Scalars]) -> None:
        self._schedule, plan = schedule, schedule.plan
        self.cells = [cell(schedule, recurrence) for _ in range(plan.array.cells)]
        self._segments, cell_groups = grouped(self.cells)
        self._scalars = scalars(schedule, recurrence, schedule.matrix_copies(cell_groups))
        parity, degree = plan.spec.code.parity_symbols, plan.spec.max_changes
        facts = {"parity": parity, "top": parity - 1, "degree": degree, "terms": degree + 1}
        ports = {**interfaces.key_equation(plan), **schedule.array_ports}
        super().__init__(ports, steps=plan.array.steps, new_b=recurrence.new_b, **facts)
        self.about = "\n\n".join([self.about, schedule.description, *docstrings(self._scalars, Scalars)[1:]])

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        schedule, plan, o = self._schedule, self._schedule.plan, self.o.payload
        bits, degree, cells, fold = plan.spec.code.symbol_bits, plan.spec.max_changes, plan.array.cells, plan.array.fold
        m.submodules.scalars = scalars = self._scalars
        load, zero = schedule.load(m, self), Const(0, bits)

        start = [zero] * scalars.idle_steps + split(self.i.payload.syndromes, bits)[::-1]
        start += [zero] * degree + [Const(1, bits)]
        start += [zero] * (cells * fold + 1 - len(start))

        # Cell c holds the coefficients c, c + cells, c + 2·cells and so on.
        start_by_cell = Cat(value for cell in range(cells) for value in start[cell : cells * fold : cells])
        taps = split(chain(m, self._segments, scalars, load, start_by_cell), bits)
        in_order = Cat(Cat(taps[depth::fold]) for depth in range(fold))
        row = named(m, in_order, "row", f"{schedule.tap_note}, with B[0] lowest between steps")
        notes(row).formula, notes(row).unread = schedule.row_formula, "these coefficients are part of neither σ nor ω"
        b = split(row, bits)
        leading, row_end = schedule.feedback(m, scalars, load, start, b)
        result = b[cells:] if plan.array.ends_early else b  # a cycle before a step ends, B[0] is one position deep

        m.d.comb += [
            self._segments[-1].shifted.eq(row_end),
            scalars.load.eq(self.i.valid),
            scalars.first_leading.eq(start[0]),
            scalars.leading.eq(leading),
            *scalars.connections(self),
            Cat(self.o.valid, o.summary.tag).eq(schedule.finish(m, self)),
            o.omega.eq(Cat(result[:degree])),
            o.sigma.eq(Cat(result[degree : 2 * degree + 1])),
        ]
        return m
