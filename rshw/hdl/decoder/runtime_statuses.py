"""The status table of a decoder whose interleave depth is set at run time."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder.slots import StatusTable, status_fields
from rshw.hdl.parts.logic import choose, split
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import held


def _block(plan: Plan) -> Record:
    fields, depth = status_fields(plan.spec), plan.spec.block_format.interleave
    parts = ", below ".join(what for _, what in fields.values())
    return Record(
        statuses=(depth * sum(bits for bits, _ in fields.values()), f"for each codeword: {parts}"),
        last_word=(range(depth), "the index of the last codeword"),
    )


class Slot(Part):
    """The statuses of one slot's codewords."""

    title = "status_slot"

    def __init__(self, plan: Plan) -> None:
        self._depth = depth = plan.spec.block_format.interleave
        super().__init__({
            "write": (In(1), "a codeword has its status"),
            "word": (In(range(depth)), "its index"),
            "status": (In(_block(plan)["statuses"].width // depth), "that status"),
            "veto": (In(int(plan.spec.detects_slips)), "all the codewords fail after all"),
            "block": (Out(_block(plan)), ""),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        table = register(len(self.block.statuses), "entries", "for each codeword: its status, of which bit 0 is failed")
        for word, entry in enumerate(split(table, len(self.status))):
            with m.If(self.write & (self.word == word)):
                m.d.sync += entry.eq(self.status)
        if len(self.veto):
            with m.If(self.veto):
                m.d.sync += table.eq(sum(1 << word * len(self.status) for word in range(self._depth)))
        last_word = held(m, self.word, self.write, "latest", "the index of the codeword that came last")
        m.d.comb += [self.block.statuses.eq(table), self.block.last_word.eq(last_word)]
        return m


class RuntimeStatusTable(StatusTable):
    """Keeps the status of each slot's codewords, and shows the one that goes with the symbol on its way out.

    Two cycles before the symbol arrives its block's statuses are fetched, and in the next its codeword's is chosen.
    """

    lead = 2

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, names = self._plan, status_fields(self._plan.spec)
        status = named(m, Cat(getattr(self, f"write_{name}") for name in names), "status", "all that is written")
        slots = [Slot(plan) for _ in range(plan.slots)]
        for at, slot in enumerate(slots):
            m.submodules[f"slot{at}"] = slot
            m.d.comb += [slot.write.eq(self.write & (self.write_slot == at)), slot.word.eq(self.write_word)]
            m.d.comb += [slot.status.eq(status), slot.veto.eq(self.veto & (self.veto_slot == at))]
        block = register(_block(plan), "block", "the block on its way out")
        word = register(len(self.write_word), "word", "the codeword of its next symbol")
        shown = register(len(status), "shown", "the status of the symbol on its way out")
        with m.If(self.advance):
            m.d.sync += [
                block.eq(choose([slot.block.as_value() for slot in slots], self.read_slot)),
                word.eq(Mux(self.same_block & (word != block.last_word), word + 1, 0)),
                shown.eq(choose(split(block.statuses, len(shown)), word)),
            ]
        m.d.comb += Cat(getattr(self, name) for name in names).eq(shown)
        return m
