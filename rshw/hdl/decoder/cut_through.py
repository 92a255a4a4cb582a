"""What a cut-through decoder has in place of the holding buffer."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.decoder.buffer import Buffer
from rshw.hdl.parts.logic import masked
from rshw.hdl.parts.notes import Part, named
from rshw.hdl.parts.pipeline import delayed, held
from rshw.hdl.streams import bit_counts


class CutThroughBuffer(Buffer):
    """Holds the received symbols, and lets each beat out as its error values appear. Only a block's last beat waits,
    for the status.

    It cannot wait for `out_ready`: the whole pipeline stands still instead.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, o, found = self._plan, self._plan.spec, self.o.payload, self.corrections.payload
        replay = self._replay(m, plan.store_delay, stalls=False)
        lead = plan.search_delay + plan.bit_count_delay - plan.store_delay - 1
        slot = self.solved.payload.summary.tag.slot
        slot = Mux(self.solved.valid, slot, held(m, slot, self.solved.valid, "solved_slot"))
        m.d.comb += [
            replay.start.eq(delayed(m, self.solved.valid, lead, "start", reset=True)),
            replay.slot.eq(delayed(m, slot, lead - 1, "slot", "the slot of the word that was solved last")),
        ]

        beat, delay = replay.beat, plan.store_delay
        valid = delayed(m, beat.valid, delay, "valid", "a beat is fetched", reset=True)
        last = delayed(m, beat.last, delay, "last", "it is the last to go out", reset=True)
        keep = delayed(m, beat.keep[1:], delay, "keep", "its lanes from 1 up that hold symbols")
        data = masked(replay.symbols ^ Mux(found.tag.bad, 0, found.errors), Cat(1, keep))
        data = named(m, data, "repaired", "the beat with its error values added")
        untrusted = self._untrusted(m, replay.uncorrectable, Const(1))
        m.d.comb += [
            self.o.valid.eq(valid & ~last | found.last),
            o.last.eq(found.last),
            o.data.eq(Mux(valid, data, held(m, data, last, "final_data", "the last beat, waiting for the status"))),
            o.failed.eq((found.last & found.failed | untrusted).replicate(spec.lanes)),
            o.count.eq(Mux(found.last & ~untrusted, found.count, 0).replicate(spec.lanes)),
            self.corrected.eq(replay.corrected & self.o.ready),
            self.uncorrectable.eq(replay.uncorrectable & self.o.ready),
        ]

        def waiting(value: Value, name: str) -> Value:
            return Mux(valid, value, held(m, value, last, f"final_{name}", f"that beat's {name}"))

        kept = Cat(1, waiting(keep, "keep")) if spec.lanes > 1 else Const(1)
        if spec.lanes > 1:
            m.d.comb += o.keep.eq(kept)
        if spec.id_bits:
            m.d.comb += o.id.eq(waiting(self._label(m, replay), "label"))
        if spec.statistics:
            m.d.comb += o.error_value.eq(waiting(masked(Mux(found.tag.bad, 0, found.errors), Cat(1, keep)), "errors"))
        for name in bit_counts(spec):
            counts = Mux(found.last & ~untrusted, found[name], 0).replicate(spec.lanes)
            m.d.comb += o[name].eq(masked(counts, kept))
        return m


class Throttle(Part):
    """The input's `ready`, as a register. With no store for error values, every stage stands still while the output
    register is full, and then no beat may be taken."""

    title = "throttle"

    def __init__(self) -> None:
        super().__init__({
            "moving": (In(1), "the stages move in this cycle"),
            "moving_soon": (In(1), "they will in the next"),
            "input_ready": (In(1), "the intake can take a beat"),
            "input_ready_soon": (In(1), "it can in the next cycle, if it moves in this one"),
            "ready": (Out(1), "the core takes a beat"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.sync += self.ready.eq(self.moving_soon & Mux(self.moving, self.input_ready_soon, self.input_ready))
        return m
