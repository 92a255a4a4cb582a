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
from rshw.hdl.link.frame_sync.reader import Reader, request_record
from rshw.hdl.link.frame_sync.tracker import Tracker, frame_record
from rshw.hdl.link.part import Expected, LinkPart, merge_ecc_status
from rshw.hdl.parts.logic import lookup
from rshw.hdl.parts.notes import Part, Record, constant, named, register
from rshw.hdl.parts.pipeline import timer
from rshw.hdl.streams import optional
from rshw.model.link.frame_sync.synchronizer import Synchronized


class Queue(Part):
    """Starts the reading of a frame at most {rate}, and holds one frame during that hold-off. A step is one byte.

    A newly found frame replaces the waiting frame, unless only the waiting frame has priority.
    """

    title = "frame_queue"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        rate = "as often as its length allows" if plan.decoder.runtime else f"every {plan.hold_off} bytes"
        super().__init__({
            "found": (In(1), "the tracker has found a frame"),
            "frame": (In(frame_record(plan)), ""),
            "write_address": (Out(range(plan.buffer_bytes)), "the newest byte's address in the stream buffer"),
            "expired": (Out(1), "the last frame's hold-off has expired"),
            "expiring": (Out(1), "the last frame's hold-off expires with this byte"),
            "waiting": (Out(1), "a frame waits; its reading starts with this byte if the hold-off has expired"),
            "request": (Out(request_record(plan)), ""),
        }, rate=rate)  # fmt: skip

    def _hold_off_minus_2(self) -> Value | int:
        """The waiting frame's hold-off, less the byte with which its reading starts and the timer's final byte."""
        plan, frame = self._plan, self.request.frame
        if plan.framing.beats_per_byte > 1:
            return frame.format.length[1:] if plan.decoder.runtime else plan.hold_off - 2
        width = (plan.longest_hold_off - 2).bit_length()
        if plan.decoder.runtime:
            return (frame.format.length + frame.markers.trailing)[:width]
        return lookup(range(plan.hold_off - 2, plan.longest_hold_off - 1), frame.markers.trailing, width)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        note = "the bytes from a byte's arrival to the tracker's decision on it: the longest frame, and a few more"
        delay = constant("DECISION_DELAY", self._plan.decision_delay, note)
        address = register(len(self.write_address), "address", "the address of the byte that is decided on", reset=0)
        starts = named(m, self.waiting & self.expired, "starts", "the waiting frame's reading starts")
        stays = named(m, self.waiting & ~self.expired, "stays", "the waiting frame stays in the queue")
        m.d.sync += [address.eq(address + 1), self.waiting.eq(stays | self.found)]
        with m.If(self.found & (self.frame.has_priority | ~(stays & self.request.frame.has_priority))):
            m.d.sync += [self.request.start.eq(address), self.request.frame.eq(self.frame)]
        hold_off = timer(m, starts, self._hold_off_minus_2(), "hold_off")
        m.d.comb += [
            self.write_address.eq(address + delay),
            self.expired.eq(~hold_off.running),
            self.expiring.eq(hold_off.last),
        ]
        return m


class SynchronizerTiming(Machine):
    """The synchronizer stalls its input only if a frame's hold-off expires before its block has been read."""

    def __init__(self, sink: Machine, plan: SyncPlan, work: Workload) -> None:
        self._reader = Registers(sink, READER_DELAY)
        #: For each frame: the byte with which it is handed to the reader, the last byte of its hold-off, its block's
        #: length, and the bytes after the block that are read too.
        self._frames: deque[tuple[int, int, int, int]] = deque()
        for frame, block in zip(work.frames, work.blocks, strict=True):
            trailing = frame.markers.trailing_bytes
            deadline = frame.tick + plan.framing.hold_off(block.block_format, trailing) - 1
            self._frames.append((frame.tick, deadline, block.length, trailing))
        self._deciding = -plan.decision_delay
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
    far to trust that position. Frames may overlap: if two markers contradict each other, both frames are decoded."""

    title = instance = "synchronizer"
    flags, has_ram = ("locked",), True
    #: A cycle to start the reader, a cycle to fetch the marker's last byte, and the reader's pipeline.
    delay = 2 + READER_DELAY
    recovery = "The frame synchronizer's state machine uses all four codes of its two bits."

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, locked = plan, (Out(1), "the state is lock or flywheel")
        super().__init__(correlated(plan), streams.codec_input(plan.decoder), {"locked": locked})
        self.first_block = len(plan.marker) + 1  # a block starts with the byte after its marker

    def steps_needed(self, results: int) -> int:
        return results + self._plan.decision_delay

    def machine(self, sink: Machine, work: Workload) -> Machine:
        return SynchronizerTiming(sink, self._plan, work)

    @property
    def probes(self) -> dict[str, Probe]:
        return {"locked": Probe(self.i.valid, self.i.ready, self.locked, Record(locked=(1, "")))}

    def expected(self, modelled: Synchronized) -> Expected:
        return {"locked": {"locked": np.append(np.zeros(self._plan.decision_delay, int), modelled.locked)}}

    def datasheet(self) -> list[str]:
        return frame_synchronization(self._plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        i = self.i.payload
        step = named(m, self.i.valid & self.i.ready, "step", "the tracker's and the queue's enable: a byte is taken")
        tracker, queue = Tracker(self._plan), Queue(self._plan)
        m.submodules.tracker, m.submodules.queue = EnableInserter(step)(tracker), EnableInserter(step)(queue)
        m.submodules.reader = reader = Reader(self._plan)
        connect(m, reader.o, flipped(self.o))
        m.d.comb += [
            tracker.newest.eq(i.best),
            queue.found.eq(tracker.found),
            queue.frame.eq(tracker.frame),
            reader.write.eq(step),
            reader.write_address.eq(queue.write_address),
            reader.write_data.eq(Cat(i.data, optional(i, "retried"))),
            reader.start.eq(step & queue.waiting & queue.expired),
            reader.request.eq(queue.request),
            self.locked.eq(tracker.locked),
        ]
        merge_ecc_status(m, self, [(tracker, step), reader])
        if self._plan.decoder.runtime:
            m.d.comb += tracker.format.eq(Cat(i.cfg, i.length))
        # The input stalls if a frame's hold-off has expired and the decoder has not yet taken all of its block.
        m.d.sync += self.i.ready.eq(~((queue.expired | step & queue.expiring) & reader.stays_busy))
        return m
