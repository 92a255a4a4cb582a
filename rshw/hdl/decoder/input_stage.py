"""The decoder's input: framing, derandomizing, and the only place where a block waits to enter."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from rshw.core.basis import datapath
from rshw.core.plan import MIN_SPACING, Plan
from rshw.hdl import streams
from rshw.hdl.decoder import interfaces
from rshw.hdl.parts.gf import linear_map
from rshw.hdl.parts.logic import at_least, choose, last_lane, masked, one_hot, ones, split
from rshw.hdl.parts.notes import Part, named, notes, register
from rshw.hdl.parts.pipeline import delayed, held, registered, timer
from rshw.hdl.parts.randomizer import noise


class ToDatapath(Part):
    """Changes a symbol from the wire's basis to the datapath's."""

    title = "to_datapath"

    def __init__(self, plan: Plan) -> None:
        self._basis, _ = datapath(plan)
        bits = self._basis.bits
        super().__init__({"symbol": (In(bits), "as on the wire"), "element": (Out(bits), "in the datapath's basis")})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        formula = "the symbol's coordinates in the datapath's basis"
        m.d.comb += self.element.eq(linear_map(m, self.symbol, self._basis.from_wire, "coordinates", formula))
        return m


class InputStage(Part):
    """Counts the input into blocks of {block_format.block_length} symbols, and passes each beat on a cycle later.

    A block's last beat launches the block. That beat is held, with `in_ready` low, until the Euclid array will be
    free in time and the next block has a slot in the buffer that is not busy. Nothing downstream then ever has to
    refuse a beat.
    """

    title = "input_stage"

    def __init__(self, plan: Plan, given: stream.Signature | None = None) -> None:
        self._plan = plan
        members = {
            "i": (In(given or streams.decoder_input(plan.spec)), "a beat is offered"),
            "o": (Out(interfaces.blocks(plan)), "a beat is passed on"),
            "busy": (In(plan.slots), "for each slot of the buffer: it holds a block"),
            "slot": (Out(range(plan.slots)), "the slot that is being filled"),
            "ready_soon": (Out(1), "what in_ready will be in the next cycle"),
        }
        super().__init__(members, block_format=plan.spec.block_format)
        notes(self.o.payload).unread = "the last symbol's lane is found from the lanes above 0"
        if plan.spec.has_empty_beats:
            self.about += "\n\nAn empty beat launches an open block like any last beat, and is dropped if none is open."

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, i, o = self._plan, self._plan.spec, self.i.payload, self.o.payload
        beats = plan.block_beats

        first = register(1, "first_beat", "the next beat begins a block", reset=1)
        final = register(1, "final_beat", "the next beat ends a block of the full length", reset=int(beats == 1))
        beat = register(range(beats), "beat", "the index of the beat that was taken last")
        slot = register(range(plan.slots), "beat_slot", "that beat's slot")
        taken = named(m, self.i.valid & self.i.ready, "taken", "a beat comes in")
        ends = named(m, final | i.last, "ends", "it ends its block")
        nearly = Mux(first, beats == 2, beat == beats - 3 if beats > 2 else 0)
        following = Mux(first, 0, beat + 1)
        with m.If(taken):
            m.d.sync += [
                first.eq(ends),
                final.eq(Mux(ends, beats == 1, nearly)),
                beat.eq(following),
                slot.eq(self.slot),
            ]
        m.d.comb += [o.beat.eq(beat), o.tag.slot.eq(slot)]

        final_keep = ones((spec.block_format.block_length - 1) % spec.lanes + 1, spec.lanes) | (~final).replicate(
            spec.lanes
        )
        keep = streams.keep_of(i) & final_keep if spec.lanes > 1 else Const(1)
        closes, end = ends, Cat(last_lane(o.keep), o.beat)
        if spec.has_empty_beats:
            empty = named(m, streams.is_empty(spec, i, final), "empty", "a last beat with no symbol")
            closes = named(m, ends & ~(first & empty), "closes", "it ends a block that has symbols")
            # An empty beat's data may be X, and the block's last symbol is in the last lane of the beat before.
            keep = Cat(~empty, keep[1:])
            end_beat = held(
                m, Mux(empty, beat, following)[: len(beat)], taken, "end_beat", "the last beat with symbols"
            )
            was_empty = held(m, empty, taken, "was_empty", "the beat that was taken last had no symbol")
            end = Cat(last_lane(o.keep) | was_empty.replicate(spec.lanes.bit_length() - 1), end_beat)

        self._launch(m, taken, ends, closes)
        self._register_symbols(m, taken, ends, named(m, keep, "keep", "the lanes that hold symbols"))
        self._measure(m, named(m, end, "last_symbol", "the index of the last symbol so far", dispensable=True), taken)
        if spec.id_bits:
            m.d.comb += o.id.eq(held(m, i.id, taken & first, "block_id"))
        return m

    def _launch(self, m: Module, taken: Value, ends: Value, closes: Value) -> None:
        waiting = register(1, "waiting", "a block's last beat is being held", reset=0)
        free = register(1, "free", "a block may be launched", reset=0)
        launch = register(1, "launch", "a block's last beat is passed on", reset=0)
        wanted = named(m, waiting | taken & closes, "wanted", "a block is complete")
        granted = named(m, wanted & free, "granted", "it will be launched in the next cycle")
        crowded = named(m, self._crowded(m), "crowded", "the next slot is busy")
        rested = named(
            m, self._rested(m, launch, taken | waiting), "rested", "a launch in two cycles would not follow too closely"
        )
        m.d.sync += [
            waiting.eq(wanted & ~free),
            self.i.ready.eq(~wanted | free),
            self.o.valid.eq(taken & ~ends | granted),
            launch.eq(granted),
            self.slot.eq(self.slot + granted),
            free.eq(rested & ~crowded & ~granted),
        ]
        m.d.comb += [self.o.payload.last.eq(launch), self.ready_soon.eq(~wanted | free)]

    def _crowded(self, m: Module) -> Value:
        plan = self._plan
        if plan.spec.cut_through:  # there a block always leaves in time
            return Const(0)
        if plan.slots < interfaces.MANY_SLOTS or plan.spacing(1) == MIN_SPACING:
            return choose([*self.busy[1:], self.busy[0]], self.slot)
        note = "a mask of the next slot. It lags in the cycle of a launch, when rested is low"
        return (self.busy & registered(m, one_hot(self.slot, plan.slots, 1), "next_slot", note)).any()

    def _rested(self, m: Module, launch: Value, arriving: Value) -> Value:
        rested: Value = Const(1)
        gap, beat = self._plan.spacing(1) - MIN_SPACING, self.o.payload.beat
        if gap > 0:
            rested = ~launch
        if gap > 1:
            rested &= ~timer(m, launch, gap - 2, "pace").running
        if self._plan.spec.block_format.variable_length and not self._plan.spec.compact:
            left = register(len(beat), "search_left", "cycles for which the last word's search outlasts this", reset=0)
            searching = named(m, at_least(left, MIN_SPACING + 1), "searching", f"search_left > {MIN_SPACING}")
            with m.If(launch | searching):
                m.d.sync += left.eq(Mux(launch, beat, left - 1))
            rested &= ~Mux(launch, named(m, at_least(beat, MIN_SPACING), "lengthy", f"beat ≥ {MIN_SPACING}"), searching)
        return rested

    def _symbols(self, m: Module, taken: Value, ends: Value, keep: Value) -> tuple[Value, Value, Value]:
        """The beat as on the channel, derandomized, and that in the built basis."""
        clear = masked(self.i.payload.data ^ noise(m, self._plan.spec, taken, ends), keep)
        clear = named(m, clear, "plain", "the beat, derandomized, with zero in unused lanes", dispensable=True)
        return masked(self.i.payload.data, keep), clear, clear

    def _register_symbols(self, m: Module, taken: Value, ends: Value, keep: Value) -> None:
        spec, o = self._plan.spec, self.o.payload
        basis, _ = datapath(self._plan)

        channel, clear, usual = self._symbols(m, taken, ends, keep)
        # These load whenever a beat may come, which keeps a gate out of their enable. But no X may reach a voter.
        load = taken if spec.hardening.flight else self.i.ready
        symbols = elements = held(m, clear, load, "symbols", "the beat that was taken last")
        if basis.is_wire and usual is not clear:
            elements = held(m, usual, load, "elements", "the same, in the datapath's basis")
        elif not basis.is_wire:
            converters = [ToDatapath(self._plan) for _ in range(spec.lanes)]
            for lane, (converter, symbol) in enumerate(zip(converters, split(usual, basis.bits), strict=True)):
                m.submodules[f"convert{lane}"] = converter
                m.d.comb += converter.symbol.eq(symbol)
            converted = Cat(converter.element for converter in converters)
            elements = held(m, converted, load, "elements", "the same, in the datapath's basis")
        m.d.comb += [
            o.symbols.eq(symbols),
            o.elements.eq(elements),
            o.keep.eq(Cat(1, held(m, keep[1:], load, "kept", "its lanes from 1 up that hold symbols"))),
        ]
        if spec.statistics:
            plain = spec.block_format.randomizer == "none" and not spec.runtime
            m.d.comb += o.channel.eq(
                symbols if plain else held(m, channel, load, "channel", "that beat, still randomized")
            )
        if spec.detects_slips:
            m.d.comb += o.tag.alignment.eq(held(m, self.i.payload.alignment, load, "alignment"))
        if spec.erasures:
            m.d.comb += o.erased.eq(held(m, self.i.payload.erased & keep, load, "erased", "its erasure flags"))

    def _measure(self, m: Module, end: Value, taken: Value) -> None:
        """`Link.decodable` and `Link.output_length`, on the index of the block's last symbol."""
        block_format, o = self._plan.spec.block_format, self.o.payload

        def reaches(index: Value, bound: int, name: str, meaning: str) -> Value:
            return named(m, at_least(index, bound), name, f"the block has more than {bound} symbols: {meaning}")

        late = delayed(m, end, self._plan.pipeline_register, "last_symbol", "the index of the last symbol so far")
        clipped = Mux(
            reaches(late, block_format.data_length, "past_data", "no more go out"), block_format.data_length - 1, late
        )
        if block_format.variable_length:
            decodable = reaches(end, block_format.parity_length, "decodable", "it is a codeword")
            clipped = Mux(
                delayed(m, decodable, self._plan.pipeline_register, "decodable"),
                late - block_format.parity_length,
                clipped,
            )
            m.d.comb += [o.tag.last_beat.eq(o.beat), o.tag.last_keep.eq(o.keep)]
        else:
            decodable = end == block_format.block_length - 1
        m.d.comb += [o.tag.bad.eq(~decodable), o.end.eq(late if block_format.keep_parity else clipped)]
