"""The failure detector, which decides whether a word was correctable."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.formatter.basis_change import rebased
from rshw.hdl.parts.logic import add_up, at_least, count_ones, split
from rshw.hdl.parts.notes import Part, Record, constant, named, notes, register
from rshw.hdl.parts.pipeline import delayed, delayed_sparse, held


def _as_constant(value: Any, name: str, note: str) -> Value:
    """A parameter of the word's format, as a named constant unless it changes at run time."""
    return constant(name, value, note) if isinstance(value, int) else value


class RootCounter(Part):
    """Counts a word's roots, or its changed symbols. `total` lags `flags` by {plan.counter_delay} cycles."""

    title = "root_counter"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "flags": (In(plan.width), "for each lane: count this position"),
            "restart": (In(1), "a word's first beat is being added, so the total starts again"),
            "total": (Out(plan.spec.count_bits), "the positions counted in this word so far"),
        }
        super().__init__(members, plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        flags, stages = delayed(m, self.flags, 1, "flags"), self._plan.counter_delay - 2
        # Each stage adds pairs of the previous stage's sums, and the last stage adds all that are left.
        sums = [count_ones(group) for group in (split(flags, 4) if stages > 1 else [flags])]
        for stage in range(stages - 1):
            if stage:
                sums = [add_up(sums[at : at + 2]) for at in range(0, len(sums), 2)]
            lanes = 4 << stage
            note = f"the number of flags set in a group of {lanes} lanes"
            sums = [delayed(m, each, 1, f"sum_of{lanes}_{index}", note) for index, each in enumerate(sums)]
        found = delayed(m, add_up(sums)[: len(self.total)], min(stages, 1), "beat_sum", "the number of flags set")
        total = register(len(self.total), "running_total", "the flags counted since restart")
        m.d.sync += total.eq(Mux(self.restart, found, total + found))
        m.d.comb += self.total.eq(total)
        return m


class ExpectedRootCount(Part):
    """Computes from the Euclid array's final delta how many roots σ must have. The result is held, with the word's tag,
    while the word's roots are counted."""

    title = "expected_root_count"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        expected = Record(
            roots=(plan.spec.count_bits, "the number of roots that σ must have"),
            impossible=(1, "the word fails whatever the search finds, as when delta < 0"),
            tag=interfaces.tag(plan),
        )
        super().__init__({
            "solved": (In(1), "the Euclid array has finished a word"),
            "summary": (In(interfaces.summary(plan)), "the Euclid array's result"),
            "expected": (Out(expected), "what the search must find"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan = self._plan
        # The summary comes straight from the array's logic, so it is registered before any arithmetic.
        summary = held(m, self.summary, self.solved, "held")
        word_format = WordFormat(plan, summary.tag)
        parity = _as_constant(word_format.by_parity(int), "PARITY_SYMBOLS", "n − k")
        total = parity + summary.erased if plan.spec.erasures else parity
        twice = (total - summary.delta)[: 1 + plan.spec.count_bits]
        twice = named(m, twice, "twice_roots", "twice the number of roots that σ must have")
        notes(twice).unread = "the number of roots is half of this value"
        notes(summary).unread = "the number of roots needs fewer bits"
        required = Signal.like(self.expected, name="required")
        m.d.comb += [
            required.roots.eq(twice[1:]),
            required.impossible.eq(
                summary.delta[-1] | word_format.by_parity(lambda limit: at_least(summary.erased, limit + 1))
            ),
            required.tag.eq(summary.tag),
        ]
        notes(required).dispensable = True
        updated = delayed(m, self.solved, 1, "solved")
        m.d.comb += self.expected.eq(
            delayed_sparse(m, required, updated, plan.search_delay - 2, plan.word_spacing, "required")
        )
        return m


class FailureDetector(Part):
    """Counts σ's roots, and passes the error values on with the word's status, {plan.detector_delay} cycles after the
    search.

    A word fails unless the search finds exactly as many roots as the Euclid array expects. That one test covers too
    few roots, a repeated root, and a root in the shortened part of the code, which the search never visits.
    """

    title = "failure_detector"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "solved": (In(interfaces.polynomials(plan)), "the Euclid array has finished a word"),
            "i": (In(interfaces.evaluations(plan)), "a beat of the search is valid"),
            "errors": (
                In(plan.width * plan.spec.code.symbol_bits),
                f"a beat's error values, {plan.forney_delay} cycles after in_valid",
            ),
            "o": (Out(interfaces.corrections(plan)), "a beat of error values is valid"),
        }
        super().__init__(members, plan=plan)
        if plan.spec.erasures:
            self.about += "\n\nAn erased symbol may be correct, so a second counter counts the changed symbols."

    def _count(self, m: Module, name: str, flags: Value, restart: Value) -> Value:
        m.submodules[name] = counter = RootCounter(self._plan)
        m.d.comb += [counter.flags.eq(flags), counter.restart.eq(restart)]
        return counter.total

    def _row(self, m: Module, word_format: WordFormat, firsts: Value) -> Value:
        """The buffer row of each beat of error values."""
        row = register(len(self.o.payload.row), "row", "the buffer row of out_errors, in the order of the search")
        restarted = delayed(m, firsts, 1, "restart", "the counters start a new word")
        if self._plan.spec.cut_through:
            m.d.sync += row.eq(Mux(restarted, 0, row + 1))
        else:
            last_row = _as_constant(
                word_format.last_row, "LAST_ROW", "(the beats in a word − 1) · the interleaving depth"
            )
            depth = _as_constant(word_format.depth, "DEPTH", "the interleaving depth: the rows between a word's beats")
            m.d.sync += row.eq(Mux(restarted, last_row, row - depth))
        return row

    def _errors(self, m: Module, tag: Any) -> Value:
        """The error values, aligned with the status, and in the word's own basis if that is set at run time."""
        spec, delay = self._plan.spec, self._plan.detector_delay - self._plan.forney_delay
        if not spec.formats.widths.dual_basis:
            return delayed(m, self.errors, delay, "errors", "the error values")
        errors = delayed(m, self.errors, delay - 1, "errors", "the error values")
        errors = rebased(m, spec.code, errors, tag.other_basis, inwards=False)
        return delayed(m, errors, 1, "in_own_basis", "the error value, in its word's basis")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, i, o = self._plan, self._plan.spec, self.i.payload, self.o.payload
        wait = plan.detector_delay - plan.counter_delay - 1

        firsts = delayed(m, i.first, wait + plan.counter_delay - 1, "first", reset=True)
        roots = changed = self._count(m, "root_counter", delayed(m, i.root, wait, "root"), firsts)
        if spec.erasures:
            nonzero = Cat(error.any() for error in split(self.errors, spec.code.symbol_bits))
            changed = self._count(m, "change_counter", nonzero, firsts)

        m.submodules.root_count = root_count = ExpectedRootCount(plan)
        m.d.comb += [root_count.solved.eq(self.solved.valid), root_count.summary.eq(self.solved.payload.summary)]
        expected = root_count.expected

        if spec.statistics or not spec.cut_through:
            m.d.comb += o.row.eq(self._row(m, WordFormat(plan, expected.tag), firsts))
        for_later_stages = (["slot", "bad"] if spec.statistics else []) + (["choice"] if spec.limits_retries else [])
        forwarded = dict.fromkeys(interfaces.for_buffer(plan) + for_later_stages)
        failed = expected.tag.bad | expected.impossible | (roots != expected.roots)
        m.d.comb += [
            self.o.valid.eq(delayed(m, self.i.valid, plan.detector_delay, "valid", reset=True)),
            o.last.eq(delayed(m, i.last, plan.detector_delay, "last", reset=True)),
            o.errors.eq(self._errors(m, expected.tag)),
            *(o.tag[name].eq(delayed(m, expected.tag[name], 1, name)) for name in forwarded),
            o.failed.eq(delayed(m, failed, 1, "failed", "the word fails if the search ends here")),
            o.count.eq(Mux(o.failed, 0, delayed(m, changed, 1, "count", "the symbols changed so far"))),
        ]
        return m
