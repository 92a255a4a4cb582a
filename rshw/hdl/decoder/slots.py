"""Which of the holding buffer's slots are in use, and what is known of their blocks."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.codec import DecoderSpec
from rshw.core.plan import Plan
from rshw.hdl.decoder.interfaces import MANY_SLOTS
from rshw.hdl.parts.logic import choose, one_hot, split
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import registered, timer
from rshw.hdl.streams import bit_counts, each_lane


class SlotTracker(Part):
    """A slot is busy from its block's launch until that has been read out, and done from its last status. Blocks that
    are done are started in order."""

    title = "slot_tracker"

    def __init__(self, plan: Plan) -> None:
        self._plan, slot = plan, range(plan.slots)
        super().__init__({
            "advance": (In(1), "low to stall: no block is then started"),
            "launched": (In(1), "a block is launched"),
            "launched_slot": (In(slot), "its slot"),
            "decoded": (In(1), "a block's last codeword has its status"),
            "decoded_slot": (In(slot), "its slot"),
            "emptied": (In(1), "a block's last beat has left the RAM"),
            "emptied_slot": (In(slot), "its slot"),
            "filling": (In(slot), "the slot that the intake is filling"),
            "reading": (In(1), "a block is being read"),
            "idle": (In(1), "another may be started"),
            "busy": (Out(plan.slots), "for each slot: it holds a block"),
            "upcoming": (Out(slot), "the slot to read next"),
            "start": (Out(1), "start reading it"),
            "stuck": (Out(1), "the watchdog has fired"),
        })  # fmt: skip
        if plan.spec.hardening.flight:
            self.about += (
                "\n\nWaiting for longer than any block takes to decode means that these registers are in an illegal "
                "state. A watchdog then gives up the blocks in flight, and reading starts again at the next one."
            )

    def _at(self, m: Module, event: Value, slot: Value, name: str) -> Value:
        return named(m, Cat(event & (slot == at) for at in range(self._plan.slots)), f"{name}_in", f"{name}, by slot")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        done = register(self._plan.slots, "done", "for each slot: its block is decoded", reset=0)
        pending = register(1, "pending", "the upcoming block is done", reset=0)
        staying = self.busy & ~self._at(m, self.emptied, self.emptied_slot, "emptied")
        staying = named(m, staying, "staying", "for each slot: it stays busy")
        m.d.sync += [
            self.busy.eq(staying | self._at(m, self.launched, self.launched_slot, "launched")),
            done.eq(staying & (done | self._at(m, self.decoded, self.decoded_slot, "decoded"))),
        ]
        m.d.comb += self.start.eq(pending & self.idle)
        is_done, slots = choose(list(done), self.upcoming), self._plan.slots
        if slots >= MANY_SLOTS:
            mask = named(m, one_hot(self.upcoming, slots), "upcoming_mask", "upcoming, as a mask")
            following = Mux(self.start & self.advance, mask.rotate_left(1), mask)
            is_done = (done & registered(m, following, "pointer", "the same, from a register")).any()
        with m.If(self.advance):
            m.d.sync += pending.eq(is_done & ~self.start)
            with m.If(self.start):
                m.d.sync += self.upcoming.eq(self.upcoming + 1)

        if self._plan.spec.hardening.flight:
            alive = named(m, self.reading | ~self.busy.any() | ~self.advance, "alive", "no block is being waited for")
            watchdog = timer(m, alive | self.stuck, self._plan.latency, "watchdog")
            m.d.comb += self.stuck.eq(~watchdog.running & ~alive)
            with m.If(self.stuck):
                m.d.sync += [self.busy.eq(0), done.eq(0), pending.eq(0), self.upcoming.eq(self.filling)]
        return m


def status_fields(spec: DecoderSpec) -> dict[str, tuple[int, str]]:
    """What is kept of each codeword."""
    return {"failed": (1, "whether it failed"), "count": (spec.count_bits, "the symbols changed"), **bit_counts(spec)}


class StatusTable(Part):
    """Keeps the status of each slot's codewords, and shows those that go with the beat on its way out.

    They are fetched in the cycle before the beat's symbols arrive. That is a block's last use of its slot.
    """

    title = "status_table"
    #: The cycles by which `read_slot` and `same_block` come before their beat's symbols.
    lead = 1

    def __init__(self, plan: Plan) -> None:
        self._plan, spec = plan, plan.spec
        counts = {name: field for name, field in status_fields(spec).items() if name != "failed"}
        super().__init__({
            "advance": (In(1), "low to stall"),
            "write": (In(1), "a codeword has its status; a block's come in the order of their interleave index"),
            "write_slot": (In(range(plan.slots)), "its block's slot"),
            "write_word": (In(range(spec.block_format.interleave)), "its interleave index"),
            "write_failed": (In(1), "it has failed"),
            **{f"write_{name}": (In(bits), f"{what} in it") for name, (bits, what) in counts.items()},
            "veto": (In(int(spec.detects_slips)), "all the codewords of a block fail after all"),
            "veto_slot": (In(range(plan.slots * (spec.detects_slips))), "its slot"),
            "read_slot": (In(range(plan.slots)), "the slot of the next beat"),
            "same_block": (In(1), "the next beat follows this one in its block"),
            "failed": (Out(spec.lanes), each_lane(spec.lanes, "the symbol's codeword failed")),
            **{
                name: (Out(spec.lanes * bits), each_lane(spec.lanes, f"{what} in it"))
                for name, (bits, what) in counts.items()
            },
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        spec, depth, fields = self._plan.spec, self._plan.spec.block_format.interleave, status_fields(self._plan.spec)
        each, widths = "for each codeword, " * (depth > 1), {name: bits for name, (bits, _) in fields.items()}
        entry = Record(**{name: (depth * bits, each + what) for name, (bits, what) in fields.items()})
        table = [register(entry, f"slot{slot}", f"slot {slot}") for slot in range(self._plan.slots)]
        for slot, statuses in enumerate(table):
            with m.If(self.write & (self.write_slot == slot)):
                for name, bits in widths.items():
                    m.d.sync += statuses[name].eq(Cat(statuses[name][bits:], getattr(self, f"write_{name}")))
            if spec.detects_slips:
                with m.If(self.veto & (self.veto_slot == slot)):
                    m.d.sync += [statuses[name].eq(-(name == "failed")) for name in fields]
        shown = register(entry, "shown", "the block on its way out" + ", from lane 0's codeword on" * (depth > 1))
        with m.If(self.advance):
            m.d.sync += shown.eq(choose([statuses.as_value() for statuses in table], self.read_slot))
            if spec.lanes % depth:
                with m.If(self.same_block):
                    m.d.sync += [
                        shown[name].eq(shown[name].rotate_right(bits * spec.lanes)) for name, bits in widths.items()
                    ]
        for name, bits in widths.items():
            m.d.comb += getattr(self, name).eq(
                Cat(split(shown[name], bits)[lane % depth] for lane in range(spec.lanes))
            )
        return m
