"""A receiver's false-lock check: how far the markers around a frame, and its block as received, can be trusted."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from rshw.model.link.frame_sync.correlator import score
from rshw.model.link.frame_sync.framing import TRAILING_BYTES, Framing, Thresholds
from rshw.model.link.frame_sync.repetition import repetition
from rshw.model.link.frame_sync.significance import MarkerSignificance, correction_limit
from rshw.model.link.frame_sync.slips import Alignment, SlipCheck
from rshw.model.rs.block_format import BlockFormat, Symbols
from rshw.model.rs.code import Code

#: A marker whose last so many bits are all wrong may have had a phase slip within it.
MARKER_TAIL_BITS = 2


class Markers(NamedTuple):
    """What the frame synchronizer has seen around a frame. A score of 0 stands for no marker."""

    own_score: int
    #: The frame begins where the one before it ended.
    due: bool
    #: The score of the marker in step behind the frame, if that has the frame's polarity and if it has the other.
    following_score: int
    inverted_score: int
    #: A clear marker ends between the frame's own and the place of the following one.
    inner: bool
    #: The block ends with a marker, and so did the one before if the frame is due. The frame's own marker may then be
    #: the first bytes of a true frame's data.
    ends_with_marker: bool
    #: A clear marker ends near the place of the following one.
    near: bool
    #: By how many whole bytes that marker is late, or 0 if it has another bit offset or polarity than the frame.
    displacement: int

    @property
    def trailing_bytes(self) -> int:
        """How many bytes behind the block are examined. They are no part of a marker."""
        if self.following_score:
            return 0
        return max(0, min(self.displacement, TRAILING_BYTES)) if self.near else TRAILING_BYTES


def firm_errors(marker_bits: int, thresholds: Thresholds) -> int:
    """The most wrong bits in a following marker that rules out a slip at the end of the block."""
    return min(thresholds.lock_errors, marker_bits // 5)


@dataclass(frozen=True)
class FalseLockCheck:
    framing: Framing

    @property
    def thresholds(self) -> Thresholds:
        return self.framing.thresholds

    @property
    def marker_bits(self) -> int:
        return 8 * len(self.framing.marker)

    @cached_property
    def significance(self) -> MarkerSignificance:
        return MarkerSignificance.of(self.marker_bits, self.thresholds)

    def longest_code(self, parity_symbols: int) -> Code:
        """The built code with so many parity symbols. No code that is set at run time decodes more noise."""
        built = self.framing.formats.built.code
        return replace(built, k=built.n - parity_symbols)

    def _by_markers(self, markers: Markers) -> SlipCheck:
        thresholds = self.thresholds
        clear, firm = (
            score(thresholds, thresholds.marker_errors),
            score(thresholds, firm_errors(self.marker_bits, thresholds)),
        )
        # An inverted block decodes as well. The phase may have slipped at either end of it, so it cannot be trusted.
        if markers.inverted_score >= (1 if markers.due else clear):
            return SlipCheck.REJECT
        if markers.ends_with_marker or not (markers.own_score or markers.following_score):
            return SlipCheck.REJECT
        if markers.following_score >= clear:
            return SlipCheck.BOTH_ENDS if markers.inner else SlipCheck.NONE
        if markers.near:
            return SlipCheck.REJECT if markers.displacement < 0 else SlipCheck.STRICT
        return SlipCheck.START if markers.following_score >= firm and not markers.inner else SlipCheck.BOTH_ENDS

    def _by_pattern(
        self, block_format: BlockFormat, block: Symbols, markers: Markers, wrapped: list[bool]
    ) -> SlipCheck:
        """With no randomizer a periodic block may be a true frame, such as one of zeros, if markers bound it."""
        periodic, exact = repetition(block_format, block)
        if not periodic:
            return SlipCheck.NONE
        # A tone can be as near to the marker as a damaged one is, so only clear markers count.
        clear = score(self.thresholds, self.thresholds.marker_errors)
        if block_format.randomizer != "none" or markers.inner or markers.own_score < clear:
            return SlipCheck.REJECT
        if markers.following_score >= clear:
            return SlipCheck.BOTH_ENDS
        ends_with_block = bool(wrapped) and not any(wrapped)
        flawless = exact and markers.own_score == score(self.thresholds, 0)
        return SlipCheck.BOTH_ENDS if ends_with_block and flawless else SlipCheck.REJECT

    def alignment(self, block_format: BlockFormat, markers: Markers, received: Symbols) -> Alignment:
        """`received` is the marker's last byte, the block and the trailing bytes, all in the frame's polarity."""
        marker_end, block, trailing = (
            received[0],
            received[1 : 1 + block_format.block_length],
            received[1 + block_format.block_length :],
        )
        wrapped = (trailing == block[: len(trailing)]).tolist()
        check = max(self._by_markers(markers), self._by_pattern(block_format, block, markers, wrapped))

        # The first symbol needs no correction after a slip if it happens to equal the byte that was pushed out.
        if wrapped and wrapped[0]:
            check = max(check, SlipCheck.STRICT)
        # If the bytes before a late marker equal the block's first ones, they may be its true end.
        rotated = markers.near and bool(wrapped) and all(wrapped)
        tail = (1 << MARKER_TAIL_BITS) - 1
        phase_slip = not markers.following_score and (marker_end ^ self.framing.marker[-1]) & tail == tail
        bits = self.significance.total(markers.own_score, markers.following_score, in_step=markers.due)
        return Alignment(
            SlipCheck.REJECT if rotated or phase_slip else check,
            int(block[0] ^ trailing[0]) if len(trailing) else 0,
            correction_limit(self.longest_code(block_format.code.parity_symbols), bits),
        )
