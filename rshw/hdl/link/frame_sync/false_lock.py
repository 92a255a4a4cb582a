"""The false-lock check. `model/link/frame_sync/false_lock.py` has the same rules."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from rshw.hdl import streams
from rshw.hdl.link.frame_sync.correlator import sighting
from rshw.hdl.link.frame_sync.plan import SyncPlan
from rshw.hdl.parts.logic import at_least, lookup
from rshw.hdl.parts.notes import Part, Record, named, register
from rshw.hdl.parts.pipeline import delayed, held, registered
from rshw.model.link.frame_sync.correlator import score
from rshw.model.link.frame_sync.false_lock import MARKER_TAIL_BITS, firm_errors
from rshw.model.link.frame_sync.framing import TRAILING_BYTES
from rshw.model.link.frame_sync.significance import correction_limit
from rshw.model.link.frame_sync.slips import SlipCheck

#: Cycles from a block's last symbol to the frame's markers at the check, and to its result.
MARKERS_DELAY, CHECK_DELAY = TRAILING_BYTES, TRAILING_BYTES + 2


def markers_record(plan: SyncPlan) -> Record:
    """What the tracker has seen around a frame."""
    correlation = sighting(plan)["score"].shape
    return Record(
        own_score=(correlation, "the score of the frame's own marker, or 0 if it has none"),
        due=(1, "the frame begins where the one before it ended"),
        following_score=(correlation, "the score of the marker in step behind the frame, in either polarity, or 0"),
        confirmed=(1, "a marker in step follows, in the frame's polarity"),
        inner=(1, "a clear marker ends between the frame's own and the place of the following one"),
        ends_with_marker=(1, "the block ends with a marker, and so did the one before if the frame is due"),
        near=(1, "a clear marker ends near the place of the following one"),
        early=(1, "with near: the nearby marker is early by whole bytes, in the frame's polarity"),
        trailing=(range(TRAILING_BYTES + 1), "how many bytes behind the block are examined: they are in no marker"),
    )


class BlockEnds(Part):
    """Examines the bits on both sides of a block. The results are valid {delay} cycles after its last symbol.

    When symbols are added near a block's start, as many of its own are pushed out at its end. The decoder then rotates
    the codeword, so that its first symbols are those bytes behind the block.
    """

    title = "block_ends"

    def __init__(self, plan: SyncPlan) -> None:
        self._marker_tail = Const(plan.marker[-1] % (1 << MARKER_TAIL_BITS), MARKER_TAIL_BITS)
        super().__init__({
            "opening": (In(1), "symbol is the marker's last byte; the block and the bytes behind it follow"),
            "symbol": (In(8), "a byte of the frame, aligned and upright"),
            "symbol_before": (In(8), "the byte before it"),
            "first_wraps": (Out(1), "the first byte behind the block equals the block's first symbol"),
            "second_wraps": (Out(1), "the second byte behind the block equals the block's second symbol"),
            "wrap_error": (Out(8), "the block's first symbol plus the first byte behind the block"),
            "phase_slip": (Out(1), f"the marker's last {MARKER_TAIL_BITS} bits are inverted"),
        }, delay=CHECK_DELAY - 1)  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        begun = delayed(m, self.opening, 2, "opening", "the marker's last byte was here")
        first = held(m, self.symbol_before, begun, "first", "the block's first symbol")
        second = held(m, self.symbol, begun, "second", "the block's second symbol")
        inverted = self.symbol[:MARKER_TAIL_BITS] == ~self._marker_tail
        inverted = held(m, inverted, self.opening, "tail_inverted", "the marker's last bits are inverted")
        m.d.comb += self.phase_slip.eq(delayed(m, inverted, CHECK_DELAY - 2, "tail_inverted"))
        m.d.sync += [
            self.first_wraps.eq(self.symbol_before == first),
            self.second_wraps.eq(self.symbol == second),
            self.wrap_error.eq(self.symbol_before ^ first),
        ]
        return m


class CorrectionLimit(Part):
    """Keeps noise from passing for a frame of a weak code. The less the markers stand out from noise, the fewer
    corrections a codeword may need. `limit` follows the inputs by two cycles.

    Significance is -log2 of the chance that random bits match as well. The markers and the decoding must have 32 bits.
    """

    title = "correction_limit"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, limit = plan, streams.alignment(plan.decoder)["correction_limit"].shape
        super().__init__({
            "markers": (In(markers_record(plan)), ""),
            "cfg": (In(streams.settings(plan.decoder)), ""),
            "limit": (Out(limit), "so many corrections fail the frame"),
        })  # fmt: skip

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        check, markers, formats = self._plan.false_lock, self.markers, self._plan.decoder.formats
        tables = check.significance
        most = max(tables.own) + max(tables.following) + tables.in_step
        width = most.bit_length()
        own = named(m, lookup(tables.own, markers.own_score, width), "own_bits", "the own marker's significance")
        following = lookup(tables.following, markers.following_score, width)
        following = named(m, following, "following_bits", "the following marker's significance")
        total = own + Mux(markers.confirmed, following, 0) + Mux(markers.due, tables.in_step, 0)
        total = registered(m, total[:width], "marker_bits", "the significance of all the markers")

        def limit(parity_symbols: int) -> Value:
            table = [correction_limit(check.longest_code(parity_symbols), bits) for bits in range(1 << width)]
            note = f"the limit for {parity_symbols} parity symbols"
            return named(m, lookup(table, total, len(self.limit)), f"limit{parity_symbols}", note)

        chosen = limit(formats.parity_choices[0])
        for fewer in formats.fewer:
            note = f"the block has {fewer} parity symbols"
            chosen = Mux(registered(m, self.cfg.checks == fewer, f"has{fewer}", note), limit(fewer), chosen)
        m.d.sync += self.limit.eq(chosen)
        return m


class FalseLockCheck(Part):
    """Decides how far a frame's alignment can be trusted, and so how strictly the decoder examines its corrections.

    `markers` comes one cycle before the other inputs, and `check` follows those by one cycle. The following marker is
    clear with up to {thresholds.marker_errors} wrong bits, and firm with up to {firm}.
    """

    title = "false_lock_check"

    def __init__(self, plan: SyncPlan) -> None:
        self._plan, decoder = plan, plan.decoder
        self._firm_errors = firm_errors(plan.false_lock.marker_bits, plan.thresholds)
        #: Whether a periodic block can be a true frame.
        self._may_be_plain = decoder.runtime or decoder.block_format.randomizer == "none"
        super().__init__({
            "markers": (In(markers_record(plan)), ""),
            "randomized": (In(int(decoder.runtime)), "with markers: the block is randomized"),
            "periodic": (In(1), "the block repeats itself, as in a dropout or a tone"),
            "exact": (In(int(self._may_be_plain)), "with periodic: it does so in every symbol"),
            "first_wraps": (In(1), "the first byte behind the block equals the block's first symbol"),
            "second_wraps": (In(1), "the second byte behind the block equals the block's second symbol"),
            "phase_slip": (In(1), "the last bits of the frame's own marker are inverted"),
            "damaged": (In(int(decoder.hardening.flight)), "a byte of the block had a double upset in RAM"),
            "check": (Out(range(len(SlipCheck))), streams.SLIP_CHECK),
            "has_trailing": (Out(1), "a cycle before check: the first byte behind the block was read"),
        }, thresholds=plan.thresholds, firm=self._firm_errors)  # fmt: skip

    def _within(self, correlation: Value, errors: int) -> Value:
        return at_least(correlation, score(self._plan.thresholds, errors))

    def _by_markers(self, m: Module) -> Value:
        markers, thresholds = self.markers, self._plan.thresholds
        clear = self._within(markers.following_score, thresholds.marker_errors)
        clear = named(m, clear, "clear", "the following marker is clear")
        inverted = ~markers.confirmed & (clear | markers.due & markers.following_score.any())
        inverted = named(m, inverted, "inverted", "the following marker has the other polarity")
        unmarked = named(m, ~markers.confirmed & (markers.own_score == 0), "unmarked", "there is no marker at all")
        firm = markers.confirmed & self._within(markers.following_score, self._firm_errors)
        level = register(len(self.check), "marker_check", "the check that the markers call for")
        with m.If(inverted | unmarked | markers.ends_with_marker):
            m.d.sync += level.eq(SlipCheck.REJECT)
        with m.Elif(clear):
            m.d.sync += level.eq(Mux(markers.inner, SlipCheck.BOTH_ENDS, SlipCheck.NONE))
        with m.Elif(markers.near):
            m.d.sync += level.eq(Mux(markers.early, SlipCheck.REJECT, SlipCheck.STRICT))
        with m.Else():
            m.d.sync += level.eq(Mux(firm & ~markers.inner, SlipCheck.START, SlipCheck.BOTH_ENDS))
        return level

    def _is_true_frame(self, m: Module, both_trailing: Value) -> Value:
        """Whether a periodic block may be what was sent, as a frame of zeros with no randomizer may."""
        markers, clear_errors = self.markers, self._plan.thresholds.marker_errors
        plain = self._within(markers.own_score, clear_errors) & ~markers.inner & ~self.randomized.any()
        plain = registered(m, plain, "plain", "the frame has no randomizer, a clear marker, and none within it")
        exact_marker = registered(
            m, self._within(markers.own_score, 0), "exact_marker", "the frame's own marker is exact"
        )
        clear = self._within(markers.following_score, clear_errors)
        followed = registered(m, clear, "followed", "a clear marker follows; a tone may look like a damaged one")
        stops = self.has_trailing & ~self.first_wraps & ~(both_trailing & self.second_wraps)
        stops = named(m, stops, "stops", "the pattern does not go on behind the block")
        bounded = plain & (followed | self.exact & exact_marker & stops)
        return named(m, bounded, "bounded", "the pattern begins and ends with the block, so it may be true data")

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        markers, level = self.markers, self._by_markers(m)
        confirmed = registered(m, markers.confirmed, "confirmed", "a marker in step follows the frame")
        near = registered(m, markers.near, "near", "a clear marker is near the place where the next was due")
        both_trailing = registered(m, markers.trailing[1], "both_trailing", "two bytes behind the block were read")
        m.d.sync += self.has_trailing.eq(markers.trailing.any())

        wraps = self.has_trailing & self.first_wraps
        wraps = named(m, wraps, "wraps", "after a slip, the block's first symbol would need no correction")
        level = Mux(wraps & ~at_least(level, SlipCheck.REJECT), SlipCheck.STRICT, level)
        rotated = near & wraps & (self.second_wraps | ~both_trailing)
        rejected = named(m, rotated, "rotated", "the bytes before a late marker may be the block's true end")
        rejected |= self.phase_slip & ~confirmed | self.damaged.any()
        if self._may_be_plain:
            rejected |= self.periodic & ~self._is_true_frame(m, both_trailing)
            level = Mux(self.periodic & ~at_least(level, SlipCheck.BOTH_ENDS), SlipCheck.BOTH_ENDS, level)
        else:
            rejected |= self.periodic
        m.d.sync += self.check.eq(Mux(rejected, SlipCheck.REJECT, level))
        return m
