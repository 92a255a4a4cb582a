"""The intake of a decoder whose format is set at run time."""

from typing import Any

from amaranth.hdl import Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.runtime import SHORTEST, RuntimePlan
from rshw.hdl.decoder.input_stage import InputStage
from rshw.hdl.formatter.settings import format_of
from rshw.hdl.formatter.top import formatted
from rshw.hdl.parts.logic import at_least, lookup
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import delayed, held


class Pacer(Part):
    """Says when the next block may be launched. Each codeword of the last takes as many cycles as it has symbols, and
    at least the array's {plan.word_spacing}.{lag}"""

    title = "pacer"

    def __init__(self, plan: RuntimePlan) -> None:
        self._plan = plan
        lag = " A block with less lag than the last waits for the difference too, or it would catch up with that one."
        super().__init__({
            "arriving": (In(1), "a beat comes in, or a last one is held"),
            "format": (In(format_of(plan.spec)), ""),
            "launch": (In(1), "a block is launched"),
            "rested": (Out(1), "a launch in two cycles would not follow too closely"),
        }, plan=plan, lag=lag * bool(plan.most_lag))  # fmt: skip

    def _counting(self, m: Module, start: Value, name: str, note: str) -> Value:
        left = register(len(start), f"{name}_left", f"cycles {note}", reset=0)
        going = named(m, at_least(left, SHORTEST), name, f"{name}_left ≥ {SHORTEST}")
        with m.If(self.launch | going):
            m.d.sync += left.eq(Mux(self.launch, start, left - 1))
        return going

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, own = self._plan, self.format
        times = [(word + 1) * plan.word_spacing - 1 for word in range(plan.spec.block_format.interleave)]
        needed = lookup(times, own.last_word, times[-1].bit_length()) if times[1:] else Value.cast(times[0])
        reading = self._counting(m, own.last_symbol, "reading", "that the last block's symbols still take")
        solving = self._counting(
            m,
            named(m, needed, "needed", "the array's cycles for the block, less 1"),
            "solving",
            "that the array still takes for it",
        )
        busy = register(1, "busy", "the last block has not had its time", reset=0)
        m.d.sync += busy.eq(self.launch | reading | solving)
        rested = ~self.launch & ~busy
        if plan.most_lag:
            ahead = register(
                len(own.lag), "lag_left", "the last block's lag, less the cycles since it had its time", reset=0
            )
            begun = register(1, "begun", "format is that of a block that is not launched yet", reset=0)
            clear = register(1, "clear", "that block will not catch up", reset=0)
            m.d.sync += [begun.eq(self.arriving | begun & ~self.launch), clear.eq(begun & (ahead <= own.lag))]
            with m.If(self.launch | ~busy & ahead.any()):
                m.d.sync += ahead.eq(Mux(self.launch, own.lag, ahead - 1))
            rested &= clear
        m.d.comb += self.rested.eq(rested)
        return m


class RuntimeInputStage(InputStage):
    """Passes each beat on a cycle later, with its block's format in its tag.

    A block's last beat launches the block. That beat is held, with `in_ready` low, until the Euclid array will be
    free in time and the next block has a slot in the buffer that is not busy. Nothing downstream then ever has to
    refuse a beat.
    """

    def __init__(self, plan: RuntimePlan) -> None:
        super().__init__(plan, formatted(plan.spec))
        self._pacer = Pacer(plan)

    def _rested(self, m: Module, launch: Value, arriving: Value) -> Value:
        m.submodules.pacer = pacer = self._pacer
        m.d.comb += [pacer.arriving.eq(arriving), pacer.launch.eq(launch)]
        return pacer.rested

    def _symbols(self, m: Module, taken: Value, ends: Value, keep: Value) -> tuple[Value, Value, Value]:
        i = self.i.payload
        return i.received if self._plan.spec.statistics else i.data, i.data, i.usual

    def _measure(self, m: Module, end: Value, taken: Value) -> None:
        i, o = self.i.payload, self.o.payload
        own = held(m, i.format, taken if self._plan.spec.hardening.flight else self.i.ready, "format")
        m.d.comb += [self._pacer.format.eq(own), o.tag.bad.eq(~held(m, i.whole, taken, "whole"))]
        m.d.comb += [o.tag[name].eq(own[name]) for name in ("last_beat", "depth", "top", "choice", "other_basis")]
        if self._plan.spec.block_format.keep_parity:
            m.d.comb += o.end.eq(delayed(m, end, 1, "last_symbol", "the index of the last symbol so far"))
        else:
            goes_out = held(m, i.goes_out, taken, "goes_out", "the beat that was taken last is no parity symbol")
            m.d.comb += o.end.eq(held(m, end, goes_out, "last_data", "the index of the last such beat"))
