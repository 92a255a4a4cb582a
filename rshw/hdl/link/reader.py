"""From a frame's place in the stream to its block."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.core.plan import RAM_DELAY
from rshw.core.receiver import READER_DELAY, ReceiverPlan
from rshw.hdl import streams
from rshw.hdl.link.correlator import PLACE
from rshw.hdl.link.stepped import NEWS, gather_news
from rshw.hdl.link.tracker import frame_of
from rshw.hdl.parts.logic import at_least, choose
from rshw.hdl.parts.notes import Part, Record, named, notes, register
from rshw.hdl.parts.pipeline import carried, delayed, held, registered
from rshw.hdl.parts.ram import Ram
from rshw.model.coding.doubt import Doubt, flat_repeats


def request_of(plan: ReceiverPlan) -> Record:
    return Record(start=(range(plan.stream_bytes), "the byte in which its marker ends"), frame=frame_of(plan))


class Aligner(Part):
    """Cuts a block's symbols from the stream's bytes, upright, and counts those that equal the one before. A symbol
    follows its fetch by {delay} cycles."""

    title = "aligner"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._flight = plan.core.flight
        super().__init__({
            "place": (In(PLACE), ""),
            "opening": (In(1), "the frame's first byte is fetched: that in which its marker ends"),
            "octet": (In(8), f"the byte that was fetched {RAM_DELAY} cycles ago"),
            "lost": (In(1), "it had a double upset"),
            "symbol": (Out(8), "a symbol of the block"),
            "repeats": (Out(range(plan.core.link.block_length + 1)), "symbols so far that equal the one before"),
            "spoiled": (Out(1), "a byte of the block so far had a double upset"),
        }, delay=READER_DELAY)  # fmt: skip
        notes(self.repeats).unread = "the count is compared with an even number"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        place = delayed(m, self.place, RAM_DELAY, "place")
        both = Cat(self.octet, registered(m, self.octet[:7], "earlier", "the last seven bits of the byte before"))
        aligned = choose([both[7 - offset :][:8] for offset in range(8)], place.offset)
        upright = registered(m, aligned ^ place.inverted.replicate(8), "upright", "a symbol, aligned and upright")
        before = registered(m, upright, "symbol_before", "the one before it")
        repeated = registered(m, upright == before, "repeated", "symbol_before equals the one before it")
        starting = delayed(m, self.opening, READER_DELAY - 1, "opening", "the frame's first byte is fetched")
        second = registered(m, starting, "beginning", "symbol_before is the block's first")
        count = register(len(self.repeats), "counted", "such symbols in the block so far")
        m.d.sync += count.eq(Mux(second, 0, count + repeated))
        m.d.comb += [self.symbol.eq(registered(m, before, "offered", "the symbol on offer")), self.repeats.eq(count)]
        if self._flight:
            m.d.sync += self.spoiled.eq(self.spoiled & ~starting | delayed(m, self.lost, 2, "lost"))
        return m


class Reader(Part):
    """Keeps the last {plan.stream_bytes} bytes of the stream, and plays a frame's block from them.

    A block in which half the symbols equal the one before is rejected, unless it has a marker and no randomizer: a
    dropout leaves constant bytes, and those are a codeword.
    """

    title = "frame_reader"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan = plan
        super().__init__({
            "write": (In(1), "store a byte"),
            "position": (In(range(plan.stream_bytes)), "where"),
            "octet": (In(8), "that byte"),
            "start": (In(1), "play a frame; allowed only once the last one's bytes are fetched"),
            "request": (In(request_of(plan)), ""),
            "goes_on": (Out(1), "a frame's bytes are being fetched, and still will be in the next cycle"),
            "o": (Out(streams.of_core(plan.core.inner)[0]), "a symbol is offered"),
            **NEWS,
        }, plan=plan)  # fmt: skip

    def _judged(self, m: Module, frame: Any, closing: Value, aligner: Aligner) -> None:
        """Put out what goes with the symbols."""
        core, o = self._plan.core, self.o.payload
        fields = {"last": closing, "doubt": frame.doubt} | ({"format": frame.format} if core.runtime else {})
        if core.runtime or core.link.randomizer == "none":
            excused = frame.marked & ~frame.format.cfg.randomizer.any() if core.runtime else frame.marked
            fields["excused"] = named(m, excused, "excused", "it has a marker, and no randomizer")
        late = carried(m, fields, READER_DELAY, "beside", EnableInserter(self.o.ready))
        flat = at_least(aligner.repeats, flat_repeats(core.link.block_length))
        if core.runtime:
            flat = Cat(0, aligner.repeats) >= late.format.length
            m.d.comb += o.cfg.eq(late.format.cfg)
        rejected = named(m, flat & ~late.excused if "excused" in fields else flat, "flat", "the block is a dropout")
        if core.flight:
            rejected |= aligner.spoiled
        m.d.comb += [o.last.eq(late.last), o.doubt.eq(Mux(rejected, Doubt.REJECTED, late.doubt))]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        core, advance, aligner = self._plan.core, self.o.ready, Aligner(self._plan)
        m.submodules.ram = ram = Ram(8, 1, self._plan.stream_bytes, protected=core.flight, stalls=True)
        m.submodules.aligner = EnableInserter(advance)(aligner)
        address = register(len(self.position), "address", "the byte that is fetched")
        left = register(range(core.link.block_length + 1), "left", "the bytes to fetch after it")
        busy = register(1, "busy", "a frame's bytes are being fetched", reset=0)
        opening, closing = register(1, "opening", "it is the frame's first"), register(1, "closing", "it is its last")
        frame = held(m, self.request.frame, self.start, "playing", "the frame that is played")
        length = self.request.frame.format.length if core.runtime else core.link.block_length
        with m.If(self.start):
            m.d.sync += [address.eq(self.request.start), left.eq(length), busy.eq(1), opening.eq(1), closing.eq(0)]
        with m.Elif(advance & busy):
            m.d.sync += [address.eq(address + 1), left.eq(left - 1), busy.eq(~closing)]
            m.d.sync += [opening.eq(0), closing.eq(left == 1)]
        with m.If(advance):
            valid = delayed(m, busy & ~opening, READER_DELAY, "valid", "a symbol is fetched", reset=True)
        self._judged(m, frame, closing, aligner)
        m.d.comb += [
            ram.advance.eq(advance),
            ram.write.eq(self.write),
            ram.write_address.eq(self.position),
            ram.write_data.eq(self.octet),
            ram.read.eq(busy),
            ram.read_address.eq(address),
            aligner.place.eq(frame.place),
            aligner.opening.eq(opening),
            aligner.octet.eq(ram.read_data),
            aligner.lost.eq(ram.lost),
            self.goes_on.eq(busy & ~(advance & closing)),
            self.o.valid.eq(valid),
            self.o.payload.data.eq(aligner.symbol),
        ]
        gather_news(m, self, [ram], advance)
        return m
