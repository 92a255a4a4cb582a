"""The buffer of a decoder that knows a block's status before the block's first beat goes out."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder.buffer import Buffer
from rshw.hdl.decoder.interfaces import MANY_SLOTS
from rshw.hdl.decoder.slips import SlipDetector
from rshw.hdl.decoder.status_table import StatusTable
from rshw.hdl.decoder.store import Store
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.parts.logic import choose, masked, one_hot
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import delayed, registered, taps, timer
from rshw.hdl.streams import bit_counts, feed


class SlotTracker(Part):
    """Tracks the buffer's slots, and starts reading the decoded blocks in order.

    A slot is busy from its block's commit until the block has been read. It is done from the status of the block's
    last codeword until then.
    """

    title = "slot_tracker"

    def __init__(self, plan: Plan) -> None:
        self._plan, slot = plan, range(plan.slots)
        super().__init__({
            "advance": (In(1), "low to stall: no read is then started"),
            "committed": (In(1), "a block is committed"),
            "committed_slot": (In(slot), "the committed block's slot"),
            "decoded": (In(1), "a block's last codeword has its status"),
            "decoded_slot": (In(slot), "the decoded block's slot"),
            "released": (In(1), "a block's last beat has left the RAM"),
            "released_slot": (In(slot), "the released block's slot"),
            "input_slot": (In(slot), "the slot that the input stage is filling"),
            "reading": (In(1), "a block is being read"),
            "idle": (In(1), "the read of another block may start"),
            "busy": (Out(plan.slots), "for each slot: the slot holds a block"),
            "next_slot": (Out(slot), "the slot to read next"),
            "start": (Out(1), "start reading next_slot"),
            "timeout": (Out(1), "the watchdog has expired"),
        })  # fmt: skip
        if plan.spec.hardening.flight:
            self.about += (
                "\n\nA wait that is longer than any block takes to decode means that these registers are in an illegal "
                "state. A watchdog then drops the blocks in the pipeline, and reading restarts with the next block."
            )

    def _mask(self, m: Module, event: Value, slot: Value, name: str) -> Value:
        mask = Cat(event & (slot == index) for index in range(self._plan.slots))
        return named(m, mask, f"{name}_mask", f"for each slot: its block is {name} in this cycle")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slots = self._plan.slots
        done = register(slots, "done", "for each slot: its block is decoded", reset=0)
        pending = register(1, "pending", "the block in next_slot is decoded and waits to be read", reset=0)
        still_busy = self.busy & ~self._mask(m, self.released, self.released_slot, "released")
        still_busy = named(m, still_busy, "still_busy", "for each slot: the slot is busy and is not being released")
        m.d.sync += [
            self.busy.eq(still_busy | self._mask(m, self.committed, self.committed_slot, "committed")),
            done.eq(still_busy & (done | self._mask(m, self.decoded, self.decoded_slot, "decoded"))),
        ]
        m.d.comb += self.start.eq(pending & self.idle)
        if slots < MANY_SLOTS:
            is_done = choose(list(done), self.next_slot)
        else:
            mask = named(m, one_hot(self.next_slot, slots), "next_slot_mask", "next_slot, one-hot")
            next_mask = Mux(self.start & self.advance, mask.rotate_left(1), mask)
            is_done = (done & registered(m, next_mask, "read_pointer", "next_slot, one-hot, from a register")).any()
        with m.If(self.advance):
            m.d.sync += pending.eq(is_done & ~self.start)
            with m.If(self.start):
                m.d.sync += self.next_slot.eq(self.next_slot + 1)

        if self._plan.spec.hardening.flight:
            kick = self.reading | ~self.busy.any() | ~self.advance
            kick = named(m, kick, "kick", "the output is not waiting for a block to be decoded")
            restart = registered(m, kick | self.timeout, "restart", "restart the watchdog")
            watchdog = timer(m, restart, self._plan.latency, "watchdog")
            m.d.comb += self.timeout.eq(~(watchdog.running | restart | kick))
            with m.If(self.timeout):
                m.d.sync += [self.busy.eq(0), done.eq(0), pending.eq(0), self.next_slot.eq(self.input_slot)]
        return m


class HoldingBuffer(Buffer):
    """Holds up to {slots} blocks with their error values, and outputs a block only when all its codewords have their
    status. So the status is valid on every beat, and a failed codeword is output as it was received.

    `out_ready` is the clock enable of the whole read pipeline, so it must come from a register.
    """

    def __init__(self, plan: Plan, status_table: StatusTable, slip_detector: SlipDetector | None) -> None:
        super().__init__(plan)
        if plan.spec.errors_only:
            self.title = "error_buffer"
            self.about += " This decoder stores no symbols. It outputs their error values, or 0 in a failed codeword."
        self._status_table, self._slip_detector = status_table, slip_detector

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, o = self._plan, self._plan.spec, self.o.payload
        advance, received, corrections = self.o.ready, self.received.payload, self.corrections.payload

        errors = Store(plan, "error values", plan.slots, spec.code.symbol_bits, stalls=True, by_word="write")
        replay = self._replay(m, errors.delay, stalls=True)
        m.submodules.errors = errors
        m.submodules.statuses = statuses = self._status_table
        m.submodules.slots = slots = SlotTracker(plan)

        beat = replay.beat
        with m.If(advance):
            valid = delayed(m, beat.valid, errors.delay - 1, "valid", "a beat is read", reset=True)
            last = delayed(m, beat.last, errors.delay - 1, "last", "a block's last beat is read", reset=True)
            read_slots = taps(m, beat.slot, errors.delay - 1, "slot", "the slot that is read")
            keep = Cat(1, delayed(m, beat.keep[1:], errors.delay, "keep", "the lanes above 0 that hold symbols"))
            m.d.sync += self.o.valid.eq(valid)
            out_last = registered(m, last, "ends_block", "the output beat is its block's last")

        m.d.comb += [errors.read[name].eq(beat[name]) for name in ("valid", "keep", "last", "slot", "row")]
        m.d.comb += [unit.advance.eq(advance) for unit in (replay, errors, statuses, slots)]
        m.d.comb += [
            errors.write.valid.eq(self.corrections.valid),
            errors.write.keep.eq(-1),
            errors.write.slot.eq(corrections.tag.slot),
            errors.write.row.eq(corrections.row),
            errors.write.word.eq(corrections.tag.word),
            errors.write_data.eq(corrections.errors),
            statuses.write.eq(corrections.last),
            statuses.write_slot.eq(corrections.tag.slot),
            statuses.write_word.eq(corrections.tag.word),
            *(port.eq(corrections[name]) for name, port in statuses.inputs.items()),
            statuses.read_slot.eq(read_slots[-statuses.read_delay]),
            statuses.same_block.eq(self.o.valid & ~out_last if statuses.read_delay == 1 else valid & ~last),
            slots.committed.eq(received.last),
            slots.committed_slot.eq(received.tag.slot),
            slots.decoded.eq(corrections.last & WordFormat(plan, corrections.tag).ends_block),
            slots.decoded_slot.eq(corrections.tag.slot),
            slots.released.eq(last & advance),
            slots.released_slot.eq(read_slots[-1]),
            slots.input_slot.eq(self.input_slot),
            slots.reading.eq(beat.valid),
            slots.idle.eq(replay.idle),
            replay.slot.eq(slots.next_slot),
            replay.start.eq(slots.start),
            self.busy.eq(slots.busy),
        ]
        if detector := self._slip_detector:
            m.submodules.slip_detector = detector
            feed(m, self.corrections, detector.i)
            m.d.comb += [statuses.fail_block.eq(detector.slip_detected), statuses.fail_slot.eq(detector.slip_slot)]

        uncorrectable = replay.uncorrectable | errors.uncorrectable
        poisoned = self._poisoned(m, uncorrectable, advance)
        m.d.comb += [
            o.last.eq(out_last),
            o.data.eq(masked(replay.symbols ^ masked(errors.read_data, ~statuses.failed), keep)),
            o.failed.eq(statuses.failed | poisoned.replicate(spec.lanes)),
            o.count.eq(Mux(poisoned, 0, statuses.count)),
            self.corrected.eq((replay.corrected | errors.corrected) & advance),
            self.uncorrectable.eq(uncorrectable & advance | slots.timeout),
        ]
        if spec.lanes > 1:
            m.d.comb += o.keep.eq(keep)
        if spec.marks_first_row:
            m.d.comb += o.first_row.eq(statuses.first_row)
        if spec.id_bits:
            m.d.comb += o.id.eq(self._label(m, replay))
        if spec.statistics:
            m.d.comb += o.error_value.eq(masked(errors.read_data, keep & ~statuses.failed))
            for name in bit_counts(spec):
                m.d.comb += o[name].eq(Mux(poisoned, 0, masked(statuses.outputs[name], keep)))
        return m
