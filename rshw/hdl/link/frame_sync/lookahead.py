"""The lookahead: the markers around the end of a frame, at the time when the tracker decides on the frame's start."""

from typing import Any

from amaranth.hdl import Cat, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.hdl.link.frame_sync.correlator import correlation, marker_position
from rshw.hdl.link.frame_sync.plan import LOOKUP_DELAY, NEAR_DELAY, SyncPlan, frame_format, marker_bytes
from rshw.hdl.link.part import delay_line, merge_ecc_status
from rshw.hdl.parts.notes import Part, Record, constant, named, notes, register
from rshw.hdl.parts.pipeline import delayed, taps, timer
from rshw.hdl.parts.ram import ECC_STATUS, Ram
from rshw.model.link.frame_sync.framing import NEAR

_OUTPUTS = (
    "`next_own` is the correlation of the byte that the tracker decides on in the next step. `next_following` is the "
    "correlation one frame later, in the byte where the following marker is expected. The other outputs are for the "
    "byte that the tracker decides on in this step. A step is one byte. A hit is a marker within the search threshold."
)


def _nearby(plan: SyncPlan) -> Record:
    return Record(
        found=(1, f"a hit ends within {NEAR} bytes of the expected byte"),
        late=(1, "the last nearby hit ends after the expected byte"),
        adjacent=(1, "with late: the last nearby hit ends just one byte after the expected byte"),
        position=marker_position(plan),
        doubled=(1, "a hit ends in the expected byte, directly after another hit in the same polarity"),
    )


class NearbyHits(Part):
    """Delays each byte's correlation by {delay} bytes, and reports the last hit within {near} bytes of that byte. A hit
    is a marker within the search threshold."""

    title = "nearby_hits"

    def __init__(self, plan: SyncPlan) -> None:
        self._marker_bytes = len(plan.marker)
        super().__init__({
            "newest": (In(correlation(plan)), ""),
            "newest_hit": (In(1), "the newest byte has a hit"),
            "marker": (Out(correlation(plan)), ""),
            "hit": (Out(1), "the delayed byte has a hit"),
            "nearby": (Out(_nearby(plan)), ""),
            "next_marker": (Out(correlation(plan)), ""),
        }, delay=NEAR_DELAY, near=NEAR)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        *_, next_marker, marker = taps(m, self.newest, NEAR_DELAY, "newest", reset=True)
        hits = taps(m, self.newest_hit, 2 * NEAR, "hit", "a byte has a hit", reset=True)
        m.d.comb += [self.marker.eq(marker), self.next_marker.eq(next_marker), self.hit.eq(hits[NEAR_DELAY])]
        doubled = self.newest_hit & hits[self._marker_bytes] & (self.newest.position == self.nearby.position)
        doubled = delayed(m, doubled, NEAR, "doubled", "a hit comes directly after another", reset=True)
        m.d.sync += [
            self.nearby.doubled.eq(doubled),
            self.nearby.found.eq(Cat(hits).any()),
            self.nearby.late.eq(Cat(hits[:NEAR]).any()),
            self.nearby.adjacent.eq(~Cat(hits[: NEAR - 1]).any()),
        ]
        with m.If(self.newest_hit):
            m.d.sync += self.nearby.position.eq(self.newest.position)
        return m


class _Lookahead(Part):
    title = "lookahead"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, self._protected = plan, plan.decoder.hardening.flight
        super().__init__({
            "newest": (In(correlation(plan)), ""),
            "newest_hit": (In(1), "the newest byte has a hit"),
            "newest_format": (In(frame_format(plan.decoder)), ""),
            "next_own": (Out(correlation(plan)), ""),
            "next_following": (Out(correlation(plan)), ""),
            "following": (Out(correlation(plan)), ""),
            "nearby": (Out(_nearby(plan)), ""),
            "hit_within": (Out(1), "a hit ends between the frame's own marker and the following one"),
            "format": (Out(frame_format(plan.decoder)), ""),
            **ECC_STATUS,
        }, plan=plan, outputs=_OUTPUTS)  # fmt: skip

    def _drive_outputs(self, m: Module, recent: NearbyHits) -> list[Any]:
        """Returns the modules with RAM."""
        raise NotImplementedError

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.nearby_hits = recent = NearbyHits(self._plan)
        m.d.comb += [recent.newest.eq(self.newest), recent.newest_hit.eq(self.newest_hit)]
        merge_ecc_status(m, self, self._drive_outputs(m, recent))
        return m


class FixedLookahead(_Lookahead):
    """Holds the correlations of the last {plan.decision_delay} bytes, so that both ends of a frame are seen at once.

    {outputs}
    """

    def _drive_outputs(self, m: Module, recent: NearbyHits) -> list[Any]:
        length = self._plan.frame_bytes
        line = delay_line(m, "frame_delay", recent.marker, length - 1, "the correlations", protected=self._protected)
        m.d.comb += [
            self.next_own.eq(line.delayed),
            self.next_following.eq(recent.next_marker),
            self.following.eq(recent.marker),
            self.nearby.eq(recent.nearby),
            self.hit_within.eq(timer(m, recent.hit, length - 2, "hit_within").running),
        ]
        return [line]


class RuntimeLookahead(_Lookahead):
    """Holds the correlations of the last {plan.decision_delay} bytes, so that both ends of a frame are seen at once.
    The end is looked up in RAM, by the length that the frame's own settings give.

    {outputs}
    """

    def _table_entry(self, m: Module, recent: NearbyHits) -> Any:
        """All that is known of the byte that is `NEAR_DELAY` bytes old."""
        bits, note = self._plan.frame_bytes.bit_length() + 1, "bytes since the previous hit"
        saturated = constant("NO_RECENT_HIT", 1 << bits - 1, "an age beyond the longest frame, at which counting stops")
        age = register(bits, "age", note, reset=saturated)
        with m.If(recent.hit | ~age[-1]):
            m.d.sync += age.eq(Mux(recent.hit, 1, age + 1))
        entry = Record(marker=self.newest.shape(), nearby=self.nearby.shape(), age=(bits, note))
        return named(m, entry(Cat(recent.marker, recent.nearby, age)), "entry", "", dispensable=True)

    def _drive_outputs(self, m: Module, recent: NearbyHits) -> list[Any]:
        plan, entry = self._plan, self._table_entry(m, recent)
        start = Record(marker=self.newest.shape(), format=self.format.shape(), valid=(1, "the delay line has filled"))
        newest, what = Cat(self.newest, self.newest_format, 1), "each byte's correlation, format and valid bit"
        line = delay_line(m, "frame_delay", newest, plan.frame_bytes + NEAR_DELAY, what, protected=self._protected)
        starts = taps(m, line.delayed, LOOKUP_DELAY, "frame_start", what, reset=True)
        notes(starts[-1]).unread = "the tracker has its own register for the correlation"
        addressing, reading, *_, upcoming, deciding = (start(each[:]) for each in starts)

        depth = 1 << (plan.frame_bytes + 2).bit_length()
        m.submodules.table_ram = ram = Ram(len(entry.as_value()), 1, depth, protected=self._protected, stalls=False)
        entry_address = register(range(depth), "entry_address", "the address of the newest entry", reset=0)
        end_address = register(range(depth), "end_address", "the address of the entry for the following marker")
        longest = constant(
            "LONGEST_BLOCK", plan.decoder.block_format.block_length, "n times the largest interleave depth"
        )
        m.d.sync += [
            entry_address.eq(entry_address + 1),
            end_address.eq(entry_address - longest + addressing.format.length),
        ]
        end = entry.shape()(Mux(ram.uncorrectable, 0, ram.read_data) if self._protected else ram.read_data[:])
        hit_within = end.age < upcoming.format.length + marker_bytes(plan.marker)
        m.d.comb += [
            ram.write.eq(1),
            ram.write_address.eq(entry_address),
            ram.write_data.eq(entry),
            ram.read.eq(reading.valid),
            ram.read_address.eq(end_address),
            self.next_own.eq(upcoming.marker),
            self.next_following.eq(end.marker),
            self.following.eq(delayed(m, self.next_following, 1, "next_following")),
            self.nearby.eq(delayed(m, end.nearby, 1, "near_end")),
            self.hit_within.eq(delayed(m, hit_within, 1, "hit_within", "a hit ends within the frame")),
            self.format.eq(deciding.format),
        ]
        return [line, ram]
