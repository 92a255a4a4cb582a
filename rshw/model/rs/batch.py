"""Many codewords at once, with NumPy: the stage models in a row."""

from collections import deque
from functools import cached_property, lru_cache

import numpy as np

from rshw.model.rs import stages
from rshw.model.rs.parameters import Parameters
from rshw.model.rs.vector import Flags, Integers, LinearMap, Symbols, vectors


class BatchCodec:
    """Encodes and decodes rows of symbols of the full length, in the wire's basis."""

    def __init__(self, code: Parameters) -> None:
        self._code = code
        self._from_wire, self._to_wire = np.array(code.from_wire, np.uint16), np.array(code.to_wire, np.uint16)
        self._positions = np.arange(code.n)[::-1]
        self._searches: dict[int, stages.Search] = {}

    @cached_property
    def _checks(self) -> LinearMap:
        """Row i holds the parity symbols of the message whose symbol i is 1."""
        code = self._code
        rows = [np.array(code.generator[1:], np.uint16)]
        for _ in range(code.k - 1):
            rows.append(np.append(rows[-1][1:], np.uint16(0)) ^ vectors(code.field).mul(rows[-1][:1], rows[0]))
        return LinearMap(code.field, np.array(rows[::-1]), reused=True)

    @cached_property
    def _syndromes(self) -> LinearMap:
        return stages.syndrome_cells(self._code, self._positions, reused=True)

    def encode(self, messages: Symbols) -> Symbols:
        return np.hstack([messages, self._to_wire.take(self._checks(self._from_wire.take(messages)))])

    def decode(
        self, words: Symbols, erased: Flags | None = None, lengths: Integers | None = None
    ) -> tuple[Symbols, Integers]:
        """The corrected words, and the symbols changed in each or −1. Shorter words are zeros at the front."""
        code = self._code
        syndromes = self._syndromes(self._from_wire.take(words))
        busy = syndromes.any(axis=1) if erased is None else syndromes.any(axis=1) | erased.any(axis=1)
        corrected, counts = words.copy(), np.zeros(len(words), np.int64)
        if not busy.any():
            return corrected, counts
        locators = None if erased is None else stages.inverse_locators(code, self._positions, erased[busy])
        (state,) = deque(stages.euclid_steps(code, syndromes[busy], locators), maxlen=1)
        if state.degree not in self._searches:
            self._searches[state.degree] = stages.Search(code, state.degree, self._positions, reused=True)
        roots, odd, omega = self._searches[state.degree](state)
        if lengths is not None:
            roots &= self._positions < lengths[busy, None]
        values = stages.forney(code, roots, odd, omega)
        counts[busy] = stages.failure_detector(code, state, roots, values)
        values[counts[busy] < 0] = 0
        corrected[busy] ^= self._to_wire.take(values)
        return corrected, counts


@lru_cache(maxsize=4)
def batch_codec(code: Parameters) -> BatchCodec:
    return BatchCodec(code)
