"""Finding frames in a raw capture by their sync markers, as a ground station does.

While markers turn up where they are due, nothing else is looked at, so the pattern inside a frame's data does
no harm. Otherwise each likely place is weighed: whether the block behind it decodes, whether another marker
follows one frame later, and how many of its own bits are wrong.
"""

from collections.abc import Iterator, Sequence
from math import comb, log2
from typing import NamedTuple

import numpy as np

from rshw.files.symbols import symbol_bytes, symbol_type
from rshw.model.bulk import decode_blocks
from rshw.model.code import Code
from rshw.model.link import Link

#: How many frames before a newly found one are searched for frames with badly damaged markers.
_LOOK_BACK = 4
#: The most overlapping candidates that are weighed against each other.
_RIVALS = 64


class Frame(NamedTuple):
    #: The bit at which the marker begins.
    start: int
    inverted: bool
    marker_errors: int


def convincing(code: Code, count: int) -> bool:
    """Whether random symbols would almost never decode with so few changes."""
    return count >= 0 and (code.checks - count) * code.symbol_bits - log2(comb(code.n, count)) >= min(
        24, code.checks * code.symbol_bits
    )


class _Bits:
    """A window on a stream of bits that moves forward."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._data, self._dropped = chunks, bytearray(), 0

    @property
    def end(self) -> int:
        return 8 * (self._dropped + len(self._data))

    def reach(self, bit: int) -> bool:
        """Read on until `bit` bits have been seen, if there are so many."""
        while self.end < bit and (chunk := next(self._chunks, None)) is not None:
            self._data += chunk
        return self.end >= bit

    def forget(self, bit: int) -> None:
        if (count := bit // 8 - self._dropped) > 0:
            del self._data[:count]
            self._dropped += count

    def _bytes(self, start: int, stop: int) -> bytes:
        return bytes(self._data[start // 8 - self._dropped : -(-stop // 8) - self._dropped])

    def number(self, start: int, count: int, inverted: bool) -> int:
        ones = (1 << count) - 1
        return (int.from_bytes(self._bytes(start, start + count)) >> -(start + count) % 8 & ones) ^ ones * inverted

    def array(self, start: int, stop: int) -> np.ndarray:
        return np.unpackbits(np.frombuffer(self._bytes(start, stop), np.uint8))[start % 8 :][: stop - start]


class Synchronizer:
    def __init__(self, chunks: Iterator[bytes], marker: bytes, link: Link) -> None:
        self._bits, self._link = _Bits(chunks), link
        self._marker, self._size = int.from_bytes(marker), 8 * len(marker)
        self._pattern = np.unpackbits(np.frombuffer(marker, np.uint8))
        #: The bits in a frame.
        self.length = self._size + 8 * link.block_length * symbol_bytes(link.code)
        # Wrong bits allowed in a marker that stands alone, that has other evidence, and that is expected.
        self._alone, self._clear, self._damaged = self._size // 32, self._size // 10, self._size // 4

    @property
    def bits_read(self) -> int:
        return self._bits.end

    def __iter__(self) -> Iterator[tuple[Frame, bytes | None]]:
        """Each frame with its block, or with None if the capture ends within it."""
        last = None
        while True:
            found = last and self._at(last.start + self.length, last.inverted)
            if found and found.marker_errors >= self._size - self._damaged:
                found = self._at(found.start, not found.inverted)
            if not found or found.marker_errors > self._clear:
                floor = last.start + self.length if last else 0
                found = self._acquire(last.start + self._size if last else 0, floor, found)
                for frame in self._overlooked(floor, found):
                    yield frame, self._block(frame)
            if not found:
                return
            yield found, (block := self._block(found))
            if block is None:
                return
            last = found
            self._bits.forget(last.start)

    def _at(self, start: int, inverted: bool) -> Frame | None:
        if not self._bits.reach(start + self._size):
            return None
        return Frame(start, inverted, (self._bits.number(start, self._size, inverted) ^ self._marker).bit_count())

    def _block(self, frame: Frame) -> bytes | None:
        if not self._bits.reach(frame.start + self.length):
            return None
        count = self.length - self._size
        return self._bits.number(frame.start + self._size, count, frame.inverted).to_bytes(count // 8)

    def _scan(self, start: int, stop: int, allowed: int) -> list[Frame]:
        """The markers of either polarity that begin in a range of bits."""
        self._bits.reach(stop + self._size)
        count = min(stop, self._bits.end - self._size + 1) - start
        if count <= 0:
            return []
        bits, wrong = self._bits.array(start, start + count + self._size - 1), np.zeros(count, np.uint8)
        for offset, bit in enumerate(self._pattern):
            wrong += bits[offset : offset + count] ^ bit
        fewest = np.minimum(wrong, self._size - wrong)
        places = np.flatnonzero(fewest <= allowed)
        return [Frame(start + int(at), bool(fewest[at] != wrong[at]), int(fewest[at])) for at in places]

    def _decodes(self, frames: Sequence[Frame]) -> list[bool]:
        """Whether each block is convincingly made of codewords. Constant filler is one too, and does not count."""
        code, blocks = self._link.code, {}
        for frame in frames:
            if raw := self._block(frame):
                symbols = np.frombuffer(raw, symbol_type(code)) & code.field.order
                if frame.marker_errors <= self._clear or 2 * np.bincount(symbols).max() <= len(symbols):
                    blocks[frame] = symbols.astype(np.uint16)
        results = dict(zip(blocks, decode_blocks(self._link, list(blocks.values())), strict=True))
        return [frame in results and any(convincing(code, n) for n in results[frame].counts) for frame in frames]

    def _followed(self, frame: Frame) -> bool:
        following = self._at(frame.start + self.length, frame.inverted)
        allowed = self._damaged if frame.marker_errors <= self._damaged else self._clear
        return following is not None and following.marker_errors <= allowed

    def _best(self, rivals: list[Frame], floor: int, due: Frame | None) -> Frame | None:
        """The likeliest of some overlapping candidates, if any is likely at all."""

        def stands_alone(frame: Frame) -> bool:
            if frame == due:
                return frame.marker_errors <= self._damaged
            return frame.marker_errors <= self._alone and frame.start >= floor

        if len(rivals) == 1 and (stands_alone(rivals[0]) or self._followed(rivals[0])):
            return rivals[0]
        rivals = sorted(rivals, key=lambda frame: (frame != due, frame.marker_errors))[:_RIVALS]
        ranked = [
            (decodes, self._followed(frame), frame == due and stands_alone(frame), -frame.marker_errors, -frame.start)
            for frame, decodes in zip(rivals, self._decodes(rivals), strict=True)
        ]
        likely = [
            (rank, frame) for rank, frame in zip(ranked, rivals, strict=True) if any(rank[:2]) or stands_alone(frame)
        ]
        return max(likely)[1] if likely else None

    def _acquire(self, start: int, floor: int, due: Frame | None) -> Frame | None:
        """The next frame from `start`. It is `due` at `floor`, where the last one ends, but may have slipped."""
        leader = None
        while self._bits.reach(start + self._size):
            stop = start + self.length
            rivals = self._scan(start, stop, self._clear)
            if due and start <= due.start < stop and due not in rivals:
                rivals.append(due)
            best = self._best(rivals, floor, due) if rivals else None
            if best and (best == leader or best.start == start):
                return best
            # A winner must also beat the candidates that begin within it.
            leader, start = best, best.start if best else stop
            self._bits.forget(start - (_LOOK_BACK + 1) * self.length - self._size)
        return None

    def _overlooked(self, floor: int, found: Frame | None) -> list[Frame]:
        """Frames just before `found`, or before the end, whose markers are too damaged to be found alone."""
        ceiling = found.start if found else self._bits.end
        start = max(floor, ceiling - _LOOK_BACK * self.length)
        candidates = self._scan(start, ceiling - self.length + 1, self._damaged)
        candidates = sorted(candidates, key=lambda frame: frame.marker_errors)[: _LOOK_BACK * _RIVALS]
        frames: list[Frame] = []
        for frame, decodes in zip(candidates, self._decodes(candidates), strict=True):
            in_step = found and (found.start - frame.start) % self.length == 0 and found.inverted == frame.inverted
            if (decodes or in_step) and all(abs(frame.start - other.start) >= self.length for other in frames):
                frames.append(frame)
        return sorted(frames)
