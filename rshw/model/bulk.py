"""Many blocks at once, with NumPy: the stage models in a row, inside the link's framing."""

from collections import deque
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from rshw.model import stages
from rshw.model.code import Code
from rshw.model.link import DecodedBlock, Flags, Link, Symbols
from rshw.model.randomizer import sequence
from rshw.model.vector import Integers, LinearMap, vectors


class Words:
    """Encodes and decodes rows of symbols of the full length, in the wire's basis."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._from_wire, self._to_wire = np.array(code.from_wire, np.uint16), np.array(code.to_wire, np.uint16)
        self._positions = np.arange(code.n)[::-1]
        self._searches: dict[int, stages.Search] = {}

    @cached_property
    def _checks(self) -> LinearMap:
        """Row i holds the check symbols of the message whose symbol i is 1."""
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
        counts[busy] = stages.verdict(code, state, roots, values)
        values[counts[busy] < 0] = 0
        corrected[busy] ^= self._to_wire.take(values)
        return corrected, counts


@lru_cache(maxsize=4)
def words_of(code: Code) -> Words:
    return Words(code)


def randomized(link: Link, block: Symbols) -> Symbols:
    """A block with the link's sequence added, which also takes it off again."""
    if link.randomizer == "none":
        return block
    return block ^ np.frombuffer(sequence(link.randomizer, link.block_length), np.uint8, len(block))


def _to_rows(blocks: Sequence[NDArray], length: int, depth: int) -> NDArray:
    """A row for each codeword, with short blocks filled with zeros at the front."""
    full = np.zeros((len(blocks), length * depth), blocks[0].dtype)
    for row, block in zip(full, blocks, strict=True):
        row[len(row) - len(block) :] = block
    return full.reshape(-1, length, depth).transpose(0, 2, 1).reshape(-1, length)


def _to_blocks(rows: Symbols, depth: int) -> Symbols:
    return rows.reshape(-1, depth, rows.shape[1]).transpose(0, 2, 1).reshape(len(rows) // depth, -1)


def encode_blocks(link: Link, messages: Sequence[Symbols]) -> list[Symbols]:
    if not len(messages):
        return []
    rows = words_of(link.code).encode(_to_rows(messages, link.code.k, link.interleave))
    blocks = zip(_to_blocks(rows, link.interleave), messages, strict=True)
    return [randomized(link, block[link.data_length - len(message) :]) for block, message in blocks]


def decode_blocks(link: Link, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
    if not len(blocks):
        return []
    n, depth = link.code.n, link.interleave
    clear = [randomized(link, block) for block in blocks]
    lengths = np.repeat([len(block) // depth for block in blocks], depth) if link.variable_length else None
    flags = None if erased is None else _to_rows(erased, n, depth)
    rows, counts = words_of(link.code).decode(_to_rows(clear, n, depth), flags, lengths)
    results = []
    for block, corrected, changed in zip(
        clear, _to_blocks(rows, depth), counts.reshape(-1, depth).tolist(), strict=True
    ):
        if link.decodable(len(block)):
            results.append(DecodedBlock(corrected[-len(block) :][: link.output_length(len(block))], tuple(changed)))
        else:
            results.append(DecodedBlock(block[: link.output_length(len(block))], (-1,) * depth))
    return results
