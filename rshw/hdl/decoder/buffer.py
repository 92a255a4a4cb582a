"""The parts that the holding buffer and the cut-through buffer share: received symbols wait here to be corrected."""

from typing import Any

from amaranth.hdl import Cat, Const, EnableInserter, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl import streams
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.store import Store
from rshw.hdl.parts.logic import choose, lanes_through, ones
from rshw.hdl.parts.notes import named, notes, register
from rshw.hdl.parts.pages import Stallable
from rshw.hdl.parts.pipeline import delayed, held, timer
from rshw.hdl.parts.ram import RamReader


class Replay(RamReader):
    """Stores each received block in its slot, and reads back the symbols that are to be output.

    From the cycle after `start`, the outputs `beat_…` address one beat after another. Each beat's symbols follow
    {delay} cycles later.
    """

    title = "replay"
    injected_address: int | None = 0

    def __init__(self, plan: Plan, delay: int, *, stalls: bool) -> None:
        self._plan, self.delay = plan, delay
        self._store = Store(plan, "received symbols", plan.slots, plan.spec.code.symbol_bits, stalls=stalls)
        ports = {
            "i": (In(interfaces.blocks(plan)), "a received beat is valid"),
            "slot": (In(range(plan.slots)), "the slot to read; stable from one cycle before start"),
            "start": (In(1), "start reading the slot; allowed only when idle is high"),
            "idle": (Out(1), "no block is being read, or a block's last beat is being read"),
            "beat": (Out(self._store.read.shape()), "the beat that is being read"),
            "symbols": (Out(len(self._store.read_data)), "the received symbols that were read"),
        }
        super().__init__(ports, stalls=stalls, delay=delay)
        notes(self.beat).unread = "lane 0 of a beat always holds a symbol"

    def _store_symbols(self, m: Module) -> None:
        m.submodules.store = store = self._store
        with m.If(self.advance):
            wait = self.delay - store.delay
            request = {name: delayed(m, self.beat[name], wait, name) for name in ("valid", "slot", "row")}
        store.drive(m, self.advance)
        store.write_blocks(m, self.i, self.i.payload.symbols)
        m.d.comb += [
            *(store.read[name].eq(value) for name, value in request.items()),
            self.symbols.eq(store.read_data),
            self.corrected.eq(store.corrected),
            self.uncorrectable.eq(store.uncorrectable),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, lanes, i = self._plan, self._plan.spec.lanes, self.i.payload
        committed = Cat(i.last & (i.tag.slot == slot) for slot in range(plan.slots))
        # With many slots, the index of a block's end passes one more register before it fans out to them.
        fan_out = plan.pipeline_register if plan.slots >= interfaces.MANY_SLOTS else 0
        note = "for each slot: its block is committed"
        committed = delayed(m, committed, plan.pipeline_register + fan_out, "committed", note)
        committed_end = delayed(m, i.end, fan_out, "committed_end")
        ends = [
            held(m, committed_end, committed[slot], f"end{slot}", f"the index of slot {slot}'s last output symbol")
            for slot in range(plan.slots)
        ]

        lane_bits = lanes.bit_length() - 1
        read_slot = register(len(self.slot), "read_slot", "the slot that is being read")
        row = register(len(self.beat.row), "row", "the index of the beat that is being read")
        last_lane = register(lane_bits, "last_lane", "the lane of the last symbol of the block that is being read")
        with m.If(self.advance):
            end = delayed(m, choose(ends, self.slot), 1, "next_end", "the index of the next block's last output symbol")
            m.d.sync += row.eq(Mux(self.start, 0, row + 1))
            with m.If(self.start):
                m.d.sync += [read_slot.eq(self.slot), last_lane.eq(end)]
        self._store_symbols(m)
        stalled = [EnableInserter(self.advance)] if self.stalls else []
        beats = timer(m, self.start, end[min(lane_bits, len(end)) :], "read", *stalled)

        m.d.comb += [
            self.idle.eq(~beats.running | beats.last),
            self.beat.valid.eq(beats.running),
            self.beat.last.eq(beats.last),
            self.beat.keep.eq(Mux(beats.last, lanes_through(last_lane, lanes), ones(lanes, lanes))),
            self.beat.slot.eq(read_slot),
            self.beat.row.eq(row),
        ]
        return m


class ReplayWithoutSymbols(Replay):
    """Keeps each block's length. From the cycle after `start`, the outputs `beat_…` address one beat after another.
    This decoder puts out only error values, so the received symbols are not stored."""

    title, injected_address = "replay_without_symbols", None

    def _store_symbols(self, m: Module) -> None:
        notes(self.symbols).note = "always 0, since the symbols are not stored"


class Labels(Stallable):
    """Keeps the label of each slot's block. `block_id` follows `read_slot` by {delay} cycles, as the symbols do."""

    title = "labels"

    def __init__(self, plan: Plan, delay: int, *, stalls: bool) -> None:
        self._slots, self._delay = range(plan.slots), delay
        super().__init__({
            "write": (In(1), "a block is committed"),
            "write_slot": (In(self._slots), "the committed block's slot"),
            "write_label": (In(plan.spec.id_bits), "the committed block's label"),
            "read_slot": (In(self._slots), "the slot that is being read"),
            "block_id": (Out(plan.spec.id_bits), "the label of the block that was read"),
        }, stalls=stalls, delay=delay)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        labels = [
            held(m, self.write_label, self.write & (self.write_slot == slot), f"slot{slot}", f"slot {slot}'s label")
            for slot in self._slots
        ]
        with m.If(self.advance):
            label = delayed(m, choose(labels, self.read_slot), self._delay, "selected", "read_slot's label")
        m.d.comb += self.block_id.eq(label)
        return m


class Buffer(RamReader):
    """The ports of a buffer, and the logic that both kinds have."""

    title = "buffer"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        ports = {
            "received": (In(interfaces.blocks(plan)), "a received beat is valid"),
            "solved": (In(interfaces.polynomials(plan)), "the Euclid array has finished a codeword"),
            "corrections": (In(interfaces.corrections(plan)), "a beat of error values is valid"),
            "o": (Out(streams.codec_output(plan.spec)), "a decoded beat is valid"),
            "input_slot": (In(range(plan.slots)), "the slot that the input stage is filling"),
            "busy": (Out(plan.slots), "for each slot: the slot holds a block"),
        }
        super().__init__(ports, stalls=False, slots=plan.slots)
        notes(self.uncorrectable).note = "an upset has corrupted or lost data"

    def _replay(self, m: Module, delay: int, *, stalls: bool) -> Replay:
        kind = ReplayWithoutSymbols if self._plan.spec.errors_only else Replay
        m.submodules.replay = replay = kind(self._plan, delay, stalls=stalls)
        streams.feed(m, self.received, replay.i)
        return replay

    def _label(self, m: Module, replay: Replay) -> Value:
        """The label that goes with `replay.symbols`."""
        m.submodules.labels = labels = Labels(self._plan, replay.delay, stalls=replay.stalls)
        labels.drive(m, replay.advance)
        received = self.received.payload
        m.d.comb += [
            labels.write.eq(received.last),
            labels.write_slot.eq(received.tag.slot),
            labels.write_label.eq(received.id),
            labels.read_slot.eq(replay.beat.slot),
        ]
        return labels.block_id

    def _poisoned(self, m: Module, uncorrectable: Value, advance: Value) -> Value:
        """High from a beat with an uncorrectable RAM error to the end of that beat's block."""
        if not self._plan.spec.hardening.flight:
            return Const(0)
        earlier = register(1, "was_poisoned", "an earlier beat of the block had an uncorrectable RAM error", reset=0)
        note = "the block has had an uncorrectable RAM error, so this beat is marked failed"
        poisoned = named(m, earlier | uncorrectable, "poisoned", note)
        with m.If(advance):
            m.d.sync += earlier.eq(poisoned & ~(self.o.valid & self.o.payload.last))
        return poisoned
