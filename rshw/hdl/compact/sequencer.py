"""The compact decoder's phases and passes."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.compact import CompactPlan
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.logic import at_least
from rshw.hdl.parts.notes import Part, Record, constant, named, register

PHASE = Record(
    init=(1, "the row is being initialized"),
    syndromes=(1, "the syndromes are being accumulated"),
    euclid=(1, "Euclid's algorithm is running"),
    chien=(1, "the Chien search is running"),
)
READ = Record(
    valid=(1, "a coefficient is read"),
    first=(1, "the coefficient is the pass's first"),
    sigma_first=(1, "in the Chien search: the coefficient is σ's first"),
    last=(1, "the coefficient is the pass's last"),
)


class Sequencer(Part):
    """Takes each word of a block through four phases. Each phase ends with an idle pass, which drains the pipeline.

    {table}

    From any state, legal or not, the sequencer runs to its end and stops.
    """

    title = "sequencer"

    def __init__(self, plan: CompactPlan) -> None:
        self._plan = plan
        members = {
            "commit": (In(1), "a block is complete"),
            "committed": (In(interfaces.tag(plan)), "the complete block's tag"),
            "tag": (Out(interfaces.tag(plan)), "the tag of the word that is being decoded"),
            "phase": (Out(PHASE), "the present phase"),
            "read": (Out(READ), "the position in the pass"),
            "address": (Out(range(plan.spec.full_row + 1)), "the row's read address"),
        }
        passes, varying = plan.passes(plan.spec.code.n), ("syndromes", "chien") if plan.length_varies else ()
        rows = [
            f"    {name:11}{'up to ' if name in varying else ''}{passes[name]} of {phase.cycles} cycles"
            for name, phase in plan.phases.items()
        ]
        super().__init__(members, table="\n".join(["    phase      passes", *rows]))

    def _by_phase(self, values: dict[str, Any], width: int) -> Value:
        """The entry of `values` for the present phase."""
        *others, result = (Const(value, width) if isinstance(value, int) else value for value in values.values())
        for name, value in zip(values, others, strict=False):
            result = Mux(self.phase[name], value, result)
        return result

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, code, phase, read = self._plan, self._plan.spec.code, self.phase, self.read
        # Euclid's steps read one address ahead, which shifts the row.
        starts = {name: int(name == "euclid") for name in plan.phases}
        offset = register(
            range(max(each.cycles for each in plan.phases.values()) + 1), "offset", "counts a pass's cycles"
        )
        passes_left = register(range(max(plan.passes(code.n).values())), "passes_left", "the passes left in this phase")
        final = register(1, "final_pass", "no pass is left in this phase")
        working = register(1, "working", "this is not the phase's idle pass", reset=0)
        running = register(1, "running", "a block is being decoded", reset=0)
        pass_end = register(1, "pass_end", "a pass's last cycle", reset=0)

        def last_but_one(counts: dict[str, int], name: str, note: str) -> Value:
            """High in the cycle before a pass's cycle number `counts[phase]`, unless that is the pass's first."""
            matches: dict[str, Any] = dict.fromkeys(counts, 0)
            for key in (key for key, count in counts.items() if count > 1):
                meaning = f"offset in the {key} phase when {note}"
                matches[key] = offset == constant(f"{key}_{name}".upper(), starts[key] + counts[key] - 2, meaning)
            return named(m, self._by_phase(matches, 1), name, note)

        terms = {name: each.terms for name, each in plan.phases.items()}
        cycles = {name: each.cycles for name, each in plan.phases.items()}
        before_pass_end = before_last = last_but_one(terms, "before_last", "the pass's last coefficient comes next")
        if cycles != terms:
            before_pass_end = last_but_one(cycles, "before_pass_end", "the pass's last cycle comes next")
        last_omega = constant("LAST_OMEGA", code.t - 1, "t − 1: the address of ω's last coefficient")
        m.d.sync += [
            offset.eq(offset + 1),
            final.eq(passes_left == 0),
            pass_end.eq(before_pass_end & running & ~pass_end),
            read.valid.eq(read.valid & ~read.last),
            read.first.eq(0),
            read.sigma_first.eq(read.valid & (offset == last_omega) if code.t else 0),
            read.last.eq(read.valid & before_last),
        ]
        m.d.comb += self.address.eq(offset)

        def begin(single: Any) -> list:
            """Start a pass that is not idle. `single` is high if the pass has only one coefficient."""
            return [read.valid.eq(1), read.first.eq(1), read.sigma_first.eq(code.t == 0), read.last.eq(single)]

        if plan.length_varies:
            last_beat, last_pair = self.tag.last_beat, self.tag.last_beat[1:]
        else:
            last_beat = constant("LAST_SYMBOL", code.n - 1, "n − 1")
            last_pair = constant("LAST_PAIR", (code.n - 1) // 2, "(n − 1)/2: the syndromes take two symbols in a pass")
        singles = {name: int(count == 1) for name, count in terms.items()}
        following = dict(zip(plan.phases, [*list(plan.phases)[1:], "init"], strict=True))
        last_step = constant("LAST_STEP", plan.array.steps - 1, "n − k − 1: Euclid's last step", len(passes_left))
        last_pass = {"init": 0, "syndromes": last_pair, "euclid": last_step, "chien": last_beat}
        done = phase.chien & at_least(self.tag.word, plan.spec.block_format.interleave - 1)
        done = named(m, done, "done", "the block ends with this phase")
        with m.If(pass_end & working):
            m.d.sync += [offset.eq(phase.euclid), passes_left.eq(passes_left - 1), working.eq(~final)]
            with m.If(~final):
                m.d.sync += begin(self._by_phase(singles, 1))
        with m.Elif(pass_end):
            m.d.sync += [
                phase.eq(phase.as_value().rotate_left(1)),
                offset.eq(phase.syndromes),
                passes_left.eq(
                    self._by_phase({name: last_pass[after] for name, after in following.items()}, len(passes_left))
                ),
                running.eq(~done & phase.as_value().any()),
                working.eq(~done),
            ]
            with m.If(~done):
                m.d.sync += begin(self._by_phase({name: singles[after] for name, after in following.items()}, 1))
            with m.If(phase.chien):
                m.d.sync += self.tag.word.eq(self.tag.word + 1)
        with m.If(self.commit):
            m.d.sync += [self.tag.eq(self.committed), phase.eq(1), offset.eq(0), passes_left.eq(0), pass_end.eq(0)]
            m.d.sync += [running.eq(1), working.eq(1), *begin(0)]
        return m
