"""State pinning: where node synchronization is sure of a marker, its symbols are replaced with the known ones.

A burst of errors from the Viterbi decoder can then hardly fall on that marker, which would cost a single frame. The
marker's last symbols stay as they were received, so that the frame synchronizer still sees a slip among them.
"""

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Bits, signs_of
from rshw.model.link.marker_phase import LEAD_BEATS
from rshw.model.link.trellis import MEMORY

#: The beats from the first to which a marker's phase applies, to the first that is pinned.
PINNING_DELAY = LEAD_BEATS + MEMORY


def pinned_pairs(marker_pairs: Bits) -> Bits:
    return marker_pairs[:-MEMORY]


class Pinner:
    def __init__(self, marker_pairs: Bits, magnitude: int) -> None:
        self._known = signs_of(pinned_pairs(marker_pairs)) * np.int8(magnitude)
        #: The last marker: the beat from which its phase applied, counted from the next to come, and its sign.
        self._last: list[tuple[int, int]] = []

    def feed(self, count: int, markers: list[tuple[int, int]]) -> NDArray[np.int8]:
        """For `count` beats: the known pair, or zeros. `markers` has the beat and the sign of each that is certain."""
        pinned, markers = np.zeros((count, 2), np.int8), self._last + markers
        for (beat, sign), stop in zip(markers, [*(beat + 1 for beat, _ in markers[1:]), count], strict=False):
            first = beat + PINNING_DELAY
            beats = np.arange(max(0, first), min(stop, first + len(self._known)))
            pinned[beats] = sign * self._known[beats - first]
        self._last = [(beat - count, sign) for beat, sign in markers[-1:]]
        return pinned
