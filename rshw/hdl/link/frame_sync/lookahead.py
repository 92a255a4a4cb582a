"""The lookahead: the markers around the end of a frame, at the time when the synchronizer decides on its start."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.frame_sync.correlator import PLACE, sighting
from rshw.hdl.link.frame_sync.length import frame_format
from rshw.hdl.link.frame_sync.plan import LOOKUP_DELAY, NEAR_DELAY, SyncPlan
from rshw.hdl.link.part import ECC_STATUS, DelayLine, merge_ecc_status
from rshw.hdl.parts.notes import Part, Ports, Record, named, notes, register
from rshw.hdl.parts.pipeline import delayed, taps, timer
from rshw.hdl.parts.ram import Ram
from rshw.model.link.frame_sync.framing import NEAR

NEARBY = Record(
    found=(1, f"a clear marker ends within {NEAR} bytes of the place"),
    late=(1, "the last such marker ends in a later byte than the place"),
    adjacent=(1, "with late: it ends in the very next byte"),
    place=PLACE,
    doubled=(1, "a clear marker ends at the place itself, directly behind another in the same polarity"),
)


class NearbyMarkers(Part):
    """Delays each byte's marker by {delay} bytes, and tells of the last clear marker within {near} bytes of it."""

    title = "nearby_markers"

    def __init__(self, plan: SyncPlan) -> None:
        self._marker_bytes = len(plan.marker)
        super().__init__({
            "newest": (In(sighting(plan)), ""),
            "newest_clear": (In(1), "the newest marker is clear"),
            "marker": (Out(sighting(plan)), ""),
            "clear": (Out(1), "the delayed marker is clear"),
            "nearby": (Out(NEARBY), ""),
            "next_marker": (Out(sighting(plan)), ""),
        }, delay=NEAR_DELAY, near=NEAR)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        *_, next_marker, marker = taps(m, self.newest, NEAR_DELAY, "newest", reset=True)
        clears = taps(m, self.newest_clear, 2 * NEAR, "clear", "a marker is clear", reset=True)
        m.d.comb += [self.marker.eq(marker), self.next_marker.eq(next_marker), self.clear.eq(clears[NEAR_DELAY])]
        doubled = self.newest_clear & clears[self._marker_bytes] & (self.newest.place == self.nearby.place)
        doubled = delayed(m, doubled, NEAR, "doubled", "a clear marker comes directly behind another", reset=True)
        m.d.sync += [
            self.nearby.doubled.eq(doubled),
            self.nearby.found.eq(Cat(clears).any()),
            self.nearby.late.eq(Cat(clears[:NEAR]).any()),
            self.nearby.adjacent.eq(~Cat(clears[: NEAR - 1]).any()),
        ]
        with m.If(self.newest_clear):
            m.d.sync += self.nearby.place.eq(self.newest.place)
        return m


def surroundings(plan: SyncPlan) -> Ports:
    """What the tracker must know of the place that it judges."""
    return {
        "coming": (Out(sighting(plan)), ""),
        "early": (Out(sighting(plan)), ""),
        "following": (Out(sighting(plan)), ""),
        "nearby": (Out(NEARBY), ""),
        "inner": (Out(1), "a clear marker lies between the place and the following one"),
    }


class FixedLookahead(Part):
    """Holds the markers of the last {plan.wait} bytes. Its delays are counted in bytes.

    `coming` is the marker of the place that is judged next, and `early` the one that follows it. The other outputs are
    for the place that is judged now.
    """

    title = "lookahead"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        ports = {"newest": (In(sighting(plan)), ""), "clear": (In(1), "the newest marker is clear")}
        super().__init__({**ports, **surroundings(plan), **ECC_STATUS}, plan=plan)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan = self._plan
        m.submodules.recent_markers = recent = NearbyMarkers(plan)
        m.submodules.frame_delay = line = DelayLine(
            "frame_delay",
            self.newest.shape(),
            plan.frame_bytes - 1,
            "a frame's markers, while the next is awaited",
            protected=plan.decoder.hardening.flight,
        )
        m.d.comb += [
            recent.newest.eq(self.newest),
            recent.newest_clear.eq(self.clear),
            line.given.eq(recent.marker),
            self.coming.eq(line.late),
            self.early.eq(recent.next_marker),
            self.following.eq(recent.marker),
            self.nearby.eq(recent.nearby),
            self.inner.eq(timer(m, recent.clear, plan.frame_bytes - 2, "inner").running),
        ]
        merge_ecc_status(m, self, [line])
        return m


class RuntimeLookahead(Part):
    """Holds the markers of the last {plan.wait} bytes, and looks up the one that follows each place by the length of
    its own format. Its delays are counted in bytes.

    `coming` is the marker of the place that is judged next, and `early` the one that follows it. The other outputs are
    for the place that is judged now.
    """

    title = "lookahead"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        super().__init__({
            "newest": (In(sighting(plan)), ""),
            "clear": (In(1), "the newest marker is clear"),
            "newest_format": (In(frame_format(plan.decoder)), ""),
            **surroundings(plan),
            "format": (Out(frame_format(plan.decoder)), ""),
            **ECC_STATUS,
        }, plan=plan)  # fmt: skip

    def _noted(self, m: Module) -> Any:
        """What is known of the place that is `NEAR_DELAY` bytes old."""
        m.submodules.recent_markers = recent = NearbyMarkers(self._plan)
        m.d.comb += [recent.newest.eq(self.newest), recent.newest_clear.eq(self.clear)]
        bits = self._plan.frame_bytes.bit_length() + 1
        age = register(
            bits, "age", "bytes since the last clear marker before it, up to the top bit", reset=1 << bits - 1
        )
        with m.If(recent.clear | ~age[-1]):
            m.d.sync += age.eq(Mux(recent.clear, 1, age + 1))
        entry = Record(marker=self.newest.shape(), nearby=NEARBY, age=(bits, "bytes since the last clear marker"))
        return named(m, entry(Cat(recent.marker, recent.nearby, age)), "entry", "", dispensable=True)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        plan, decoder, entry = self._plan, self._plan.decoder, self._noted(m)
        place = Record(marker=self.newest.shape(), format=self.format.shape(), filled=(1, "the stream has come so far"))
        m.submodules.frame_delay = line = DelayLine(
            "frame_delay",
            place.size,
            plan.frame_bytes + NEAR_DELAY,
            "a frame's markers and formats",
            protected=decoder.hardening.flight,
        )
        depth = 1 << (plan.frame_bytes + 2).bit_length()
        m.submodules.markers = ram = Ram(
            len(entry.as_value()), 1, depth, protected=decoder.hardening.flight, stalls=False
        )
        now, wanted = (
            register(range(depth), "now", "where entry is stored", reset=0),
            register(range(depth), "wanted", "where the following marker is"),
        )
        late = taps(m, line.late, LOOKUP_DELAY, "place", "a place's marker, below its format and a 1", reset=True)
        notes(late[-1]).unread = "the tracker has a register of its own for the marker"
        first, second, *_, coming, judged = (place(each[:]) for each in late)
        m.d.sync += [now.eq(now + 1), wanted.eq(now - decoder.block_format.block_length + first.format.length)]
        found = entry.shape()(
            Mux(ram.uncorrectable, 0, ram.read_data) if decoder.hardening.flight else ram.read_data[:]
        )
        inner = found.age < coming.format.length + len(plan.marker)
        m.d.comb += [
            line.given.eq(Cat(self.newest, self.newest_format, 1)),
            ram.write.eq(1),
            ram.write_address.eq(now),
            ram.write_data.eq(entry),
            ram.read.eq(second.filled),
            ram.read_address.eq(wanted),
            self.coming.eq(coming.marker),
            self.early.eq(found.marker),
            self.following.eq(delayed(m, self.early, 1, "early")),
            self.nearby.eq(delayed(m, found.nearby, 1, "near_following")),
            self.inner.eq(delayed(m, inner, 1, "inner", "one lies between")),
            self.format.eq(judged.format),
        ]
        merge_ecc_status(m, self, [line, ram])
        return m
