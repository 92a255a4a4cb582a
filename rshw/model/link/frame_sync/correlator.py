"""The correlator: cuts the stream of bits into bytes, and finds the best match to the marker that ends in each byte."""

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.stage import Bits, History, bits_of, mismatches

#: A byte of the stream and its best marker. `offset` is the bit at which the marker ends, counted from the earliest.
CORRELATION = np.dtype([("byte", "u1"), ("score", "u1"), ("offset", "u1"), ("inverted", "u1")])
Correlations = NDArray[np.void]


class Correlator:
    def __init__(self, framing: Framing) -> None:
        self._marker = bits_of(framing.marker)
        self._scores = np.array(framing.scores, np.uint8)
        self._window, self._spare = History(len(self._marker) - 1), np.zeros(0, np.uint8)

    def feed(self, bits: Bits) -> Correlations:
        """Take more bits, and return an entry for each byte that they complete."""
        bits = np.concatenate([self._spare, bits])
        bits, self._spare = np.split(bits, [len(bits) // 8 * 8])
        wrong = mismatches(self._window.joined(bits), self._marker).reshape(-1, 8)
        found = np.zeros(len(wrong), CORRELATION)
        found["byte"], found["offset"] = np.packbits(bits), self._scores[wrong].argmax(axis=1)
        best = wrong[np.arange(len(wrong)), found["offset"]]
        found["score"], found["inverted"] = self._scores[best], best > len(self._marker) // 2
        return found
