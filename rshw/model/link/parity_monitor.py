"""A receiver's search for the phase in the inner code itself.

In the right phase most of the code's parity checks hold, and in any other half of them do. Each phase has a cumulative
sum (CUSUM) test on its checks. The first sum to overflow gives the phase, and all the tests then begin again. Two
phases that differ only in a sign have opposite checks. They share a sum, which passes to the other at each underflow.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, History
from rshw.model.link.marker_phase import UNLOCKED
from rshw.model.link.phases import OFFSET_SHIFT, Phase
from rshw.model.link.puncturing import Pattern, Puncturing
from rshw.model.link.quantizer import Quantizer
from rshw.model.link.settings_log import SettingsLog

#: What a check adds to its sum if it holds, and takes away if it fails. A sum grows if more than 5 checks in 9 hold.
REWARD, PENALTY = 4, 5
#: A sum's width. Random symbols overflow it about once in 10^7 checks.
SUM_BITS = 8
#: The sum with which the winner begins again. It keeps the lead if data with no transitions satisfies other phases too.
HEAD_START = 3 << SUM_BITS - 2
#: The most beats by which the checks run ahead of the symbols to which their phase is applied.
_MAX_LOOKAHEAD = 2040

#: A beat of soft values, with its place in the puncturing pattern's cycle and the phase that the code gives.
MONITORED = np.dtype([("soft", "i1", 2), ("position", "u1"), ("code_phase", "i1")])
Monitored = NDArray[np.void]


def lookahead_for(frame_beats: int) -> int:
    """The checks look less than a frame ahead, so that they see a burst of one frame while its marker passes."""
    return min(_MAX_LOOKAHEAD, frame_beats * 3 // 4)


def is_searched(pattern: Pattern, pairing: Phase) -> bool:
    """If a period has an odd number of symbols, a delay by one symbol only repeats another offset's phase."""
    return not (len(pattern.symbols) % 2 and pairing.is_symbol_delay)


def offset_for(pattern: Pattern, position: int) -> int:
    """The offset of the phases whose check ends with a beat at this position of the cycle."""
    return (pattern.parity_check.beats - 1 - position) % pattern.beats


class ParityMonitor:
    """From beats of two signed bytes to `MONITORED` beats. A beat's `code_phase` is from `lookahead` beats later."""

    def __init__(
        self, puncturing: Puncturing, pairings: Sequence[Phase], quantizer: Quantizer, lookahead: int, log: SettingsLog
    ) -> None:
        self._pairings, self._quantizer, self._lookahead, self._log = pairings, quantizer, lookahead, log
        self._longest = max(pattern.parity_check.beats for pattern in puncturing.patterns)
        self._signs = History(self._longest, (2,), np.int8)
        #: The previous beat's products of factors, for each symbol of a pair and each lane.
        self._terms = History(1, (2, 2), np.int8)
        #: For each pairing, a ring with a sum for each offset, the newest first, and whether each is for `negated`.
        self._sums = np.zeros((len(pairings), puncturing.most_beats), np.int16)
        self._negated = np.zeros(self._sums.shape, bool)
        self._beats, self._winner, self._won_at = 0, 0, -lookahead - 1
        self._waiting, self._waiting_settings = Backlog(), Backlog()

    def _checks(self, pattern: Pattern, signs: NDArray) -> NDArray[np.int8]:
        """For each beat and pairing: 1 if the check that ends there holds, −1 if it fails, and 0 if erased."""
        check, count = pattern.parity_check, len(signs) - self._longest
        factors = -signs  # 1 for a 0 and −1 for a 1, so that a product is 1 if the symbols' sum is 0
        shares = [np.prod([factors[self._longest - at :][:count] for at in taps], 0, np.int8) for taps in check.taps]
        terms, checks = self._terms.joined(np.stack(shares, axis=1)), np.zeros((count, len(self._sums)), np.int8)
        for index, pairing in enumerate(self._pairings):
            first, second = (
                terms[1 - age :, which, lane][:count] for which, (lane, age) in enumerate(pairing.positions)
            )
            checks[:, index] = first * second * ((1 - 2 * check.value) * is_searched(pattern, pairing))
        return checks

    def _code_phases(self, pattern: Pattern, soft: NDArray, positions: NDArray, beats: range) -> NDArray:
        """For some beats at one rate: the last winner's phase, if it won within the lookahead."""
        from rshw.model.link.node_sync_loops import run_cusum_tests

        checks, winners = self._checks(pattern, self._signs.joined(np.sign(soft))), np.empty(len(soft), np.int8)
        scoring, turns = (REWARD, PENALTY, 1 << SUM_BITS, HEAD_START), pattern.parity_check.detects_negation
        run_cusum_tests(checks, self._sums, self._negated, pattern.beats, turns, scoring, winners)
        won = np.flatnonzero(winners >= 0)
        offsets = np.array([offset_for(pattern, position) for position in range(pattern.beats)])
        phases = np.append(self._winner, winners[won] | offsets[positions[won]] << OFFSET_SHIFT)
        times, latest = np.append(self._won_at, beats.start + won), np.cumsum(winners >= 0)
        self._winner, self._won_at = phases[-1], times[-1]
        return np.where(np.arange(beats.start, beats.stop) - times[latest] < self._lookahead, phases[latest], UNLOCKED)

    def feed(self, symbols: NDArray[np.int8]) -> Monitored:
        new, first = np.zeros(len(symbols), MONITORED), self._beats
        settings, phases = np.empty(len(new), np.uint8), np.empty(len(new), np.int8)
        new["soft"] = self._quantizer(symbols)
        for run, beats in self._log.runs(first, len(new)):
            share = slice(beats.start - first, beats.stop - first)
            if beats.start == run.beat:
                self._won_at = -self._lookahead - 1
            new["position"][share] = (np.arange(beats.start, beats.stop) - run.beat) % run.pattern.beats
            phases[share] = self._code_phases(run.pattern, new["soft"][share], new["position"][share], beats)
            settings[share] = run.setting
        self._beats += len(new)
        ready = self._waiting.all_but(self._lookahead, new)
        own_settings = self._waiting_settings.all_but(self._lookahead, settings)
        # A phase that was found at one rate says nothing of the beats at another.
        ahead = slice(len(new) - len(ready), None)
        ready["code_phase"] = np.where(own_settings == settings[ahead], phases[ahead], UNLOCKED)
        return ready
