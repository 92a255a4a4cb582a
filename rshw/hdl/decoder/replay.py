"""The received symbols, kept until their corrections are known."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.store import Store
from rshw.hdl.parts.logic import choose, lanes_through, ones
from rshw.hdl.parts.notes import notes, register
from rshw.hdl.parts.pipeline import delayed, held, timer
from rshw.hdl.parts.ram import RamReader


class Replay(RamReader):
    """Stores each received block in its slot, and plays back the part of it that is to go out.

    From the cycle after `start`, the outputs `beat_…` name each beat. Its symbols follow {delay} cycles later.
    """

    title = "replay"

    def __init__(self, plan: Plan, delay: int, *, stalls: bool) -> None:
        self._plan, self.delay = plan, delay
        self._store = Store(plan, "received symbols", plan.slots, plan.spec.code.symbol_bits, stalls=stalls)
        members = {
            "i": (In(interfaces.blocks(plan)), "a received beat is here"),
            "slot": (In(range(plan.slots)), "the block to play, steady from a cycle before start"),
            "start": (In(1), "play it; allowed only when idle"),
            "idle": (Out(1), "no block is playing, or its last beat is"),
            "beat": (Out(self._store.read.shape()), "the beat that is being fetched"),
            "symbols": (Out(len(self._store.read_data)), "the symbols that were fetched"),
        }
        super().__init__(members, stalls=stalls, delay=delay)
        notes(self.beat).unread = "lane 0 of a beat always holds a symbol"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, i = self._plan.spec.lanes, self.i.payload
        m.submodules.store = store = self._store
        m.d.comb += [
            store.write.valid.eq(self.i.valid),
            store.write.slot.eq(i.tag.slot),
            store.write.row.eq(i.beat),
            store.write_data.eq(i.symbols),
        ]
        slots = range(self._plan.slots)
        launched = Cat(i.last & (i.tag.slot == slot) for slot in slots)
        launched = delayed(
            m, launched, self._plan.pipeline_register, "launched", "for each slot: its block is launched"
        )
        ends = [held(m, i.end, launched[at], f"end{at}", f"the last symbol to put out of slot {at}") for at in slots]

        lane_bits = lanes.bit_length() - 1
        slot = register(len(self.slot), "playing", "the slot that is playing")
        row = register(len(self.beat.row), "row", "the beat that is being fetched")
        last_lane = register(lane_bits, "last_lane", "the lane of that block's last symbol")
        with m.If(self.advance):
            end = delayed(m, choose(ends, self.slot), 1, "chosen_end", "the last symbol to put out of the next block")
            m.d.sync += row.eq(Mux(self.start, 0, row + 1))
            with m.If(self.start):
                m.d.sync += [slot.eq(self.slot), last_lane.eq(end)]
            wait = self.delay - store.delay
            request = {name: delayed(m, self.beat[name], wait, name) for name in ("valid", "slot", "row")}
        m.d.comb += [store.read[name].eq(value) for name, value in request.items()]
        stalled = [EnableInserter(self.advance)] if self.stalls else []
        beats = timer(m, self.start, end[min(lane_bits, len(end)) :], "play", *stalled)

        store.drive(m, self.advance)
        m.d.comb += [
            self.idle.eq(~beats.running | beats.last),
            self.beat.valid.eq(beats.running),
            self.beat.last.eq(beats.last),
            self.beat.keep.eq(Mux(beats.last, lanes_through(last_lane, lanes), ones(lanes, lanes))),
            self.beat.slot.eq(slot),
            self.beat.row.eq(row),
            self.symbols.eq(store.read_data),
            self.corrected.eq(store.corrected),
            self.uncorrectable.eq(store.uncorrectable),
        ]
        return m
