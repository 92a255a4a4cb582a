"""The compact decoder's phases and passes."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.compact import CompactPlan
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.logic import at_least
from rshw.hdl.parts.notes import Part, Record, named, register

PHASE = Record(
    clearing=(1, "the row is being set up"),
    summing=(1, "the syndromes are being summed"),
    solving=(1, "Euclid's algorithm is running"),
    searching=(1, "the search is running"),
)
TURN = Record(
    valid=(1, "a coefficient has its turn"),
    first=(1, "it is the pass's first"),
    middle=(1, "in the search: it is σ's first"),
    last=(1, "it is the pass's last"),
)


class Sequencer(Part):
    """Takes each word of a block through four phases. Each ends with an idle pass, in which the pipeline runs empty.

    {table}

    From any state it runs out and stops.
    """

    title = "sequencer"

    def __init__(self, plan: CompactPlan) -> None:
        self._plan = plan
        members = {
            "launch": (In(1), "a block is complete"),
            "launched": (In(interfaces.tag(plan)), "its tag"),
            "tag": (Out(interfaces.tag(plan)), "of the word in hand"),
            "phase": (Out(PHASE), "what is being done"),
            "turn": (Out(TURN), "where the pass is"),
            "address": (Out(range(plan.spec.full_row + 1)), "the place in the row to read"),
        }
        passes, most = plan.passes(plan.spec.code.n), "up to " * plan.spec.block_format.variable_length
        rows = [
            f"    {name:11}{most * (name in ('summing', 'searching'))}{passes[name]} of {phase.cycles} cycles"
            for name, phase in plan.phases.items()
        ]
        super().__init__(members, table="\n".join(["    phase      passes", *rows]))

    def _by_phase(self, values: dict[str, Any], width: int) -> Value:
        """One of `values`, by the name of the present phase."""
        *others, result = (Const(value, width) if isinstance(value, int) else value for value in values.values())
        for name, value in zip(values, others, strict=False):
            result = Mux(self.phase[name], value, result)
        return result

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, code, phase, turn = self._plan, self._plan.spec.code, self.phase, self.turn
        # Euclid's steps read one place ahead, which shifts the row.
        starts = {name: int(name == "solving") for name in plan.phases}
        place = register(range(max(each.cycles for each in plan.phases.values()) + 1), "place", "counts through a pass")
        left = register(range(max(plan.passes(code.n).values())), "left", "passes to come in this phase")
        final = register(1, "final_pass", "there are none")
        working = register(1, "working", "this is not the phase's idle pass", reset=0)
        running = register(1, "running", "a block is in hand", reset=0)
        wrap = register(1, "wrap", "a pass's last cycle", reset=0)

        def nearly(counts: dict[str, int], name: str, note: str) -> Value:
            """Whether the next cycle is the last of so many in the pass. That is never its first."""
            places = {key: count > 1 and place == starts[key] + count - 2 for key, count in counts.items()}
            return named(m, self._by_phase(places, 1), name, note)

        terms = {name: each.terms for name, each in plan.phases.items()}
        cycles = {name: each.cycles for name, each in plan.phases.items()}
        wraps = ends = nearly(terms, "ends", "the pass's last coefficient comes next")
        if cycles != terms:
            wraps = nearly(cycles, "wraps", "wrap comes next")
        m.d.sync += [
            place.eq(place + 1),
            final.eq(left == 0),
            wrap.eq(wraps & running & ~wrap),
            turn.valid.eq(turn.valid & ~turn.last),
            turn.first.eq(0),
            turn.middle.eq(turn.valid & (place == code.t - 1) if code.t else 0),
            turn.last.eq(turn.valid & ends),
        ]
        m.d.comb += self.address.eq(place)

        def begin(single: Any) -> list:
            """The first cycle of a pass that is not idle. It is `single` if it has one coefficient."""
            return [turn.valid.eq(1), turn.first.eq(1), turn.middle.eq(code.t == 0), turn.last.eq(single)]

        last_beat = self.tag.last_beat if plan.spec.block_format.variable_length else Const(code.n - 1)
        singles = {name: int(count == 1) for name, count in terms.items()}
        following = dict(zip(plan.phases, [*list(plan.phases)[1:], "clearing"], strict=True))
        more = {"clearing": 0, "summing": last_beat[1:], "solving": plan.steps - 1, "searching": last_beat}
        done = phase.searching & at_least(self.tag.word, plan.spec.block_format.interleave - 1)
        done = named(m, done, "done", "the block ends with this phase")
        with m.If(wrap & working):
            m.d.sync += [place.eq(phase.solving), left.eq(left - 1), working.eq(~final)]
            with m.If(~final):
                m.d.sync += begin(self._by_phase(singles, 1))
        with m.Elif(wrap):
            m.d.sync += [
                phase.eq(phase.as_value().rotate_left(1)),
                place.eq(phase.summing),
                left.eq(self._by_phase({name: more[after] for name, after in following.items()}, len(left))),
                running.eq(~done & phase.as_value().any()),
                working.eq(~done),
            ]
            with m.If(~done):
                m.d.sync += begin(self._by_phase({name: singles[after] for name, after in following.items()}, 1))
            with m.If(phase.searching):
                m.d.sync += self.tag.word.eq(self.tag.word + 1)
        with m.If(self.launch):
            m.d.sync += [self.tag.eq(self.launched), phase.eq(1), place.eq(0), left.eq(0), wrap.eq(0)]
            m.d.sync += [running.eq(1), working.eq(1), *begin(0)]
        return m
