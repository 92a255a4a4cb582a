"""Whether a frame's position is sure, and if not, why."""

from collections.abc import Iterator
from math import comb

import numpy as np

from rshw.files.markers.capture import Capture, Place
from rshw.files.markers.readings import Reader, convincing
from rshw.model.link.frame_sync.false_lock import MARKER_TAIL_BITS, TRAILING_BYTES
from rshw.model.link.frame_sync.significance import FRAME_BITS, IN_STEP_BITS, REQUIRED_BITS
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import Flags

#: How many frames away a marker in step still vouches for one.
NEIGHBOURS = 4
#: The evidence, in bits, that there is a frame at all, and that it may have a good status.
CREDIBLE, SURE = FRAME_BITS, REQUIRED_BITS
#: A marker of less weight turns up by chance too often to mean anything alone.
_DISTINCT = 16
#: A run of corrections at a block's ends is put down to a slip if scattered errors make one this rarely.
_RARE = 1e-3


def _run(corrected: Flags) -> int:
    """The length of the run of corrections that a block begins with. A symbol in it may be right by chance."""
    dense = corrected & (3 * np.cumsum(corrected) >= 2 * np.arange(1, len(corrected) + 1))
    return int(np.flatnonzero(dense)[-1]) + 1 if dense.any() else 0


class Judge:
    """With `erasures`, blocks may decode that do not decode here."""

    def __init__(self, capture: Capture, reader: Reader, *, erasures: bool) -> None:
        self._capture, self._reader, self._erasures = capture, reader, erasures
        block_format = reader.block_format
        #: How many bits apart two places can be and both decode, to rotations of one block.
        self.reach = reader.step * min(block_format.parity_length, block_format.block_length // 2)
        #: Where the last frame ended, and whether that frame was good.
        self.due: Place | None = None
        self.locked = False
        #: No frame begins before this bit: a place there is a rival of the last frame.
        self.earliest = -capture.size - self.reach

    def is_due(self, place: Place) -> bool:
        return place.start == self.due.start if self.due else place.start == 0 and self._capture.is_clear(place)

    def ends_input(self, place: Place) -> bool:
        capture = self._capture
        return capture.ended and 0 <= capture.end - place.start - self._reader.length < 8

    def _following(self, place: Place, frames: int = 1) -> Place:
        """The marker in step, so many frames later, in whichever polarity is clear."""
        later = place.moved(frames * self._reader.length)
        return later.flipped if self._capture.is_clear(later.flipped) else later

    def followed(self, place: Place) -> bool:
        """Whether a marker is in step with the frame's end."""
        capture = self._capture
        capture.reach(place.start + self._reader.length + capture.size)
        later = self._following(place)
        return capture.is_clear(later) or bool(capture.weight(later) and capture.weight(place))

    def evidence(self, place: Place, decoded: float, enough: float) -> float:
        """The bits that speak for a frame whose block has the weight `decoded`. It reads on only until `enough`."""
        capture, length = self._capture, self._reader.length
        total = capture.weight(place) + decoded
        if self.is_due(place):
            alone = capture.weight(place) or decoded >= convincing(self._reader.block_format.code)
            total += IN_STEP_BITS * bool(alone or self.followed(place))
        for frames in range(NEIGHBOURS):
            if total >= enough:
                break
            earlier = place.moved(frames * length)
            if not self.followed(earlier):
                return total + 8 * bool(self.ends_input(earlier) and (frames or self.is_due(place)))
            total += capture.weight(self._following(earlier))
        return total

    def near(self, place: Place, *, aligned: bool = True) -> list[Place]:
        """The other clear markers within reach: if `aligned`, only those a whole number of symbols away."""
        step = self._reader.step if aligned else 1
        found = self._capture.sightings(place.start - self.reach, place.start + self.reach + 1)
        return [other for other in found if other.start != place.start and (other.start - place.start) % step == 0]

    def _anchored(self, place: Place) -> bool:
        """Whether markers in step on both sides leave no room for a slip, whatever else looks like one."""
        capture, total = self._capture, 0.0
        if not (self.is_due(place) and capture.is_clear(place)):
            return False
        if not (self.locked if self.due else self._reader[place].cost == 0):
            return False
        while total < CREDIBLE and self.followed(place) and capture.is_clear(later := self._following(place)):
            place, total = later, total + capture.weight(later)
        return total >= CREDIBLE or self.ends_input(place)

    def _cheapest(self, places: list[Place]) -> Place:
        costs = [reading.cost for reading in self._reader.read(places)]
        return places[costs.index(min(costs))]

    def likeliest(self, place: Place) -> Place:
        """The best of a place and those near it that have markers of their own."""
        others = [other for other in self.near(place) if self.earliest <= other.start]
        others = [other for other in others if self._capture.reach(other.start + self._reader.length)]
        return place if not others or self._anchored(place) else self._cheapest([place, *others])

    def settle(self, place: Place) -> tuple[Place, str]:
        """The best position for the frame at or near `place`, and why it is in doubt, or ""."""
        capture = self._capture
        end, wait = place.start + self._reader.length, not self._looks_sure(place)
        capture.reach(end + capture.size, wait=wait)
        capture.reach(end + capture.size + self.reach, wait=wait and not capture.is_clear(self._following(place)))
        rivals = self._rivals(place)
        if any(reading.decodes for reading in self._reader.read(rivals)) and self._anchored(place):
            rivals = []
        if (best := self._cheapest([place, *rivals])) != place:
            return self.settle(self.likeliest(best))
        if (self._reader[place].decodes or self._erasures) and self._is_followed_inverted(place):
            return place, "the marker that follows it has the other polarity, so the block may be inverted"
        if self._reader[place].decodes:
            return place, next(self._doubts(place, rivals), "")
        if self._erasures and rivals and not (capture.is_clear(self._following(place)) or self.ends_input(place)):
            return place, f"markers also place it {self._offset(place, rivals[0])}, and it decodes only with erasures"
        return place, ""

    def _is_followed_inverted(self, place: Place) -> bool:
        """Whether the marker in step with the frame's end has the other polarity.

        Noise often looks like a short or a damaged marker, so that counts only if a frame stands behind it.
        """
        capture, length = self._capture, self._reader.length
        later = place.moved(length).flipped
        if capture.is_clear(later) and capture.weight(later) >= _DISTINCT:
            return True
        if not (capture.is_clear(later) or (capture.weight(later) and self.is_due(place))):
            return False
        if not capture.reach(later.start + length):
            return capture.weight(later) >= 8
        capture.reach(later.start + length + capture.size)
        return self._reader[later].decodes or capture.is_clear(later.moved(length))

    def _runs(self, place: Place) -> tuple[int, int]:
        """The symbols in the runs of corrections at the block's start and at its end."""
        reading = self._reader[place]
        at = np.flatnonzero(reading.decoded)
        head, tail = _run(reading.errors[at] != 0), _run(reading.errors[at[::-1]] != 0)
        return head and int(at[head - 1]) + 1, tail and len(reading.errors) - int(at[-tail])

    def _looks_sure(self, place: Place) -> bool:
        """Whether nothing up to the frame's end points to a rival, so that a pause in the input need not hold it."""
        capture, reader = self._capture, self._reader
        if not capture.is_clear(place) or self._erasures or any(self._runs(place)):
            return False
        # Its last bytes must be neither the start of the next marker, nor the end of its own all over again.
        block, marker = reader.block(place), capture.number(place, capture.size).to_bytes(capture.size // 8)
        starts = tuple(marker[:count] for count in range(1, len(marker) + 1))
        return not block.endswith((*starts, marker[-1:]))

    def _rivals(self, place: Place) -> list[Place]:
        """The other positions that markers support: the frame's own, the last frame's, or the next one's."""
        capture, reader, length = self._capture, self._reader, self._reader.length
        later = self._following(place)
        rivals, markers = self.near(place, aligned=False), self.near(later, aligned=False)
        if not capture.is_clear(later):
            shifts = range(-self.reach, self.reach + 1, reader.step)
            markers += [other for shift in shifts if capture.weight(other := later.moved(shift)) >= 8]
        rivals += [marker.moved(-length) for marker in markers]
        if capture.ended and reader.step <= (spare := capture.end - later.start) <= self.reach:
            rivals.append(place.moved(spare - spare % reader.step))
        if self.due and abs(self.due.start - place.start) <= self.reach:
            rivals.append(self.due)
        return [rival for rival in dict.fromkeys(rivals) if self.earliest <= rival.start != place.start]

    def _under(self, place: Place, marker: Place) -> range:
        """The symbols of the block at `place` that a marker would cover."""
        step, first = self._reader.step, marker.start - place.start - self._capture.size
        return range(
            max(0, first // step),
            min(self._reader.block_format.block_length, ceil_div(first + self._capture.size, step)),
        )

    def _borrowed(self, place: Place, rival: Place) -> int:
        """The symbols that needed no correction, but that the rival's markers account for as well.

        When symbols are lost, both positions need as many corrections, and chance must not break the tie.
        """
        capture, reading, step = self._capture, self._reader[place], self._reader.step
        ahead = rival.start < place.start
        ours, theirs = (self._following(place), self._following(rival)) if ahead else (place, rival)
        under = self._under(place, theirs)
        if capture.is_clear(ours) or not capture.weight(theirs) or not under:
            return 0
        right = reading.decoded & (reading.errors == 0)
        if step * (right[under].sum() - 1) > capture.weight(theirs):  # that data looks like a marker is likelier
            return 0
        claimed = np.zeros(len(right), bool)
        claimed[under] = True
        wrong = capture.wrong_bits(theirs)
        for bit in range(capture.size):
            index = (theirs.start + bit - place.start - capture.size) // step
            if index in under and wrong >> capture.size - 1 - bit & 1:
                claimed[index] = False
        if 2 * np.count_nonzero(reading.errors[under]) > len(
            under
        ):  # so it is no part of the data, and what lies beyond it is another frame's
            claimed[slice(under.stop, None) if ahead else slice(under.start)] = True
        return int((claimed & right).sum())

    def _offset(self, place: Place, rival: Place) -> str:
        shift = rival.start - place.start
        count, unit = (abs(shift), "bit") if shift % 8 else (abs(shift) // 8, "byte")
        return f"{count} {unit}{'s' * (count != 1)} {'later' if shift > 0 else 'earlier'}"

    def _does_as_well(self, place: Place, rival: Place, margin: int = 0) -> bool:
        ours, theirs = self._reader.read([place, rival])
        return theirs.cost <= ours.cost + margin and not np.array_equal(ours.symbols, theirs.symbols)

    def _doubts(self, place: Place, rivals: list[Place]) -> Iterator[str]:
        capture, reader, reading = self._capture, self._reader, self._reader[place]
        clear, later = capture.is_clear(place), self._following(place)
        after = capture.is_clear(later) or bool(capture.weight(later) and capture.weight(place))
        if not clear and not after:
            after = any(capture.is_clear(self._following(place, frames)) for frames in range(2, NEIGHBOURS + 1))
        before, bounded = clear or self.is_due(place), after or self.ends_input(place)

        for rival, theirs in zip(rivals, reader.read(rivals), strict=True):
            if self._does_as_well(place, rival, self._borrowed(place, rival)):
                yield f"markers also place it {self._offset(place, rival)}, and decoding cannot tell which is right"
            intact = not capture.wrong_bits(rival) or (rival.start < place.start and capture.is_clear(rival))
            if intact and theirs.decodes and not clear and not (before and bounded):
                yield f"it decodes best {self._offset(rival, place)} than its marker says"
        # Among long runs of zeros, a slip of any size can decode.
        for other in () if after else capture.sightings(place.start + capture.size, later.start - capture.size):
            if capture.weight(other) >= _DISTINCT and reading.errors[self._under(place, other)].all():
                yield "it decodes only if another marker within it is taken for errors"
        if reading.period:
            yield from self._filler(place, capture.is_clear(later))
        yield from self._polarity(place, later if capture.is_clear(later) else None, after)
        if not (before and after) and not (clear and self.ends_input(place)):
            yield from self._slips(place, clear, bounded)
        # The markers that follow show that frames begin there, but not that this is one of them.
        stands_alone = before or capture.weight(place) + reading.weight >= convincing(reader.block_format.code)
        if not stands_alone or self.evidence(place, reading.weight, SURE) < SURE:
            yield "noise could have made its markers and decoded as well"

    def _filler(self, place: Place, followed: bool) -> Iterator[str]:
        """With no randomizer a periodic block may be a true frame, if the pattern begins and ends with the block.

        `followed` says that a clear marker follows in step. A tone can be as near to the marker as a damaged one is.
        """
        capture, reader, reading = self._capture, self._reader, self._reader[place]
        marker = capture.number(place, capture.size)
        holds_marker = marker == capture.number(place.moved(reading.period * reader.step), capture.size)
        if followed or self.ends_input(place):
            at_ends, corrections = sum(self._runs(place)), int(np.count_nonzero(reading.errors))
            bounded = at_ends < min(3, corrections) or not corrections
        else:
            first, behind = place.moved(capture.size), place.moved(reader.length)
            steps = range(0, min(TRAILING_BYTES * reader.step, capture.end - behind.start - 7), reader.step)
            goes_on = any(
                capture.number(first.moved(at), reader.step) == capture.number(behind.moved(at), reader.step)
                for at in steps
            )
            bounded = not (reading.cost or capture.wrong_bits(place) or goes_on)
        if reader.block_format.randomizer != "none" or holds_marker or not bounded:
            yield "its block is a repeating pattern, as a dropout or a tone leaves, and that decodes whatever was sent"

    def _has_phase_slip(self, place: Place) -> bool:
        """Whether a marker would be clear, and have fewer wrong bits, if its end were inverted."""
        capture, wrong = self._capture, self._capture.wrong_bits(place)
        most = min(capture.clear, wrong.bit_count() - MARKER_TAIL_BITS)
        return any((wrong ^ (1 << count) - 1).bit_count() <= most for count in range(capture.size))

    def _polarity(self, place: Place, later: Place | None, after: bool) -> Iterator[str]:
        """An inverted block decodes as well, so the markers must agree on the polarity.

        `later` is the following marker if that is clear, and `after` says whether there is one in step at all.
        """
        capture, reading = self._capture, self._reader[place]
        votes = [
            other.inverted == place.inverted for other in (self.due if self.is_due(place) else None, later) if other
        ]
        confirmed = bool(later and later.inverted == place.inverted)
        if not capture.is_clear(place):
            unsure = not all(votes) or (len(votes) < 2 and capture.weight(place.flipped) >= 8)
        elif capture.weight(place) < _DISTINCT and place.inverted != bool(self.due and self.due.inverted):
            unsure = not confirmed
        else:
            unsure = not confirmed and reading.errors[0] == self._reader.block_format.code.field.order
        unsure |= not after and self._has_phase_slip(place)
        if unsure and self._does_as_well(place, place.flipped):
            yield "markers also place it with the other polarity, and decoding cannot tell which is right"

    def _slips(self, place: Place, clear: bool, after: bool) -> Iterator[str]:
        """With a marker at one end only, a slip next to it shows as corrections in a run at the block's ends."""
        capture, reader, corrected = self._capture, self._reader, self._reader[place].errors != 0
        head, tail = self._runs(place)
        ends = int(corrected[:head].sum() + corrected[max(head, len(corrected) - tail) :].sum())
        total = int(corrected.sum())
        rare = ends == total or comb(total, ends) < _RARE * comb(len(corrected), ends)
        # A block that lies snugly between its neighbours has some support, even with no marker.
        start = self.due.start if self.due else 0
        supported = clear or (after and start - capture.size <= place.start <= start)
        margins = {} if supported else {1: 0, -1: 0}
        for shift, run in (head, corrected[:head]), (-tail, corrected[len(corrected) - tail :]):
            # Lost symbols leave no trace but the run. Added ones leave a position that needs fewer corrections.
            suspect = not supported or (rare and (shift < 0 or not clear))
            margins |= {shift: int((~run).sum()) if suspect else -1} if shift else {}
        # The run at the start also covers the symbols before the slip, so the shift may be any part of it.
        margins = dict.fromkeys(range(1, head), -1) | margins
        shifted = [place.moved(shift * reader.step) for shift in margins]
        reader.read(shifted)
        for rival, margin in zip(shifted, margins.values(), strict=True):
            if self._does_as_well(place, rival, margin):
                lacks = "no marker follows it in step" if clear else "it has no clear marker"
                yield f"{lacks}, and it decodes as if it had slipped from {self._offset(place, rival)}"
