"""The input stage of a decoder whose format is set at run time."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.runtime import MIN_RUNTIME_SPACING, RuntimePlan
from rshw.hdl.decoder.input_stage import LAST_SYMBOL_NOTE, InputStage, Symbols
from rshw.hdl.formatter.settings import format_of
from rshw.hdl.formatter.top import formatted
from rshw.hdl.parts.logic import at_least, lookup
from rshw.hdl.parts.notes import Part, constant, named, register
from rshw.hdl.parts.pipeline import delayed, held


class HoldOff(Part):
    """Times the hold-off from one block's commit to the next. Each codeword of the committed block takes one cycle for
    each symbol, and at least the Euclid array's {cycles} cycles."""

    title = "hold_off"

    def __init__(self, plan: RuntimePlan) -> None:
        self._plan = plan
        super().__init__({
            "arriving": (In(1), "an input beat transfers, or a last beat is held back"),
            "format": (In(format_of(plan.spec)), ""),
            "commit": (In(1), "a block is committed"),
            "expired": (Out(1), "a commit in two cycles is far enough from the previous commit"),
        }, cycles=plan.word_spacing)  # fmt: skip
        if plan.max_format_delay:
            self.about += (
                "\n\nA block whose format has less latency than the previous block's also waits for the difference, "
                "so that it cannot catch up with the previous block."
            )

    def _count_down(self, m: Module, start: Value, name: str, what: str) -> Value:
        left = register(len(start), f"{name}_left", f"the cycles left of {what}", reset=0)
        spacing = constant("MIN_SPACING", MIN_RUNTIME_SPACING, "the fewest cycles between two commits")
        running = named(m, at_least(left, spacing), name, f"{what} still holds off the next commit")
        with m.If(self.commit | running):
            m.d.sync += left.eq(Mux(self.commit, start, left - 1))
        return running

    def _cannot_catch_up(self, m: Module, busy: Value) -> Value:
        latency, note = self.format.latency, "the committed block's format_latency, counted down once busy is low"
        left = register(len(latency), "latency_left", note, reset=0)
        is_open = register(1, "block_open", "format belongs to a block that is not committed yet", reset=0)
        in_order = register(1, "in_order", "the open block cannot catch up with the committed block", reset=0)
        m.d.sync += [is_open.eq(self.arriving | is_open & ~self.commit), in_order.eq(is_open & (left <= latency))]
        with m.If(self.commit | ~busy & left.any()):
            m.d.sync += left.eq(Mux(self.commit, latency, left - 1))
        return in_order

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, depth = self._plan, self._plan.spec.block_format.interleave
        if depth > 1:
            table = [(word + 1) * plan.word_spacing - 1 for word in range(depth)]
            cycles = lookup(table, self.format.last_word, table[-1].bit_length())
        else:
            cycles = constant("SOLVER_COUNT", plan.word_spacing - 1, "the Euclid array's cycles a codeword, minus 1")
        cycles = named(m, cycles, "solver_cycles", f"{plan.word_spacing} cycles for each codeword, minus 1")
        reading = self._count_down(m, self.format.last_symbol, "reading", "reading the committed block's symbols")
        solving = self._count_down(m, cycles, "solving", "solving the committed block's key equations")
        busy = register(1, "busy", "the committed block still occupies the pipeline's entry", reset=0)
        m.d.sync += busy.eq(self.commit | reading | solving)
        expired = ~self.commit & ~busy
        m.d.comb += self.expired.eq(expired & self._cannot_catch_up(m, busy) if plan.max_format_delay else expired)
        return m


class RuntimeInputStage(InputStage):
    """Passes each beat on one cycle later, with its block's format in the tag."""

    def __init__(self, plan: RuntimePlan) -> None:
        super().__init__(plan, formatted(plan.spec))
        self._hold_off = HoldOff(plan)

    def _hold_off_expired(self, m: Module, commit: Value, arriving: Value) -> Value:
        m.submodules.hold_off = hold_off = self._hold_off
        m.d.comb += [hold_off.arriving.eq(arriving), hold_off.commit.eq(commit)]
        return hold_off.expired

    def _symbols(self, m: Module, accepted: Value, ends: Value, keep: Value) -> Symbols:
        i = self.i.payload
        return Symbols(i.data, i.channel if self._plan.spec.statistics else None, i.rebased)

    def _describe_block(self, m: Module, last_symbol: Value, accepted: Value) -> None:
        i, o = self.i.payload, self.o.payload
        block = held(m, i.format, self._load(accepted), "format")
        m.d.comb += [self._hold_off.format.eq(block), o.tag.bad.eq(~held(m, i.decodable, accepted, "decodable"))]
        m.d.comb += [
            o.tag.last_beat.eq(block.last_beat),
            o.tag.depth.eq(block.depth),
            o.tag.last_row.eq(block.last_row),
        ]
        m.d.comb += [o.tag.choice.eq(block.choice), o.tag.other_basis.eq(block.other_basis)]
        if self._plan.spec.block_format.keep_parity:
            m.d.comb += o.end.eq(delayed(m, last_symbol, 1, "last_symbol", LAST_SYMBOL_NOTE))
        else:
            is_data = held(m, i.is_data, accepted, "is_data", "the latest accepted symbol is a data symbol")
            m.d.comb += o.end.eq(held(m, last_symbol, is_data, "last_data", "the index of the latest data symbol"))
