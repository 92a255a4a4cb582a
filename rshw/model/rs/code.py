"""A Reed–Solomon code, as its users see it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rshw.model.rs import textbook
from rshw.model.rs.arguments import Erasures, elements, erased_positions, mask_rows, symbol_rows
from rshw.model.rs.batch import batch_codec
from rshw.model.rs.parameters import BASES, CCSDS_POLY, Parameters
from rshw.model.rs.vector import Flags, Integers, Symbols

__all__ = ["BASES", "CCSDS_POLY", "Code", "DecodedBatch"]

#: A batch is worked through in parts of about so many symbols, which bounds the memory that it needs.
_PART_SYMBOLS = 1 << 18


@dataclass(frozen=True, eq=False)
class DecodedBatch:
    """An entry or a row for each word. Where one `failed`, it is as received and its count is 0."""

    failed: Flags
    #: A view of the first columns of `codewords`.
    data: NDArray[np.unsignedinteger[Any]]
    codewords: NDArray[np.unsignedinteger[Any]]
    #: The symbols changed, parity symbols included.
    counts: Integers


@dataclass(frozen=True)
class Code(Parameters):
    """RS(n, k) over GF(2^symbol_bits), with roots α^(root_step·(first_root + j)), j = 0..n−k−1.

    An `n` below 2^symbol_bits − 1 is a shortened code. A `field_poly` of 0 picks the usual one for the width.
    """

    def encode(self, message: Iterable[int]) -> list[int]:
        """The message, followed by its parity symbols. Fewer than k symbols make a shorter codeword."""
        return [self.to_wire[x] for x in textbook.encode(self, elements(self, "message", message))]

    def trace(self, word: Iterable[int], erasures: Erasures = None) -> textbook.Trace:
        """Decode a word, and keep every intermediate result."""
        received = elements(self, "word", word)
        return textbook.decode(self, received, erased_positions(self, erasures, len(received)))

    def decode(self, word: Iterable[int], erasures: Erasures = None) -> textbook.Decoded:
        """The one codeword with 2·errors + erasures ≤ n − k, or failure.

        `erasures` are indices into `word`, or a mask as long as it: booleans, or 0 and 1.
        """
        return self.trace(word, erasures).result

    def encode_batch(self, messages: ArrayLike) -> NDArray[np.unsignedinteger[Any]]:
        """`encode` for each row of a 2-D array. The result is of bytes, or of 16 bits for wider symbols."""
        rows = symbol_rows(self, "message", messages)
        length = rows.shape[1] + self.parity_symbols
        codewords = np.empty((len(rows), length), np.min_scalar_type(self.field.order))
        for part in self._parts(len(rows)):
            codewords[part] = batch_codec(self).encode(_filled(rows[part], self.k))[:, -length:]
        return codewords

    def decode_batch(self, words: ArrayLike, erasures: ArrayLike | None = None) -> DecodedBatch:
        """`decode` for each row of a 2-D array. `erasures` is a mask of the same shape."""
        rows = symbol_rows(self, "word", words)
        mask = None if erasures is None else mask_rows(erasures, rows.shape)
        length = rows.shape[1]
        codewords, counts = np.empty(rows.shape, np.min_scalar_type(self.field.order)), np.empty(len(rows), np.int64)
        for part in self._parts(len(rows)):
            full = _filled(rows[part], self.n)
            # Room for erasures makes the decoder slower, even if there are none.
            erased = _filled(mask[part], self.n) != 0 if mask is not None and mask[part].any() else None
            lengths = np.full(len(full), length) if length < self.n else None
            corrected, counts[part] = batch_codec(self).decode(full, erased, lengths)
            codewords[part] = corrected[:, -length:]
        return DecodedBatch(counts < 0, codewords[:, : -self.parity_symbols], codewords, counts.clip(0))

    def _parts(self, rows: int) -> Iterator[slice]:
        size = _PART_SYMBOLS // self.n
        return (slice(start, start + size) for start in range(0, rows, size))


def _filled(rows: NDArray[Any], length: int) -> Symbols:
    """Shortened rows, with the zeros at their front that were not sent."""
    return np.pad(rows.astype(np.uint16), ((0, 0), (length - rows.shape[1], 0)))
