"""Choosing a frame's alignment in a file, and deciding whether that alignment is confirmed.

The decision is the receiver's false-lock check and slip detection. This module adds what a file allows: it decodes the
alternative alignments, and it counts markers several frames away and the end of the input.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np

from rshw.files.markers.capture import Capture, Position
from rshw.files.markers.trial_decoder import TrialDecoder, codeword_significance
from rshw.model.link.frame_sync.false_lock import MARKER_TAIL_BITS, FalseLockCheck, Findings, Markers, Rejection
from rshw.model.link.frame_sync.framing import TRAILING_BYTES
from rshw.model.link.frame_sync.significance import FRAME_BITS, IN_STEP_BITS, REQUIRED_BITS
from rshw.model.link.frame_sync.slips import SlipCheck, edge_length, few_corrections, slip_evidence
from rshw.model.numbers import ceil_div
from rshw.text import counted

#: The most frames between a frame and a marker in step that counts for it.
LOOKAHEAD_FRAMES = 4
#: The significance, in bits, from which a marker is worth a trial decoding. The end of the input has this much.
PLAUSIBLE_BITS = 8
#: The significance, in bits, from which a marker counts by itself. Noise often matches a marker that has less.
_DISTINCT_BITS = 16


class Aligner:
    """`erasures` says that the blocks will be decoded with an erasure mask, so a failed trial may still decode."""

    def __init__(self, capture: Capture, decoder: TrialDecoder, *, erasures: bool) -> None:
        self._capture, self._decoder, self._erasures = capture, decoder, erasures
        self._format = block_format = decoder.block_format
        self._check = FalseLockCheck(capture.framing)
        self._frame_bits, self._edge = decoder.frame_bits, edge_length(block_format.block_length)
        #: The greatest distance, in bits, between two positions that can both decode, to rotations of one block.
        self.max_slip = decoder.symbol_bits * min(block_format.parity_length, block_format.block_length // 2)
        #: Where the previous frame ended, and whether that frame was good.
        self.due: Position | None = None
        self.locked = False
        #: The first bit at which a frame may begin. An earlier position is an alternative to the previous frame's.
        self.earliest = -capture.size - self.max_slip

    def with_decoder(self, decoder: TrialDecoder) -> "Aligner":
        """An aligner in the same state, which takes its trials from another decoder."""
        other = copy(self)
        other._decoder = decoder
        return other

    # Markers in step

    def is_due(self, position: Position) -> bool:
        return position.start == self.due.start if self.due else position.start == 0 and self._capture.is_hit(position)

    def _ends_data_so_far(self, position: Position) -> bool:
        return 0 <= self._capture.end - position.start - self._frame_bits < 8

    def ends_input(self, position: Position) -> bool:
        return self._capture.ended and self._ends_data_so_far(position)

    def _following(self, position: Position) -> Position:
        """The position of the next frame's marker, in the opposite polarity if it is a hit in that polarity."""
        following = position.moved(self._frame_bits)
        return following.flipped if self._capture.is_hit(following.flipped) else following

    def is_followed(self, position: Position) -> bool:
        """Whether a marker is in step with the frame's end."""
        capture = self._capture
        capture.reach(position.start + self._frame_bits + capture.size)
        following = self._following(position)
        return capture.is_hit(following) or bool(capture.score(following) and capture.score(position))

    def significance(self, position: Position, block_bits: float, enough: float) -> float:
        """A frame's significance, of which its decoding gives `block_bits`. Markers are read only up to `enough`."""
        capture = self._capture
        total = capture.significance(position) + block_bits
        if self.is_due(position) and (
            capture.score(position)
            or block_bits >= codeword_significance(self._format.code)
            or self.is_followed(position)
        ):
            total += IN_STEP_BITS
        for frames in range(LOOKAHEAD_FRAMES):
            if total >= enough:
                break
            frame = position.moved(frames * self._frame_bits)
            if not self.is_followed(frame):
                ends_in_step = self.ends_input(frame) and (frames or self.is_due(position))
                return total + PLAUSIBLE_BITS if ends_in_step else total
            total += capture.significance(self._following(frame))
        return total

    def _is_anchored(self, position: Position) -> bool:
        """Whether hits in step on both sides of the frame rule out every alternative alignment."""
        capture, total = self._capture, 0.0
        if not (self.is_due(position) and capture.is_hit(position)):
            return False
        if not (self.locked if self.due else self._decoder[position].cost == 0):
            return False
        while total < FRAME_BITS and self.is_followed(position) and capture.is_hit(later := self._following(position)):
            position, total = later, total + capture.significance(later)
        return total >= FRAME_BITS or self.ends_input(position)

    # Alternative alignments

    def hits_near(self, position: Position, *, whole_symbols: bool = True) -> list[Position]:
        """The other hits within `max_slip` of a position: by default, only those a whole number of symbols away."""
        step, start = self._decoder.symbol_bits if whole_symbols else 1, position.start
        hits = self._capture.hits(start - self.max_slip, start + self.max_slip + 1)
        return [hit for hit in hits if hit.start != start and (hit.start - start) % step == 0]

    def _alternatives(self, position: Position) -> list[Position]:
        """The other alignments that a hit near either end, the previous frame or the end of the input supports."""
        capture, step, following = self._capture, self._decoder.symbol_bits, self._following(position)
        found, next_markers = (self.hits_near(each, whole_symbols=False) for each in (position, following))
        if not capture.is_hit(following):
            shifted = map(following.moved, range(-self.max_slip, self.max_slip + 1, step))
            next_markers += [marker for marker in shifted if capture.significance(marker) >= PLAUSIBLE_BITS]
        found += [marker.moved(-self._frame_bits) for marker in next_markers]
        if capture.ended and step <= (spare := capture.end - following.start) <= self.max_slip:
            found.append(position.moved(spare - spare % step))
        if self.due and abs(self.due.start - position.start) <= self.max_slip:
            found.append(self.due)
        return [other for other in dict.fromkeys(found) if self.earliest <= other.start != position.start]

    def _with_fewest_corrections(self, positions: list[Position]) -> Position:
        costs = [trial.cost for trial in self._decoder.decode(positions)]
        return positions[costs.index(min(costs))]

    def best_hit(self, position: Position) -> Position:
        """Of a position and the hits near it, the one whose block decodes best."""
        others = [hit for hit in self.hits_near(position) if self.earliest <= hit.start]
        others = [hit for hit in others if self._capture.reach(hit.start + self._frame_bits)]
        if not others or self._is_anchored(position):
            return position
        return self._with_fewest_corrections([position, *others])

    def _decodes_as_well(self, position: Position, other: Position, margin: int = 0) -> bool:
        """Whether `other` decodes to different data, with at most `margin` more corrections than `position`."""
        ours, theirs = self._decoder.decode([position, other])
        return theirs.cost <= ours.cost + margin and not np.array_equal(ours.symbols, theirs.symbols)

    def _symbols_under(self, position: Position, marker: Position) -> range:
        """The indices of the symbols that `marker` covers in the block at `position`."""
        step, size = self._decoder.symbol_bits, self._capture.size
        first = marker.start - position.start - self._capture.block_offset
        return range(max(0, first // step), min(self._format.block_length, ceil_div(first + size, step)))

    def _right_by_chance(self, position: Position, other: Position) -> int:
        """How many symbols needed no correction at `position`, although they may be a marker of the alignment `other`.

        After a loss of symbols both alignments need equally many corrections, and chance must not break that tie.
        """
        capture, trial, step = self._capture, self._decoder[position], self._decoder.symbol_bits
        at_end = other.start < position.start
        ours, theirs = (self._following(position), self._following(other)) if at_end else (position, other)
        covered = self._symbols_under(position, theirs)
        if capture.is_hit(ours) or not capture.score(theirs) or not covered:
            return 0
        right = trial.decoded & (trial.errors == 0)
        if step * (right[covered].sum() - 1) > capture.significance(theirs):  # likelier: data that resembles a marker
            return 0
        explained = np.zeros(len(right), bool)
        explained[covered] = True
        wrong = capture.wrong_bits(theirs)
        for bit in range(capture.size):
            index = (theirs.start + bit - position.start - capture.block_offset) // step
            if index in covered and wrong >> capture.size - 1 - bit & 1:
                explained[index] = False
        # A marker that is mostly corrected away is not data, so the symbols beyond it belong to another frame.
        if 2 * np.count_nonzero(trial.errors[covered]) > len(covered):
            explained[slice(covered.stop, None) if at_end else slice(covered.start)] = True
        return int((explained & right).sum())

    # The decision

    def decide(self, position: Position) -> tuple[Position, str]:
        """The best alignment for the frame at or near `position`, and why that alignment is unconfirmed, or ""."""
        capture = self._capture
        next_marker_end, wait = position.start + self._frame_bits + capture.size, self._must_wait(position)
        capture.reach(next_marker_end, wait=wait)
        capture.reach(next_marker_end + self.max_slip, wait=wait and not capture.is_hit(self._following(position)))
        alternatives = self._alternatives(position)
        if any(trial.decodes for trial in self._decoder.decode(alternatives)) and self._is_anchored(position):
            alternatives = []
        if (best := self._with_fewest_corrections([position, *alternatives])) != position:
            return self.decide(self.best_hit(best))
        if self._decoder[position].decodes:
            return position, next(self._objections(position, alternatives), "")
        if not self._erasures:
            return position, ""
        rejections = self._examine(position, self._markers(position)).rejections
        if Rejection.INVERTED in rejections and self._is_inverted_frame_next(position):
            return position, Rejection.INVERTED
        if alternatives and not (capture.is_hit(self._following(position)) or self.ends_input(position)):
            offset = _offset(position, alternatives[0])
            return position, f"markers also place it {offset}, and it decodes only with erasures"
        return position, ""

    def _must_wait(self, position: Position) -> bool:
        """Whether the frame shows any sign of a slip, so that it must be held if a live input pauses at its end."""
        capture, errors = self._capture, self._decoder[position].errors
        if not capture.is_hit(position) or self._erasures or errors[:2].any() or errors[-2:].any():
            return True
        # The block's last bytes may be the start of the next marker, or the end of the frame's own marker repeated.
        marker = capture.bits_at(position, capture.size).to_bytes(capture.size // 8)
        starts = (marker[:count] for count in range(1, len(marker) + 1))
        return self._decoder.block(position).endswith((*starts, marker[-1:]))

    def _markers(self, position: Position) -> Markers:
        """The input of the false-lock check. Hits out of step are left out, since their alignments are decoded."""
        capture, periodic = self._capture, self._decoder[position].pattern.periodic
        own_score, following = capture.score(position), position.moved(self._frame_bits)
        confirmed = capture.is_hit(following)
        # The end of the input bounds a block as a hit does, but says nothing about a phase slip.
        if own_score and self._ends_data_so_far(position):
            confirmed = not self._check.has_inverted_tail(capture.bits_at(position, capture.size))
        # A later hit in step also rules out a slip, but not a dropout that covers the next marker.
        elif not (confirmed or periodic):
            later = [position.moved(frames * self._frame_bits) for frames in range(2, LOOKAHEAD_FRAMES + 1)]
            capture.reach(later[-1].start + capture.size, wait=False)
            confirmed = any(capture.significance(marker) >= _DISTINCT_BITS for marker in later)
        inner = self._inner_hits(position, 0 if periodic else _DISTINCT_BITS)
        following_score = self._check.hit_score if confirmed else capture.score(following)
        return Markers(own_score, self.is_due(position), following_score, capture.score(following.flipped), bool(inner))

    def _inner_hits(self, position: Position, least_significance: int) -> list[Position]:
        capture = self._capture
        hits = capture.hits(position.start + capture.size, position.start + self._frame_bits - capture.size)
        return [hit for hit in hits if capture.significance(hit) >= least_significance]

    def _examine(self, position: Position, markers: Markers) -> Findings:
        capture, decoder = self._capture, self._decoder
        available = max(0, capture.end - position.start - self._frame_bits) // decoder.symbol_bits
        symbols = decoder.received([position], min(markers.trailing_bytes, available))[0]
        received = np.insert(symbols, 0, capture.bits_at(position, capture.size) & 0xFF)
        return self._check.examine(self._format, markers, received, decoder[position].pattern)

    def _objections(self, position: Position, alternatives: list[Position]) -> Iterator[str]:
        """The reasons not to trust a block that decodes."""
        capture, trial, markers = self._capture, self._decoder[position], self._markers(position)
        rejections, check, wrap_error = self._examine(position, markers)
        is_hit, bounded = capture.is_hit(position), bool(markers.following_score) or self.ends_input(position)
        if Rejection.INVERTED in rejections and self._is_inverted_frame_next(position):
            yield Rejection.INVERTED

        for other in alternatives:
            if self._decodes_as_well(position, other, self._right_by_chance(position, other)):
                yield f"markers also place it {_offset(position, other)}, and decoding cannot tell which is right"
            has_marker = not capture.wrong_bits(other) or (other.start < position.start and capture.is_hit(other))
            if has_marker and self._decoder[other].decodes and not is_hit and not (markers.due and bounded):
                yield f"it decodes best {_offset(other, position)} than its marker says"
        # In data that is mostly zeros, a loss of any size can decode, with the next frame's marker taken for errors.
        for hit in () if markers.following_score else self._inner_hits(position, _DISTINCT_BITS):
            if trial.errors[self._symbols_under(position, hit)].all():
                yield "it decodes only if another marker within it is taken for errors"

        if Rejection.PERIODIC in rejections:
            yield Rejection.PERIODIC
        phase_slip = Rejection.PHASE_SLIP in rejections and markers.own_score > 0
        if (phase_slip or self._lacks_polarity(position, markers)) and self._decodes_as_well(
            position, position.flipped
        ):
            yield Rejection.PHASE_SLIP if phase_slip else "markers do not settle its polarity, and it decodes in both"

        # A receiver takes a frame with no hit only in step between two others. Elsewhere either end may have slipped.
        if not is_hit and not (markers.due and markers.following_score):
            previous_end = self.due.start if self.due else 0
            fills_gap = bounded and previous_end - capture.size <= position.start <= previous_end
            check = max(check, SlipCheck.BOTH_ENDS if fills_gap else SlipCheck.STRICT)
        counts = tuple(count for count in trial.counts if count >= 0) if self._erasures else trial.counts
        slip = slip_evidence(check, wrap_error, trial.errors, counts, self._edge, few_corrections(self._format.code))
        if slip and not (is_hit and -1 not in counts and self._is_burst_at_start(position)):
            yield f"it may have slipped, since its markers do not rule that out and {slip}"

        # In place of `Rejection.NO_MARKER` and the correction limit, all markers in step and all codewords count.
        # Later markers show that frames begin in step with this position, but not that one begins here.
        own_bits = capture.significance(position) + trial.significance
        is_frame = is_hit or markers.due or own_bits >= codeword_significance(self._format.code)
        if not is_frame or self.significance(position, trial.significance, REQUIRED_BITS) < REQUIRED_BITS:
            yield "noise could have made its markers and decoded as well"

    def _is_inverted_frame_next(self, position: Position) -> bool:
        """Whether the inverted marker after a frame is more than noise: it is a distinct hit, or a frame follows it."""
        capture, following = self._capture, position.moved(self._frame_bits).flipped
        if capture.is_hit(following) and capture.significance(following) >= _DISTINCT_BITS:
            return True
        if not capture.reach(following.start + self._frame_bits):
            return capture.significance(following) >= PLAUSIBLE_BITS
        capture.reach(following.start + self._frame_bits + capture.size)
        return self._decoder[following].decodes or capture.is_hit(following.moved(self._frame_bits))

    def _lacks_polarity(self, position: Position, markers: Markers) -> bool:
        """The polarity rules for frames that a receiver never takes: those with a lost or a very short marker."""
        capture, confirmed = self._capture, markers.following_score >= self._check.hit_score
        changed = position.inverted != bool(self.due and self.due.inverted)
        if capture.is_hit(position):
            starts_inverted = self._decoder[position].errors[0] == self._format.code.field.order
            is_short = capture.significance(position) < _DISTINCT_BITS
            return not capture.is_hit(position.moved(self._frame_bits)) and (starts_inverted or (is_short and changed))
        if markers.due and (changed or confirmed):
            return changed
        # Markers further on show where the frame lies, but the phase may have slipped before them.
        wrong = capture.wrong_bits(position)
        if 2 * wrong.bit_count() > capture.size and not capture.is_hit(position.moved(self._frame_bits)) and confirmed:
            return True
        # Half of the bits of a lost marker are wrong, so `Rejection.PHASE_SLIP` would fail a quarter of such frames.
        # Here a phase slip is assumed only if inverting the marker from some bit onwards makes it a hit.
        most = min(capture.thresholds.marker_errors, wrong.bit_count() - MARKER_TAIL_BITS)
        is_split = any((wrong ^ (1 << count) - 1).bit_count() <= most for count in range(capture.size))
        return (is_split and not confirmed) or capture.significance(position.flipped) >= PLAUSIBLE_BITS

    def _is_burst_at_start(self, position: Position) -> bool:
        """Whether the corrections at the start of a block are a burst of errors and not the result of a slip.

        Lost symbols would also leave corrections at the block's end. Added symbols would leave a later alignment that
        needs fewer corrections. In a periodic block the corrections may be what a dropout has left of the true frame.
        """
        trial, step = self._decoder[position], self._decoder.symbol_bits
        if trial.pattern.periodic or trial.errors[-self._edge :].any():
            return False
        longest = min(self.max_slip, step * (trial.cost + TRAILING_BYTES))
        later = [position.moved(shift) for shift in range(step, longest + 1, step)]
        return all(other.cost >= trial.cost for other in self._decoder.decode(later))


def _offset(position: Position, other: Position) -> str:
    shift = other.start - position.start
    count, unit = (abs(shift), "bit") if shift % 8 else (abs(shift) // 8, "byte")
    return f"{counted(count, unit)} {'later' if shift > 0 else 'earlier'}"
