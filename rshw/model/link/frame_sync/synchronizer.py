"""A receiver's frame synchronizer: from the correlator's output to the blocks for the decoder.

It decides on each byte of the stream once the next frame's marker can be seen too. Frames may overlap: of two markers
that contradict each other, both get their turn in the decoder.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rshw.model.link.frame_sync.correlator import CORRELATION, Correlations, score
from rshw.model.link.frame_sync.false_lock import FalseLockCheck, Markers
from rshw.model.link.frame_sync.framing import NEAR, Framing
from rshw.model.link.frame_sync.slips import Alignment
from rshw.model.link.stage import Bits, History, SettingsLog
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.formats import Settings


class State(IntEnum):
    """The upper bit is `locked`."""

    SEARCH, CHECK, LOCK, FLYWHEEL = range(4)


class Frame(NamedTuple):
    #: The byte of the stream that is being decided on when the frame is handed to the decoder.
    tick: int
    block: Symbols
    alignment: Alignment
    settings: Settings
    markers: Markers
    #: The bit of the correlator's input at which its block begins.
    start: int

    @property
    def end(self) -> int:
        return self.start + 8 * len(self.block)


class _Candidate(NamedTuple):
    #: Its `tick` is the byte with which it was found.
    frame: Frame
    #: Whether its marker is exact or the next one in step. It then gives way only to another such.
    strong: bool


class Synchronized(NamedTuple):
    frames: list[Frame]
    #: The output `locked`, for each byte that has been decided on.
    locked: Bits


class Synchronizer:
    def __init__(self, framing: Framing, settings: SettingsLog) -> None:
        thresholds = framing.thresholds
        self._framing, self._thresholds, self._false_lock = framing, thresholds, FalseLockCheck(framing)
        self._history, self._settings = History(framing.lookahead + 1, dtype=CORRELATION), settings
        self._clear, self._exact = score(thresholds, thresholds.marker_errors), score(thresholds, 0)
        #: The next byte to decide on. The stream is taken to be zero before it begins.
        self._ticks = -framing.lookahead
        self._state, self._count = State.SEARCH, 0
        #: Of the last frame: its marker's offset and polarity, whether the next was in step, and whether it was exact.
        self._place, self._covered, self._was_exact = (0, 0), False, False
        #: Whether the marker after the last frame came directly behind another.
        self._was_doubled = False
        self._due: int | None = None
        self._pending: _Candidate | None = None
        self._rested = 0

    def feed(self, correlations: Correlations) -> Synchronized:
        history, first, frames = self._history.joined(correlations), self._ticks, list[Frame]()
        seen = history[1:]
        end = self._ticks = first + len(correlations)
        clear = seen["score"] >= self._clear
        hits, tick = np.append(np.flatnonzero(clear[: len(correlations)]) + first, end), first
        locked = np.empty(len(correlations), np.uint8)
        while tick < end:
            event = min(int(hits[np.searchsorted(hits, tick)]), end if self._due is None else self._due)
            locked[tick - first : event + 1 - first] = self._state >> 1
            frames += self._handed_on(min(event, end - 1))
            if event < end:
                span = slice(event - first, event - first + self._framing.lookahead + 1)
                stream = history["byte"][span.start : span.stop]
                self._judge(event, seen[span], clear[span], stream, self._settings.at(8 * event))
            tick = event + 1
        return Synchronized(frames, locked[max(0, -first) :])

    def _handed_on(self, latest: int) -> list[Frame]:
        if not (pending := self._pending) or (tick := max(pending.frame.tick + 1, self._rested)) > latest:
            return []
        block_format = self._framing.formats.format_for(pending.frame.settings)
        self._pending, self._rested = (
            None,
            tick + self._framing.hold_off(block_format, pending.frame.markers.trailing_bytes),
        )
        return [pending.frame._replace(tick=tick)]

    def _judge(self, tick: int, seen: Correlations, clear: np.ndarray, stream: Bits, settings: Settings) -> None:
        """`seen` begins with the byte in which the place's own marker would end, and `stream` with the one before."""
        length = self._framing.frame_bytes(self._framing.formats.format_for(settings))
        (_, own_score, *own_place), (_, next_score, *next_place) = seen[0].item(), seen[length].item()
        due, exact = tick == self._due, own_score == self._exact
        # A frame between two markers in step hides others, unless they are exact and its own was not.
        better = exact and next_score == self._exact and next_place == own_place and not (self._was_exact or due)
        fresh = bool(clear[0]) and (not self._covered or better)
        if not (fresh or due):
            return
        marked = fresh or self._covered
        self._place = tuple(own_place) if fresh else self._place
        offset, inverted = self._place
        confirmed, inner = next_score > 0 and next_place == [offset, inverted], bool(clear[1:length].any())
        doubled = self._is_doubled(seen[: length + 1], clear[: length + 1])
        if marked or confirmed or (self._state == State.FLYWHEEL and not inner):
            near = (np.flatnonzero(clear[length - NEAR : length + NEAR + 1]) - NEAR).tolist()
            aligned = near and seen[length + near[-1]].item()[2:] == self._place
            markers = Markers(
                own_score=own_score if marked else 0,
                due=due,
                following_score=next_score if confirmed else 0,
                inverted_score=next_score if next_place == [offset, 1 - inverted] else 0,
                inner=inner,
                ends_with_marker=doubled and (self._was_doubled or not due),
                near=bool(near),
                displacement=near[-1] if aligned else 0,
            )
            self._offer(tick, stream, settings, markers, strong=confirmed or exact)
        self._move_on(fresh, confirmed)
        self._covered, self._was_exact, self._was_doubled = confirmed, exact, doubled
        self._due = None if self._state == State.SEARCH else tick + length

    def _is_doubled(self, seen: Correlations, clear: np.ndarray) -> bool:
        """Whether the last byte ends a clear marker that comes directly behind another, in the same polarity."""
        if not (clear[-1] and clear[-1 - len(self._framing.marker)]):
            return False
        return bool(seen[np.flatnonzero(clear)[-2]].item()[2:] == seen[-1].item()[2:])

    def _offer(self, tick: int, stream: Bits, settings: Settings, markers: Markers, *, strong: bool) -> None:
        """Queue a frame. `stream` begins a byte before the one in which its marker ends."""
        if self._pending and self._pending.strong and not strong:
            return
        block_format, (offset, inverted) = self._framing.formats.format_for(settings), self._place
        octets = stream[: 2 + block_format.block_length + markers.trailing_bytes].astype(np.uint16)
        received = (((octets[:-1] << 8 | octets[1:]) >> 7 - offset ^ 255 * inverted) & 255).astype(np.uint16)
        alignment = self._false_lock.alignment(block_format, markers, received)
        start = 8 * tick + offset + 1
        frame = Frame(tick, received[1 : 1 + block_format.block_length], alignment, settings, markers, start)
        self._pending = _Candidate(frame, strong)

    def _move_on(self, fresh: bool, confirmed: bool) -> None:
        """`count` has the markers in step while checking, and the missing ones in the flywheel."""
        thresholds, state, count = self._thresholds, self._state, self._count
        if fresh or state == State.CHECK:
            count = 0 if fresh else count
            if confirmed:
                state, count = (State.LOCK, 0) if count + 1 >= thresholds.check_frames else (State.CHECK, count + 1)
            else:
                bridged = (fresh or self._covered) and thresholds.flywheel_frames > 0
                state, count = State.CHECK if bridged else State.SEARCH, 0
        elif confirmed:
            state, count = State.LOCK, 0
        else:
            state, count = (State.SEARCH, 0) if count >= thresholds.flywheel_frames else (State.FLYWHEEL, count + 1)
        self._state, self._count = state, count
