"""Going through a capture from one frame to the next."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rshw.files.markers.capture import Capture, Place
from rshw.files.markers.doubt import CREDIBLE, NEIGHBOURS, SURE, Judge
from rshw.files.markers.readings import Reader, convincing
from rshw.files.symbols import symbol_type
from rshw.model.link.frame_sync.repetition import repetition
from rshw.model.rs.block_format import BlockFormat

#: The most places that are decoded in one batch, or tried in one gap between frames.
_BATCH = 256
#: What has been passed is dropped in pieces of at least so many bits.
_STRIDE = 1 << 19
#: The most frames that do not decode and each begin within the one before. A run of markers would make any number.
_MOST_OVERLAPPING = 2


class Frame(NamedTuple):
    #: The bit at which the marker begins.
    start: int
    inverted: bool
    #: Why it must not have a good status, or "".
    doubt: str = ""


class Synchronizer:
    """`symbol` is the type of a symbol in the capture. `paused` and `erasures` are `Capture`'s and `Judge`'s.

    `poll` is called at each step of a search, and may raise an exception to end it.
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
        poll: Callable[[], object] = lambda: None,
    ) -> None:
        self._capture = Capture(chunks, marker, paused)
        self._reader = Reader(self._capture, block_format, symbol or symbol_type(block_format.code))
        self._judge = Judge(self._capture, self._reader, erasures=erasures)
        self._convincing = convincing(block_format.code)
        #: The bits in a frame.
        self.length = self._reader.length
        self._kept, self._poll = 0, poll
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
                found = self._judge.likeliest(found)
            yield from map(self._settled, self._overlooked(found))
            if found:
                yield self._settled(found) if whole else (Frame(*found), None)
            if not whole:
                return

    def _forget(self, bit: int) -> None:
        """Nothing that is far before `bit` is needed again."""
        bit -= (NEIGHBOURS + 1) * self.length + self._judge.reach
        if bit > self._kept + _STRIDE:
            self._kept = bit
            self._capture.forget(bit)
            self._reader.forget(bit)

    def _passed(self, place: Place, *, decodes: bool, good: bool) -> None:
        """Move on behind a frame. The next may overlap it: the more, the less is known of this one."""
        size, reach = self._capture.size, self._judge.reach
        overlaps = self._judge.due and place.start < self._judge.due.start - reach
        self._overlapping = 0 if good else self._overlapping + 1 if overlaps else 1
        self._judge.due, self._judge.locked = place.moved(self.length), good
        self._judge.earliest = place.start + max(size, (reach + 1) * decodes, (self.length - reach - size) * good)
        self._forget(place.start)

    def _in_lock(self) -> Iterator[tuple[Frame, bytes]]:
        """Frames between two clear markers, with no other near either, need no decoding to place them."""
        capture, judge = self._capture, self._judge
        while judge.locked and (place := judge.due):
            later = place.moved(self.length)
            if not capture.reach(later.start):
                return
            capture.reach(later.start + capture.size + judge.reach, wait=False)
            if not (capture.is_clear(place) and capture.is_clear(later)) or judge.near(place) or judge.near(later):
                return
            block = self._reader.block(place)
            if self._may_be_filler(place, block):
                return
            self._passed(place, decodes=True, good=True)
            yield Frame(*place), block

    def _may_be_filler(self, place: Place, block: bytes) -> bool:
        """A quick look at whether a block between two clear markers needs decoding to tell it from a dropout."""
        block_format = self._reader.block_format
        first_codeword = block[:: block_format.interleave * self._reader.step // 8]
        if block_format.randomizer != "none":
            return _is_flat(block[:128]) or _is_flat(first_codeword[:128])
        # With no randomizer a pattern may be true data, unless it stops short of one of the block's ends.
        if not _is_flat(first_codeword[:128]) or (block[:2] in block[2:-2] and block[-2:] in block[2:-2]):
            return False
        return repetition(block_format, self._reader.received([place])[0]).periodic

    def _settled(self, place: Place) -> tuple[Frame, bytes]:
        place, doubt = self._judge.settle(place)
        reading, block = self._reader[place], self._reader.block(place)
        self._passed(place, decodes=reading.decodes, good=reading.decodes and not doubt)
        return Frame(*place, doubt), block

    def _candidate(self, start: int, stop: float) -> Place | None:
        """The first place in a range of bits that has a clear marker, or where a frame is due."""
        capture, due = self._capture, self._judge.due
        while start < stop and capture.reach(start + capture.size):
            scanned = int(min(stop, capture.end - capture.size + 1, start + 4 * self.length))
            places = capture.sightings(start, scanned)[:1]
            if due and start <= due.start < scanned and not (places and places[0].start <= due.start):
                return due
            if places:
                return places[0]
            start = scanned
            self._forget(start - self.length)
        return None

    def _weight(self, place: Place) -> float:
        """That of the block at `place`."""
        capture, reader = self._capture, self._reader
        if not capture.reach(place.start + self.length):
            return 0
        if capture.weight(place) >= CREDIBLE:
            reader.prepare(place, (other for other in self._upcoming(place) if capture.weight(other) >= CREDIBLE))
        elif not self._judge.is_due(place) and not reader.promising(place, self._upcoming(place)):
            return 0
        return reader[place].weight

    def _upcoming(self, place: Place) -> Iterator[Place]:
        yield from self._capture.sightings(place.start + 1, self._capture.end - self.length + 1)[:_BATCH]

    def _is_data(self, place: Place) -> bool:
        """Whether a marker lies within the last frame, and nothing suggests that it cut that frame short."""
        judge = self._judge
        if not judge.due or place.start >= judge.due.start:
            return False
        if self._overlapping >= _MOST_OVERLAPPING and place.start < judge.due.start - judge.reach:
            return True
        if judge.followed(place):
            return False
        last = judge.due.moved(-self.length)
        return judge.followed(last) or judge.ends_input(last) or not self._capture.reach(place.start + self.length)

    def _search(self) -> Place | None:
        """The next frame that has a clear marker or is due: of those that overlap, the one with the most evidence."""
        capture, judge = self._capture, self._judge
        leader, start, stop = None, max(0, judge.earliest), float("inf")
        while place := self._candidate(start, stop):
            self._poll()
            start, weight = place.start + 1, self._weight(place)
            self._forget(place.start - self.length)
            if weight >= self._convincing and judge.evidence(place, weight, SURE) >= SURE:
                # A leader with no marker after it is a frame that this one cut short. Else it is a pattern in data.
                cut = leader and place.start - leader.start > judge.reach and capture.weight(leader) >= CREDIBLE
                return leader if leader and cut and not judge.followed(leader) else place
            if judge.evidence(place, weight, CREDIBLE) < CREDIBLE or self._is_data(place):
                continue
            # Only a contest needs all the evidence, which may have to be waited for.
            most = judge.evidence(leader, self._weight(leader), 2 * SURE) if leader else 0
            if not leader or judge.evidence(place, weight, 2 * SURE) > most:
                expected = judge.is_due(place) and capture.weight(place) >= CREDIBLE
                leader, stop = place, place.start + (judge.reach + 1 if expected else self.length - capture.size)
        return leader

    def _overlooked(self, found: Place | None) -> list[Place]:
        """The frames just before `found`, or before the end, whose markers are too damaged to be found alone."""
        capture, reader, due = self._capture, self._reader, self._judge.due
        ceiling = (found.start if found else capture.end) - self.length
        floor = max((due.start if due else 0) - capture.size, ceiling - (NEIGHBOURS - 1) * self.length)
        if ceiling < floor:
            return []
        in_step = [Place(start, found.inverted) for start in range(ceiling, floor - 1, -self.length)] if found else []
        bridged = bool(due and found and (found.start - due.start) % self.length == 0)
        polarities = {place.inverted for place in (due, found) if place}
        damaged = [place for place in capture.scan(floor, ceiling + 1, capture.damaged) if place.inverted in polarities]
        damaged = sorted(damaged, key=capture.weight, reverse=True)[:_BATCH]
        candidates = in_step + [place for place in damaged if reader.promising(place, damaged)]
        frames: list[Place] = []
        for _, place in sorted(zip((r.cost for r in reader.read(candidates)), candidates, strict=True)):
            expected = place in in_step and (capture.weight(place) >= 8 or (bridged and not reader[place].period))
            apart = all(abs(place.start - other.start) >= self.length - capture.size for other in frames)
            if apart and (expected or reader[place].weight >= self._convincing):
                frames.append(place)
        return sorted(frames)


def _is_flat(data: bytes) -> bool:
    """Whether there are far fewer different bytes than random ones would have."""
    return len(set(data)) <= len(data) // 3
