"""A receiver's node synchronization: which symbols form a pair, their order and signs, and the puncturing phase.

The code's parity checks give the phase. At rate 1/2 an encoded sync marker is always the same, so markers give it too,
and a new phase can then apply from just before a marker. A file can be read much further ahead, and
`node_sync_lookahead.py` uses that.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, Bits, History, bits_of
from rshw.model.link.marker_phase import LEAD_BEATS, UNLOCKED, MarkerLimits, PhaseCorrelator, PhaseSelector
from rshw.model.link.parity_monitor import Monitored
from rshw.model.link.phases import OFFSET_SHIFT, Phase, paired
from rshw.model.link.pinning import Pinner
from rshw.model.link.puncturing import Pattern, Puncturing
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.trellis import MEMORY, ConvolutionalEncoder


def encoded_marker(marker: bytes, pattern: Pattern) -> Bits:
    """The pairs that end every encoded marker, whatever came before it, up to polarity. A punctured code has none."""
    pairs = ConvolutionalEncoder().feed(bits_of(marker))[MEMORY:]
    return pairs[:0] if pattern.is_punctured else pattern.punctured(pairs).reshape(-1, 2)


def marker_lookahead(marker_pairs: Bits) -> int:
    """The beats from the first to which a marker's phase applies to the marker's last, with which it is known."""
    return LEAD_BEATS + MEMORY + len(marker_pairs) - 1 if len(marker_pairs) else 0


class NodeSynchronizer:
    """From the parity monitor's beats to beats of two soft values, as they were sent."""

    def __init__(
        self,
        puncturing: Puncturing,
        pairings: Sequence[Phase],
        marker_pairs: Bits,
        largest_magnitude: int,
        frame_beats: Callable[[int], int],
        log: SettingsLog,
    ) -> None:
        self._log, self._lookahead, self._beats = log, marker_lookahead(marker_pairs), 0
        self._correlator = PhaseCorrelator(marker_pairs, pairings)
        self._limits, self._pinner = MarkerLimits.of(marker_pairs.size), Pinner(marker_pairs, largest_magnitude)
        self._selector = PhaseSelector(self._limits, frame_beats)
        #: The beats whose phase is not known yet, and the phase that a link without markers holds.
        self._waiting, self._phase = Backlog(), 0
        self._previous, self._offsets = History(1, (2,), np.int8), puncturing.most_beats
        self._pairs = History(self._offsets - 1, (2,), np.int8)

    def _by_code(self, code_phases: NDArray) -> tuple[NDArray, NDArray]:
        is_locked = code_phases != UNLOCKED
        phases = np.append(self._phase, code_phases[is_locked])
        self._phase = phases[-1]
        return phases[np.cumsum(is_locked)], np.zeros((len(code_phases), 2), np.int8)

    def _by_markers(self, beats: Monitored) -> tuple[NDArray, NDArray]:
        """The phase that is in force after each beat, and the pairs that are pinned."""
        matches = self._correlator.feed(beats["soft"])
        for run, share in self._log.runs(self._beats, len(beats)):
            if run.pattern.is_punctured:
                matches["distance"][share.start - self._beats : share.stop - self._beats] = np.iinfo(np.int16).max
        phases, markers = self._selector.feed(matches, beats["code_phase"])
        certain = [
            (beat, -1 if matches["inverted"][beat] else 1)
            for beat in markers
            if matches["distance"][beat] < self._limits.searching and beats["code_phase"][beat] != UNLOCKED
        ]
        return phases, self._pinner.feed(len(beats), certain)

    def feed(self, beats: Monitored) -> NDArray[np.int8]:
        phases, pinned = self._by_markers(beats) if self._lookahead else self._by_code(beats["code_phase"])
        self._beats += len(beats)
        soft = self._waiting.all_but(self._lookahead, beats["soft"])
        phases, pinned = (each[len(each) - len(soft) :] for each in (phases, pinned))
        pairs = self._pairs.joined(np.where(pinned, pinned, paired(self._previous.joined(soft), phases)))
        return pairs[np.arange(len(soft)) + self._offsets - 1 - (phases >> OFFSET_SHIFT)]
