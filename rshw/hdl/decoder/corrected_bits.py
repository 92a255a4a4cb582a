"""Counting the bits that decoding changes."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.store import Store
from rshw.hdl.parts.logic import add_up, count_ones, masked, split
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import delayed, delayed_fields, taps
from rshw.hdl.parts.ram import RamReader


class BitCounter(Part):
    """Counts the bits that are set in a word's beats. `total` includes a beat {delay} cycles later."""

    title = "bit_counter"

    def __init__(self, plan: Plan) -> None:
        self._plan, self.delay = plan, plan.bit_count_delay - plan.store_delay
        super().__init__({
            "bits": (In(plan.width * plan.spec.code.symbol_bits), "those of a beat, or zero"),
            "restart": (In(1), "total is a word's whole count, and starts again"),
            "total": (Out(plan.spec.bit_count_bits), "the count so far"),
        }, delay=self.delay)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        size, lanes = (
            len(self.total),
            split(delayed(m, self.bits, 1, "bits", reset=True), self._plan.spec.code.symbol_bits),
        )
        counts = Cat(count_ones(lane)[:size] for lane in lanes)
        found = delayed(m, counts, 1, "ones", "for each lane: how many are set", reset=True)
        if lanes[1:]:
            found = add_up(split(found, len(found) // len(lanes)))[:size]
            found = delayed(m, found, 1, "found", "how many in all", reset=True)
        total = register(size, "running_total", "the bits since restart", reset=0)
        m.d.sync += total.eq(Mux(self.restart, found, total + found))
        m.d.comb += self.total.eq(total)
        return m


class CorrectedBitCounter(RamReader):
    """Counts the bits that a word's error values change from 0 to 1 and from 1 to 0, as they were on the channel. For
    that it keeps the received symbols, parity symbols too. It passes the error values on {plan.bit_count_delay} cycles
    later.
    """

    title = "corrected_bit_counter"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        members = {
            "received": (In(interfaces.blocks(plan)), "a received beat is here"),
            "i": (In(interfaces.corrections(plan)), "a beat of error values is here"),
            "o": (Out(interfaces.corrections(plan)), "a beat of error values is here"),
        }
        super().__init__(members, stalls=False, plan=plan)

    def _fetch(self, m: Module, counted: Value) -> Store:
        plan, given, i = self._plan, self.received.payload, self.i.payload
        bits = plan.spec.code.symbol_bits
        m.submodules.store = store = Store(plan, "channel symbols", plan.slots, bits, stalls=False, by_word="read")
        m.d.comb += [
            store.write.valid.eq(self.received.valid),
            store.write.keep.eq(given.keep),
            store.write.last.eq(given.last),
            store.write.slot.eq(given.tag.slot),
            store.write.row.eq(given.beat),
            store.write_data.eq(given.channel),
            store.read.valid.eq(counted),
            store.read.keep.eq(Cat(error.any() for error in split(i.errors, bits))),
            store.read.slot.eq(i.tag.slot),
            store.read.row.eq(i.row),
            store.read.word.eq(i.tag.word),
            self.corrected.eq(store.corrected),
            self.uncorrectable.eq(store.uncorrectable),
        ]
        return store

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, i, o, delay = self._plan, self.i.payload, self.o.payload, self._plan.bit_count_delay
        # A block that was cut short has left places unwritten.
        counted = named(m, self.i.valid & ~i.tag.bad, "counted", "the beat is of a word that may decode")
        store = self._fetch(m, counted)
        errors = taps(m, masked(i.errors, counted), delay, "errors", "the error values", reset=True)
        fields, names = ["failed", "count", *["row"] * (not plan.spec.cut_through)], interfaces.for_buffer(plan)
        late = delayed_fields(
            m, {name: i[name] for name in fields} | {name: i.tag[name] for name in names}, delay, "beside"
        )
        lasts = taps(m, i.last, delay, "last", reset=True)
        failed = late.failed
        if plan.spec.hardening.flight:
            spoiled = register(1, "spoiled", "a symbol of this word had a double upset", reset=0)
            uncorrectable = delayed(
                m, store.uncorrectable, delay - store.delay - 1, "uncorrectable", "a symbol had a double upset"
            )
            m.d.sync += spoiled.eq(spoiled & ~lasts[-1] | uncorrectable)
            failed |= spoiled
        for name, before in ("set", ~store.read_data), ("cleared", store.read_data):
            m.submodules[f"bits_{name}"] = counter = BitCounter(plan)
            m.d.comb += [counter.bits.eq(errors[store.delay] & before), counter.restart.eq(lasts[-1])]
            m.d.comb += o[f"bits_{name}"].eq(Mux(failed, 0, counter.total))
        m.d.comb += [
            *(o.tag[name].eq(late[name]) for name in names),
            self.o.valid.eq(delayed(m, self.i.valid, delay, "valid", reset=True)),
            o.last.eq(lasts[-1]),
            o.errors.eq(errors[-1]),
            *([] if plan.spec.cut_through else [o.row.eq(late.row)]),
            o.failed.eq(failed),
            o.count.eq(Mux(failed, 0, late.count) if plan.spec.hardening.flight else late.count),
        ]
        return m
