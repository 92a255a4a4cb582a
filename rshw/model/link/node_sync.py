"""Node synchronization: finding which channel symbols form a pair, which of a pair is G1's, and the sign of G2's.

A receiver takes the phase from each encoded sync marker, and applies it from the start of that marker. A file can be
read much further ahead, and `node_sync_lookahead.py` uses that.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.stage import Bits, History, SettingsLog, bits_of, mismatches
from rshw.model.link.trellis import MEMORY, ConvolutionalEncoder
from rshw.model.rs.formats import Formats

MAX_SOFT_BITS = 6


class Phase(NamedTuple):
    """How the code's symbols lie in a demodulator's stream. The code is transparent, so polarity is left open."""

    #: A pair begins with the second symbol of a beat, and ends with the first symbol of the next.
    straddles: bool = False
    #: G2's symbol comes before G1's.
    swapped: bool = False
    #: G2's symbol has the other sign, as after a rotation by 90 degrees.
    negated: bool = False

    @property
    def positions(self) -> list[tuple[int, int]]:
        """For G1's symbol and for G2's: its lane in a beat, and whether it is in the later of two beats."""
        in_order = [(1, 0), (0, 1)] if self.straddles else [(0, 1), (1, 1)]
        return in_order[::-1] if self.swapped else in_order


#: The phases by their numbers, in which `straddles` is the highest bit and `negated` the lowest.
PHASES = tuple(Phase(*choice) for choice in product((False, True), repeat=3))


def encoded_marker(marker: bytes) -> Bits:
    """The pairs of symbols that end every encoded marker, whatever came before it, up to polarity."""
    return ConvolutionalEncoder().feed(bits_of(marker))[MEMORY:]


def magnitudes(soft_bits: int) -> list[int]:
    """The quantizer's table: a soft value's magnitude for each magnitude of a signed byte, in ones' complement.

    From four bits up the levels include zero, which costs nothing measurable and saves a bit in every path metric.
    """
    step = 256 >> soft_bits
    if soft_bits < 4:
        return [2 * (level // step) + 1 for level in range(128)]
    return [min((level + step // 2) // step, 128 // step - 1) for level in range(128)]


def quantized(symbols: NDArray[np.int8], soft_bits: int) -> Bits:
    """Signed bytes as soft values: each is its magnitude, above its hard decision."""
    return np.array(magnitudes(soft_bits), np.uint8)[symbols ^ symbols >> 7] << 1 | (symbols >= 0)


class MarkerThresholds(NamedTuple):
    """The most wrong symbols with which an encoded marker is accepted."""

    #: The threshold at any time. With the CCSDS marker, noise passes this threshold once in 10^8 pairs.
    locked: int
    #: The threshold while no marker is due. A second marker within a frame must beat the first, or pass `locked`.
    searching: int
    #: The threshold where a marker is due, for a marker in the present phase.
    due: int

    @classmethod
    def of(cls, marker: bytes) -> "MarkerThresholds":
        symbols = encoded_marker(marker).size
        return cls(symbols // 10, symbols * 7 // 40, symbols * 3 // 10)


def lookahead(marker: bytes) -> int:
    """The beats from the first of a marker to its last, with which the marker's phase is known."""
    return 8 * len(marker) - 1


class NodeSynchronizer:
    """A receiver's node synchronizer: from beats of two signed bytes to pairs of soft values, G1's first."""

    def __init__(self, marker: bytes, formats: Formats, soft_bits: int, settings: SettingsLog) -> None:
        self._marker, self._formats, self._soft_bits, self._settings = marker, formats, soft_bits, settings
        self._templates, self._thresholds = encoded_marker(marker).T, MarkerThresholds.of(marker)
        self._signs, self._previous = History(self._templates.shape[1], (2,)), History(1, (2,))
        #: The beats whose phase is not known yet, and the count of all beats so far.
        self._waiting, self._beats = np.zeros((0, 2), np.uint8), 0
        self._phase, self._threshold = 0, self._thresholds.searching
        #: The beat in which the next marker is due to end, counted from the next to come in, or None.
        self._due: int | None = None

    def _correlate(self, signs: NDArray) -> tuple[Bits, Bits]:
        """For a marker that would end in each beat: its fewest wrong symbols, and the phase that gives them."""
        size, count = self._templates.shape[1], len(signs)
        wrong = np.array([[mismatches(lane, each) for each in self._templates] for lane in self._signs.joined(signs).T])
        errors, inverted = np.minimum(wrong, size - wrong), 2 * wrong > size
        totals, negated = [], []
        for phase in PHASES[::2]:
            g1, g2 = (np.s_[lane, which, later : later + count] for which, (lane, later) in enumerate(phase.positions))
            totals.append(errors[g1] + errors[g2])
            negated.append(inverted[g1] ^ inverted[g2])
        best = np.argmin(totals, axis=0)
        return np.min(totals, axis=0), (2 * best + np.array(negated)[best, np.arange(count)]).astype(np.uint8)

    def _frame_end(self, beat: int) -> int:
        """The beat in which the next marker is due to end, if one ends in `beat`."""
        block_format = self._formats.format_for(self._settings.at(self._beats + beat))
        return beat + 8 * (len(self._marker) + block_format.block_length)

    def _select(self, errors: Bits, phases: Bits) -> Bits:
        """The phase that is in force after each beat."""
        thresholds, selected, at = self._thresholds, np.empty(len(errors), np.uint8), 0
        hits = np.append(np.flatnonzero(errors <= thresholds.searching), len(errors))
        while True:
            beat = int(hits[np.searchsorted(hits, at)])
            beat = beat if self._due is None else min(beat, self._due)
            selected[at:beat] = self._phase
            if beat == len(errors):
                break
            if beat == self._due and phases[beat] == self._phase and errors[beat] <= thresholds.due:
                self._threshold, self._due = thresholds.locked, self._frame_end(beat)
            elif errors[beat] <= self._threshold:
                self._phase, self._due = int(phases[beat]), self._frame_end(beat)
                self._threshold = max(thresholds.locked, int(errors[beat]) - 1)
            elif beat == self._due:
                self._threshold, self._due = thresholds.searching, None
            selected[beat], at = self._phase, beat + 1
        self._due = None if self._due is None else self._due - len(errors)
        return selected

    def feed(self, symbols: NDArray[np.int8]) -> Bits:
        soft = quantized(symbols, self._soft_bits)
        selected = self._select(*self._correlate(soft & 1))
        self._beats += len(soft)
        soft = np.concatenate([self._waiting, soft])
        soft, self._waiting = np.split(soft, [max(0, len(soft) - lookahead(self._marker))])
        straddles, swapped, negated = np.array(PHASES)[selected[len(selected) - len(soft) :]].T[:, :, None]
        soft = np.where(straddles, np.column_stack([self._previous.delayed(soft)[:, 1], soft[:, 0]]), soft)
        return np.where(swapped, soft[:, ::-1], soft) ^ negated * np.array([0, 1], np.uint8)
