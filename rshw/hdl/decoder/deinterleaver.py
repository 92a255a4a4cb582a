"""From interleaved blocks to one codeword after another."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.shape import Shape
from rshw.hdl.decoder.store import Store
from rshw.hdl.parts.logic import ones, split
from rshw.hdl.parts.notes import named, noted, register
from rshw.hdl.parts.pipeline import Timer, delayed, timer
from rshw.hdl.parts.ram import RamReader


class Deinterleaver(RamReader):
    """Stores a block as it arrives. From its launch it reads out {codewords}, one every {plan.word_spacing}
    cycles{at_least}. A block is read out before the one after the next begins, so two slots are enough."""

    title = "deinterleaver"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "i": (In(interfaces.blocks(plan)), "a beat of a block is here"),
            "o": (Out(interfaces.words(plan, plan.width)), "a beat of a codeword is here"),
        }
        codewords = "its codewords" if plan.varies else f"the {plan.spec.block_format.interleave} codewords"
        at_least = ", or as soon as the last is read" * plan.varies
        super().__init__(members, stalls=False, plan=plan, codewords=codewords, at_least=at_least)

    def _pace(self, m: Module, start: Value, tag: Any) -> tuple[Timer, Value]:
        """The timer of a word's beats, and the last cycle before the next word may begin."""
        plan, i = self._plan, self.i.payload
        beats = timer(
            m, start, Mux(i.last, i.tag.last_beat, tag.last_beat) if plan.varies else plan.word_beats - 1, "word"
        )
        if not plan.varies and plan.word_spacing == plan.word_beats:
            return beats, beats.last
        period = timer(m, start, plan.word_spacing - 1, "period")
        if not plan.varies:
            return beats, period.last
        ending = beats.last & (period.last | ~period.running) | period.last & ~beats.running
        return beats, named(m, ending, "ending", "the later of the two timers ends")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, i, o = self._plan, self._plan.spec, self.i.payload, self.o.payload
        bits, depth = spec.code.symbol_bits, spec.block_format.interleave

        what = "interleaved symbols" + ", each below its erasure flag" * spec.erasures
        m.submodules.store = store = Store(plan, what, 2, bits + spec.erasures, stalls=False, by_word="read")
        flags = list(i.erased) or [Cat()] * spec.lanes
        m.d.comb += [
            store.write.valid.eq(self.i.valid),
            store.write.keep.eq(i.keep),
            store.write.last.eq(i.last),
            store.write.slot.eq(i.tag.slot),
            store.write.row.eq(i.beat),
            store.write_data.eq(Cat(map(Cat, split(i.elements, bits), flags))),
        ]

        tag = register(i.tag.shape(), "tag", "of the word being read")
        # Without banks, the row counts from the word's index. That spares an adder in front of the RAM.
        note = f"the beat being read, times {'the depth' if plan.varies else depth}" + ", plus the word's index" * (
            not plan.banked
        )
        row = register(len(store.read.row), "row", note)
        first_row, offset = (0, tag.word) if plan.banked else (Mux(i.last, 0, tag.word + 1), 0)
        start = noted(Signal(name="start"), "begin reading a word")
        (beats, ending), shape = self._pace(m, start, tag), Shape(plan, tag)
        m.d.comb += start.eq(i.last | ending & ~shape.closing)
        m.d.sync += row.eq(Mux(start, first_row, row + shape.depth))
        if plan.varies:
            m.d.sync += tag.closing.eq((tag.word + 1)[: len(tag.depth)] == tag.depth)
        with m.If(i.last):
            m.d.sync += tag.eq(i.tag)
        with m.Elif(ending):
            m.d.sync += tag.word.eq(tag.word + 1)

        padding = ~ones((spec.code.n - 1) % plan.width + 1, plan.width)
        m.d.comb += [
            store.read.valid.eq(beats.running & ~tag.bad),  # a block cut short has left places unwritten
            store.read.keep.eq(~Mux(beats.last, padding, 0)),
            store.read.slot.eq(tag.slot),
            store.read.row.eq(row),
            store.read.word.eq(offset),
        ]

        lanes = split(store.read_data, bits + spec.erasures)
        late_tag = delayed(m, tag, store.delay, "tag")
        m.d.comb += [
            self.o.valid.eq(delayed(m, beats.running, store.delay, "valid", "a beat is read", reset=True)),
            o.last.eq(delayed(m, beats.last, store.delay, "last", "a word's last beat is read", reset=True)),
            o.elements.eq(Cat(lane[:bits] for lane in lanes)),
            o.erased.eq(Cat(lane[bits:] for lane in lanes)),
            o.tag.eq(late_tag),
        ]
        if spec.hardening.flight:
            spoiled = register(1, "spoiled", "an earlier beat of this word had a double upset", reset=0)
            m.d.sync += spoiled.eq((spoiled | store.uncorrectable) & ~o.last)
            m.d.comb += [
                o.tag.bad.eq(late_tag.bad | spoiled | store.uncorrectable),
                self.corrected.eq(store.corrected),
                self.uncorrectable.eq(store.uncorrectable),
            ]
        return m
