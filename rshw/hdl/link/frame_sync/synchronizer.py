"""The frame synchronizer: from bytes and their markers to blocks for the decoder."""

from typing import Any

from amaranth.hdl import EnableInserter, Module, Value
from amaranth.lib.wiring import In, Out, connect, flipped

from rshw.core.receiver import ReceiverPlan
from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import sighting
from rshw.hdl.link.frame_sync.lookahead import frame_format
from rshw.hdl.link.frame_sync.reader import Reader, request_of
from rshw.hdl.link.frame_sync.tracker import Tracker, frame_of
from rshw.hdl.link.part import ECC_STATUS
from rshw.hdl.parts.logic import lookup
from rshw.hdl.parts.notes import Part, named, register
from rshw.hdl.parts.pipeline import timer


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
            "request": (Out(request_of(plan)), ""),
        }, rest="as often as its length allows" if plan.core.runtime else f"every {plan.rest} bytes")  # fmt: skip

    def _rest_less_two(self) -> Value | int:
        """`Framing.rest` for the waiting frame, less the byte of its handing on and the byte that starts the timer."""
        plan, frame = self._plan, self.request.frame
        if plan.channel.convolutional:
            return frame.format.length[1:] if plan.core.runtime else plan.rest - 2
        width = (plan.longest_rest - 2).bit_length()
        if plan.core.runtime:
            return (frame.format.length + frame.markers.trailing)[:width]
        return lookup(range(plan.rest - 2, plan.longest_rest - 1), frame.markers.trailing, width)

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


class Synchronizer(Part):
    """The frame synchronizer. A frame's position comes from markers alone, and `alignment` tells the decoder how
    sure it is. Frames may overlap: of two markers that contradict each other, both get their turn."""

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
            **ECC_STATUS,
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
            self.uncorrectable.eq(tracker.uncorrectable & tick | reader.uncorrectable),
        ]
        return m
