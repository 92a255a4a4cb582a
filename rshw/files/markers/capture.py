"""A sliding window on a stream of bits, and the correlator that finds the markers in it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.frame_sync.significance import marker_significance
from rshw.model.numbers import ceil_div


class Position(NamedTuple):
    """A candidate alignment of a frame: the bit at which its marker begins, and its polarity."""

    start: int
    inverted: bool

    def moved(self, bits: int) -> "Position":
        return Position(self.start + bits, self.inverted)

    @property
    def flipped(self) -> "Position":
        return Position(self.start, not self.inverted)


def _tables(marker: bytes) -> np.ndarray:
    """Hamming distances, indexed by byte position and byte value. An entry packs all eight bit offsets, a byte each."""
    spans = [
        [list((number << 8 - offset).to_bytes(len(marker) + 1)) for offset in range(8)]
        for number in (int.from_bytes(marker), (1 << 8 * len(marker)) - 1)
    ]
    patterns, masks = np.array(spans, np.uint8).transpose(0, 2, 1)[:, :, None]
    values = np.arange(256, dtype=np.uint8)[:, None]
    return np.ascontiguousarray(np.bitwise_count((values ^ patterns) & masks)).view(np.uint64)[..., 0]


class Capture:
    """`paused` says whether the next chunk would have to be waited for. Bits outside the stream read as zero."""

    def __init__(self, chunks: Iterator[bytes], framing: Framing, paused: Callable[[], bool] = lambda: False) -> None:
        self._chunks, self._paused, self.framing = chunks, paused, framing
        marker, self.thresholds = framing.marker, framing.thresholds
        #: The bits from the start of a marker to the start of its block.
        self.block_offset = 8 * len(marker) - framing.data_delay
        self._pattern, self._tables = int.from_bytes(marker), _tables(marker)
        self._data, self._dropped = bytearray(), 0
        self._hits: list[Position] = []
        #: `wrong_bits` in true polarity, cached by the marker's first bit.
        self._compared: dict[int, int] = {}
        #: The marker's length in bits, the number of bits read so far, and whether the input has ended.
        self.size, self.end, self.ended = 8 * len(marker), 0, False
        self._significance = [
            marker_significance(self.size, wrong) if wrong <= self.thresholds.lock_errors else 0.0
            for wrong in range(self.size + 1)
        ]

    def reach(self, bit: int, *, wait: bool = True) -> bool:
        """Read up to the bit `bit`, and say whether the input goes that far. Without `wait`, stop at a pause."""
        while self.end < bit and not self.ended and (wait or not self._paused()):
            chunk = next(self._chunks, None)
            self.ended, scanned = chunk is None, self.end - self.size + 1
            self._data += chunk or b""
            self.end = 8 * (self._dropped + len(self._data))
            self._hits += filterfalse(self._is_repeated, self.scan(scanned, self.end, self.thresholds.marker_errors))
        return self.end >= bit

    def _is_repeated(self, hit: Position) -> bool:
        """Whether a hit is the copy of an embedded marker in that marker's own frame."""
        return self.framing.embedded and self.is_hit(hit.moved(-self.framing.repeat_bits))

    def forget(self, bit: int) -> None:
        if (count := min(bit // 8 - self._dropped, len(self._data))) > 0:
            del self._data[:count], self._hits[: bisect_left(self._hits, (bit,))]
            self._dropped += count
            self._compared.clear()

    def _bytes(self, start: int, stop: int) -> bytes:
        first, last = start // 8 - self._dropped, ceil_div(stop, 8) - self._dropped
        data = bytes(max(0, -first)) + self._data[max(0, first) : max(0, last)]
        return data.ljust(last - first, b"\0")[: last - first]

    def bits_at(self, position: Position, count: int) -> int:
        """`count` bits from a position onwards, in the position's polarity, with the earliest bit highest."""
        ones, stop = (1 << count) - 1, position.start + count
        return (int.from_bytes(self._bytes(position.start, stop)) >> -stop % 8 & ones) ^ ones * position.inverted

    def wrong_bits(self, position: Position) -> int:
        """A mask of the bits that differ from the marker's, the earliest highest. Outside the stream all differ."""
        (start, inverted), ones = position, (1 << self.size) - 1
        if not 0 <= start <= self.end - self.size:
            return ones
        if (wrong := self._compared.get(start)) is None:
            wrong = self._compared[start] = self.bits_at(Position(start, False), self.size) ^ self._pattern
        return wrong ^ ones if inverted else wrong

    def is_hit(self, position: Position) -> bool:
        """Whether the marker at a position is within the search threshold."""
        return self.wrong_bits(position).bit_count() <= self.thresholds.marker_errors

    def score(self, position: Position) -> int:
        """The correlation score, as a receiver computes it. It is 0 beyond the lock threshold."""
        return self.thresholds.score(self.wrong_bits(position).bit_count())

    def significance(self, position: Position) -> float:
        """The significance of the marker at a position, in bits. It is 0 beyond the lock threshold."""
        return self._significance[self.wrong_bits(position).bit_count()]

    def hits(self, start: int, stop: int) -> list[Position]:
        """The hits that begin in a range of bits."""
        return self._hits[bisect_left(self._hits, (start,)) : bisect_left(self._hits, (stop,))]

    def scan(self, start: int, stop: int, allowed: int) -> list[Position]:
        """The markers with up to `allowed` wrong bits, of either polarity, that begin in a range of bits."""
        start, stop = max(start, 8 * self._dropped), min(stop, self.end - self.size + 1)
        if stop <= start:
            return []
        data = np.frombuffer(self._bytes(start, stop + self.size), np.uint8).astype(np.intp)
        count = len(data) - self.size // 8
        sums = self._tables[0].take(data[:count])
        for offset in range(1, len(self._tables)):
            sums += self._tables[offset].take(data[offset : offset + count])
        wrong = sums.view(np.uint8)[start % 8 :][: stop - start]
        # The subtraction wraps, which lets one comparison find both polarities.
        hits = np.flatnonzero(wrong - np.uint8(allowed + 1) >= self.size - 2 * allowed - 1)
        return list(map(Position, (hits + start).tolist(), (wrong[hits] > allowed).tolist()))
