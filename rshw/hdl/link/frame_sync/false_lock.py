"""The false-lock check. `model/link/frame_sync/false_lock.py` has the same rules."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import correlation
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.hdl.parts.logic import below, lookup
from rshw.hdl.parts.notes import Part, Record, constant, named, register
from rshw.hdl.parts.pipeline import delayed, held, registered
from rshw.model.link.frame_sync.false_lock import MARKER_TAIL_BITS
from rshw.model.link.frame_sync.framing import TRAILING_BYTES
from rshw.model.link.frame_sync.significance import REQUIRED_BITS, correction_limit
from rshw.model.link.frame_sync.slips import SlipCheck

#: The cycles from a block's last symbol to the frame's markers at the check, and to the check's result.
MARKERS_DELAY, CHECK_DELAY = TRAILING_BYTES, TRAILING_BYTES + 2


def _level(level: SlipCheck, meaning: str) -> Const:
    return constant(f"CHECK_{level.name}", level, f"slip check: {meaning}", range(len(SlipCheck)))


_NONE = _level(SlipCheck.NONE, "the markers confirm the alignment, and the corrections are not examined")
_ALL_CODEWORDS = _level(SlipCheck.ALL_CODEWORDS, "a failed codeword fails the frame")
_START = _level(SlipCheck.START, "a failed codeword, or a run of corrections at the block's start, fails the frame")
_BOTH_ENDS = _level(SlipCheck.BOTH_ENDS, "signs of a slip at either end of the block fail the frame")
_STRICT = _level(SlipCheck.STRICT, "even a correction of the first, the second or the last symbol fails the frame")
_ERROR_FREE = _level(SlipCheck.ERROR_FREE, "any correction fails the frame")
_REJECT = _level(SlipCheck.REJECT, "the frame fails whatever the decoder finds")


def markers_record(plan: SyncPlan) -> Record:
    """The markers that the tracker has seen around a frame."""
    marker_score = correlation(plan)["score"].shape
    return Record(
        own_score=(marker_score, "the score of the frame's own marker, or 0 if it has none"),
        due=(1, "the frame begins where the previous frame ended"),
        following_score=(marker_score, "the score of the marker that follows the frame, in either polarity, or 0"),
        confirmed=(1, "a marker follows the frame in step, in the frame's polarity"),
        hit_within=(1, "a hit ends between the frame's own marker and the following one"),
        ends_with_marker=(1, "the block ends with a marker, and so did the previous block if the frame is due"),
        hit_nearby=(1, "a hit ends near the expected position of the following marker"),
        early=(1, "with hit_nearby: the hit is early by whole bytes, in the frame's polarity"),
        trailing=(range(TRAILING_BYTES + 1), "how many bytes after the block are examined; none is part of a marker"),
    )


class BlockEnds(Part):
    """Examines the bits on both sides of a block. The results are valid {delay} cycles after its last symbol.

    When a slip inserts symbols near a block's start, it pushes as many out at the block's end. The block then decodes
    to a rotated codeword, whose first symbols equal the bytes after the block.
    """

    title = "block_ends"

    def __init__(self, plan: SyncPlan) -> None:
        tail, note = plan.marker[-1] % (1 << MARKER_TAIL_BITS), f"the marker's last {MARKER_TAIL_BITS} bits"
        self._marker_tail = constant("MARKER_TAIL", tail, note, MARKER_TAIL_BITS)
        self._follows_marker = not plan.framing.embedded
        super().__init__({
            "marker_end": (In(1), "symbol is the marker's last byte; the block and its trailing bytes follow"),
            "symbol": (In(8), "a byte of the frame, aligned and in true polarity"),
            "previous_symbol": (In(8), "the previous byte of the frame"),
            "first_wraps": (Out(1), "the first byte after the block equals the block's first symbol"),
            "second_wraps": (Out(1), "the second byte after the block equals the block's second symbol"),
            "wrap_error": (Out(8), "the block's first symbol XOR the first byte after the block"),
            "phase_slip": (Out(1), f"the marker's last {MARKER_TAIL_BITS} bits are inverted"),
        }, delay=CHECK_DELAY - 1)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        begun = delayed(m, self.marker_end, 2, "marker_end", "symbol is the marker's last byte")
        first = held(m, self.previous_symbol, begun, "first", "the block's first symbol")
        second = held(m, self.symbol, begun, "second", "the block's second symbol")
        if self._follows_marker:
            inverted = self.symbol[:MARKER_TAIL_BITS] == ~self._marker_tail
            inverted = held(m, inverted, self.marker_end, "tail_inverted", "the marker's last bits are inverted")
            m.d.comb += self.phase_slip.eq(delayed(m, inverted, CHECK_DELAY - 2, "tail_inverted"))
        m.d.sync += [
            self.first_wraps.eq(self.previous_symbol == first),
            self.second_wraps.eq(self.symbol == second),
            self.wrap_error.eq(self.previous_symbol ^ first),
        ]
        return m


class CorrectionLimit(Part):
    """Keeps noise from passing for a frame of a weak code. The less significant the markers are, the fewer
    corrections a codeword is allowed. `limit` follows the inputs by two cycles.

    Significance is -log2 of the chance that random bits match at least as well. The markers and the decoding together
    must reach {required} bits.
    """

    title = "correction_limit"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, limit = plan, streams.alignment(plan.decoder)["correction_limit"].shape
        super().__init__({
            "markers": (In(markers_record(plan)), ""),
            "cfg": (In(streams.settings(plan.decoder)), ""),
            "limit": (Out(limit), "the fewest corrections in a codeword that fail the frame"),
        }, required=REQUIRED_BITS)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        check, markers, formats = self._plan.false_lock, self.markers, self._plan.decoder.formats
        tables = check.significance
        most = max(tables.own) + max(tables.following) + tables.in_step
        width = most.bit_length()
        own = named(m, lookup(tables.own, markers.own_score, width), "own_bits", "the frame's marker's significance")
        following = lookup(tables.following, markers.following_score, width)
        following = named(m, following, "following_bits", "the following marker's significance")
        when_due = constant("DUE_BITS", tables.in_step, "the significance of beginning where the previous frame ended")
        total = own + Mux(markers.confirmed, following, 0) + Mux(markers.due, when_due, 0)
        total = registered(m, total[:width], "marker_bits", "the significance of all the markers")

        def limit(parity_symbols: int) -> Value:
            table = [correction_limit(formats.code_with(parity_symbols), bits) for bits in range(1 << width)]
            note = f"the limit for {parity_symbols} parity symbols"
            return named(m, lookup(table, total, len(self.limit)), f"limit{parity_symbols}", note)

        chosen = limit(formats.parity_choices[0])
        for fewer in formats.fewer_parity:
            note = f"the block has {fewer} parity symbols"
            parity = constant(f"PARITY_{fewer}", fewer, "a number of parity symbols that can be set")
            chosen = Mux(registered(m, self.cfg.checks == parity, f"has{fewer}", note), limit(fewer), chosen)
        m.d.sync += self.limit.eq(chosen)
        return m


class FalseLockCheck(Part):
    """Decides how far a frame's alignment can be trusted, and so how strictly the decoder examines its corrections.

    `markers` comes one cycle before the other inputs, and `check` follows those inputs by one cycle. A hit is a marker
    within the search threshold of {thresholds.marker_errors} wrong bits. A following marker with up to {firm} wrong
    bits rules out a slip at the end of the block.
    """

    title = "false_lock_check"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan = plan
        super().__init__({
            "markers": (In(markers_record(plan)), ""),
            "randomized": (In(1), "with markers: the block is randomized"),
            "periodic": (In(1), "the block repeats itself, as in a dropout or a tone"),
            "exact": (In(1), "with periodic: the block repeats itself in every symbol"),
            "suspect": (In(1), "one of the block's interleaved codewords may be periodic"),
            "first_wraps": (In(1), "the first byte after the block equals the block's first symbol"),
            "second_wraps": (In(1), "the second byte after the block equals the block's second symbol"),
            "phase_slip": (In(1), "the last bits of the frame's own marker are inverted"),
            "poisoned": (In(1), "a byte of the block had an uncorrectable error in RAM"),
            "check": (Out(range(len(SlipCheck))), streams.SLIP_CHECK),
            "has_trailing": (Out(1), "a cycle before check: the first byte after the block was read"),
        }, thresholds=plan.thresholds, firm=plan.false_lock.firm_errors)  # fmt: skip

    def _overrun(self, m: Module) -> Value:
        overrun = self.markers.hit_within & ~self.markers.confirmed
        if self._plan.decoder.runtime:
            overrun &= ~self.randomized
        note = "with no randomizer, the block may run on through the next marker, which the decoder could correct away"
        return named(m, overrun, "overrun", note)

    def _level_from_markers(self, m: Module) -> Value:
        plan, markers = self._plan, self.markers
        hit = named(m, plan.is_hit(markers.following_score), "following_hit", "the following marker is a hit")
        inverted = ~markers.confirmed & (hit | markers.due & markers.following_score.any())
        inverted = named(m, inverted, "inverted", "the following marker has the opposite polarity")
        unmarked = ~markers.confirmed & (markers.own_score == 0)
        unmarked = named(m, unmarked, "unmarked", "the frame has no marker at either end")
        firm = plan.is_within(markers.following_score, plan.false_lock.firm_errors, "END_CONFIRMED")
        overrun = self._overrun(m) if plan.may_lack_randomizer else None
        level = register(len(self.check), "marker_check", "the slip check that the markers call for")
        with m.If(inverted | unmarked | markers.ends_with_marker):
            m.d.sync += level.eq(_REJECT)
        if overrun is not None:
            with m.Elif(overrun):
                m.d.sync += level.eq(Mux(markers.hit_nearby & markers.early, _REJECT, _ERROR_FREE))
        with m.Elif(hit):
            m.d.sync += level.eq(Mux(markers.hit_within, _BOTH_ENDS, _NONE))
        with m.Elif(markers.hit_nearby):
            m.d.sync += level.eq(Mux(markers.early, _REJECT, _STRICT))
        with m.Else():
            m.d.sync += level.eq(Mux(markers.confirmed & firm & ~markers.hit_within, _START, _BOTH_ENDS))
        return level

    def _may_be_data(self, m: Module, both_trailing: Value) -> Value:
        """Whether a periodic block may be what was sent, such as a frame of zeros with no randomizer."""
        plan, markers = self._plan, self.markers
        eligible = plan.is_hit(markers.own_score) & ~markers.hit_within
        if plan.decoder.runtime:
            eligible &= ~self.randomized
        eligible = registered(m, eligible, "eligible", "the frame has no randomizer, and its marker is its only hit")
        exact_marker = registered(m, plan.is_exact(markers.own_score), "exact_marker", "the frame's marker is exact")
        note = "a hit follows the frame; a tone can come within the lock threshold, so that is not enough"
        followed = registered(m, plan.is_hit(markers.following_score), "followed", note)
        stops = self.has_trailing & ~self.first_wraps & ~(both_trailing & self.second_wraps)
        stops = named(m, stops, "stops", "the periodic pattern does not continue after the block")
        bounded = eligible & (followed | self.exact & exact_marker & stops)
        return named(m, bounded, "bounded", "the periodic pattern begins and ends with the block, so it may be data")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        markers, level = self.markers, self._level_from_markers(m)
        confirmed = registered(m, markers.confirmed, "confirmed", "a marker follows the frame in step")
        hit_nearby = registered(m, markers.hit_nearby, "hit_nearby", "a hit ends near the following marker's position")
        both_trailing = registered(m, markers.trailing[1], "both_trailing", "two bytes after the block were read")
        m.d.sync += self.has_trailing.eq(markers.trailing.any())

        if self._plan.framing.screens_codewords:
            level = Mux(self.suspect & (level == _NONE), _ALL_CODEWORDS, level)
        wraps = self.has_trailing & self.first_wraps
        wraps = named(m, wraps, "wraps", "after a slip, the block's first symbol would need no correction")
        level = Mux(wraps & below(level, _STRICT), _STRICT, level)
        rotated = hit_nearby & wraps & (self.second_wraps | ~both_trailing)
        rejected = named(m, rotated, "rotated", "the bytes before a late marker may be the block's true end")
        rejected |= self.phase_slip & ~confirmed
        if self._plan.decoder.hardening.flight:
            rejected |= self.poisoned
        if self._plan.may_lack_randomizer:
            rejected |= self.periodic & ~self._may_be_data(m, both_trailing)
            level = Mux(self.periodic & below(level, _BOTH_ENDS), _BOTH_ENDS, level)
        else:
            rejected |= self.periodic
        m.d.sync += self.check.eq(Mux(rejected, _REJECT, level))
        return m
