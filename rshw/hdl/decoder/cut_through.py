"""The buffer and the flow control of a cut-through decoder."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.decoder.buffer import Buffer
from rshw.hdl.parts.logic import masked
from rshw.hdl.parts.notes import Part, named
from rshw.hdl.parts.pipeline import delayed, held
from rshw.hdl.streams import bit_counts


class CutThroughBuffer(Buffer):
    """Holds the received symbols, and outputs each beat as soon as its error values arrive. Only a block's last beat
    waits, for the status.

    This buffer cannot stall by itself: when `out_ready` is low, the whole pipeline's clock enable is low.
    """

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, o, corrections = self._plan, self._plan.spec, self.o.payload, self.corrections.payload
        replay = self._replay(m, plan.store_delay, stalls=False)
        # The replay starts just early enough for each beat's symbols to meet their error values.
        wait = plan.search_delay + plan.bit_count_delay - plan.store_delay - 1
        slot = self.solved.payload.summary.tag.slot
        slot = Mux(self.solved.valid, slot, held(m, slot, self.solved.valid, "solved_slot"))
        m.d.comb += [
            replay.start.eq(delayed(m, self.solved.valid, wait, "start", reset=True)),
            replay.slot.eq(delayed(m, slot, wait - 1, "slot", "the slot of the latest solved codeword")),
        ]

        beat, delay = replay.beat, plan.store_delay
        valid = delayed(m, beat.valid, delay, "valid", "a beat is read", reset=True)
        last = delayed(m, beat.last, delay, "last", "a block's last output beat is read", reset=True)
        keep = delayed(m, beat.keep[1:], delay, "keep", "the lanes above 0 that hold symbols")

        def until_status(value: Value, name: str) -> Value:
            """`value`, held after the block's last beat."""
            return Mux(valid, value, held(m, value, last, f"final_{name}", f"the last beat's {name}, until the status"))

        data = masked(replay.symbols ^ Mux(corrections.tag.bad, 0, corrections.errors), Cat(1, keep))
        data = named(m, data, "corrected_data", "the received symbols plus their error values")
        poisoned = self._poisoned(m, replay.uncorrectable, Const(1))
        m.d.comb += [
            self.o.valid.eq(valid & ~last | corrections.last),
            o.last.eq(corrections.last),
            o.data.eq(until_status(data, "data")),
            o.failed.eq((corrections.last & corrections.failed | poisoned).replicate(spec.lanes)),
            o.count.eq(Mux(corrections.last & ~poisoned, corrections.count, 0).replicate(spec.lanes)),
            self.corrected.eq(replay.corrected & self.o.ready),
            self.uncorrectable.eq(replay.uncorrectable & self.o.ready),
        ]
        out_keep: Value = Const(1)
        if spec.lanes > 1:
            out_keep = Cat(1, until_status(keep, "keep"))
            m.d.comb += o.keep.eq(out_keep)
        if spec.id_bits:
            m.d.comb += o.id.eq(until_status(self._label(m, replay), "label"))
        if spec.statistics:
            errors = masked(Mux(corrections.tag.bad, 0, corrections.errors), Cat(1, keep))
            m.d.comb += o.error_value.eq(until_status(errors, "errors"))
            for name in bit_counts(spec):
                counts = Mux(corrections.last & ~poisoned, corrections[name], 0).replicate(spec.lanes)
                m.d.comb += o[name].eq(masked(counts, out_keep))
        return m


class Throttle(Part):
    """Drives the core's input `ready` from a register. A cut-through decoder has no RAM for error values, so every
    stage stalls while the output register is full, and no input beat may be accepted then."""

    title = "throttle"

    def __init__(self) -> None:
        super().__init__({
            "advance": (In(1), "the stages advance in this cycle"),
            "advance_next": (In(1), "the stages advance in the next cycle"),
            "input_ready": (In(1), "the input stage can accept a beat"),
            "input_ready_next": (In(1), "the value of input_ready in the next cycle, if the stages advance now"),
            "ready": (Out(1), "the core can accept a beat"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.d.sync += self.ready.eq(self.advance_next & Mux(self.advance, self.input_ready_next, self.input_ready))
        return m
