"""Whether a word decoded."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.shape import Shape
from rshw.hdl.formatter.basis_change import rebased
from rshw.hdl.parts.logic import add_up, at_least, count_ones, split
from rshw.hdl.parts.notes import Part, Record, named, notes, register
from rshw.hdl.parts.pipeline import delayed, delayed_sparse, held


class Tally(Part):
    """Counts flags over a word. `total` includes a beat's flags {plan.counter_delay} cycles later."""

    title = "tally"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "flags": (In(plan.width), "what to count in this beat"),
            "restart": (In(1), "the flags that now reach the total are a word's first"),
            "total": (Out(plan.spec.count_bits), "the count so far"),
        }
        super().__init__(members, plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        flags, stages = delayed(m, self.flags, 1, "flags"), self._plan.counter_delay - 2
        found = count_ones(flags)
        if stages > 1:
            fours = enumerate(map(count_ones, split(flags, 4)))
            found = add_up(
                [delayed(m, four, 1, f"four{at}", f"how many of flags {4 * at} on are set") for at, four in fours]
            )
        found = delayed(m, found[: len(self.total)], min(stages, 1), "found", "how many flags are set")
        total = register(len(self.total), "running_total", "the flags since restart")
        m.d.sync += total.eq(Mux(self.restart, found, total + found))
        m.d.comb += self.total.eq(total)
        return m


class Expectation(Part):
    """Works out from the array's summary how many roots σ must have, and holds that for as long as the search of
    that word is being counted."""

    title = "expectation"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        expected = Record(
            roots=(plan.spec.count_bits, "how many roots are due"),
            hopeless=(1, "no number of roots will do"),
            tag=interfaces.tag(plan),
        )
        super().__init__({
            "solved": (In(1), "the array has finished a word"),
            "summary": (In(interfaces.summary(plan)), "what it counted"),
            "expected": (Out(expected), "what the search must find"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan = self._plan
        # The summary is first held as it is, since the array has no time left to work on it.
        summary = held(m, self.summary, self.solved, "held")
        shape = Shape(plan, summary.tag)
        twice = (shape.by_parity(int) + summary.erased - summary.delta)[: 1 + plan.spec.count_bits]
        twice = named(m, twice, "twice_roots", "twice the roots that are due")
        notes(twice).unread = "the sum is halved"
        notes(summary).unread = "a count has fewer bits"
        due = Signal.like(self.expected, name="due")
        m.d.comb += [
            due.roots.eq(twice[1:]),
            due.hopeless.eq(summary.delta[-1] | shape.by_parity(lambda checks: at_least(summary.erased, checks + 1))),
            due.tag.eq(summary.tag),
        ]
        notes(due).dispensable = True
        fresh = delayed(m, self.solved, 1, "solved")
        m.d.comb += self.expected.eq(delayed_sparse(m, due, fresh, plan.search_delay - 2, plan.word_spacing, "due"))
        return m


class FailureDetector(Part):
    """Counts σ's roots, and passes the error values on with the word's status, {plan.detector_delay} cycles after the
    search.

    A word fails unless the search finds exactly as many roots as the array says are due. That one test covers too few
    roots, a repeated root, and a root in the shortened part of the code, which the search never visits.
    """

    title = "failure_detector"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "solved": (In(interfaces.polynomials(plan)), "the array has finished a word"),
            "i": (In(interfaces.evaluations(plan)), "a beat of the search is here"),
            "errors": (
                In(plan.width * plan.spec.code.symbol_bits),
                f"its error values, {plan.forney_delay} cycles later",
            ),
            "o": (Out(interfaces.corrections(plan)), "a beat of error values is here"),
        }
        super().__init__(members, plan=plan)
        if plan.spec.erasures:
            self.about += "\n\nAn erased symbol may have been right, so the changes are counted apart from the roots."

    def _tally(self, m: Module, name: str, flags: Value, restart: Value) -> Value:
        m.submodules[name] = tally = Tally(self._plan)
        m.d.comb += [tally.flags.eq(flags), tally.restart.eq(restart)]
        return tally.total

    def _row(self, m: Module, shape: Shape, firsts: Value) -> Value:
        forwards = self._plan.spec.cut_through
        note = "out_row" + ", which counts down as the search runs backwards" * (not forwards)
        row = register(len(self.o.payload.row), "row", note)
        restarted = delayed(m, firsts, 1, "restart", "the counts restart")
        m.d.sync += row.eq(Mux(restarted, 0, row + 1) if forwards else Mux(restarted, shape.top, row - shape.depth))
        return row

    def _errors(self, m: Module, tag: Any) -> Value:
        wait, changes = self._plan.detector_delay - self._plan.forney_delay, len(tag.other_basis)
        errors = delayed(m, self.errors, wait - changes, "errors", "the error values")
        errors = rebased(m, self._plan.spec.code, errors, tag.other_basis, inwards=False)
        return delayed(m, errors, changes, "in_own_basis", "the error value, in its word's basis")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, i, o = self._plan, self._plan.spec, self.i.payload, self.o.payload
        wait = plan.detector_delay - plan.counter_delay - 1

        firsts = delayed(m, i.first, wait + plan.counter_delay - 1, "first", reset=True)
        roots = changed = self._tally(m, "roots", delayed(m, i.root, wait, "root"), firsts)
        if spec.erasures:
            nonzero = Cat(error.any() for error in split(self.errors, spec.code.symbol_bits))
            changed = self._tally(m, "changes", nonzero, firsts)

        m.submodules.expectation = expectation = Expectation(plan)
        m.d.comb += [expectation.solved.eq(self.solved.valid), expectation.summary.eq(self.solved.payload.summary)]
        expected = expectation.expected

        if spec.statistics or not spec.cut_through:
            m.d.comb += o.row.eq(self._row(m, Shape(plan, expected.tag), firsts))
        passed_on = dict.fromkeys([*interfaces.for_buffer(plan), *["slot", "bad"] * spec.statistics])
        failed = expected.tag.bad | expected.hopeless | (roots != expected.roots)
        m.d.comb += [
            self.o.valid.eq(delayed(m, self.i.valid, plan.detector_delay, "valid", reset=True)),
            o.last.eq(delayed(m, i.last, plan.detector_delay, "last", reset=True)),
            o.errors.eq(self._errors(m, expected.tag)),
            *(o.tag[name].eq(delayed(m, expected.tag[name], 1, name)) for name in passed_on),
            o.failed.eq(delayed(m, failed, 1, "failed", "the word fails if the search ends here")),
            o.count.eq(Mux(o.failed, 0, delayed(m, changed, 1, "count", "the symbols changed so far"))),
        ]
        return m
