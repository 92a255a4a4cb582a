"""The frame synchronizer: from bytes and their markers to blocks for the decoder."""

from typing import Any

from amaranth.hdl import Cat, EnableInserter, Module, Mux, Value
from amaranth.lib.wiring import In, Out, connect, flipped

from rshw.core.plan import RAM_DELAY
from rshw.core.receiver import READER_DELAY, ReceiverPlan
from rshw.hdl import streams
from rshw.hdl.link.correlator import sighting
from rshw.hdl.link.stepped import NEWS, gather_news
from rshw.hdl.link.tracker import Tracker, frame_of
from rshw.hdl.parts.logic import at_least, choose
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, held, registered, timer
from rshw.hdl.parts.ram import Ram
from rshw.hdl.runtime.frames import frame_format
from rshw.model.coding.doubt import Doubt, flat_repeats


def _request(plan: ReceiverPlan) -> Record:
    return Record(start=(range(plan.stream_bytes), "the byte in which its marker ends"), frame=frame_of(plan))


class Queue(Part):
    """Hands on a frame at most {rest}, and keeps one more waiting. If a third comes, the later takes the
    waiting place, unless only the earlier is sturdy."""

    title = "frame_queue"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan = plan
        super().__init__({
            "found": (In(1), "a frame is found"),
            "frame": (In(frame_of(plan)), ""),
            "position": (Out(range(plan.stream_bytes)), "where the present byte is stored"),
            "rested": (Out(1), "the last frame has had its time"),
            "resting_ends": (Out(1), "it will have had with this byte"),
            "waiting": (Out(1), "a frame waits, and is handed on with this byte if rested"),
            "request": (Out(_request(plan)), ""),
        }, rest="as often as its length allows" if plan.core.runtime else f"every {plan.rest} bytes")  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, back = self._plan, self._plan.wait
        judged = register(len(self.position), "judged", "where the byte that is judged is stored", reset=0)
        handed = named(m, self.waiting & self.rested, "handed", "the waiting frame is handed on")
        staying = named(m, self.waiting & ~self.rested, "staying", "it goes on waiting")
        m.d.sync += [judged.eq(judged + 1), self.waiting.eq(staying | self.found)]
        with m.If(self.found & (self.frame.sturdy | ~(staying & self.request.frame.sturdy))):
            m.d.sync += [self.request.start.eq(judged), self.request.frame.eq(self.frame)]
        length = self.request.frame.format.length
        rest = timer(m, handed, length[plan.channel.convolutional :] if plan.core.runtime else plan.rest - 2, "rest")
        m.d.comb += [self.position.eq(judged + back), self.rested.eq(~rest.running), self.resting_ends.eq(rest.last)]
        return m


class Reader(Part):
    """Keeps the last {plan.stream_bytes} bytes of the stream, and plays a frame's block from them, aligned and upright.

    A block in which {flat} symbols equal the one before is rejected{if_unmarked}: a dropout leaves constant bytes, and
    those are a codeword.
    """

    title = "frame_reader"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan, link = plan, plan.core.link
        if_unmarked = " if it has no marker" * (link.randomizer == "none")
        flat: Any = flat_repeats(link.block_length)
        if plan.core.runtime:
            flat, if_unmarked = "half the", ", unless it has a marker and no randomizer"
        super().__init__({
            "write": (In(1), "store a byte"),
            "position": (In(range(plan.stream_bytes)), "where"),
            "octet": (In(8), "that byte"),
            "start": (In(1), "play a frame; allowed only once the last one's bytes are fetched"),
            "request": (In(_request(plan)), ""),
            "goes_on": (Out(1), "a frame's bytes are being fetched, and still will be in the next cycle"),
            "o": (Out(streams.of_core(plan.core.inner)[0]), "a symbol is offered"),
            **NEWS,
        }, plan=plan, flat=flat, if_unmarked=if_unmarked)  # fmt: skip

    def _is_dropout(self, m: Module, frame: Any, repeats: Value) -> Value:
        """With the block's last symbol. Where the format is set at run time, this also passes that on."""
        core, excused = self._plan.core, None
        flat = at_least(repeats, flat_repeats(core.link.block_length))
        with m.If(self.o.ready):
            if core.runtime:
                late = frame.format.shape()(
                    delayed(m, frame.format.as_value(), READER_DELAY, "format", "the settings, below the length")[:]
                )
                flat, excused = Cat(0, repeats) >= late.length, frame.marked & ~frame.format.cfg.randomizer.any()
            elif core.link.randomizer == "none":
                excused = frame.marked
            if excused is not None:
                flat &= ~delayed(m, excused, READER_DELAY, "excused", "it has a marker, and no randomizer")
        if core.runtime:
            m.d.comb += self.o.payload.cfg.eq(late.cfg)
        return named(m, flat, "flat", "the block is a dropout")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, link, advance = self._plan, self._plan.core.link, self.o.ready
        m.submodules.ram = ram = Ram(8, 1, plan.stream_bytes, protected=plan.core.flight, stalls=True)
        address = register(len(self.position), "address", "the byte that is fetched")
        left = register(range(link.block_length + 1), "left", "the bytes to fetch after it")
        busy = register(1, "busy", "a frame's bytes are being fetched", reset=0)
        opening, closing = register(1, "opening", "it is the frame's first"), register(1, "closing", "it is its last")
        frame = held(m, self.request.frame, self.start, "playing", "the frame that is played")
        with m.If(self.start):
            m.d.sync += [
                address.eq(self.request.start),
                left.eq(self.request.frame.format.length if plan.core.runtime else link.block_length),
                busy.eq(1),
            ]
            m.d.sync += [opening.eq(1), closing.eq(0)]
        with m.Elif(advance & busy):
            m.d.sync += [address.eq(address + 1), left.eq(left - 1), busy.eq(~closing)]
            m.d.sync += [opening.eq(0), closing.eq(left == 1)]
        m.d.comb += [
            ram.advance.eq(advance),
            ram.write.eq(self.write),
            ram.write_address.eq(self.position),
            ram.write_data.eq(self.octet),
            ram.read.eq(busy),
            ram.read_address.eq(address),
        ]

        repeats = register(range(link.block_length + 1), "repeats", "the block's symbols that equal the one before")
        rejected = self._is_dropout(m, frame, repeats)
        with m.If(advance):
            place = delayed(m, frame.place, RAM_DELAY, "place")
            earlier = registered(m, ram.read_data[:7], "earlier", "the last seven bits of the byte before")
            both = Cat(ram.read_data, earlier)
            aligned = choose([both[7 - offset :][:8] for offset in range(8)], place.offset)
            symbol = registered(m, aligned ^ place.inverted.replicate(8), "symbol", "aligned and upright")
            before = registered(m, symbol, "symbol_before", "the one before it")
            repeated = registered(m, symbol == before, "repeated", "symbol_before equals the one before it")
            starting = delayed(m, opening, READER_DELAY - 1, "opening")
            second = registered(m, starting, "beginning", "symbol_before is the block's first")
            m.d.sync += repeats.eq(Mux(second, 0, repeats + repeated))
            valid = delayed(m, busy & ~opening, READER_DELAY, "valid", "a symbol is fetched", reset=True)
            last = delayed(m, closing, READER_DELAY, "closing")
            doubt = delayed(m, frame.doubt, READER_DELAY, "doubt", "how sure the frame's position is")
            if plan.core.flight:
                spoiled = register(1, "spoiled", "a byte of the block had a double upset")
                m.d.sync += spoiled.eq(
                    spoiled & ~starting | delayed(m, ram.lost, 2, "lost", "the byte had a double upset")
                )
                rejected |= spoiled
            offered = registered(m, before, "offered", "the symbol on offer")
        m.d.comb += [
            self.goes_on.eq(busy & ~(advance & closing)),
            self.o.valid.eq(valid),
            self.o.payload.data.eq(offered),
            self.o.payload.last.eq(last),
            self.o.payload.doubt.eq(Mux(rejected, Doubt.REJECTED, doubt)),
        ]
        gather_news(m, self, [ram], advance)
        return m


class Synchronizer(Part):
    """The frame synchronizer. A frame's position comes from markers alone, and `doubt` tells the decoder how sure it
    is. Frames may overlap: of two markers that contradict each other, both get their turn."""

    title = "synchronizer"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan = plan
        super().__init__({
            "step": (In(1), "a beat comes in"),
            "whole": (In(1), "with step: a byte is here"),
            "octet": (In(8), "that byte"),
            "best": (In(sighting(plan)), ""),
            "format": (In(frame_format(plan.core)), ""),
            "blocked_soon": (Out(1), "no step in the next cycle: the decoder has not taken the last frame in its time"),
            "locked": (Out(1), "the state is lock or flywheel"),
            "o": (Out(streams.of_core(plan.core.inner)[0]), "a symbol of a block is offered"),
            **NEWS,
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        tick = named(m, self.step & self.whole, "tick", "a byte comes in: the tracker and the queue move on")
        tracker, queue = Tracker(self._plan), Queue(self._plan)
        m.submodules.tracker, m.submodules.queue = EnableInserter(tick)(tracker), EnableInserter(tick)(queue)
        m.submodules.reader = reader = Reader(self._plan)
        connect(m, reader.o, flipped(self.o))
        m.d.comb += [
            tracker.newest.eq(self.best),
            tracker.format.eq(self.format),
            queue.found.eq(tracker.found),
            queue.frame.eq(tracker.frame),
            reader.write.eq(tick),
            reader.position.eq(queue.position),
            reader.octet.eq(self.octet),
            reader.start.eq(tick & queue.waiting & queue.rested),
            reader.request.eq(queue.request),
            self.blocked_soon.eq((queue.rested | tick & queue.resting_ends) & reader.goes_on),
            self.locked.eq(tracker.locked),
            self.corrected.eq(tracker.corrected & tick | reader.corrected),
            self.lost.eq(tracker.lost & tick | reader.lost),
        ]
        return m
