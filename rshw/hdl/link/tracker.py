"""Where the frames lie, and how sure that is."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from rshw.core.receiver import ReceiverPlan
from rshw.hdl.link.correlator import PLACE, sighting
from rshw.hdl.link.stepped import NEWS, DelayLine, gather_news
from rshw.hdl.parts.logic import at_least
from rshw.hdl.parts.notes import Part, Record, named, noted, register
from rshw.hdl.parts.pipeline import taps, timer
from rshw.hdl.runtime.frames import Lookahead, frame_format, surroundings
from rshw.hdl.streams import DOUBT
from rshw.model.coding.doubt import Doubt
from rshw.model.coding.framing import NEAR
from rshw.model.coding.sightings import score
from rshw.model.coding.synchronizer import State, firm_errors


def frame_of(plan: ReceiverPlan) -> Record:
    return Record(
        place=PLACE,
        doubt=DOUBT,
        marked=(1, "it has a marker of its own"),
        sturdy=(1, "its marker is exact, or the next is in step"),
        format=frame_format(plan.core),
    )


class FixedLookahead(Part):
    """Holds the markers of the last {plan.wait} bytes. Its delays are counted in bytes.

    `coming` is the marker of the place that is judged next, and `early` the one that follows it. The other outputs are
    for the place that is judged now.
    """

    title = "lookahead"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan = plan
        ports = {"newest": (In(sighting(plan)), ""), "clear": (In(1), "the newest marker is clear")}
        super().__init__({**ports, **surroundings(plan), **NEWS}, plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan = self._plan
        m.submodules.frame_delay = line = DelayLine(
            "frame_delay", self.newest.shape(), plan.frame_bytes - 1, protected=plan.core.flight
        )
        early, following = taps(m, self.newest, NEAR, "newest", reset=True)[-2:]
        clears = taps(m, self.clear, 2 * NEAR, "clear", reset=True)
        m.d.comb += [
            line.given.eq(following),
            self.coming.eq(line.late),
            self.early.eq(early),
            self.following.eq(following),
            self.near.eq(Cat(clears).any()),
            self.inner.eq(timer(m, clears[NEAR], plan.frame_bytes - 2, "inner").running),
        ]
        gather_news(m, self, [line])
        return m


class Lock(Part):
    """The synchronizer's state: 0 search, 1 check, 2 lock, 3 flywheel.

    A clear marker out of step begins a check. {tuning.check_frames} in step after it give the lock. In lock, a missing
    marker starts the flywheel, which gives up when more than {tuning.flywheel_frames} in a row are missing.
    """

    title = "lock"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._tuning = plan.tuning
        super().__init__({
            "judged": (In(1), "a frame begins here, or is due"),
            "fresh": (In(1), "with judged: it has a clear marker that is not in step with the last"),
            "marked": (In(1), "with judged: it has a marker, clear or in step"),
            "confirmed": (In(1), "with judged: the next marker is in step with it"),
            "state": (Out(2), "the state"),
        }, tuning=plan.tuning)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        checks, bridged = self._tuning.check_frames, self._tuning.flywheel_frames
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

    A frame begins behind a clear marker, with at most {tuning.marker_errors} wrong bits, unless that lies between two
    markers in step. One also begins where the last ended, if a marker in step is at either end of it, with at most
    {tuning.lock_errors} wrong bits. In the flywheel one with neither is passed on as rejected.
    """

    title = "tracker"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan = plan
        super().__init__({
            "newest": (In(sighting(plan)), ""),
            "format": (In(frame_format(plan.core)), ""),
            "found": (Out(1), f"a frame begins in the byte that came {plan.wait} ago"),
            "frame": (Out(frame_of(plan)), ""),
            "locked": (Out(1), "the state is lock or flywheel"),
            **NEWS,
        }, length=plan.wait, tuning=plan.tuning)  # fmt: skip

    def _has(self, found: Any, errors: int) -> Value:
        """Whether a marker has at most so many wrong bits."""
        return at_least(found.score, score(self._plan.tuning, errors))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, tuning, frame = self._plan, self._plan.tuning, self.frame
        m.submodules.lookahead = view = (Lookahead if plan.core.runtime else FixedLookahead)(plan)
        m.submodules.lock = lock = Lock(plan)
        coming, early, following, near, inner = view.coming, view.early, view.following, view.near, view.inner
        own = register(self.newest.shape(), "own", "the place's own marker", reset=0)
        m.d.sync += own.eq(coming)
        m.d.comb += [view.newest.eq(self.newest), view.clear.eq(self._has(self.newest, tuning.marker_errors))]
        more: Any = plan.frame_bytes - 1
        if plan.core.runtime:
            m.d.comb += [view.newest_format.eq(self.format), frame.format.eq(view.format)]
            more = (view.format.length + len(plan.channel.marker) - 1)[: more.bit_length()]

        def ahead(value: Value, name: str, note: str) -> Value:
            flag = register(1, name, note, reset=0)
            m.d.sync += flag.eq(value)
            return flag

        own_clear = ahead(self._has(coming, tuning.marker_errors), "own_clear", "the place's own marker is clear")
        exact = ahead(self._has(coming, 0), "exact", "it is exact")
        paired = ahead(
            self._has(early, tuning.lock_errors) & (early.place == coming.place),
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
        in_step = self._has(following, tuning.lock_errors) & (following.place == place)
        confirmed = named(m, Mux(fresh, paired, in_step), "confirmed", "the following marker is in step")
        most = firm_errors(plan.channel, tuning)
        firm = named(
            m,
            self._has(following, most) & ~inner,
            "firm",
            f"it has at most {most} wrong bits, and no clear one lies between",
        )
        with m.If(judged):
            m.d.sync += [place.eq(frame.place), covered.eq(confirmed), was_exact.eq(exact)]
        unconfirmed = Mux(frame.marked, Mux(near, Doubt.EDGES, Doubt.RUNS), Doubt.REJECTED)
        m.d.comb += [
            judged.eq(fresh | due),
            self.found.eq(fresh | due & (covered | confirmed | (lock.state == State.FLYWHEEL) & ~inner)),
            frame.place.eq(Mux(fresh, own.place, place)),
            frame.doubt.eq(Mux(confirmed, ~firm, unconfirmed)),
            frame.marked.eq(fresh | covered),
            frame.sturdy.eq(confirmed | exact),
            lock.judged.eq(judged),
            lock.fresh.eq(fresh),
            lock.marked.eq(frame.marked),
            lock.confirmed.eq(confirmed),
            self.locked.eq(lock.state[1]),
        ]
        gather_news(m, self, [view])
        return m
