"""Where the frames lie, and how sure that is."""

from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.frame_sync.correlator import PLACE, sighting
from rshw.hdl.link.frame_sync.false_lock import markers_record
from rshw.hdl.link.frame_sync.length import frame_format
from rshw.hdl.link.frame_sync.lookahead import FixedLookahead, RuntimeLookahead
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.hdl.link.part import ECC_STATUS, merge_ecc_status
from rshw.hdl.parts.logic import at_least
from rshw.hdl.parts.notes import Part, Record, named, noted, register
from rshw.hdl.parts.pipeline import timer
from rshw.model.link.frame_sync.correlator import score
from rshw.model.link.frame_sync.framing import TRAILING_BYTES
from rshw.model.link.frame_sync.synchronizer import State


def frame_of(plan: SyncPlan) -> Record:
    return Record(
        place=PLACE,
        markers=markers_record(plan),
        sturdy=(1, "its marker is exact, or the next is in step"),
        format=frame_format(plan.decoder),
    )


class Lock(Part):
    """The synchronizer's state: 0 search, 1 check, 2 lock, 3 flywheel.

    A clear marker out of step begins a check. {thresholds.check_frames} in step after it give the lock. In lock, a
    missing marker starts the flywheel, which gives up when over {thresholds.flywheel_frames} in a row are missing.
    """

    title = "lock"

    def __init__(self, plan: SyncPlan) -> None:
        self._thresholds = plan.thresholds
        super().__init__({
            "judged": (In(1), "a frame begins here, or is due"),
            "fresh": (In(1), "with judged: it has a clear marker that is not in step with the last"),
            "marked": (In(1), "with judged: it has a marker, clear or in step"),
            "confirmed": (In(1), "with judged: the next marker is in step with it"),
            "state": (Out(2), "the state"),
        }, thresholds=plan.thresholds)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        checks, bridged = self._thresholds.check_frames, self._thresholds.flywheel_frames
        count = register(
            range(max(checks, bridged + 1, 2)), "count", "markers in step in a check, or missing in lock", reset=0
        )
        so_far = Mux(self.fresh, 0, count)
        enough = at_least(so_far, checks - 1)

        def go(state: Any, counted: Any = 0) -> None:
            m.d.sync += [self.state.eq(state), count.eq(counted)]

        with m.If(self.judged):
            with m.If(self.fresh | ~self.state[1]):
                with m.If(self.confirmed):
                    go(Mux(enough, State.LOCK, State.CHECK), Mux(enough, 0, so_far + 1))
                with m.Else():
                    go(self.marked & (bridged > 0))
            with m.Elif(self.confirmed):
                go(State.LOCK)
            with m.Elif(at_least(count, bridged)):
                go(State.SEARCH)
            with m.Else():
                go(State.FLYWHEEL, count + 1)
        return m


class Tracker(Part):
    """Judges each byte of the stream as the end of a marker, {length} bytes later, when the next marker can be seen
    too. Its delays are counted in bytes.

    A frame begins behind a clear marker, with at most {thresholds.marker_errors} wrong bits, unless that lies between
    two markers in step. One also begins where the last ended, if a marker in step is at either end of it, with at most
    {thresholds.lock_errors} wrong bits. In the flywheel one with neither is passed on as rejected.
    """

    title = "tracker"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        super().__init__({
            "newest": (In(sighting(plan)), ""),
            "format": (In(frame_format(plan.decoder)), ""),
            "found": (Out(1), f"a frame begins in the byte that came {plan.wait} ago"),
            "frame": (Out(frame_of(plan)), ""),
            "locked": (Out(1), "the state is lock or flywheel"),
            **ECC_STATUS,
        }, length=plan.wait, thresholds=plan.thresholds)  # fmt: skip

    def _has(self, found: Any, errors: int) -> Value:
        """Whether a marker has at most so many wrong bits."""
        return at_least(found.score, score(self._plan.thresholds, errors))

    def _describe_neighbours(self, m: Module, view: Any, judged: Value) -> None:
        """Tell the false-lock check of the markers at the frame's end."""
        frame, following, nearby = self.frame, view.following, view.nearby
        aligned = named(
            m, nearby.place == frame.place, "aligned", "the nearby marker has the frame's offset and polarity"
        )
        filler = Mux(aligned & nearby.late, Mux(nearby.adjacent, 1, TRAILING_BYTES), 0)
        filler = named(
            m, filler, "filler", f"the whole bytes between the block and that marker, up to {TRAILING_BYTES}"
        )
        was_doubled = register(1, "was_doubled", "the last frame's block ended with a marker", reset=0)
        with m.If(judged):
            m.d.sync += was_doubled.eq(nearby.doubled)
        m.d.comb += [
            frame.markers.ends_with_marker.eq(nearby.doubled & (was_doubled | ~frame.markers.due)),
            frame.markers.following_score.eq(Mux(following.place.offset == frame.place.offset, following.score, 0)),
            frame.markers.inner.eq(view.inner),
            frame.markers.near.eq(nearby.found),
            frame.markers.early.eq(aligned & ~nearby.late),
            frame.markers.trailing.eq(Mux(frame.markers.confirmed, 0, Mux(nearby.found, filler, TRAILING_BYTES))),
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, thresholds, frame = self._plan, self._plan.thresholds, self.frame
        m.submodules.lookahead = view = (RuntimeLookahead if plan.decoder.runtime else FixedLookahead)(plan)
        m.submodules.lock = lock = Lock(plan)
        coming, early, following, inner = view.coming, view.early, view.following, view.inner
        own = register(self.newest.shape(), "own", "the place's own marker", reset=0)
        m.d.sync += own.eq(coming)
        m.d.comb += [view.newest.eq(self.newest), view.clear.eq(self._has(self.newest, thresholds.marker_errors))]
        more: Any = plan.frame_bytes - 1
        if plan.decoder.runtime:
            m.d.comb += [view.newest_format.eq(self.format), frame.format.eq(view.format)]
            more = (view.format.length + len(plan.marker) - 1)[: more.bit_length()]

        def ahead(value: Value, name: str, note: str) -> Value:
            flag = register(1, name, note, reset=0)
            m.d.sync += flag.eq(value)
            return flag

        own_clear = ahead(self._has(coming, thresholds.marker_errors), "own_clear", "the place's own marker is clear")
        exact = ahead(self._has(coming, 0), "exact", "it is exact")
        paired = ahead(
            self._has(early, thresholds.lock_errors) & (early.place == coming.place),
            "paired",
            "the following one is in step with it",
        )
        place = register(PLACE, "last", "the last frame's marker", reset=0)
        covered = register(1, "covered", "the marker after the last frame was in step", reset=0)
        was_exact = register(1, "was_exact", "the last frame's own marker was exact", reset=0)
        judged = noted(Signal(name="judged"), "a frame begins here, or is due")
        due = named(m, timer(m, judged, more, "due").last & lock.state.any(), "due", "the last frame ends here")

        better = exact & paired & self._has(following, 0) & ~was_exact & ~due
        better = named(m, better, "better", "both markers are exact, and the last frame's was not")
        fresh = named(m, own_clear & (~covered | better), "fresh", "a clear marker gives a new position")
        in_step = self._has(following, thresholds.lock_errors) & (following.place == place)
        confirmed = named(m, Mux(fresh, paired, in_step), "confirmed", "the following marker is in step")
        with m.If(judged):
            m.d.sync += [place.eq(frame.place), covered.eq(confirmed), was_exact.eq(exact)]
        marked = named(m, fresh | covered, "marked", "the frame has a marker of its own")
        self._describe_neighbours(m, view, judged)
        m.d.comb += [
            judged.eq(fresh | due),
            self.found.eq(fresh | due & (covered | confirmed | (lock.state == State.FLYWHEEL) & ~inner)),
            frame.place.eq(Mux(fresh, own.place, place)),
            frame.markers.own_score.eq(Mux(marked, own.score, 0)),
            frame.markers.due.eq(due),
            frame.markers.confirmed.eq(confirmed),
            frame.sturdy.eq(confirmed | exact),
            lock.judged.eq(judged),
            lock.fresh.eq(fresh),
            lock.marked.eq(marked),
            lock.confirmed.eq(confirmed),
            self.locked.eq(lock.state[1]),
        ]
        merge_ecc_status(m, self, [view])
        return m
