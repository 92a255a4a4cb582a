"""The markers near the place where one is due."""

from typing import Any

from amaranth.hdl import Cat, Module
from amaranth.lib.wiring import In, Out

from rshw.core.receiver import ReceiverPlan
from rshw.hdl.link.frame_sync.correlator import PLACE, sighting
from rshw.hdl.parts.notes import Part, Record
from rshw.hdl.parts.pipeline import delayed, taps
from rshw.model.link.frame_sync.framing import NEAR, NEAR_DELAY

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

    def __init__(self, plan: ReceiverPlan) -> None:
        self._marker_bytes = len(plan.channel.marker)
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
