"""The block deinterleaver, which turns an interleaved block into one codeword after another."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.store import Store
from rshw.hdl.decoder.word_format import WordFormat
from rshw.hdl.parts.logic import ones, split
from rshw.hdl.parts.notes import constant, named, noted, register
from rshw.hdl.parts.pipeline import Timer, delayed, timer
from rshw.hdl.parts.ram import RamReader


class Deinterleaver(RamReader):
    """Stores a block as it arrives, and from the block's commit reads out {schedule}. A block has been read out before
    the block after the next begins, so two slots are enough."""

    title = "deinterleaver"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        ports = {
            "i": (In(interfaces.blocks(plan)), "a beat of a block is valid"),
            "o": (Out(interfaces.words(plan, plan.width)), "a beat of a codeword is valid"),
        }
        if plan.depth_varies:
            schedule = f"its codewords in turn, at least {plan.word_spacing} cycles apart"
        else:
            schedule = f"its {plan.spec.block_format.interleave} codewords, one every {plan.word_spacing} cycles"
        super().__init__(ports, stalls=False, schedule=schedule)

    def _timers(self, m: Module, start: Value, tag: Any) -> tuple[Timer, Value]:
        """The timer of a codeword's beats, and a flag for the cycle before the next codeword may begin."""
        plan, i = self._plan, self.i.payload
        if not plan.depth_varies:
            beats = timer(m, start, plan.word_beats - 1, "word")
            has_gap = plan.word_spacing > plan.word_beats
            return beats, (timer(m, start, plan.word_spacing - 1, "period") if has_gap else beats).last
        beats = timer(m, start, Mux(i.last, i.tag.last_beat, tag.last_beat), "word")
        period = timer(m, start, plan.word_spacing - 1, "period")
        done = beats.last & (period.last | ~period.running) | period.last & ~beats.running
        return beats, named(m, done, "word_done", "the later of word_timer and period_timer ends")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, i, o = self._plan, self._plan.spec, self.i.payload, self.o.payload
        bits = spec.code.symbol_bits

        what, entry_bits, entries = "interleaved symbols", bits, i.elements
        if spec.erasures:
            what, entry_bits = f"{what}, each below its erasure flag", bits + 1
            entries = Cat(map(Cat, split(i.elements, bits), i.erased))
        m.submodules.store = store = Store(plan, what, 2, entry_bits, stalls=False, by_word="read")
        store.write_blocks(m, self.i, entries)

        tag = register(i.tag.shape(), "tag", "for the codeword that is being read")
        note = interfaces.row_note(plan)
        if plan.banked:
            first_row, offset = 0, tag.word
        else:  # counting from the interleave index saves an adder in front of the RAM
            first_row, offset, note = Mux(i.last, 0, tag.word + 1), 0, f"{note}, plus the interleave index"
        row = register(len(store.read.row), "row", f"the read address: {note}")
        start = noted(Signal(name="start"), "start reading a codeword")
        (beats, word_done), shape = self._timers(m, start, tag), WordFormat(plan, tag)
        m.d.comb += start.eq(i.last | word_done & ~shape.ends_block)
        if plan.depth_varies:
            depth = tag.depth
            m.d.sync += tag.ends_block.eq((tag.word + 1)[: len(depth)] == depth)
        else:
            depth = constant("INTERLEAVE_DEPTH", spec.block_format.interleave, "the codewords in a block")
        m.d.sync += row.eq(Mux(start, first_row, row + depth))
        with m.If(i.last):
            m.d.sync += tag.eq(i.tag)
        with m.Elif(word_done):
            m.d.sync += tag.word.eq(tag.word + 1)

        padding = ~ones((spec.code.n - 1) % plan.width + 1, plan.width)
        m.d.comb += [
            store.read.valid.eq(beats.running & ~tag.bad),  # a truncated block has left addresses unwritten
            store.read.keep.eq(~Mux(beats.last, padding, 0)),
            store.read.slot.eq(tag.slot),
            store.read.row.eq(row),
            store.read.word.eq(offset),
        ]

        lanes = split(store.read_data, entry_bits)
        late_tag = delayed(m, tag, store.delay, "tag")
        m.d.comb += [
            self.o.valid.eq(delayed(m, beats.running, store.delay, "valid", "a beat is read", reset=True)),
            o.last.eq(delayed(m, beats.last, store.delay, "last", "a codeword's last beat is read", reset=True)),
            o.elements.eq(Cat(lane[:bits] for lane in lanes)),
            o.erased.eq(Cat(lane[bits:] for lane in lanes)),
            o.tag.eq(late_tag),
        ]
        if spec.hardening.flight:
            poisoned = register(1, "poisoned", "an earlier beat of the codeword had an uncorrectable error", reset=0)
            m.d.sync += poisoned.eq((poisoned | store.uncorrectable) & ~o.last)
            m.d.comb += [
                o.tag.bad.eq(late_tag.bad | poisoned | store.uncorrectable),
                self.corrected.eq(store.corrected),
                self.uncorrectable.eq(store.uncorrectable),
            ]
        return m
