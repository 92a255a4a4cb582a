"""The frame synchronizer: from bytes and their markers to blocks for the decoder."""

from collections import deque
from typing import Any

import numpy as np
from amaranth.hdl import Cat, EnableInserter, Module, Value
from amaranth.lib.wiring import In, Out, connect, flipped

from rshw.core.timing import Machine, Registers, Workload
from rshw.hdl import streams
from rshw.hdl.datapath import Probe
from rshw.hdl.link.frame_sync.correlator import correlated
from rshw.hdl.link.frame_sync.datasheet import frame_synchronization
from rshw.hdl.link.frame_sync.plan import READER_DELAY, SyncPlan
from rshw.hdl.link.frame_sync.reader import Reader, request_of
from rshw.hdl.link.frame_sync.tracker import Tracker, frame_of
from rshw.hdl.link.part import Expected, LinkPart
from rshw.hdl.parts.logic import lookup
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import timer
from rshw.model.link.frame_sync.synchronizer import Synchronized


class Queue(Part):
    """Hands on a frame at most {rest}, and keeps one more waiting. If a third comes, the later takes the
    waiting place, unless only the earlier is sturdy."""

    title = "frame_queue"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        rest = "as often as its length allows" if plan.decoder.runtime else f"every {plan.hold_off} bytes"
        super().__init__({
            "found": (In(1), "a frame is found"),
            "frame": (In(frame_of(plan)), ""),
            "position": (Out(range(plan.stream_bytes)), "where the present byte is stored"),
            "rested": (Out(1), "the last frame has had its time"),
            "resting_ends": (Out(1), "it will have had with this byte"),
            "waiting": (Out(1), "a frame waits, and is handed on with this byte if rested"),
            "request": (Out(request_of(plan)), ""),
        }, rest=rest)  # fmt: skip

    def _rest_less_two(self) -> Value | int:
        """The waiting frame's hold-off, less the byte of its handing on and the byte that starts the timer."""
        plan, frame = self._plan, self.request.frame
        if plan.framing.beats_per_byte > 1:
            return frame.format.length[1:] if plan.decoder.runtime else plan.hold_off - 2
        width = (plan.longest_hold_off - 2).bit_length()
        if plan.decoder.runtime:
            return (frame.format.length + frame.markers.trailing)[:width]
        return lookup(range(plan.hold_off - 2, plan.longest_hold_off - 1), frame.markers.trailing, width)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        back = self._plan.wait
        judged = register(len(self.position), "judged", "where the byte that is judged is stored", reset=0)
        handed = named(m, self.waiting & self.rested, "handed", "the waiting frame is handed on")
        staying = named(m, self.waiting & ~self.rested, "staying", "it goes on waiting")
        m.d.sync += [judged.eq(judged + 1), self.waiting.eq(staying | self.found)]
        with m.If(self.found & (self.frame.sturdy | ~(staying & self.request.frame.sturdy))):
            m.d.sync += [self.request.start.eq(judged), self.request.frame.eq(self.frame)]
        rest = timer(m, handed, self._rest_less_two(), "rest")
        m.d.comb += [self.position.eq(judged + back), self.rested.eq(~rest.running), self.resting_ends.eq(rest.last)]
        return m


class SynchronizerTiming(Machine):
    """The synchronizer holds its input off only if a frame's hold-off is over before its block has been read."""

    def __init__(self, sink: Machine, plan: SyncPlan, work: Workload) -> None:
        self._reader = Registers(sink, READER_DELAY)
        #: For each frame: the byte with which it is handed to the reader, the last byte of its hold-off, its block's
        #: length, and the bytes behind the block that are read too.
        self._frames: deque[tuple[int, int, int, int]] = deque()
        for frame, block in zip(work.frames, work.blocks, strict=True):
            trailing = frame.markers.trailing_bytes
            deadline = frame.tick + plan.framing.hold_off(block.block_format, trailing) - 1
            self._frames.append((frame.tick, deadline, block.length, trailing))
        self._deciding = -plan.wait
        self._fetches = self._deadline = self._length = self._trailing = 0

    def clock(self, cycle: int, valid: bool) -> bool:
        ready = cycle > 0 and not (self._fetches and self._deciding > self._deadline)
        if self._reader.clock(cycle, 0 < self._fetches - self._trailing <= self._length) and self._fetches:
            self._fetches -= 1
        if valid and ready:
            if self._frames and self._frames[0][0] == self._deciding:
                _, self._deadline, self._length, self._trailing = self._frames.popleft()
                self._fetches = 1 + self._length + self._trailing
            self._deciding += 1
        return ready


class Synchronizer(LinkPart):
    """The frame synchronizer. A frame's position comes from markers alone, and `alignment` tells the decoder how
    sure it is. Frames may overlap: of two markers that contradict each other, both get their turn."""

    title = instance = "synchronizer"
    flags, has_ram = ("locked",), True
    #: The reader's start, the byte that it fetches before the block's first symbol, and its pipeline.
    delay = 2 + READER_DELAY
    recovery = "The frame synchronizer's state machine uses all four codes of its two bits."

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, locked = plan, (Out(1), "the state is lock or flywheel")
        super().__init__(correlated(plan), streams.codec_input(plan.decoder), {"locked": locked})

    def beats_needed(self, results: int) -> int:
        return results + self._plan.wait

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return SynchronizerTiming(sink, self._plan, work)

    @property
    def probes(self) -> dict[str, Probe]:
        return {"locked": Probe(self.i.valid, self.i.ready, self.locked, Record(locked=(1, "")))}

    def expected(self, modelled: Synchronized) -> Expected:
        return {"locked": {"locked": np.append(np.zeros(self._plan.wait, int), modelled.locked)}}

    def datasheet(self) -> list[str]:
        return frame_synchronization(self._plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i = self.i.payload
        tick = named(m, self.i.valid & self.i.ready, "tick", "a byte comes in: the tracker and the queue move on")
        tracker, queue = Tracker(self._plan), Queue(self._plan)
        m.submodules.tracker, m.submodules.queue = EnableInserter(tick)(tracker), EnableInserter(tick)(queue)
        m.submodules.reader = reader = Reader(self._plan)
        connect(m, reader.o, flipped(self.o))
        m.d.comb += [
            tracker.newest.eq(i.best),
            queue.found.eq(tracker.found),
            queue.frame.eq(tracker.frame),
            reader.write.eq(tick),
            reader.position.eq(queue.position),
            reader.octet.eq(i.octet),
            reader.start.eq(tick & queue.waiting & queue.rested),
            reader.request.eq(queue.request),
            self.locked.eq(tracker.locked),
            self.corrected.eq(tracker.corrected & tick | reader.corrected),
            self.uncorrectable.eq(tracker.uncorrectable & tick | reader.uncorrectable),
        ]
        if self._plan.decoder.runtime:
            m.d.comb += tracker.format.eq(Cat(i.cfg, i.length))
        # The input waits while the decoder has not taken a frame whose hold-off is over.
        m.d.sync += self.i.ready.eq(~((queue.rested | tick & queue.resting_ends) & reader.goes_on))
        return m
