"""Encoding and decoding many codewords at once with NumPy. The decoder chains the models of the hardware's stages."""

from collections import deque
from functools import cached_property, lru_cache

import numpy as np

from rshw.model.rs import stages
from rshw.model.rs.parameters import Parameters
from rshw.model.rs.vector import Flags, Integers, LinearMap, Symbols, field_tables


class BatchCodec:
    """Encodes and decodes arrays with one full-length message or word in each row, in the basis that is transmitted."""

    def __init__(self, code: Parameters) -> None:
        self._code = code
        self._from_wire, self._to_wire = np.array(code.from_wire, np.uint16), np.array(code.to_wire, np.uint16)
        self._positions = np.arange(code.n)[::-1]
        self._chien_searches: dict[int, stages.ChienSearch] = {}

    @cached_property
    def _parity_matrix(self) -> LinearMap:
        """The parity part of the generator matrix: row i is the parity of the message with only a 1 at symbol i."""
        code = self._code
        rows = [np.array(code.generator[1:], np.uint16)]
        for _ in range(code.k - 1):
            rows.append(np.append(rows[-1][1:], np.uint16(0)) ^ field_tables(code.field).mul(rows[-1][:1], rows[0]))
        return LinearMap(code.field, np.array(rows[::-1]), reused=True)

    @cached_property
    def _syndromes(self) -> LinearMap:
        return stages.syndrome_map(self._code, self._positions, reused=True)

    def encode(self, messages: Symbols) -> Symbols:
        return np.hstack([messages, self._to_wire.take(self._parity_matrix(self._from_wire.take(messages)))])

    def decode(
        self, words: Symbols, erased: Flags | None = None, lengths: Integers | None = None
    ) -> tuple[Symbols, Integers]:
        """The corrected words, and the number of symbols corrected in each, or −1 for a failure.

        Shortened words are padded with leading zeros, and `lengths` gives their true lengths.
        """
        code = self._code
        syndromes = self._syndromes(self._from_wire.take(words))
        to_solve = syndromes.any(axis=1) if erased is None else syndromes.any(axis=1) | erased.any(axis=1)
        corrected, counts = words.copy(), np.zeros(len(words), np.int64)
        if not to_solve.any():
            return corrected, counts
        locators = None if erased is None else stages.inverse_locators(code, self._positions, erased[to_solve])
        (state,) = deque(stages.euclid_steps(code, syndromes[to_solve], locators), maxlen=1)
        if state.max_degree not in self._chien_searches:
            self._chien_searches[state.max_degree] = stages.ChienSearch(
                code, state.max_degree, self._positions, reused=True
            )
        roots, sigma_odd, omega = self._chien_searches[state.max_degree](state)
        if lengths is not None:
            roots &= self._positions < lengths[to_solve, None]
        values = stages.forney(code, roots, sigma_odd, omega)
        counts[to_solve] = stages.failure_detector(code, state, roots, values)
        values[counts[to_solve] < 0] = 0
        corrected[to_solve] ^= self._to_wire.take(values)
        return corrected, counts


@lru_cache(maxsize=8)
def batch_codec(code: Parameters) -> BatchCodec:
    return BatchCodec(code)
