"""A receiver's frame synchronizer: from the correlator's output to the blocks for the decoder.

The synchronizer decides on each byte of the stream one frame later, when the next marker can be seen too. Frames may
overlap: if two markers contradict each other, both frames go to the decoder. A *hit* is a marker within the search
threshold.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from rshw.model.link.bits import Bits, History
from rshw.model.link.frame_sync.correlator import CORRELATION, Correlations
from rshw.model.link.frame_sync.false_lock import FalseLockCheck, Markers
from rshw.model.link.frame_sync.framing import NEAR, Framing
from rshw.model.link.frame_sync.slips import Alignment
from rshw.model.link.settings_log import SettingsLog
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.formats import Settings


class State(IntEnum):
    """The synchronizer's state. The upper bit of the encoding is the output `locked`."""

    SEARCH, CHECK, LOCK, FLYWHEEL = range(4)


class Frame(NamedTuple):
    #: The byte of the stream that is being decided on when the frame is handed to the decoder.
    tick: int
    block: Symbols
    alignment: Alignment
    settings: Settings
    markers: Markers
    #: The bits of the stream at which the frame's marker begins, and at which the frame ends.
    start: int
    end: int
    #: For each codeword: whether it failed in the first Viterbi pass, and so comes from the second.
    retried: tuple[bool, ...] = (False,)


class _Candidate(NamedTuple):
    #: Until the frame goes to the decoder, its `tick` is the byte at which it was found.
    frame: Frame
    #: Whether the frame's marker is exact or the next marker is in step. Only a strong candidate replaces a strong one.
    strong: bool


class Synchronized(NamedTuple):
    frames: list[Frame]
    #: The output `locked`, for each byte that has been decided on.
    locked: Bits
    #: The ticks with which the synchronizer begins to pass a frame on.
    starts: list[int]
    #: All the frames that have been found, each with the tick at which it was. The queue may drop some of them.
    found: Sequence[Frame] = ()


def _marker_of(correlation: np.void) -> tuple[int, ...]:
    """The score of a byte's best marker, and its position: the offset, the polarity and the negation."""
    return tuple(int(correlation[name]) for name in ("score", "offset", "inverted", "negated"))


class Synchronizer:
    def __init__(self, framing: Framing, settings: SettingsLog) -> None:
        thresholds = framing.thresholds
        self._framing, self._thresholds, self._false_lock = framing, thresholds, FalseLockCheck(framing)
        self._history, self._settings = History(framing.lookahead + 1, dtype=CORRELATION), settings
        self._exact_score = thresholds.score(0)
        #: The next byte to decide on. The stream is taken to be zero before it begins.
        self._ticks = -framing.lookahead
        self._state, self._count = State.SEARCH, 0
        #: Of the last frame: its marker's position, whether a marker followed in step, and whether its own was exact.
        self._position: tuple[int, ...] = (0, 0, 0)
        self._was_confirmed = self._was_exact = False
        #: Whether the marker after the last frame came directly after another marker.
        self._was_doubled = False
        self._due: int | None = None
        self._pending: _Candidate | None = None
        self._hold_off_end = 0
        self._found: list[Frame] = []

    def feed(self, correlations: Correlations) -> Synchronized:
        history, first, frames = self._history.joined(correlations), self._ticks, list[Frame]()
        window, self._found = history[1:], []
        end = self._ticks = first + len(correlations)
        is_hit = window["score"] >= self._false_lock.hit_score
        hit_ticks, tick = np.append(np.flatnonzero(is_hit[: len(correlations)]) + first, end), first
        locked = np.empty(len(correlations), np.uint8)
        while tick < end:
            event = min(int(hit_ticks[np.searchsorted(hit_ticks, tick)]), end if self._due is None else self._due)
            locked[tick - first : event + 1 - first] = self._state >> 1
            frames += self._released(min(event, end - 1))
            if event < end:
                span = slice(event - first, event - first + self._framing.lookahead + 1)
                stream = history[span]
                self._decide(event, window[span], is_hit[span], stream, self._settings.at(8 * event))
            tick = event + 1
        return Synchronized(frames, locked[max(0, -first) :], [frame.tick for frame in frames], self._found)

    def _released(self, latest: int) -> list[Frame]:
        """The pending frame, if the hold-off expires by the tick `latest`."""
        if not (pending := self._pending) or (tick := max(pending.frame.tick + 1, self._hold_off_end)) > latest:
            return []
        block_format = self._framing.formats.format_for(pending.frame.settings)
        self._pending = None
        self._hold_off_end = tick + self._framing.hold_off(block_format, pending.frame.markers.trailing_bytes)
        return [pending.frame._replace(tick=tick)]

    def _decide(
        self, tick: int, window: Correlations, is_hit: np.ndarray, stream: Correlations, settings: Settings
    ) -> None:
        """Decide on a position. `window` begins at the byte in which its marker ends, and `stream` a byte earlier."""
        length = self._framing.frame_bytes(self._framing.formats.format_for(settings))
        (own_score, *own_position), (next_score, *next_position) = map(_marker_of, window[[0, length]])
        due, exact = tick == self._due, own_score == self._exact_score
        # A hit between two markers in step is data, unless it and its successor are exact and the frame's own was not.
        better = (
            exact and next_score == self._exact_score and next_position == own_position and not (self._was_exact or due)
        )
        acquired = bool(is_hit[0]) and (not self._was_confirmed or better)
        if not (acquired or due):
            return
        has_marker = acquired or self._was_confirmed
        self._position = tuple(own_position) if acquired else self._position
        confirmed, inner = next_score > 0 and tuple(next_position) == self._position, bool(is_hit[1:length].any())
        doubled = self._is_doubled(window[: length + 1], is_hit[: length + 1])
        if has_marker or confirmed or (self._state == State.FLYWHEEL and not inner):
            near = (np.flatnonzero(is_hit[length - NEAR : length + NEAR + 1]) - NEAR).tolist()
            aligned = near and _marker_of(window[length + near[-1]])[1:] == self._position
            markers = Markers(
                own_score=own_score if has_marker else 0,
                due=due,
                following_score=next_score if confirmed else 0,
                inverted_score=next_score if next_position[0] == self._position[0] and not confirmed else 0,
                inner=inner,
                ends_with_marker=doubled and (self._was_doubled or not due),
                near=bool(near),
                displacement=near[-1] if aligned else 0,
            )
            self._enqueue(tick, stream, settings, markers, strong=confirmed or exact)
        self._next_state(acquired, confirmed)
        self._was_confirmed, self._was_exact, self._was_doubled = confirmed, exact, doubled
        self._due = None if self._state == State.SEARCH else tick + length

    def _is_doubled(self, window: Correlations, is_hit: np.ndarray) -> bool:
        """Whether the last byte ends a hit that directly follows another hit of the same polarity."""
        if not (is_hit[-1] and is_hit[-1 - len(self._framing.marker)]):
            return False
        return _marker_of(window[np.flatnonzero(is_hit)[-2]])[1:] == _marker_of(window[-1])[1:]

    def _enqueue(self, tick: int, stream: Correlations, settings: Settings, markers: Markers, *, strong: bool) -> None:
        """Queue a frame. `stream` begins a byte before the one in which its marker ends."""
        block_format, (offset, inverted, _) = self._framing.formats.format_for(settings), self._position
        raw_bytes = stream["byte"][: 2 + block_format.block_length + markers.trailing_bytes].astype(np.uint16)
        received = (((raw_bytes[:-1] << 8 | raw_bytes[1:]) >> 7 - offset ^ 255 * inverted) & 255).astype(np.uint16)
        alignment = self._false_lock.alignment(block_format, markers, received)
        block, marker_end = received[1 : 1 + block_format.block_length], 8 * tick + offset + 1
        start, end = marker_end - self._false_lock.marker_bits, marker_end + 8 * len(block)
        retried = tuple(map(bool, stream["retried"][2 : 2 + block_format.interleave]))
        self._found.append(frame := Frame(tick, block, alignment, settings, markers, start, end, retried))
        if strong or not (self._pending and self._pending.strong):
            self._pending = _Candidate(frame, strong)

    def _next_state(self, acquired: bool, confirmed: bool) -> None:
        """The state machine. `count` counts markers in step during check, and missing markers during flywheel."""
        thresholds, state, count = self._thresholds, self._state, self._count
        if acquired or state == State.CHECK:
            count = 0 if acquired else count
            if confirmed:
                state, count = (State.LOCK, 0) if count + 1 >= thresholds.check_frames else (State.CHECK, count + 1)
            else:
                bridged = (acquired or self._was_confirmed) and thresholds.flywheel_frames > 0
                state, count = State.CHECK if bridged else State.SEARCH, 0
        elif confirmed:
            state, count = State.LOCK, 0
        else:
            state, count = (State.SEARCH, 0) if count >= thresholds.flywheel_frames else (State.FLYWHEEL, count + 1)
        self._state, self._count = state, count
