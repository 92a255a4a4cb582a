"""A window on a stream of bits that moves forward, and the markers in it."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rshw.model.link.frame_sync.significance import marker_significance
from rshw.model.numbers import ceil_div


class Place(NamedTuple):
    """Where a frame might be: the bit at which its marker would begin, and its polarity."""

    start: int
    inverted: bool

    def moved(self, bits: int) -> "Place":
        return Place(self.start + bits, self.inverted)

    @property
    def flipped(self) -> "Place":
        return Place(self.start, not self.inverted)


def _tables(marker: bytes) -> np.ndarray:
    """For each byte under the marker and each value of it, the wrong bits at all eight offsets, a byte each."""
    spans = [
        [list((number << 8 - offset).to_bytes(len(marker) + 1)) for offset in range(8)]
        for number in (int.from_bytes(marker), (1 << 8 * len(marker)) - 1)
    ]
    patterns, masks = np.array(spans, np.uint8).transpose(0, 2, 1)[:, :, None]
    values = np.arange(256, dtype=np.uint8)[:, None]
    return np.ascontiguousarray(np.bitwise_count((values ^ patterns) & masks)).view(np.uint64)[..., 0]


class Capture:
    """`paused` says whether the next chunk would have to be waited for. Bits outside the stream read as zero."""

    def __init__(self, chunks: Iterator[bytes], marker: bytes, paused: Callable[[], bool]) -> None:
        self._chunks, self._paused = chunks, paused
        self._marker, self._tables = int.from_bytes(marker), _tables(marker)
        self._data, self._dropped = bytearray(), 0
        self._sightings: list[Place] = []
        #: `wrong_bits` for the upright markers that have been asked for, by their first bit.
        self._compared: dict[int, int] = {}
        #: The marker's bits, the bits read so far, and whether there are no more.
        self.size, self.end, self.ended = 8 * len(marker), 0, False
        #: The most wrong bits in a marker that is *clear*, and in one that is *damaged* but not yet ruined.
        self.clear, self.damaged = self.size // 10, self.size // 4
        self._weights = [marker_significance(self.size, wrong) for wrong in range(self.damaged + 1)]
        self._weights += [0.0] * (self.size - self.damaged)

    def reach(self, bit: int, *, wait: bool = True) -> bool:
        """Read on until `bit` bits have been seen, if there are so many. Without `wait`, stop at a pause."""
        while self.end < bit and not self.ended and (wait or not self._paused()):
            chunk = next(self._chunks, None)
            self.ended, scanned = chunk is None, self.end - self.size + 1
            self._data += chunk or b""
            self.end = 8 * (self._dropped + len(self._data))
            self._sightings += self.scan(scanned, self.end, self.clear)
        return self.end >= bit

    def forget(self, bit: int) -> None:
        if (count := min(bit // 8 - self._dropped, len(self._data))) > 0:
            del self._data[:count], self._sightings[: bisect_left(self._sightings, (bit,))]
            self._dropped += count
            self._compared.clear()

    def _bytes(self, start: int, stop: int) -> bytes:
        first, last = start // 8 - self._dropped, ceil_div(stop, 8) - self._dropped
        return (bytes(max(0, -first)) + self._data[max(0, first) : max(0, last)]).ljust(last - first, b"\0")[
            : last - first
        ]

    def number(self, place: Place, count: int) -> int:
        ones, stop = (1 << count) - 1, place.start + count
        return (int.from_bytes(self._bytes(place.start, stop)) >> -stop % 8 & ones) ^ ones * place.inverted

    def wrong_bits(self, place: Place) -> int:
        """A mask of the bits that differ from the marker's, the earliest highest. Outside the stream all do."""
        (start, inverted), ones = place, (1 << self.size) - 1
        if not 0 <= start <= self.end - self.size:
            return ones
        if (wrong := self._compared.get(start)) is None:
            wrong = self._compared[start] = self.number(Place(start, False), self.size) ^ self._marker
        return wrong ^ ones if inverted else wrong

    def is_clear(self, place: Place) -> bool:
        return self.wrong_bits(place).bit_count() <= self.clear

    def weight(self, place: Place) -> float:
        """How unlikely noise is to look so much like the marker, in bits. It is 0 for a ruined one."""
        return self._weights[self.wrong_bits(place).bit_count()]

    def sightings(self, start: int, stop: int) -> list[Place]:
        """The clear markers that begin in a range of bits."""
        return self._sightings[bisect_left(self._sightings, (start,)) : bisect_left(self._sightings, (stop,))]

    def scan(self, start: int, stop: int, allowed: int) -> list[Place]:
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
        # The subtraction wraps, which makes one comparison of "very few or nearly all".
        hits = np.flatnonzero(wrong - np.uint8(allowed + 1) >= self.size - 2 * allowed - 1)
        return list(map(Place, (hits + start).tolist(), (wrong[hits] > allowed).tolist()))
