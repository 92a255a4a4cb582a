"""The public class `Code`, and the validation of its methods' arguments."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rshw.errors import RshwError
from rshw.model.rs import textbook
from rshw.model.rs.batch import batch_codec
from rshw.model.rs.parameters import BASES, CCSDS_POLY, Parameters, python_scalar
from rshw.model.rs.vector import Flags, Integers, Symbols

__all__ = ["BASES", "CCSDS_POLY", "Code", "DecodedBatch"]

#: A batch is processed in chunks of about this many symbols, to bound the memory used.
_CHUNK_SYMBOLS = 1 << 18

_Kind = Literal["message", "word"]
#: The positions of the erased symbols, or a flag for each symbol.
Erasures = Iterable[int | np.integer[Any] | np.bool_] | None


@dataclass(frozen=True, eq=False)
class DecodedBatch:
    """Each array has an entry or a row for each word. A word that `failed` is as received, with a count of 0."""

    failed: Flags
    #: A view of the first columns of `codewords`.
    data: NDArray[np.unsignedinteger[Any]]
    codewords: NDArray[np.unsignedinteger[Any]]
    #: The number of symbols corrected, parity symbols included.
    counts: Integers


@dataclass(frozen=True)
class Code(Parameters):
    """RS(n, k) over GF(2^symbol_bits), with roots α^(root_step·(first_root + j)), j = 0..n−k−1.

    An `n` below 2^symbol_bits − 1 is a shortened code. A `field_poly` of 0 picks the default for the symbol width.
    """

    def encode(self, message: Iterable[int]) -> list[int]:
        """The message, followed by its parity symbols. Fewer than k symbols make a shorter codeword."""
        return [self.to_wire[x] for x in textbook.encode(self, _to_elements(self, "message", message))]

    def trace(self, word: Iterable[int], erasures: Erasures = None) -> textbook.Trace:
        """Decode a word, and keep every intermediate result."""
        received = _to_elements(self, "word", word)
        return textbook.decode(self, received, _erased_positions(self, erasures, len(received)))

    def decode(self, word: Iterable[int], erasures: Erasures = None) -> textbook.Decoded:
        """The unique codeword with 2·errors + erasures ≤ n − k, or failure.

        `erasures` are indices into `word`, or a mask of the word's length: booleans, or 0 and 1.
        """
        return self.trace(word, erasures).result

    def encode_batch(self, messages: ArrayLike) -> NDArray[np.unsignedinteger[Any]]:
        """`encode` for each row of a 2-D array. The result is uint8, or uint16 for symbols of over 8 bits."""
        rows = _symbol_rows(self, "message", messages)
        length = rows.shape[1] + self.parity_symbols
        codewords = np.empty((len(rows), length), np.min_scalar_type(self.field.order))
        for chunk in self._chunks(len(rows)):
            codewords[chunk] = batch_codec(self).encode(_with_virtual_fill(rows[chunk], self.k))[:, -length:]
        return codewords

    def decode_batch(self, words: ArrayLike, erasures: ArrayLike | None = None) -> DecodedBatch:
        """`decode` for each row of a 2-D array. `erasures` is a mask of the same shape."""
        rows = _symbol_rows(self, "word", words)
        mask = None if erasures is None else _mask_rows(erasures, rows.shape)
        length = rows.shape[1]
        codewords, counts = np.empty(rows.shape, np.min_scalar_type(self.field.order)), np.empty(len(rows), np.int64)
        for chunk in self._chunks(len(rows)):
            full = _with_virtual_fill(rows[chunk], self.n)
            # Errors-and-erasures decoding is slower, so it is used only for a chunk that has erasures.
            erased = _with_virtual_fill(mask[chunk], self.n) != 0 if mask is not None and mask[chunk].any() else None
            lengths = np.full(len(full), length) if length < self.n else None
            corrected, counts[chunk] = batch_codec(self).decode(full, erased, lengths)
            codewords[chunk] = corrected[:, -length:]
        return DecodedBatch(counts < 0, codewords[:, : -self.parity_symbols], codewords, counts.clip(0))

    def _chunks(self, rows: int) -> Iterator[slice]:
        size = _CHUNK_SYMBOLS // self.n
        return (slice(start, start + size) for start in range(0, rows, size))


def _with_virtual_fill(rows: NDArray[Any], length: int) -> Symbols:
    """Pad shortened rows to `length` with the leading zeros that were not sent."""
    return np.pad(rows.astype(np.uint16), ((0, 0), (length - rows.shape[1], 0)))


def _check_length(code: Parameters, kind: _Kind, length: int) -> None:
    shortest, longest = (1, code.k) if kind == "message" else (code.parity_symbols + 1, code.n)
    if not shortest <= length <= longest:
        raise RshwError(f"a {kind} of {code} has {shortest} to {longest} symbols, not {length}")


def _to_elements(code: Parameters, kind: _Kind, symbols: Iterable[int]) -> list[int]:
    """Validate one message or received word, and convert its symbols to field elements."""
    given = [python_scalar(symbol) for symbol in symbols]
    _check_length(code, kind, len(given))
    for index, symbol in enumerate(given):
        if not isinstance(symbol, Integral) or not 0 <= int(symbol) <= code.field.order:
            raise RshwError(f"symbol {index} of the {kind} is {symbol!r}, out of range 0..{code.field.order}")
    return [code.from_wire[symbol] for symbol in given]


def _erased_positions(code: Parameters, erasures: Erasures, length: int) -> list[int]:
    """Validate the erasures of a word of `length` symbols, and return their positions in order."""
    if erasures is None:
        return []
    if not np.iterable(erasures):
        raise RshwError(f"erasures must be a list of positions or a mask, not {erasures!r}")
    given = [python_scalar(item) for item in erasures]
    # A list of 0s and 1s may be a mask or positions. It is a mask if it is longer than n − k and repeats a value.
    # That leaves [0, 1] and [1, 0] as positions, which is safe: erasing too much can only make a word fail.
    is_binary = all(isinstance(item, int | float) and item in (0, 1) for item in given)
    if is_binary and (
        any(type(item) is bool for item in given) or len(given) > max(code.parity_symbols, len(set(given)))
    ):
        if len(given) != length:
            raise RshwError(f"the erasure mask has {len(given)} flags, but the word has {length} symbols")
        return [index for index, flag in enumerate(given) if flag]
    for index in given:
        if not isinstance(index, Integral) or type(index) is bool:
            raise RshwError(
                f"erasure position {index!r} is not a whole number, and a mask has only booleans or 0 and 1"
            )
        if not 0 <= int(index) < length:
            raise RshwError(f"erasure position {index} is outside the word, 0..{length - 1}")
    return sorted(set(given))


def _as_matrix(given: ArrayLike, what: str) -> NDArray[Any]:
    if isinstance(given, list | tuple):  # NumPy would take a row of bytes for one string
        given = [np.frombuffer(row, np.uint8) if isinstance(row, bytes) else row for row in given]
    try:
        array = np.asarray(given)
    except ValueError:
        raise RshwError(f"the rows of the {what} differ in length") from None
    if array.ndim != 2:
        raise RshwError(f"the {what} must be a 2-D array, not one of shape {array.shape}")
    if array.dtype.kind not in "iub":
        raise RshwError(f"the {what} must hold whole numbers, not {array.dtype}")
    return array


def _find_out_of_range(array: NDArray[Any], highest: int) -> tuple[int, int] | None:
    """The row and column of the first value outside 0..`highest`, if any. The array is not copied."""
    for row in np.flatnonzero((array.min(axis=1) < 0) | (array.max(axis=1) > highest))[:1].tolist():
        return row, next(column for column, value in enumerate(array[row].tolist()) if not 0 <= value <= highest)
    return None


def _symbol_rows(code: Parameters, kind: _Kind, given: ArrayLike) -> NDArray[Any]:
    """Validate a batch that has one message or received word in each row."""
    rows = _as_matrix(given, f"{kind}s")
    _check_length(code, kind, rows.shape[1])
    if where := _find_out_of_range(rows, code.field.order):
        raise RshwError(f"symbol {where[1]} of {kind} {where[0]} is {rows[where]}, out of range 0..{code.field.order}")
    return rows


def _mask_rows(given: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    """Validate the erasure mask for a batch of words of the given `shape`."""
    mask = _as_matrix(given, "erasure mask")
    if mask.shape != shape:
        raise RshwError(f"the erasure mask has the shape {mask.shape}, but the words have {shape}")
    if where := _find_out_of_range(mask, 1):
        raise RshwError(f"flag {where[1]} of row {where[0]} of the erasure mask is {mask[where]}, not 0 or 1")
    return mask
