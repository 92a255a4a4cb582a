"""The correlator: cuts the stream of bits into bytes, and finds the best match to the marker that ends in each byte."""

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, Bits, History, bits_of, mismatches
from rshw.model.link.frame_sync.false_lock import FalseLockCheck
from rshw.model.link.frame_sync.framing import Framing

#: A byte of the stream and its best marker. `offset` is the bit at which the marker ends, counted from the earliest.
#: `retried` is for a receiver with two passes: the symbol that ends in the byte comes from the second.
CORRELATION = np.dtype([(name, "u1") for name in ("byte", "retried", "score", "offset", "inverted", "negated")])
Correlations = NDArray[np.void]


class Correlator:
    def __init__(self, framing: Framing) -> None:
        self._marker = bits_of(framing.marker)
        self._scores = np.array(framing.scores, np.uint8)
        self._window, self._spare = History(len(self._marker) - 1), Backlog()
        self._data, self._hit_score = History(framing.data_delay), FalseLockCheck(framing).hit_score
        self._earlier_scores = History(framing.repeat_bits) if framing.embedded else None

    def feed(self, bits: Bits) -> Correlations:
        """Take more bits, and return an entry for each byte that they complete."""
        negated, bits = np.divmod(self._spare.in_groups(8, bits), 2)
        wrong = mismatches(self._window.joined(bits), self._marker)
        scores = self._scores[wrong]
        if self._earlier_scores:
            scores *= self._earlier_scores.delayed(scores) < self._hit_score
        wrong, scores = wrong.reshape(-1, 8), scores.reshape(-1, 8)
        found = np.zeros(len(wrong), CORRELATION)
        found["byte"], found["offset"] = np.packbits(self._data.delayed(bits)), scores.argmax(axis=1)
        best = np.arange(len(wrong)), found["offset"]
        found["score"], found["inverted"] = scores[best], wrong[best] > len(self._marker) // 2
        found["negated"] = negated.reshape(-1, 8)[best]
        return found
