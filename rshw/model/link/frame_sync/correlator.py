"""A receiver's correlator: the stream of bits as bytes, each with the best marker that ends in it."""

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.ccsds import Tuning
from rshw.model.link.node_sync import mismatches
from rshw.model.link.stage import Bits, History

#: `score` is 0 for no marker, and 1 more for each wrong bit fewer than may be in step. `offset` is the bit of the
#: byte at which it ends, counted from the earliest.
SIGHTING = np.dtype([("byte", "u1"), ("score", "u1"), ("offset", "u1"), ("inverted", "u1")])
Sightings = NDArray[np.void]


def score(tuning: Tuning, errors: int) -> int:
    return max(0, tuning.lock_errors + 1 - errors)


def scores(tuning: Tuning, size: int) -> list[int]:
    """For each count of bits that differ from a marker of `size` bits: its score, in the better polarity."""
    return [score(tuning, min(wrong, size - wrong)) for wrong in range(size + 1)]


def correlator_delay(bits_a_step: int) -> int:
    """Steps from a byte's last bit to its sighting. Bits that come side by side need a tree to find the best."""
    return 4 + bits_a_step.bit_length()


class Correlator:
    def __init__(self, marker: bytes, tuning: Tuning) -> None:
        self._marker = np.unpackbits(np.frombuffer(marker, np.uint8))
        self._scores = np.array(scores(tuning, len(self._marker)), np.uint8)
        self._window, self._spare = History(len(self._marker) - 1), np.zeros(0, np.uint8)

    def feed(self, bits: Bits) -> Sightings:
        """One for each byte that is now whole."""
        bits = np.concatenate([self._spare, bits])
        bits, self._spare = np.split(bits, [len(bits) // 8 * 8])
        wrong = mismatches(self._window.joined(bits), self._marker).reshape(-1, 8)
        found = np.zeros(len(wrong), SIGHTING)
        found["byte"], found["offset"] = np.packbits(bits), self._scores[wrong].argmax(axis=1)
        best = wrong[np.arange(len(wrong)), found["offset"]]
        found["score"], found["inverted"] = self._scores[best], best > len(self._marker) // 2
        return found
