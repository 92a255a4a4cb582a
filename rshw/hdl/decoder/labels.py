"""The labels of the blocks in the buffer."""

from typing import Any

from amaranth.hdl import Module
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.parts.logic import choose
from rshw.hdl.parts.pages import Stallable
from rshw.hdl.parts.pipeline import delayed, held


class Labels(Stallable):
    """Keeps the label of each slot's block. `block_id` follows `read_slot` by {delay} cycles, as the symbols do."""

    title = "labels"

    def __init__(self, plan: Plan, delay: int, *, stalls: bool) -> None:
        self._slots, self._delay = range(plan.slots), delay
        super().__init__({
            "write": (In(1), "a block is launched"),
            "write_slot": (In(self._slots), "its slot"),
            "write_label": (In(plan.spec.id_bits), "its label"),
            "read_slot": (In(self._slots), "the slot of the beat that is being fetched"),
            "block_id": (Out(plan.spec.id_bits), "the label of that beat's block"),
        }, stalls=stalls, delay=delay)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        labels = [
            held(
                m, self.write_label, self.write & (self.write_slot == slot), f"slot{slot}", f"the label of slot {slot}"
            )
            for slot in self._slots
        ]
        with m.If(self.advance):
            label = delayed(m, choose(labels, self.read_slot), self._delay, "chosen", "the label that is read")
        m.d.comb += self.block_id.eq(label)
        return m
