"""The false-lock check: whether the markers around a frame, and its block as received, confirm its alignment.

The receiver and the file decoder both apply these rules. A *hit* is a marker within the search threshold. A marker is
*in step* if it is within the lock threshold and a whole number of frames from the frame's own.
"""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from rshw.model.link.frame_sync.framing import TRAILING_BYTES, Framing, Thresholds
from rshw.model.link.frame_sync.repetition import Repetition, may_have_periodic_codeword, repetition
from rshw.model.link.frame_sync.significance import MarkerSignificance, correction_limit
from rshw.model.link.frame_sync.slips import Alignment, SlipCheck
from rshw.model.rs.block_format import BlockFormat, Symbols

#: If this many bits at the end of a marker are all wrong, the phase may have slipped within the marker.
MARKER_TAIL_BITS = 2


class Markers(NamedTuple):
    """The markers around a frame. A correlation score of 0 stands for no marker."""

    own_score: int
    #: Whether the frame begins where the previous frame ended.
    due: bool
    #: The score of the next frame's marker if it has this frame's polarity, and its score if it has the opposite one.
    following_score: int
    inverted_score: int
    #: Whether a hit ends between the frame's own marker and the expected position of the next.
    inner: bool
    #: Whether the block ends with a marker, as did the previous block if the frame is due. The frame's own marker may
    #: then be the first bytes of a true frame's data.
    ends_with_marker: bool = False
    #: Whether a hit ends within `NEAR` bytes of the expected position of the next marker.
    near: bool = False
    #: By how many bytes the near hit is late, or 0 if it differs from the frame in bit offset or polarity.
    displacement: int = 0

    @property
    def trailing_bytes(self) -> int:
        """How many bytes after the block are compared with its first bytes. Bytes of a marker never are."""
        if self.following_score:
            return 0
        return max(0, min(self.displacement, TRAILING_BYTES)) if self.near else TRAILING_BYTES


class Rejection(StrEnum):
    """The rules by which a frame fails whatever the decoder finds. Each value is the reason as a user reads it."""

    INVERTED = "the marker that follows it has the other polarity, so the block may be inverted"
    PHASE_SLIP = "the end of its marker is inverted and no marker follows it in step, so the block may be inverted"
    NO_MARKER = "neither its own marker nor the next is within the lock threshold"
    DOUBLED_MARKER = "its block ends with the marker, so its own marker may be data"
    EARLY_MARKER = "the next marker is early, so bytes have been lost"
    ROTATED = "the next marker is late, and the bytes before that marker repeat the start of the block"
    PERIODIC = "its block is a repeating pattern, as a dropout or a tone leaves, and that decodes whatever was sent"


class Findings(NamedTuple):
    rejections: list[Rejection]
    #: How strictly the frame's corrections must be examined if no rejection stands.
    check: SlipCheck
    #: As in `Alignment`.
    wrap_error: int


@dataclass(frozen=True)
class FalseLockCheck:
    framing: Framing

    @property
    def thresholds(self) -> Thresholds:
        return self.framing.thresholds

    @property
    def marker_bits(self) -> int:
        return 8 * len(self.framing.marker)

    @property
    def firm_errors(self) -> int:
        """The most wrong bits in a following marker that rules out a slip at the end of the block."""
        return min(self.thresholds.lock_errors, self.marker_bits // 5)

    @cached_property
    def hit_score(self) -> int:
        """The lowest score of a marker within the search threshold."""
        return self.thresholds.score(self.thresholds.marker_errors)

    @cached_property
    def significance(self) -> MarkerSignificance:
        return MarkerSignificance.of(self.marker_bits, self.thresholds)

    def has_inverted_tail(self, last_marker_byte: int) -> bool:
        """A block with an embedded marker is shortened, and does not decode inverted, so it needs no such rule."""
        tail = (1 << MARKER_TAIL_BITS) - 1
        return not self.framing.embedded and (last_marker_byte ^ self.framing.marker[-1]) & tail == tail

    def _slip_check(self, markers: Markers) -> SlipCheck:
        """The level of slip detection that the markers alone call for."""
        if markers.following_score >= self.hit_score:
            return SlipCheck.BOTH_ENDS if markers.inner else SlipCheck.NONE
        if markers.near:
            return SlipCheck.STRICT
        firm = markers.following_score >= self.thresholds.score(self.firm_errors)
        return SlipCheck.START if firm and not markers.inner else SlipCheck.BOTH_ENDS

    def _may_be_data(self, block_format: BlockFormat, markers: Markers, wrapped: list[bool], *, exact: bool) -> bool:
        """Whether a periodic block may be a true frame, such as one of zeros with no randomizer."""
        # A tone can come within the lock threshold of the marker, so only hits count as the block's bounds.
        if block_format.randomizer != "none" or markers.inner or markers.own_score < self.hit_score:
            return False
        ends_with_block = bool(wrapped) and not any(wrapped)
        flawless = exact and markers.own_score == self.thresholds.score(0)
        return markers.following_score >= self.hit_score or (ends_with_block and flawless)

    def examine(self, block_format: BlockFormat, markers: Markers, received: Symbols, pattern: Repetition) -> Findings:
        """Apply all rules. `received` is the marker's last byte, the block and trailing bytes, in true polarity."""
        block, trailing = received[1 : 1 + block_format.block_length], received[1 + block_format.block_length :]
        wrapped = (trailing == block[: len(trailing)]).tolist()
        followed_by_hit = markers.following_score >= self.hit_score
        broken = {
            # An inverted block decodes too, and the phase may have slipped at either end of the block.
            Rejection.INVERTED: markers.inverted_score >= (1 if markers.due else self.hit_score),
            Rejection.PHASE_SLIP: not markers.following_score and self.has_inverted_tail(int(received[0])),
            Rejection.NO_MARKER: not (markers.own_score or markers.following_score),
            Rejection.DOUBLED_MARKER: markers.ends_with_marker,
            Rejection.EARLY_MARKER: markers.near and markers.displacement < 0 and not followed_by_hit,
            Rejection.ROTATED: markers.near and bool(wrapped) and all(wrapped),
            Rejection.PERIODIC: pattern.periodic
            and not self._may_be_data(block_format, markers, wrapped, exact=pattern.exact),
        }
        check = max(self._slip_check(markers), SlipCheck.BOTH_ENDS if pattern.periodic else SlipCheck.NONE)
        # After a slip, the first symbol needs no correction if it happens to equal the byte that was pushed out.
        if wrapped and wrapped[0]:
            check = SlipCheck.STRICT
        wrap_error = int(block[0] ^ trailing[0]) if len(trailing) else 0
        return Findings([rule for rule, is_broken in broken.items() if is_broken], check, wrap_error)

    def alignment(self, block_format: BlockFormat, markers: Markers, received: Symbols) -> Alignment:
        """A receiver's decision. A receiver cannot look further ahead, so every rejection stands."""
        block = received[1 : 1 + block_format.block_length]
        rejections, check, wrap_error = self.examine(block_format, markers, received, repetition(block_format, block))
        if self.framing.screens_codewords and may_have_periodic_codeword(block_format, block):
            check = max(check, SlipCheck.ALL_CODEWORDS)
        # If bytes were lost, the block runs on through the next marker. With no randomizer and nearly constant data,
        # the decoder corrects that marker away and finds a rotation of the codeword.
        if markers.inner and not markers.following_score and block_format.randomizer == "none":
            check = SlipCheck.ERROR_FREE
        bits = self.significance.total(markers.own_score, markers.following_score, in_step=markers.due)
        limit = correction_limit(self.framing.formats.code_with(block_format.code.parity_symbols), bits)
        return Alignment(SlipCheck.REJECT if rejections else check, wrap_error, limit)
