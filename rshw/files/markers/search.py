"""The search for one frame after another in a capture."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rshw.files.markers.alignment import LOOKAHEAD_FRAMES, PLAUSIBLE_BITS, Aligner
from rshw.files.markers.capture import Capture, Position
from rshw.files.markers.trial_decoder import TrialDecoder, codeword_significance
from rshw.files.passes import ONE_PASS, ViterbiPasses
from rshw.files.symbols import symbol_type
from rshw.model.link.feedback import later_pass_limit
from rshw.model.link.frame_sync.framing import Framing, Thresholds
from rshw.model.link.frame_sync.repetition import any_repetition
from rshw.model.link.frame_sync.significance import FRAME_BITS, REQUIRED_BITS, is_weak, marker_significance
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.formats import Formats

#: The most positions that are decoded in one batch, or tried in one gap between frames.
_BATCH = 256
#: Input that the search has passed is dropped in pieces of at least this many bits.
_STRIDE = 1 << 19
#: The most failed frames in a row that each begin within the previous one. A run of markers would give any number.
_MOST_OVERLAPPING = 2


class Frame(NamedTuple):
    #: The bit at which the marker begins.
    start: int
    inverted: bool
    #: Why the frame's alignment is unconfirmed, or "". Such a frame must not have a good status.
    unconfirmed: str = ""


class FrameSearch:
    """`symbol` is the type of a symbol in the capture. `paused` goes to `Capture`, and `erasures` to `Aligner`.

    `embedded` is as in `Framing`. `poll` is called at each step of a search, and may raise an exception to end it.
    `passes` is what will decode the blocks. The frames that are found do not depend on it, but it may confirm more.
    """

    def __init__(
        self,
        chunks: Iterator[bytes],
        marker: bytes,
        block_format: BlockFormat,
        symbol: np.dtype | None = None,
        *,
        paused: Callable[[], bool] = lambda: False,
        erasures: bool = False,
        embedded: bool = False,
        poll: Callable[[], object] = lambda: None,
        passes: ViterbiPasses = ONE_PASS,
    ) -> None:
        self._capture = Capture(
            chunks, Framing(marker, Formats(block_format), Thresholds.of(marker), 8, embedded), paused
        )
        self._decoder = TrialDecoder(self._capture, block_format, symbol or symbol_type(block_format.code))
        self._aligner = Aligner(self._capture, self._decoder, erasures=erasures)
        # A trial decoding has no erasure flags, so with a mask its later passes would differ from the final ones.
        self._passes, self._may_rescue = passes, not erasures
        self._codeword_bits = codeword_significance(block_format.code)
        #: A frame beside a lost marker may be noise, which a weak code can decode. A short marker confirms too little.
        self._may_bridge = not is_weak(block_format.code) and marker_significance(8 * len(marker), 0) >= FRAME_BITS
        #: The bits in a frame, with its marker, and those before its block.
        self.length, self.block_offset = self._decoder.frame_bits, self._capture.block_offset
        self._dropped_until, self._poll = 0, poll
        #: How many frames in a row have not decoded, and have each begun within the one before.
        self._overlapping = 0

    @property
    def bits_read(self) -> int:
        return self._capture.end

    def __iter__(self) -> Iterator[tuple[Frame, bytes | None]]:
        """Each frame with its block, or with None if the capture ends within it."""
        while True:
            yield from self._in_lock()
            found = self._search()
            whole = found and self._capture.reach(found.start + self.length)
            if found and whole:
                found = self._aligner.best_hit(found)
            yield from map(self._decided, self._missed_frames(found))
            if found:
                yield self._decided(found) if whole else (Frame(*found), None)
            if not whole:
                return

    def _forget(self, bit: int) -> None:
        """Drop the input and the trials that lie too far before `bit` to be needed again."""
        bit -= (LOOKAHEAD_FRAMES + 1) * self.length + self._aligner.max_slip
        if bit > self._dropped_until + _STRIDE:
            self._dropped_until = bit
            self._capture.forget(bit)
            self._decoder.forget(bit)
            self._passes.forget(bit)

    def _advance(self, position: Position, *, decodes: bool, good: bool) -> None:
        """Advance past a frame. The less certain the frame is, the further the next frame may overlap it."""
        size, max_slip = self._capture.size, self._aligner.max_slip
        overlaps = self._aligner.due and position.start < self._aligner.due.start - max_slip
        self._overlapping = 0 if good else self._overlapping + 1 if overlaps else 1
        self._aligner.due, self._aligner.locked = position.moved(self.length), good
        spacing = max(size, max_slip + 1 if decodes else 0, self.length - max_slip - size if good else 0)
        self._aligner.earliest = position.start + spacing
        self._forget(position.start)

    def _is_plain_hit(self, marker: Position) -> bool:
        """Whether a marker is a hit with no other hit near it. The input is read a little beyond it."""
        self._capture.reach(marker.start + self._capture.size + self._aligner.max_slip, wait=False)
        return self._capture.is_hit(marker) and not self._aligner.hits_near(marker)

    def _is_bridged(self, marker: Position) -> bool:
        """Whether a marker is only damaged, as by a Viterbi decoder's burst of errors, in an otherwise steady stream.

        A hit follows it in step, and nothing suggests a slip, a phase slip or a dropout on either side of it.
        """
        capture, frames = self._capture, (marker.moved(-self.length), marker)
        return (
            self._may_bridge
            and self._is_plain_hit(marker.moved(self.length))
            and not (capture.score(marker.flipped) or self._aligner.hits_near(marker, whole_symbols=False))
            and not any(_has_few_values(self._first_symbols(self._decoder.block(each))) for each in frames)
        )

    def _in_lock(self) -> Iterator[tuple[Frame, bytes]]:
        """The frames in lock. Between two hits in step, with no other hit near either, no trial decoding is needed."""
        aligner = self._aligner
        if not (aligner.locked and aligner.due and self._capture.reach(aligner.due.start + self.length)):
            return
        if not self._is_plain_hit(aligner.due):
            return
        while (position := aligner.due) and self._capture.reach((later := position.moved(self.length)).start):
            is_followed = self._is_plain_hit(later)
            if not (is_followed or self._is_bridged(later)):
                return
            for frame in [position] if is_followed else [position, later]:
                block = self._decoder.block(frame)
                if self._may_be_dropout(frame, block):
                    return
                self._advance(frame, decodes=True, good=True)
                yield Frame(*frame), block

    def _first_symbols(self, block: bytes) -> bytes:
        """A sample of the block's first codeword."""
        return block[:: self._decoder.block_format.interleave * self._decoder.symbol_bits // 8][:128]

    def _may_be_dropout(self, position: Position, block: bytes) -> bool:
        """Whether a block between two hits needs the false-lock check. Cheap tests rule out most blocks first."""
        block_format = self._decoder.block_format
        if not _has_few_values(self._first_symbols(block)):
            return False
        # With no randomizer a pattern may be true data, unless it stops short of one of the block's ends.
        if block_format.randomizer == "none" and block[:2] in block[2:-2] and block[-2:] in block[2:-2]:
            return block_format.interleave > 1 and self._is_partly_periodic(position)
        (received,) = self._decoder.received([position])
        return any(any_repetition(block_format, received, word).periodic for word in range(block_format.interleave))

    def _is_partly_periodic(self, position: Position) -> bool:
        """Whether some codewords fail beside a periodic one, as they do in a tone and not in constant data."""
        starts = range(self.length, self._capture.end - self.length - position.start + 1, self.length)
        self._decoder.prefetch(position, map(position.moved, starts[:_BATCH]))
        return -1 in self._decoder[position].counts and self._decoder[position].pattern.periodic

    def _decided(self, position: Position) -> tuple[Frame, bytes]:
        position, reason = self._aligner.decide(position)
        trial, block = self._decoder[position], self._decoder.block(position)
        is_rescued = reason and -1 in trial.counts and self._is_confirmed_by_later_passes(position)
        self._advance(position, decodes=trial.decodes, good=trial.decodes and not reason)
        return Frame(*position, "" if is_rescued else reason), block

    def _is_confirmed_by_later_passes(self, position: Position) -> bool:
        """Whether a frame passes all the same checks, once it and each alternative alignment have had their passes."""
        if not self._may_rescue:
            return False
        decoder = self._decoder.after(self._passes)
        counts = decoder[position].counts
        # The first pass's codewords were refused with their frame, so they too now have a second chance to be wrong.
        if counts == self._decoder[position].counts or max(counts) >= later_pass_limit(decoder.block_format.code):
            return False
        return self._aligner.with_decoder(decoder).decide(position) == (position, "")

    def _candidate(self, start: int, stop: float) -> Position | None:
        """The first position in a range of bits that has a hit, or where a frame is due."""
        capture, due = self._capture, self._aligner.due
        while start < stop and capture.reach(start + capture.size):
            scanned = int(min(stop, capture.end - capture.size + 1, start + 4 * self.length))
            positions = capture.hits(start, scanned)[:1]
            if due and start <= due.start < scanned and not (positions and positions[0].start <= due.start):
                return due
            if positions:
                return positions[0]
            start = scanned
            self._forget(start - self.length)
        return None

    def _block_significance(self, position: Position) -> float:
        """The significance of the block's decoding, or 0 if the input ends within the block."""
        capture, decoder = self._capture, self._decoder
        if not capture.reach(position.start + self.length):
            return 0
        if capture.significance(position) >= FRAME_BITS:
            strong = (hit for hit in self._upcoming(position) if capture.significance(hit) >= FRAME_BITS)
            decoder.prefetch(position, strong)
        elif not self._aligner.is_due(position) and not decoder.may_decode(position, self._upcoming(position)):
            return 0
        return decoder[position].significance

    def _upcoming(self, position: Position) -> Iterator[Position]:
        yield from self._capture.hits(position.start + 1, self._capture.end - self.length + 1)[:_BATCH]

    def _is_data(self, position: Position) -> bool:
        """Whether a marker lies within the last frame, and nothing suggests that it cut that frame short."""
        aligner = self._aligner
        if not aligner.due or position.start >= aligner.due.start:
            return False
        if self._overlapping >= _MOST_OVERLAPPING and position.start < aligner.due.start - aligner.max_slip:
            return True
        if aligner.is_followed(position):
            return False
        last = aligner.due.moved(-self.length)
        is_bounded = aligner.is_followed(last) or aligner.ends_input(last)
        return is_bounded or not self._capture.reach(position.start + self.length)

    def _search(self) -> Position | None:
        """The next frame that has a hit or is due. Of frames that overlap, the most significant is chosen."""
        capture, aligner = self._capture, self._aligner
        best, start, stop = None, max(0, aligner.earliest), float("inf")
        while position := self._candidate(start, stop):
            self._poll()
            start, block_bits = position.start + 1, self._block_significance(position)
            self._forget(position.start - self.length)
            decodes = block_bits >= self._codeword_bits
            if decodes and aligner.significance(position, block_bits, REQUIRED_BITS) >= REQUIRED_BITS:
                # An earlier candidate with no marker after it is a frame that was cut short. Any other is data.
                if best and position.start - best.start > aligner.max_slip and capture.significance(best) >= FRAME_BITS:
                    return position if aligner.is_followed(best) else best
                return position
            if aligner.significance(position, block_bits, FRAME_BITS) < FRAME_BITS or self._is_data(position):
                continue
            # Later markers may have to be waited for, so they are read only to compare two candidates.
            most = aligner.significance(best, self._block_significance(best), 2 * REQUIRED_BITS) if best else 0
            if not best or aligner.significance(position, block_bits, 2 * REQUIRED_BITS) > most:
                expected = aligner.is_due(position) and capture.significance(position) >= FRAME_BITS
                best = position
                stop = position.start + (aligner.max_slip + 1 if expected else self.length - capture.size)
        return best

    def _missed_frames(self, found: Position | None) -> list[Position]:
        """The frames just before `found`, or before the end, whose markers are beyond the search threshold."""
        capture, decoder, due = self._capture, self._decoder, self._aligner.due
        ceiling = (found.start if found else capture.end) - self.length
        floor = max((due.start if due else 0) - capture.size, ceiling - (LOOKAHEAD_FRAMES - 1) * self.length)
        if ceiling < floor:
            return []
        starts = range(ceiling, floor - 1, -self.length)
        in_step = [Position(start, found.inverted) for start in starts] if found else []
        bridged = bool(due and found and (found.start - due.start) % self.length == 0)
        polarities = {position.inverted for position in (due, found) if position}
        weak = capture.scan(floor, ceiling + 1, capture.thresholds.lock_errors)
        weak = [position for position in weak if position.inverted in polarities]
        weak = sorted(weak, key=capture.significance, reverse=True)[:_BATCH]
        candidates = in_step + [position for position in weak if decoder.may_decode(position, weak)]
        frames: list[Position] = []
        for _, position in sorted(zip((trial.cost for trial in decoder.decode(candidates)), candidates, strict=True)):
            is_plausible = capture.significance(position) >= PLAUSIBLE_BITS
            expected = position in in_step and (is_plausible or (bridged and not decoder[position].pattern.periodic))
            apart = all(abs(position.start - other.start) >= self.length - capture.size for other in frames)
            if apart and (expected or decoder[position].significance >= self._codeword_bits):
                frames.append(position)
        return sorted(frames)


def _has_few_values(data: bytes) -> bool:
    """Whether the data has far fewer distinct byte values than random data would."""
    return len(set(data)) <= len(data) // 3
