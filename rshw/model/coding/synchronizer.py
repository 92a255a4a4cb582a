"""A receiver's frame synchronizer, byte by byte as the hardware does it.

Each place is judged a frame later, when the next marker can be seen too. Frames may overlap: of two markers that
contradict each other, both get their turn in the decoder.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rshw.model.coding.channel import Channel, Tuning
from rshw.model.coding.doubt import Doubt, is_flat
from rshw.model.coding.framing import NEAR, Framing
from rshw.model.coding.lines import Bits, History
from rshw.model.coding.sightings import SIGHTING, Sightings, score
from rshw.model.formats import Settings
from rshw.model.link import Symbols


class State(IntEnum):
    """The upper bit is `locked`."""

    SEARCH, CHECK, LOCK, FLYWHEEL = range(4)


class Frame(NamedTuple):
    #: The byte of the stream with which it is handed to the decoder.
    tick: int
    block: Symbols
    doubt: Doubt
    settings: Settings


class _Candidate(NamedTuple):
    #: Its `tick` is the byte with which it was found.
    frame: Frame
    #: Whether its marker is exact or the next one in step. It then gives way only to another such.
    strong: bool


def firm_errors(channel: Channel, tuning: Tuning) -> int:
    """The most wrong bits in a marker in step that clears the frame before it of doubt."""
    return min(tuning.lock_errors, 8 * len(channel.marker) // 5)


class Synchronizer:
    def __init__(self, framing: Framing, tuning: Tuning) -> None:
        self._framing, self._tuning, channel = framing, tuning, framing.channel
        self._history = History(framing.wait, dtype=SIGHTING)  # type: ignore[arg-type]
        self._settings = History(framing.wait, (len(Settings._fields),), np.uint16, Settings.of(framing.link))
        self._clear, self._exact = score(tuning, tuning.marker_errors), score(tuning, 0)
        self._firm = score(tuning, firm_errors(channel, tuning))
        self._ticks = 0
        self._state, self._count = State.SEARCH, 0
        #: Of the last frame: its marker's offset and polarity, whether the next was in step, and whether it was exact.
        self._place, self._covered, self._was_exact = (0, 0), False, False
        self._due: int | None = None
        self._pending: _Candidate | None = None
        self._rested = 0

    def feed(self, sightings: Sightings, settings: Symbols) -> tuple[list[Frame], Bits]:
        """The frames that are handed on with these bytes, and `locked` during each. `settings` has a row for each."""
        settings = self._settings.delayed(settings)
        seen, first, frames = self._history.joined(sightings), self._ticks, list[Frame]()
        end = self._ticks = first + len(sightings)
        clear = seen["score"] >= self._clear
        hits, tick = np.append(np.flatnonzero(clear[: len(sightings)]) + first, end), first
        locked = np.empty(len(sightings), np.uint8)
        while tick < end:
            event = min(int(hits[np.searchsorted(hits, tick)]), end if self._due is None else self._due)
            locked[tick - first : event + 1 - first] = self._state >> 1
            frames += self._handed_on(min(event, end - 1))
            if event < end:
                span = slice(event - first, event - first + self._framing.wait + 1)
                self._judge(event, seen[span], clear[span], Settings(*settings[event - first].tolist()))
            tick = event + 1
        return frames, locked

    def _handed_on(self, latest: int) -> list[Frame]:
        if not (pending := self._pending) or (tick := max(pending.frame.tick + 1, self._rested)) > latest:
            return []
        self._pending, self._rested = None, tick + self._framing.rest(self._framing.link_of(pending.frame.settings))
        return [pending.frame._replace(tick=tick)]

    def _judge(self, tick: int, seen: Sightings, clear: np.ndarray, settings: Settings) -> None:
        """`seen` begins with the byte in which the place's own marker would end."""
        length = self._framing.frame_bytes(self._framing.link_of(settings))
        (_, own_score, *own_place), (_, next_score, *next_place) = seen[0].item(), seen[length].item()
        due, exact = tick == self._due, own_score == self._exact
        # A frame between two markers in step hides others, unless they are exact and its own was not.
        better = exact and next_score == self._exact and next_place == own_place and not (self._was_exact or due)
        fresh = bool(clear[0]) and (not self._covered or better)
        if not (fresh or due):
            return
        marked = fresh or self._covered
        self._place = tuple(own_place) if fresh else self._place
        confirmed, inner = next_score > 0 and tuple(next_place) == self._place, clear[1:length].any()
        if marked or confirmed or (self._state == State.FLYWHEEL and not inner):
            near = clear[length - NEAR : length + NEAR + 1].any()
            firm = next_score >= self._firm and not inner
            doubt = Doubt(int(not firm)) if confirmed else Doubt(1 + int(near)) if marked else Doubt.REJECTED
            self._offer(Frame(tick, seen["byte"], doubt, settings), marked, confirmed or exact)
        self._move_on(fresh, confirmed)
        self._covered, self._was_exact = confirmed, exact
        self._due = None if self._state == State.SEARCH else tick + length

    def _offer(self, frame: Frame, marked: bool, strong: bool) -> None:
        """Its block is still the stream, from the byte in which its marker ends."""
        link, (offset, inverted) = self._framing.link_of(frame.settings), self._place
        pairs = frame.block[: link.block_length + 1].astype(np.uint16)
        block = (((pairs[:-1] << 8 | pairs[1:]) >> 7 - offset ^ 255 * inverted) & 255).astype(np.uint16)
        flat = (link.randomizer != "none" or not marked) and is_flat(block)
        if strong or not (self._pending and self._pending.strong):
            self._pending = _Candidate(
                frame._replace(block=block, doubt=Doubt.REJECTED if flat else frame.doubt), strong
            )

    def _move_on(self, fresh: bool, confirmed: bool) -> None:
        """`count` has the markers in step while checking, and the missing ones in the flywheel."""
        tuning, state, count = self._tuning, self._state, self._count
        if fresh or state == State.CHECK:
            count = 0 if fresh else count
            if confirmed:
                state, count = (State.LOCK, 0) if count + 1 >= tuning.check_frames else (State.CHECK, count + 1)
            else:
                bridged = (fresh or self._covered) and tuning.flywheel_frames > 0
                state, count = State.CHECK if bridged else State.SEARCH, 0
        elif confirmed:
            state, count = State.LOCK, 0
        else:
            state, count = (State.SEARCH, 0) if count >= tuning.flywheel_frames else (State.FLYWHEEL, count + 1)
        self._state, self._count = state, count
