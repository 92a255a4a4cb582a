"""What a receiver needs to find frames whose length is set at run time."""

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux
from amaranth.lib.wiring import In, Out

from rshw.core.description import Core
from rshw.core.plan import RAM_DELAY
from rshw.core.receiver import ReceiverPlan
from rshw.core.runtime import SETTINGS_DELAY
from rshw.hdl import streams
from rshw.hdl.formatter.settings import Checker
from rshw.hdl.link.frame_sync.correlator import sighting
from rshw.hdl.link.frame_sync.nearby import NEARBY, NearbyMarkers
from rshw.hdl.link.part import ECC_STATUS, DelayLine, Stepped, merge_ecc_status
from rshw.hdl.parts.notes import Part, Ports, Record, named, notes, register
from rshw.hdl.parts.pipeline import delayed, taps
from rshw.hdl.parts.ram import Ram
from rshw.model.link.chain import LENGTH_DELAY, settings_delay
from rshw.model.link.frame_sync.framing import LOOKUP_DELAY, NEAR_DELAY


def frame_format(core: Core) -> Record:
    """It has no bits unless the format is set at run time."""
    length = (range(core.block_format.block_length * core.runtime + 1), "the symbols in the block")
    return Record(cfg=streams.settings(core), length=length)


class SettingsDelay(Stepped):
    """Works out the length that goes with each beat's settings, and delays both by {delay} steps. So they reach the
    synchronizer with the marker that they came with. Until the first have come through they are the built ones."""

    title = "settings_delay"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._core, self._delay, record = plan.core, settings_delay(plan.channel), frame_format(plan.core)
        super().__init__({
            "cfg": (In(streams.settings(plan.core)), ""),
            "early_length": (Out(record["length"].shape), f"the block's length, after {LENGTH_DELAY} steps"),
            "format": (Out(record), ""),
            **ECC_STATUS,
        }, delay=self._delay)  # fmt: skip

    def each_step(self, m: Module) -> None:
        core, rest = self._core, self._delay - LENGTH_DELAY
        built = Const.cast(Cat(streams.built_settings(core), Const(core.block_format.block_length)))
        m.submodules.lengths = checker = Checker(core.inner)
        m.d.comb += checker.cfg.eq(self.cfg)
        cfg = delayed(m, self.cfg.as_value(), LENGTH_DELAY - 1, "cfg", "the settings, the first lowest")
        length = (checker.format.last_symbol + 1)[: len(self.early_length)]
        length = delayed(m, length, LENGTH_DELAY - SETTINGS_DELAY - 1, "length", "the symbols in their block")
        primed = delayed(m, Cat(1), LENGTH_DELAY - 1, "primed", "the stream has begun", reset=True)
        changes = register(
            len(built), "changes", "the bits of the settings and the length that are not the built ones", reset=0
        )
        m.d.sync += changes.eq(Mux(primed, Cat(cfg, length) ^ built, 0))
        m.d.comb += self.early_length.eq((changes ^ built)[len(cfg) :])
        if core.channel.convolutional:
            m.submodules.format_delay = line = DelayLine("format_delay", len(built), rest, protected=core.flight)
            m.d.comb += [line.given.eq(changes), self.format.eq(line.late ^ built)]
            merge_ecc_status(m, self, [line], self.step)
        else:
            m.d.comb += self.format.eq(delayed(m, changes, rest, "changes", reset=True) ^ built)


def surroundings(plan: ReceiverPlan) -> Ports:
    """What the tracker must know of the place that it judges."""
    return {
        "coming": (Out(sighting(plan)), ""),
        "early": (Out(sighting(plan)), ""),
        "following": (Out(sighting(plan)), ""),
        "nearby": (Out(NEARBY), ""),
        "inner": (Out(1), "a clear marker lies between the place and the following one"),
    }


class Lookahead(Part):
    """Holds the markers of the last {plan.wait} bytes, and looks up the one that follows each place by the length of
    its own format. Its delays are counted in bytes.

    `coming` is the marker of the place that is judged next, and `early` the one that follows it. The other outputs are
    for the place that is judged now.
    """

    title = "lookahead"

    def __init__(self, plan: ReceiverPlan) -> None:
        self._plan = plan
        super().__init__({
            "newest": (In(sighting(plan)), ""),
            "clear": (In(1), "the newest marker is clear"),
            "newest_format": (In(frame_format(plan.core)), ""),
            **surroundings(plan),
            "format": (Out(frame_format(plan.core)), ""),
            **ECC_STATUS,
        }, plan=plan)  # fmt: skip
        assert LOOKUP_DELAY == RAM_DELAY + 2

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
        plan, core, entry = self._plan, self._plan.core, self._noted(m)
        place = Record(marker=self.newest.shape(), format=self.format.shape(), filled=(1, "the stream has come so far"))
        m.submodules.frame_delay = line = DelayLine(
            "frame_delay", place.size, plan.frame_bytes + NEAR_DELAY, protected=core.flight
        )
        depth = 1 << (plan.frame_bytes + 2).bit_length()
        m.submodules.markers = ram = Ram(len(entry.as_value()), 1, depth, protected=core.flight, stalls=False)
        now, wanted = (
            register(range(depth), "now", "where entry is stored", reset=0),
            register(range(depth), "wanted", "where the following marker is"),
        )
        late = taps(m, line.late, LOOKUP_DELAY, "place", "a place's marker, below its format and a 1", reset=True)
        notes(late[-1]).unread = "the tracker has a register of its own for the marker"
        first, second, *_, coming, judged = (place(each[:]) for each in late)
        m.d.sync += [now.eq(now + 1), wanted.eq(now - core.block_format.block_length + first.format.length)]
        found = entry.shape()(Mux(ram.uncorrectable, 0, ram.read_data) if core.flight else ram.read_data[:])
        inner = found.age < coming.format.length + len(core.channel.marker)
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
