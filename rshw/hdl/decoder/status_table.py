"""The holding buffer's table of codeword statuses.

With a fixed interleave depth the statuses are shifted in and rotated out, which needs no multiplexer and serves any
number of lanes. With a depth that is set at run time they are written and read by interleave index.
"""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.parts.logic import choose, split
from rshw.hdl.parts.notes import Part, Ports, Record, constant, named, register
from rshw.hdl.parts.pipeline import held
from rshw.hdl.streams import FIRST_ROW, bit_counts, each_lane


class StatusTable(Part):
    """The ports of a status table."""

    title = "status_table"
    #: Cycles from `read_slot` and `same_block` to their beat's status.
    read_delay: int

    def __init__(self, plan: Plan) -> None:
        spec, slot, lanes = plan.spec, range(plan.slots), plan.spec.lanes
        self._plan, self._depth = plan, spec.block_format.interleave
        self._fields = {
            "failed": (1, "whether the codeword failed"),
            "count": (spec.count_bits, "the number of symbols corrected in the codeword"),
            **bit_counts(spec),
        }
        slip: Ports = {
            "fail_block": (In(1), "mark all the codewords of a block as failed"),
            "fail_slot": (In(slot), "the slot of the block to mark as failed"),
        }
        super().__init__({
            "advance": (In(1), "low to stall the read"),
            "write": (In(1), "write a codeword's status; a block's codewords come in order of interleave index"),
            "write_slot": (In(slot), "the slot of the codeword's block"),
            "write_word": (In(range(self._depth)), "the codeword's interleave index"),
            **{f"write_{name}": (In(bits), note) for name, (bits, note) in self._fields.items()},
            **(slip if spec.detects_slips else {}),
            "read_slot": (In(slot), "the slot of the next output beat"),
            "same_block": (In(1), "the next output beat continues the block of the beat before it"),
            **({"first_row": (Out(1), FIRST_ROW)} if spec.marks_first_row else {}),
            **{name: (Out(lanes * bits), each_lane(lanes, note)) for name, (bits, note) in self._fields.items()},
        })  # fmt: skip
        #: The write port and the read port of each field of a status.
        self.inputs = {name: getattr(self, f"write_{name}") for name in self._fields}
        self.outputs = {name: getattr(self, name) for name in self._fields}


class FixedStatusTable(StatusTable):
    """Keeps the status of each slot's codewords, and outputs the status that goes with each lane of the output beat.

    A block's statuses are read one cycle before the beat's symbols arrive. That read is the last use of a slot.
    """

    read_delay = 1

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, depth = self._plan.spec.lanes, self._depth
        widths = {name: bits for name, (bits, _) in self._fields.items()}
        each, order = ("by interleave index, ", ", rotated to begin with lane 0's codeword") if depth > 1 else ("", "")
        entry = Record(**{name: (depth * bits, each + note) for name, (bits, note) in self._fields.items()})
        table = [register(entry, f"slot{slot}", f"slot {slot}") for slot in range(self._plan.slots)]
        for slot, statuses in enumerate(table):
            with m.If(self.write & (self.write_slot == slot)):
                m.d.sync += [statuses[f].eq(Cat(statuses[f][bits:], self.inputs[f])) for f, bits in widths.items()]
            if self._plan.spec.detects_slips:
                with m.If(self.fail_block & (self.fail_slot == slot)):
                    m.d.sync += [statuses[name].eq(-1 if name == "failed" else 0) for name in widths]
        block = register(entry, "current", f"the output block{order}")
        with m.If(self.advance):
            m.d.sync += block.eq(choose([statuses.as_value() for statuses in table], self.read_slot))
            if lanes % depth:
                with m.If(self.same_block):
                    m.d.sync += [
                        block[name].eq(block[name].rotate_right(bits * lanes)) for name, bits in widths.items()
                    ]
        for name, bits in widths.items():
            m.d.comb += self.outputs[name].eq(Cat(split(block[name], bits)[lane % depth] for lane in range(lanes)))
        return m


class StatusSlot(Part):
    """The statuses of one slot's codewords, written by interleave index."""

    title = "status_slot"

    def __init__(self, depth: int, status_bits: int, contents: Record, *, detects_slips: bool) -> None:
        self._depth, self._detects_slips = depth, detects_slips
        super().__init__({
            "write": (In(1), "write a codeword's status"),
            "word": (In(range(depth)), "the codeword's interleave index"),
            "status": (In(status_bits), "the codeword's status"),
            **({"fail_block": (In(1), "mark all the codewords as failed")} if detects_slips else {}),
            "block": (Out(contents), ""),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        table = register(len(self.block.statuses), "entries", "each codeword's status, whose bit 0 means failed")
        for word, entry in enumerate(split(table, len(self.status))):
            with m.If(self.write & (self.word == word)):
                m.d.sync += entry.eq(self.status)
        if self._detects_slips:
            all_failed = sum(1 << word * len(self.status) for word in range(self._depth))
            with m.If(self.fail_block):
                m.d.sync += table.eq(constant("ALL_FAILED", all_failed, "only bit 0 of each status is set", len(table)))
        last_word = held(m, self.word, self.write, "latest_word", "the interleave index that was written last")
        m.d.comb += [self.block.statuses.eq(table), self.block.last_word.eq(last_word)]
        return m


class RuntimeStatusTable(StatusTable):
    """Keeps the status of each slot's codewords, and outputs the status that goes with the output symbol.

    A block's statuses are read two cycles before the symbol arrives. One codeword's status is selected a cycle later.
    """

    read_delay = 2

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        depth, detects_slips = self._depth, self._plan.spec.detects_slips
        status = named(m, Cat(self.inputs.values()), "status", f"from bit 0 up: {', '.join(self._fields)}")
        contents = Record(
            statuses=(depth * len(status), "the codewords' statuses, by interleave index"),
            last_word=(range(depth), "the interleave index of the last codeword"),
        )
        slots = [StatusSlot(depth, len(status), contents, detects_slips=detects_slips) for _ in range(self._plan.slots)]
        for index, slot in enumerate(slots):
            m.submodules[f"slot{index}"] = slot
            m.d.comb += [slot.write.eq(self.write & (self.write_slot == index)), slot.word.eq(self.write_word)]
            m.d.comb += slot.status.eq(status)
            if detects_slips:
                m.d.comb += slot.fail_block.eq(self.fail_block & (self.fail_slot == index))
        block = register(contents, "block", "the output block")
        word = register(range(depth), "word", "the interleave index of the next output symbol")
        current = register(len(status), "current", "the status of the output symbol")
        with m.If(self.advance):
            m.d.sync += [
                block.eq(choose([slot.block.as_value() for slot in slots], self.read_slot)),
                word.eq(Mux(self.same_block & (word != block.last_word), word + 1, 0)),
                current.eq(choose(split(block.statuses, len(status)), word)),
            ]
        m.d.comb += Cat(self.outputs.values()).eq(current)
        if self._plan.spec.marks_first_row:
            in_first_row = register(1, "in_first_row", "the next output symbol is its codeword's first")
            with m.If(self.advance):
                m.d.sync += in_first_row.eq(~self.same_block | in_first_row & (word != block.last_word))
                m.d.sync += self.first_row.eq(in_first_row)
        return m
