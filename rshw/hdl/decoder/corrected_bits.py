"""The corrected-bit counter of a decoder with `statistics`."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.core.plan import Plan
from rshw.hdl.decoder import interfaces
from rshw.hdl.decoder.store import Store
from rshw.hdl.parts.logic import add_up, count_ones, masked, split
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import delayed, delayed_fields, taps
from rshw.hdl.parts.ram import RamReader


class BitCounter(Part):
    """Counts the ones in a codeword's beats. `total` includes a beat {delay} cycles after the beat's arrival."""

    title = "bit_counter"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        super().__init__({
            "bits": (In(plan.width * plan.spec.code.symbol_bits), "the bits to count; zero between beats"),
            "restart": (In(1), "total is a codeword's final count, and the next codeword's count begins"),
            "total": (Out(plan.spec.bit_count_bits), "the count so far"),
        }, delay=plan.bit_count_delay - plan.store_delay)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        width = len(self.total)
        lanes = split(delayed(m, self.bits, 1, "bits", reset=True), self._plan.spec.code.symbol_bits)
        count = Cat(count_ones(lane)[:width] for lane in lanes)
        count = delayed(m, count, 1, "lane_ones", "the number of ones in each lane", reset=True)
        if len(lanes) > 1:
            count = add_up(split(count, len(count) // len(lanes)))[:width]
            count = delayed(m, count, 1, "beat_ones", "the number of ones in the beat", reset=True)
        total = register(width, "running_total", "the number of ones since restart", reset=0)
        m.d.sync += total.eq(Mux(self.restart, count, total + count))
        m.d.comb += self.total.eq(total)
        return m


class CorrectedBitCounter(RamReader):
    """Counts the channel bits that a codeword's error values change from 0 to 1, and from 1 to 0.

    The module stores the symbols as they were on the channel, parity symbols included. It passes the error values on
    {delay} cycles later, with the counts.
    """

    title = "corrected_bit_counter"

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        ports = {
            "received": (In(interfaces.blocks(plan)), "a received beat is valid"),
            "i": (In(interfaces.corrections(plan)), "a beat of error values is valid"),
            "o": (Out(interfaces.corrections(plan)), "a beat of error values is valid"),
        }
        super().__init__(ports, stalls=False, delay=plan.bit_count_delay)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, i, o = self._plan, self.i.payload, self.o.payload
        bits, delay, flight = plan.spec.code.symbol_bits, plan.bit_count_delay, plan.spec.hardening.flight
        # A truncated block has left addresses unwritten, which must not be read.
        counted = named(m, self.i.valid & ~i.tag.bad, "counted", "the beat belongs to a codeword that may decode")
        m.submodules.store = store = Store(plan, "channel symbols", plan.slots, bits, stalls=False, by_word="read")
        store.write_blocks(m, self.received, self.received.payload.channel)
        m.d.comb += [
            store.read.valid.eq(counted),
            store.read.keep.eq(Cat(error.any() for error in split(i.errors, bits))),
            store.read.slot.eq(i.tag.slot),
            store.read.row.eq(i.row),
            store.read.word.eq(i.tag.word),
            self.corrected.eq(store.corrected),
            self.uncorrectable.eq(store.uncorrectable),
        ]

        errors = taps(m, masked(i.errors, counted), delay, "errors", "the error values", reset=True)
        address, tag = [] if plan.spec.cut_through else ["row"], interfaces.for_buffer(plan)
        sideband = {name: i[name] for name in ("failed", "count", *address)} | {name: i.tag[name] for name in tag}
        late = delayed_fields(m, sideband, delay, "sideband")
        last, failed = delayed(m, i.last, delay, "last", reset=True), late.failed
        if flight:
            poisoned = register(1, "poisoned", "a symbol of the codeword had an uncorrectable RAM error", reset=0)
            uncorrectable = delayed(m, store.uncorrectable, delay - store.delay - 1, "uncorrectable")
            m.d.sync += poisoned.eq(poisoned & ~last | uncorrectable)
            failed |= poisoned
        for name, candidates in ("bits_set", ~store.read_data), ("bits_cleared", store.read_data):
            m.submodules[name] = counter = BitCounter(plan)
            m.d.comb += [counter.bits.eq(errors[store.delay] & candidates), counter.restart.eq(last)]
            m.d.comb += o[name].eq(Mux(failed, 0, counter.total))
        m.d.comb += [
            *(o.tag[name].eq(late[name]) for name in tag),
            self.o.valid.eq(delayed(m, self.i.valid, delay, "valid", reset=True)),
            o.last.eq(last),
            o.errors.eq(errors[-1]),
            *(o[name].eq(late[name]) for name in address),
            o.failed.eq(failed),
            o.count.eq(Mux(failed, 0, late.count) if flight else late.count),
        ]
        return m
