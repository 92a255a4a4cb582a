"""The decoder's input stage: framing, derandomizing, and all the back-pressure on the input."""

from abc import abstractmethod
from typing import Any, NamedTuple

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import MIN_SPACING, Plan
from rshw.hdl import streams
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import linear_map
from rshw.hdl.parts.logic import at_least, choose, last_lane, masked, one_hot, split
from rshw.hdl.parts.notes import Part, constant, named, notes, register
from rshw.hdl.parts.pipeline import delayed, held, registered, timer
from rshw.hdl.parts.randomizer import random_sequence

LAST_SYMBOL_NOTE = "the index of the block's latest symbol"
_COMMIT = """

Passing on a block's last beat commits the block, as in a packet FIFO: from then on its timing is fixed. The last beat
is held, with `in_ready` low, until the key-equation solver is certain to be free in time and the buffer has a free slot
for the next block. So no later stage ever has to refuse a beat."""


class ToDatapath(Part):
    """Converts a symbol from the wire's basis to the datapath's basis."""

    title = "to_datapath"

    def __init__(self, plan: Plan) -> None:
        self._basis, _ = datapath(plan)
        super().__init__({
            "symbol": (In(self._basis.bits), "the symbol in the wire's basis"),
            "element": (Out(self._basis.bits), "the symbol in the datapath's basis"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        formula = "the symbol's coordinates in the datapath's basis"
        m.d.comb += self.element.eq(linear_map(m, self.symbol, self._basis.from_wire, "coordinates", formula))
        return m


class Symbols(NamedTuple):
    """The forms of an input beat. A form that is None equals `derandomized`."""

    derandomized: Value
    randomized: Value | None = None
    in_built_basis: Value | None = None


class InputStage(Part):
    """The beat counter, the commit control and the output registers, which both kinds of input stage have."""

    title = "input_stage"

    def __init__(self, plan: Plan, source: stream.Signature) -> None:
        self._plan = plan
        ports = {
            "i": (In(source), "an input beat is valid"),
            "o": (Out(interfaces.blocks(plan)), "a beat of the block is valid"),
            "busy": (In(plan.slots), "for each buffer slot: the slot holds a block"),
            "slot": (Out(range(plan.slots)), "the buffer slot that is being filled"),
            "ready_next": (Out(1), "the value of in_ready in the next cycle"),
        }
        super().__init__(ports, length=plan.spec.block_format.block_length)
        self.about += _COMMIT
        notes(self.o.payload).unread = "the last symbol's lane is found from the lanes above 0"
        if plan.spec.has_empty_beats:
            self.about += "\n\nAn empty last beat commits an open block, and is dropped if no block is open."

    @abstractmethod
    def _hold_off_expired(self, m: Module, commit: Value, arriving: Value) -> Value:
        """Whether a commit two cycles from now would be far enough from the previous commit."""

    @abstractmethod
    def _symbols(self, m: Module, accepted: Value, ends: Value, keep: Value) -> Symbols:
        """The beat at the input, with zero in unused lanes."""

    @abstractmethod
    def _describe_block(self, m: Module, last_symbol: Value, accepted: Value) -> None:
        """Drive the outputs that depend on the block's length and format: `end`, and those fields of the tag."""

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, i, o = self._plan, self._plan.spec, self.i.payload, self.o.payload
        beats = plan.block_beats

        first = register(1, "first_beat", "the next beat begins a block", reset=1)
        final = register(1, "final_beat", "the next beat completes a full-length block", reset=int(beats == 1))
        beat = register(range(beats), "beat", "the index of the latest accepted beat")
        slot = register(range(plan.slots), "beat_slot", "the buffer slot of the latest accepted beat")
        accepted = named(m, self.i.valid & self.i.ready, "accepted", "an input beat transfers")
        ends = named(m, final | i.last, "ends_block", "the input beat is its block's last")
        third_last = streams.beat_from_end("THIRD_LAST_BEAT", spec, 3)
        final_next = Mux(first, beats == 2, beat == third_last if beats > 2 else 0)
        next_beat = Mux(first, 0, beat + 1)
        with m.If(accepted):
            m.d.sync += [
                first.eq(ends),
                final.eq(Mux(ends, beats == 1, final_next)),
                beat.eq(next_beat),
                slot.eq(self.slot),
            ]
        m.d.comb += [o.beat.eq(beat), o.tag.slot.eq(slot)]

        keep = streams.kept_lanes(spec, i, final) if spec.lanes > 1 else Const(1)
        completes, last_symbol = ends, Cat(last_lane(o.keep), o.beat)
        if spec.has_empty_beats:
            empty = streams.is_empty(spec, i, final, lane_0_is_any=plan.has_beat_register)
            empty = named(m, empty, "empty", "the input is a last beat with no symbol")
            completes = named(m, ends & ~(first & empty), "completes", "the input beat ends a block that has symbols")
            # An empty beat's data may be X, and the block's last symbol is in the last lane of the beat before.
            keep = Cat(~empty, keep[1:])
            end_beat = Mux(empty, beat, next_beat)[: len(beat)]
            end_beat = held(m, end_beat, accepted, "end_beat", "the index of the latest beat with symbols")
            was_empty = held(m, empty, accepted, "was_empty", "the latest accepted beat had no symbol")
            last_symbol = Cat(last_lane(o.keep) | was_empty.replicate(spec.lanes.bit_length() - 1), end_beat)

        self._commit(m, accepted, ends, completes)
        self._register_beat(m, accepted, ends, named(m, keep, "keep", "the input lanes that hold symbols"))
        self._describe_block(m, named(m, last_symbol, "last_symbol", LAST_SYMBOL_NOTE, dispensable=True), accepted)
        if spec.id_bits:
            m.d.comb += o.id.eq(held(m, i.id, accepted & first, "block_id"))
        return m

    def _commit(self, m: Module, accepted: Value, ends: Value, completes: Value) -> None:
        waiting = register(1, "waiting", "a block's last beat is held back", reset=0)
        may_commit = register(1, "may_commit", "a block may be committed", reset=0)
        commit = register(1, "commit", "a block's last beat is passed on", reset=0)
        request = named(m, waiting | accepted & completes, "request", "a complete block requests its commit")
        granted = named(m, request & may_commit, "granted", "the block is committed in the next cycle")
        full = named(m, self._buffer_full(m), "buffer_full", "the slot for the next block is busy")
        expired = self._hold_off_expired(m, commit, accepted | waiting)
        expired = named(m, expired, "hold_off_expired", "a commit in two cycles is far enough from the previous commit")
        m.d.sync += [
            waiting.eq(request & ~may_commit),
            self.i.ready.eq(~request | may_commit),
            self.o.valid.eq(accepted & ~ends | granted),
            commit.eq(granted),
            self.slot.eq(self.slot + granted),
            may_commit.eq(expired & ~full & ~granted),
        ]
        m.d.comb += [self.o.payload.last.eq(commit), self.ready_next.eq(~request | may_commit)]

    def _buffer_full(self, m: Module) -> Value:
        plan = self._plan
        if plan.spec.cut_through:  # a block always leaves a cut-through buffer in time
            return Const(0)
        if plan.slots < interfaces.MANY_SLOTS or plan.spacing(1) == MIN_SPACING:
            return choose([*self.busy[1:], self.busy[0]], self.slot)
        note = "the next slot, one-hot; stale in the cycle of a commit, when hold_off_expired is low"
        return (self.busy & registered(m, one_hot(self.slot, plan.slots, 1), "next_slot", note)).any()

    def _load(self, accepted: Value) -> Value:
        """The data registers' enable. `in_ready` alone saves a gate, but could let an X reach a voter."""
        return accepted if self._plan.spec.hardening.flight else self.i.ready

    def _to_datapath(self, m: Module, symbols: Value) -> Value:
        converters = [ToDatapath(self._plan) for _ in range(self._plan.spec.lanes)]
        for lane, symbol in enumerate(split(symbols, self._plan.spec.code.symbol_bits)):
            m.submodules[f"convert{lane}"] = converters[lane]
            m.d.comb += converters[lane].symbol.eq(symbol)
        return Cat(converter.element for converter in converters)

    def _register_beat(self, m: Module, accepted: Value, ends: Value, keep: Value) -> None:
        spec, i, o, load = self._plan.spec, self.i.payload, self.o.payload, self._load(accepted)
        derandomized, randomized, converted = self._symbols(m, accepted, ends, keep)
        symbols = held(m, derandomized, load, "symbols", "the latest accepted beat")

        def other_form(value: Value | None, name: str, note: str) -> Value:
            return symbols if value is None else held(m, value, load, name, f"the latest accepted beat, {note}")

        if not datapath(self._plan)[0].is_wire:
            converted = self._to_datapath(m, derandomized if converted is None else converted)
        m.d.comb += [
            o.symbols.eq(symbols),
            o.elements.eq(other_form(converted, "elements", "in the datapath's basis")),
            o.keep.eq(Cat(1, held(m, keep[1:], load, "kept", "the lanes above 0 that hold symbols"))),
        ]
        if spec.statistics:
            m.d.comb += o.channel.eq(other_form(randomized, "channel", "before derandomizing"))
        if spec.detects_slips:
            m.d.comb += o.tag.alignment.eq(held(m, i.alignment, load, "alignment"))
        if spec.erasures:
            m.d.comb += o.erased.eq(held(m, i.erased & keep, load, "erased", "the latest beat's erasure flags"))


class FixedInputStage(InputStage):
    """Divides the input into blocks of {length} symbols, and passes each beat on one cycle later."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, streams.decoder_input(plan.spec))

    def _hold_off_expired(self, m: Module, commit: Value, arriving: Value) -> Value:
        expired: Value = Const(1)
        gap, beat = self._plan.spacing(1) - MIN_SPACING, self.o.payload.beat
        if gap > 0:
            expired = ~commit
        if gap > 1:
            expired &= ~timer(m, commit, gap - 2, "hold_off").running
        if self._plan.length_varies and not self._plan.spec.compact:
            # A short codeword must also wait for the Chien search of a longer one before it.
            left = register(len(beat), "search_left", "the cycles left of the previous codeword's search", reset=0)
            spacing = constant("MIN_SPACING", MIN_SPACING, "the fewest cycles between two commits")
            searching = named(m, at_least(left, MIN_SPACING + 1), "searching", "search_left exceeds MIN_SPACING")
            is_long = named(m, at_least(beat, spacing), "long_block", "the block has more than MIN_SPACING beats")
            with m.If(commit | searching):
                m.d.sync += left.eq(Mux(commit, beat, left - 1))
            expired &= ~Mux(commit, is_long, searching)
        return expired

    def _symbols(self, m: Module, accepted: Value, ends: Value, keep: Value) -> Symbols:
        spec, data = self._plan.spec, self.i.payload.data
        note = "the input beat, derandomized, with zero in unused lanes"
        derandomized = masked(data ^ random_sequence(m, spec, accepted, ends), keep)
        derandomized = named(m, derandomized, "derandomized", note, dispensable=True)
        return Symbols(derandomized, None if spec.block_format.randomizer == "none" else masked(data, keep))

    def _describe_block(self, m: Module, last_symbol: Value, accepted: Value) -> None:
        """`BlockFormat.decodable` and `BlockFormat.output_length`, in hardware."""
        block_format, o, delay = self._plan.spec.block_format, self.o.payload, self._plan.pipeline_register
        data, parity = streams.data_symbols(block_format), streams.parity_symbols(block_format)
        late = delayed(m, last_symbol, delay, "last_symbol", LAST_SYMBOL_NOTE)
        past_data = named(m, at_least(late, data), "past_data", "the block has reached its parity symbols")
        note = f"{streams.per_block('k', block_format)} − 1: the index of a full block's last data symbol"
        end = Mux(past_data, constant("LAST_DATA_INDEX", data.value - 1, note), late)
        if block_format.variable_length:
            decodable = named(m, at_least(last_symbol, parity), "decodable", "the block is long enough for a codeword")
            end = Mux(delayed(m, decodable, delay, "decodable"), late - parity, end)
            m.d.comb += [o.tag.last_beat.eq(o.beat), o.tag.last_keep.eq(o.keep)]
        else:
            note = f"{streams.per_block('n', block_format)} − 1: the index of a full block's last symbol"
            decodable = last_symbol == constant("LAST_INDEX", block_format.block_length - 1, note)
        m.d.comb += [o.tag.bad.eq(~decodable), o.end.eq(late if block_format.keep_parity else end)]
