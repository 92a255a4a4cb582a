"""The compact decoder between its input stage and its buffer.

i ─ store ─────────────────┐
                           ▾
sequencer ─ row (RAM) ─ products ─ search ─ o
              ▴            │  ▴
              └────────────┤  scalars
                           ▾  ▴
                        recurrence
"""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.compact import WRITE_DELAY, CompactPlan
from rshw.core.plan import RAM_DELAY
from rshw.hdl.compact.arithmetic import Products, Recurrence, Scalars
from rshw.hdl.compact.search import Search
from rshw.hdl.compact.sequencer import Sequencer
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.store import Store
from rshw.hdl.parts.notes import constant, named, notes, register
from rshw.hdl.parts.pipeline import registered, taps
from rshw.hdl.parts.ram import Ram, RamReader


class Processor(RamReader):
    """Decodes a block's words one after another, with two multipliers and a row of {entries} entries in RAM.

    The row holds first the syndromes, then Euclid's B and A, and last the terms of ω and σ. Every pass reads the row
    from its start, one entry in each cycle, and writes each result back {delay} cycles later. The timing does not
    depend on the data.
    """

    title = "processor"

    def __init__(self, plan: CompactPlan) -> None:
        self._plan = plan
        members = {
            "i": (In(interfaces.blocks(plan)), "a beat of a block is valid"),
            "o": (Out(interfaces.corrections(plan)), "an error value is valid"),
        }
        super().__init__(members, stalls=False, entries=plan.spec.full_row + 1, delay=WRITE_DELAY)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, spec, i, o = self._plan, self._plan.spec, self.i.payload, self.o.payload
        bits = spec.code.symbol_bits
        m.submodules.sequencer = sequencer = Sequencer(plan)
        m.submodules.store = store = Store(plan, "waiting symbols", plan.slots, bits, stalls=False, by_word="read")
        m.submodules.row = row = Ram(bits, 2, spec.full_row + 1, protected=spec.hardening.flight, stalls=False)
        m.submodules.recurrence = recurrence = Recurrence(plan)
        m.submodules.scalars = scalars = Scalars(plan)
        m.submodules.products = products = Products(plan)
        m.submodules.search = search = Search(plan)

        phase, read, tag = sequencer.phase, sequencer.read, sequencer.tag
        valid = taps(m, read.valid, WRITE_DELAY, "valid", reset=True)
        first = taps(m, read.first, WRITE_DELAY, "first")
        sigma_first, last = (taps(m, read[name], RAM_DELAY, name) for name in ("sigma_first", "last"))
        write_address = register(len(row.write_address), "write_address", "the row's write address")
        m.d.sync += write_address.eq(Mux(first[WRITE_DELAY - 1], 0, write_address + 1))
        position, padding = self._position(m, sequencer, store, first, search.division.start)

        store.write_blocks(m, self.i, i.elements)
        m.d.comb += [
            sequencer.commit.eq(i.last),
            sequencer.committed.eq(i.tag),
            row.read.eq(read.valid & ~phase.init),
            row.read_address.eq(sequencer.address),
            row.write.eq(valid[WRITE_DELAY]),
            row.write_address.eq(write_address),
            row.write_data.eq(Cat(products.new_b, products.new_a)),
            recurrence.restart.eq(phase.syndromes),
            recurrence.step.eq(first[RAM_DELAY - 1] & phase.euclid),
            recurrence.leading.eq(first[WRITE_DELAY]),
            recurrence.written.eq(products.new_b),
            *(unit.phase.eq(phase) for unit in (scalars, products)),
            *(unit.division.eq(search.division) for unit in (scalars, products)),
            scalars.first.eq(first[RAM_DELAY - 1]),
            scalars.sigma_first.eq(sigma_first[RAM_DELAY - 1]),
            scalars.a.eq(recurrence.a),
            scalars.d.eq(recurrence.factor),
            scalars.divisor.eq(search.divisor),
            products.for_b.eq(scalars.for_b),
            products.for_a.eq(scalars.for_a),
            Cat(products.b, products.a).eq(row.read_data),
            products.first.eq(first[RAM_DELAY]),
            products.one.eq(last[RAM_DELAY]),
            products.symbol.eq(store.read_data),
            products.padding.eq(padding),
            products.copy.eq(recurrence.copy),
            products.dividend.eq(search.dividend),
            search.enable.eq(phase.chien),
            search.read.first.eq(first[RAM_DELAY]),
            search.read.sigma_first.eq(sigma_first[RAM_DELAY]),
            search.read.last.eq(last[RAM_DELAY]),
            search.term.eq(products.term),
            search.delta.eq(recurrence.delta),
            search.quotient.eq(products.quotient),
        ]

        notes(o).unread = "the processor only needs to know whether the word's length is odd"
        failed = tag.bad | search.failed
        if spec.hardening.flight:
            poisoned = register(1, "poisoned", "a RAM had an uncorrectable error during this word")
            m.d.sync += poisoned.eq(poisoned & ~phase.init | self.uncorrectable)
            m.d.comb += [
                self.corrected.eq(store.corrected | row.corrected),
                self.uncorrectable.eq(store.uncorrectable | row.uncorrectable),
            ]
            failed |= poisoned
        m.d.comb += [
            self.o.valid.eq(search.valid),
            o.errors.eq(search.error_value),
            o.row.eq(position),
            o.last.eq(search.valid & registered(m, position == 0, "at_start", "position is the word's first")),
            o.tag.eq(tag),
            o.failed.eq(registered(m, failed, "failed", "the word fails if the search ends here")),
            o.count.eq(Mux(o.failed, 0, search.roots)),
        ]
        return m

    def _position(
        self, m: Module, sequencer: Sequencer, store: Store, first: list[Value], searched: Value
    ) -> tuple[Value, Value]:
        """Read two symbols in each pass of the syndromes. Returns the symbol's position, and the padding flag."""
        spec, phase, tag = self._plan.spec, sequencer.phase, sequencer.tag
        depth = spec.block_format.interleave
        note = f"a symbol's index in its word, times {depth}" if depth > 1 else "a symbol's index in its word"
        position = register(len(self.o.payload.row), "position", note)
        up = constant("POSITION_UP", depth, "the interleaving depth")
        down = constant("POSITION_DOWN", -depth % (1 << len(position)), "minus the depth, in two's complement")
        padding = register(1, "padding", "the word's length is odd, so its first pass has only one symbol")
        fetch = named(m, phase.syndromes & (first[0] & ~padding | first[1]), "fetch", "a symbol is read")
        with m.If(phase.init):
            odd = ~tag.last_beat[0] if spec.block_format.variable_length else Const(spec.code.n % 2)
            m.d.sync += [position.eq(0), padding.eq(odd)]
        with m.Else():
            with m.If(first[RAM_DELAY]):
                m.d.sync += padding.eq(0)
            with m.If(fetch | searched):  # up through the syndromes, and down again through the search
                m.d.sync += position.eq(position + Mux(phase.syndromes, up, down))
        m.d.comb += [
            store.read.valid.eq(fetch & ~tag.bad),  # a block cut short has left addresses unwritten
            store.read.slot.eq(tag.slot),
            store.read.row.eq(position),
            store.read.word.eq(tag.word),
        ]
        return position, padding
