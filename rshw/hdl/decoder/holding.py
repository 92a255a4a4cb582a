"""The buffer of a decoder that knows a block's status before its first beat goes out."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux

from rshw.hdl.decoder.buffer import Buffer
from rshw.hdl.decoder.runtime_statuses import RuntimeStatusTable
from rshw.hdl.decoder.shape import Shape
from rshw.hdl.decoder.slips import SlipDetector
from rshw.hdl.decoder.slots import SlotTracker, StatusTable, status_fields
from rshw.hdl.decoder.store import Store
from rshw.hdl.parts.logic import masked
from rshw.hdl.parts.pipeline import delayed, registered, taps
from rshw.hdl.streams import bit_counts, feed


class HoldingBuffer(Buffer):
    """Holds up to {plan.slots} blocks, with their error values, and lets a block out only when all its codewords have
    their status. So the status is on every beat, and a failed codeword comes out as it came in.

    `out_ready` stalls all the reading, so it must come from a register.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, o = self._plan, self._plan.spec, self.o.payload
        advance, received, found = self.o.ready, self.received.payload, self.corrections.payload

        errors = Store(plan, "error values", plan.slots, spec.code.symbol_bits, stalls=True, by_word="write")
        replay = self._replay(m, errors.delay, stalls=True)
        m.submodules.errors = errors
        m.submodules.statuses = statuses = (RuntimeStatusTable if len(found.tag.depth) else StatusTable)(plan)
        m.submodules.slots = slots = SlotTracker(plan)

        beat = replay.beat
        with m.If(advance):
            valid = delayed(m, beat.valid, errors.delay - 1, "valid", "a beat is fetched", reset=True)
            last = delayed(m, beat.last, errors.delay - 1, "last", "it is its block's last", reset=True)
            *_, slot = late_slots = taps(m, beat.slot, errors.delay - 1, "slot")
            keep = Cat(1, delayed(m, beat.keep[1:], errors.delay, "keep", "its lanes from 1 up that hold symbols"))
            m.d.sync += self.o.valid.eq(valid)
            out_last = registered(m, last, "ends", "the beat on offer is its block's last")

        m.d.comb += [errors.read[name].eq(beat[name]) for name in ("valid", "keep", "last", "slot", "row")]
        m.d.comb += [unit.advance.eq(advance) for unit in (replay, errors, statuses, slots)]
        m.d.comb += [
            errors.write.valid.eq(self.corrections.valid),
            errors.write.keep.eq(-1),
            errors.write.slot.eq(found.tag.slot),
            errors.write.row.eq(found.row),
            errors.write.word.eq(found.tag.word),
            errors.write_data.eq(found.errors),
            statuses.write.eq(found.last),
            statuses.write_slot.eq(found.tag.slot),
            statuses.write_word.eq(found.tag.word),
            *(getattr(statuses, f"write_{name}").eq(found[name]) for name in status_fields(spec)),
            statuses.read_slot.eq(late_slots[-statuses.lead]),
            statuses.same_block.eq(self.o.valid & ~out_last if statuses.lead == 1 else valid & ~last),
            slots.launched.eq(received.last),
            slots.launched_slot.eq(received.tag.slot),
            slots.decoded.eq(found.last & Shape(plan, found.tag).closing),
            slots.decoded_slot.eq(found.tag.slot),
            slots.emptied.eq(last & advance),
            slots.emptied_slot.eq(slot),
            slots.filling.eq(self.filling),
            slots.reading.eq(beat.valid),
            slots.idle.eq(replay.idle),
            replay.slot.eq(slots.upcoming),
            replay.start.eq(slots.start),
            self.busy.eq(slots.busy),
        ]

        if spec.detects_slips:
            m.submodules.slip_detector = slips = SlipDetector(plan)
            feed(m, self.corrections, slips.i)
            m.d.comb += [statuses.veto.eq(slips.veto), statuses.veto_slot.eq(slips.veto_slot)]

        uncorrectable = replay.uncorrectable | errors.uncorrectable
        untrusted = self._untrusted(m, uncorrectable, advance)
        m.d.comb += [
            o.last.eq(out_last),
            o.data.eq(masked(replay.symbols ^ masked(errors.read_data, ~statuses.failed), keep)),
            o.failed.eq(statuses.failed | untrusted.replicate(spec.lanes)),
            o.count.eq(Mux(untrusted, 0, statuses.count)),
            self.corrected.eq((replay.corrected | errors.corrected) & advance),
            self.uncorrectable.eq(uncorrectable & advance | slots.stuck),
        ]
        if spec.lanes > 1:
            m.d.comb += o.keep.eq(keep)
        if spec.id_bits:
            m.d.comb += o.id.eq(self._label(m, replay))
        if spec.statistics:
            m.d.comb += o.error_value.eq(masked(errors.read_data, keep & ~statuses.failed))
        m.d.comb += [o[name].eq(Mux(untrusted, 0, masked(getattr(statuses, name), keep))) for name in bit_counts(spec)]
        return m
