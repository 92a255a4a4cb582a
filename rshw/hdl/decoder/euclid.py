# amaranth: UnusedElaboratable=no
"""The systolic array that solves the key equation. docs/algorithm.md derives it."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.scalars import Scalars
from rshw.hdl.decoder.shape import Shape
from rshw.hdl.parts.gf import MultiplierMatrix, matrix_product
from rshw.hdl.parts.logic import groups, split
from rshw.hdl.parts.notes import Part, named, notes, register
from rshw.hdl.parts.pipeline import delayed, held, held_interleaved, registered, taps, timer

#: The most cells that one module lists. A longer row is made of runs of them.
_CELLS_A_RUN = 16


class _Run(Part):
    """Some neighbouring cells, or just one."""

    def __init__(self, plan: Plan, count: int, **facts: object) -> None:
        self._plan, self.count, bits = plan, count, plan.spec.code.symbol_bits
        matrix, coefficients = MultiplierMatrix(datapath(plan)[0]), count * plan.fold * bits
        members = {
            "load": (In(1), "begin a word"),
            "preset": (In(coefficients), "with load: the first values of B"),
            "shifted": (In(bits), "B': the head of the next cell"),
            "times_a": (In(bits * bits), matrix.note("a")),
            "times_d": (In(bits * bits), matrix.note("d")),
            "copy": (In(1), "A takes B'"),
            **({"erase": (In(1), "A takes B, for a step that is spent on an erasure")} if plan.spec.erasures else {}),
            "head": (Out(bits), "the coefficient of B whose turn it is"),
            "share": (
                Out(coefficients),
                "B as it is" if plan.has_output_register else "what B takes next, unless it is loaded",
            ),
        }
        super().__init__(members, count=count, **facts)
        notes(self.head).unread = "B[0] leaves the row, and d is taken a step ahead, from share"


def _chain(m: Module, runs: Sequence[_Run], source: Any, load: Value, preset: Value, shifted: Value) -> Value:
    """Put `runs` in a row, which `shifted` enters at its far end. Returns their `share`, cell by cell."""
    first = at = 0
    for index, (run, neighbour) in enumerate(zip(runs, [*(run.head for run in runs[1:]), shifted], strict=True)):
        m.submodules[f"cell{first}" if isinstance(run, Cell) else f"cells{first}to{first + run.count - 1}"] = run
        m.d.comb += [run.load.eq(load), run.preset.eq(preset[at : at + len(run.preset)]), run.shifted.eq(neighbour)]
        for name in (name for name in ("times_a", "times_d", "copy", "erase") if name in run.signature.members):
            copies = split(getattr(source, name), len(getattr(run, name)))
            m.d.comb += getattr(run, name).eq(copies[index % len(copies)])
        first, at = first + run.count, at + len(run.preset)
    return Cat(run.share for run in runs)


class Cell(_Run):
    """One cell of the Euclid array: two multipliers, and {fold} each of B and A that circle past them.

    Cell c holds the coefficients c, c + {cells}, c + {twice} and so on, the one whose turn it is lowest. So the B' that
    it needs is always the next cell's head.
    """

    title = "euclid_cell"

    def __init__(self, plan: Plan) -> None:
        fold = f"{plan.fold} coefficient{'s' * (plan.fold > 1)}"
        super().__init__(plan, 1, fold=fold, cells=plan.cells, twice=2 * plan.cells)
        if plan.threads > 1:
            self.about += "\n\nA step takes two cycles. The registers halfway through it hold the other word's step."
        if plan.splits_products:
            self.about += "\n\nB's newest coefficient is kept as its two products, which are added as it moves on."
        self.b = register(len(self.preset), "row_b", "this cell's coefficients of B", bulk=True)
        self.a = register(len(self.preset), "row_a", "this cell's coefficients of A", bulk=True)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits, kept = len(self.head), self._plan.spec.hardening.tripled or self._plan.splits_products
        scaled = matrix_product(m, self.times_a, self.shifted, "scaled_b", "a · B'", kept=kept)
        added = matrix_product(m, self.times_d, self.a[:bits], "scaled_a", "d · A", kept=kept)
        halfway = self._plan.threads - 1
        scaled, added = delayed(m, scaled, halfway, "scaled_b"), delayed(m, added, halfway, "scaled_a")
        shifted, oldest = delayed(m, self.shifted, halfway, "shifted"), delayed(m, self.a[:bits], halfway, "row_a")
        upcoming = Cat(self.b[bits:], scaled ^ added)
        m.d.comb += [self.head.eq(self.b[:bits]), self.share.eq(self.b if self._plan.has_output_register else upcoming)]

        if self._plan.splits_products:
            older = register(len(self.b) - bits, "older_b", "all but the newest of row_b")
            halves = [register(bits, f"newest_{name}", f"scaled_{name}, a cycle later") for name in "ba"]
            m.d.comb += self.b.eq(Cat(older, halves[0] ^ halves[1]))
            m.d.sync += Cat(older, *halves).eq(Mux(self.load, self.preset, Cat(self.b[bits:], scaled, added)))
        else:
            m.d.sync += self.b.eq(Mux(self.load, self.preset, upcoming))
        m.d.sync += self.a.eq(Cat(self.a[bits:], Mux(self.copy, shifted, oldest)))
        if self._plan.spec.erasures:
            with m.If(self.erase):
                m.d.sync += self.a[:bits].eq(upcoming[:bits])
        return m


class Cells(_Run):
    """{count} neighbouring cells of the Euclid array. `preset` and `share` go cell by cell, the first lowest."""

    def __init__(self, plan: Plan, cells: Sequence[Cell]) -> None:
        self.title, self._cells = f"euclid_run_of{len(cells)}", cells
        super().__init__(plan, len(cells))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shares = _chain(m, self._cells, self, self.load, self.preset, self.shifted)
        m.d.comb += [self.share.eq(shares), self.head.eq(self._cells[0].head)]
        return m


class Array(Part):
    """The systolic array that solves the key equation by Euclid's algorithm, with no division. It takes
    {plan.steps} steps of {step}, whatever the errors.

    Remainder and cofactor share one row B, written from its top coefficient down, so that B[0] is the leading one and
    multiplying by x is a step to the left. A is the row before it.

        start     B = S{top} … S0, {degree} zeros, 1;   a = 1;   delta = 0
        a step    d = B[0];   B' = B[1], B[2], …, 0
                  B = a·B' + d·A
                  if d ≠ 0 and delta ≥ 0, then A = B', a = d, delta = −delta − 1
                  else delta = delta + 1
        result    ω = the first {degree} of B,   σ = the next {terms}

    If delta ≥ 0 at the end, σ must have {roots} roots. A starts as zero without being cleared: the first step
    multiplies it by 0 in place of d, and always overwrites it. The result is taken from {source}, and the next
    word may enter in that same cycle.
    """

    title = "euclid"

    def __init__(self, plan: Plan) -> None:
        self._plan, spec, checks = plan, plan.spec, plan.spec.code.parity_symbols
        self.cells = [Cell(plan) for _ in range(plan.cells)]
        facts = {"top": checks - 1, "degree": spec.max_changes, "terms": spec.max_changes + 1}
        source = (
            "the registers, a cycle after the last step" if plan.has_output_register else "in front of the registers"
        )
        roots = f"({checks}{' + erasures' * spec.erasures} − delta)/2"
        step = f"{plan.fold * plan.threads} cycle{'s' * (plan.fold * plan.threads > 1)}"
        notice = {"in_soon": (In(1), "in_valid in the next cycle"), "out_soon": (Out(1), "out_valid in the next cycle")}
        members = {**interfaces.key_equation(plan), **(notice if plan.threads > 1 else {})}
        super().__init__(members, plan=plan, step=step, roots=roots, source=source, **facts)
        if plan.threads > 1:
            self.about += (
                "\n\nTwo words take turns in it. Each must enter an odd number of cycles after the one before."
            )
        if spec.erasures:
            self.about += (
                "\n\nB starts with one more zero in front, which the first step drops. Then each erasure turns a step "
                "into B = B' + Z·B, for its inverse locator Z."
            )
        if spec.formats.fewer:
            self.about += (
                "\n\nA word with fewer parity symbols spends a step of B = B' on each of the last syndromes that it "
                "lacks, and its own number counts for the roots."
            ) + spec.formats.is_symmetric * (
                " The first that it lacks are zero, and it ends as many steps sooner. That leaves σ times a power of "
                "X, which makes up for its other first root in Forney's formula."
            )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, load, o = self._plan, self._plan.spec, self.i.valid, self.o.payload
        bits, count, degree = spec.code.symbol_bits, plan.cells, spec.max_changes
        zero = Const(0, bits)
        if plan.threads > 1:
            note = "in_valid, for the cells. With no reset to pull it away, placement can put it among them"
            load = registered(m, self.in_soon, "load", note)

        start = [zero] * spec.erasures + split(self.i.payload.syndromes, bits)[::-1]
        start += [zero] * degree + [Const(1, bits)] + [zero] * (count * plan.fold - spec.full_row)
        wrapped = (
            register(bits, "wrapped", "B' for the last cell: the first cell's next head") if plan.fold > 1 else zero
        )
        runs = self.cells if count <= _CELLS_A_RUN else [Cells(plan, run) for run in groups(self.cells, _CELLS_A_RUN)]
        m.submodules.scalars = scalars = Scalars(plan, len(runs) if plan.threads > 1 and count > _CELLS_A_RUN else 1)
        preset = Cat(start[cell + count * depth] for cell in range(count) for depth in range(plan.fold))
        by_cell = split(_chain(m, runs, scalars, load, preset, wrapped), bits)
        row = Cat(Cat(by_cell[depth :: plan.fold]) for depth in range(plan.fold))
        when = (
            "B; in order, B[0] lowest, at the start"
            if plan.has_output_register
            else "B after this cycle; in order, B[0] lowest, at the end"
        )
        row = named(m, row, "row", f"{when} of a step")
        notes(row).formula = "each cell's first coefficient, then each one's second, and so on" * (plan.fold > 1)
        notes(row).unread = "those coefficients are no part of σ or ω"
        coefficients = split(row, bits)

        leading = coefficients[0]
        if plan.fold > 1:
            # The last cell's neighbour is the first cell, one place deeper. In a step's last cycle that place
            # holds the new leading coefficient, and the row's end must see zero instead.
            leading, turn = coefficients[count * (1 + plan.has_output_register)], self._turns(m)
            m.d.sync += wrapped.eq(Mux(load, start[count], Mux(turn, 0, leading)))
            m.d.comb += scalars.turn.eq(turn)

        m.d.comb += [
            scalars.load.eq(load),
            scalars.first_leading.eq(start[0]),
            scalars.leading.eq(leading),
            scalars.erasures.eq(self.erasures),
            scalars.skips.eq(Shape(plan, self.i.payload.tag).by_parity(lambda own: spec.formats.unused_roots(own)[1])),
            Cat(self.o.valid, o.summary.tag).eq(self._follow(m) if plan.threads == 1 else self._follow_two(m)),
            o.omega.eq(Cat(coefficients[:degree])),
            o.sigma.eq(Cat(coefficients[degree : 2 * degree + 1])),
            o.summary.delta.eq(scalars.final_delta),
            o.summary.erased.eq(scalars.erased),
        ]
        return m

    def _follow(self, m: Module) -> Value:
        """Whether the word is finished, and its tag."""
        plan, shape = self._plan, Shape(self._plan, self.i.payload.tag)
        more = shape.by_parity(lambda checks: plan.array_delay - 1 - plan.time_saved(checks))
        finished = timer(m, self.i.valid, more, "step").last
        return Cat(finished, held(m, self.i.payload.tag, self.i.valid, "tag"))

    def _follow_two(self, m: Module) -> Value:
        load, cycles = self.i.valid, 2 * self._plan.euclid_cycles
        second = register(1, "second", "the next word goes to the second timer", reset=0)
        m.d.sync += second.eq(second ^ load)
        timers = [timer(m, load & (second == at), cycles - 3, f"word{at}") for at in range(2)]
        ending = timers[0].last | timers[1].last
        _, soon, finished = taps(m, ending, 2, "ending", "a word's last step is next", reset=True)
        m.d.comb += self.out_soon.eq(soon)
        return Cat(finished, held_interleaved(m, self.i.payload.tag, load, "tag"))

    def _turns(self, m: Module) -> Value:
        fold = self._plan.fold
        turn = register(1, "turn", "a step's last cycle but one, in which the scalars take their next values")
        until_turn = register(range(fold), "until_turn", "cycles to the next turn")
        with m.If(self.i.valid):
            m.d.sync += [until_turn.eq(fold - 2), turn.eq(fold == 2)]
        with m.Else():
            m.d.sync += [until_turn.eq(Mux(turn, fold - 1, until_turn - 1)), turn.eq(until_turn == 1)]
        return turn
