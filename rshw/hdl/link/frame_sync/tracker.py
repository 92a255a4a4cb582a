"""The frame tracker: where each frame begins, which markers surround it, and the state of the lock."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.frame_sync.correlator import correlation, marker_position
from rshw.hdl.link.frame_sync.false_lock import markers_record
from rshw.hdl.link.frame_sync.lookahead import FixedLookahead, RuntimeLookahead
from rshw.hdl.link.frame_sync.plan import SyncPlan, frame_format, marker_bytes
from rshw.hdl.link.part import merge_ecc_status
from rshw.hdl.parts.logic import at_least
from rshw.hdl.parts.notes import KEEP_MODULE, Part, Record, constant, named, noted, register
from rshw.hdl.parts.pipeline import timer
from rshw.hdl.parts.ram import ECC_STATUS
from rshw.model.link.frame_sync.framing import TRAILING_BYTES
from rshw.model.link.frame_sync.synchronizer import State

_SEARCH = constant("SEARCH", State.SEARCH, "the state in which no frame is due", 2)
_CHECK = constant("CHECK", State.CHECK, "the state after a hit, until enough markers have followed in step", 2)
_LOCK = constant("LOCK", State.LOCK, "the state of lock, in which the last marker was in step", 2)
_FLYWHEEL = constant("FLYWHEEL", State.FLYWHEEL, "the state of lock in which the last marker was missing", 2)


def frame_record(plan: SyncPlan) -> Record:
    return Record(
        position=marker_position(plan),
        markers=markers_record(plan),
        has_priority=(1, "the frame's marker is exact, or the following marker is in step"),
        format=frame_format(plan.decoder),
    )


class LockState(Part):
    """The synchronizer's state machine: search, check, lock and flywheel. The state's upper bit is `locked`.

    A hit at a new position leads to check. Lock follows when the number of markers in step after that hit reaches
    {thresholds.check_frames}. In lock, a missing marker starts the flywheel. The flywheel returns to search when the
    number of markers missing in a row exceeds {thresholds.flywheel_frames}.
    """

    title = "lock_state"

    def __init__(self, plan: SyncPlan) -> None:
        self._thresholds = plan.thresholds
        super().__init__({
            "boundary": (In(1), "a frame begins after this byte, or is due to"),
            "acquired": (In(1), "with boundary: a hit gives a new position"),
            "has_marker": (In(1), "with boundary: the frame's own marker is a hit, or is in step"),
            "confirmed": (In(1), "with boundary: the following marker is in step"),
            "state": (Out(2), "0 search, 1 check, 2 lock, 3 flywheel"),
        }, thresholds=plan.thresholds)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        checks, bridged = self._thresholds.check_frames, self._thresholds.flywheel_frames
        last_check = constant("LAST_CHECK", checks - 1, "the markers in step that lead from check to lock, minus 1")
        flywheel_frames = constant("FLYWHEEL_FRAMES", bridged, "the missing markers in a row that the flywheel bridges")
        note = "in check, the markers in step so far; in flywheel, the missing markers so far"
        count = register(range(max(checks, bridged + 1, 2)), "count", note, reset=0)
        so_far = Mux(self.acquired, 0, count)
        enough = at_least(so_far, last_check)

        def enter(state: Value, new_count: Any = 0) -> None:
            m.d.sync += [self.state.eq(state), count.eq(new_count)]

        with m.If(self.boundary):
            with m.If(self.acquired | ~self.state[1]):
                with m.If(self.confirmed):
                    enter(Mux(enough, _LOCK, _CHECK), Mux(enough, 0, so_far + 1))
                with m.Else():
                    enter(Mux(self.has_marker, _CHECK, _SEARCH) if bridged else _SEARCH)
            with m.Elif(self.confirmed):
                enter(_LOCK)
            with m.Elif(at_least(count, flywheel_frames)):
                enter(_SEARCH)
            with m.Else():
                enter(_FLYWHEEL, count + 1)
        return m


class Tracker(Part):
    """Decides for each byte of the stream whether a frame's marker ends in it. The decision comes {delay} bytes later,
    when the following marker can be seen too. A step is one byte.

    A hit is a marker within the search threshold of {thresholds.marker_errors} wrong bits. A marker is in step if it
    comes one frame after another, in the same polarity, and is within the lock threshold of {thresholds.lock_errors}.

    A frame begins after each hit, unless the hit lies between two markers in step. A frame also begins where the last
    one ended, if a marker in step is at either end of it. In the flywheel a frame with neither marker is passed on too,
    and the false-lock check rejects it.

    Attributes keep the module's hierarchy, since synthesis would otherwise add logic levels to the decision.
    """

    title = "tracker"
    attributes = KEEP_MODULE

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        super().__init__({
            "newest": (In(correlation(plan)), ""),
            "format": (In(frame_format(plan.decoder)), ""),
            "found": (Out(1), f"a frame's marker ends in the byte that came {plan.decision_delay} bytes ago"),
            "frame": (Out(frame_record(plan)), ""),
            "locked": (Out(1), "the state is lock or flywheel"),
            **ECC_STATUS,
        }, delay=plan.decision_delay, thresholds=plan.thresholds)  # fmt: skip

    def _describe_frame_end(self, m: Module, lookahead: Any, boundary: Value) -> None:
        """Drive the fields that tell the false-lock check of the markers around the frame's end."""
        position, markers = self.frame.position, self.frame.markers
        following, nearby = lookahead.following, lookahead.nearby
        trailing = constant("TRAILING_BYTES", TRAILING_BYTES, "the most bytes after a block that are examined")
        aligned = named(m, nearby.position == position, "aligned", "the nearby hit has the frame's offset and polarity")
        gap = Mux(aligned & nearby.late, Mux(nearby.adjacent, 1, trailing), 0)
        gap = named(m, gap, "gap", "the whole bytes between the block and the nearby hit, up to TRAILING_BYTES")
        was_doubled = register(1, "was_doubled", "the last frame's block ended with a marker", reset=0)
        with m.If(boundary):
            m.d.sync += was_doubled.eq(nearby.doubled)
        m.d.comb += [
            markers.ends_with_marker.eq(nearby.doubled & (was_doubled | ~markers.due)),
            markers.following_score.eq(Mux(following.position.offset == position.offset, following.score, 0)),
            markers.hit_within.eq(lookahead.hit_within),
            markers.hit_nearby.eq(nearby.found),
            markers.early.eq(aligned & ~nearby.late),
            markers.trailing.eq(Mux(markers.confirmed, 0, Mux(nearby.found, gap, trailing))),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, frame = self._plan, self.frame
        m.submodules.lookahead = lookahead = RuntimeLookahead(plan) if plan.decoder.runtime else FixedLookahead(plan)
        m.submodules.lock = lock = LockState(plan)
        next_own, next_following, following = lookahead.next_own, lookahead.next_following, lookahead.following
        m.d.comb += [lookahead.newest.eq(self.newest), lookahead.newest_hit.eq(plan.is_hit(self.newest.score))]
        length_minus_1: Any = plan.frame_bytes - 1
        if plan.decoder.runtime:
            m.d.comb += [lookahead.newest_format.eq(self.format), frame.format.eq(lookahead.format)]
            length_minus_1 = (lookahead.format.length + marker_bytes(plan.marker) - 1)[: length_minus_1.bit_length()]

        def precomputed(value: Any, name: str, note: str) -> Any:
            stored = register(value.shape(), name, note, reset=0)
            m.d.sync += stored.eq(value)
            return stored

        own = precomputed(next_own, "own", "this byte's correlation")
        hit = precomputed(plan.is_hit(next_own.score), "hit", "this byte has a hit")
        exact = precomputed(plan.is_exact(next_own.score), "exact", "this byte has a marker with no wrong bit")
        next_within = plan.is_within(next_following.score, plan.thresholds.lock_errors, "LOCK")
        next_aligned = next_following.position == next_own.position
        within = precomputed(next_within, "within_threshold", "the following marker is within the lock threshold")
        followed = precomputed(next_within & next_aligned, "followed", "the following marker is in step with this one")
        both_exact = plan.is_exact(next_own.score) & plan.is_exact(next_following.score) & next_aligned
        both_exact = precomputed(both_exact, "both_exact", "this marker and the following one are exact and in step")
        position = register(marker_position(plan), "last", "in the last frame", reset=0)
        note = "the marker after the last frame was in step; cleared if no frame is due, which only an upset can cause"
        was_confirmed = register(1, "was_confirmed", note, reset=0)
        was_exact = register(1, "was_exact", "the last frame's own marker was exact", reset=0)
        boundary = noted(Signal(name="boundary"), "a frame begins after this byte, or is due to")
        frame_timer = timer(m, boundary, length_minus_1, "due")
        due = frame_timer.last & lock.state.any()
        due = named(m, due, "due", "the marker after the last frame is due to end in this byte")

        overrides = both_exact & ~was_exact & ~due
        overrides = named(m, overrides, "overrides", "both markers are exact, and the last frame's marker was not")
        acquired = named(m, hit & (~was_confirmed | overrides), "acquired", "a hit gives a new position")
        in_step = within & (following.position == position)
        confirmed = named(m, Mux(acquired, followed, in_step), "confirmed", "the following marker is in step")
        with m.If(boundary):
            m.d.sync += [position.eq(frame.position), was_confirmed.eq(confirmed), was_exact.eq(exact)]
        with m.Elif(~(frame_timer.running & lock.state.any())):
            m.d.sync += was_confirmed.eq(0)
        has_marker = named(m, acquired | was_confirmed, "has_marker", "the frame's own marker is a hit, or is in step")
        bridged = (lock.state == _FLYWHEEL) & ~lookahead.hit_within
        self._describe_frame_end(m, lookahead, boundary)
        m.d.comb += [
            boundary.eq(acquired | due),
            self.found.eq(acquired | due & (was_confirmed | confirmed | bridged)),
            frame.position.eq(Mux(acquired, own.position, position)),
            frame.markers.own_score.eq(Mux(has_marker, own.score, 0)),
            frame.markers.due.eq(due),
            frame.markers.confirmed.eq(confirmed),
            frame.has_priority.eq(confirmed | exact),
            lock.boundary.eq(boundary),
            lock.acquired.eq(acquired),
            lock.has_marker.eq(has_marker),
            lock.confirmed.eq(confirmed),
            self.locked.eq(lock.state[1]),
        ]
        merge_ecc_status(m, self, [lookahead])
        return m
