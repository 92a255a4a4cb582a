"""What callers hand to a `Code`'s methods, checked and put in one form."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rshw.errors import RshwError
from rshw.model.rs.parameters import Parameters, plain

Kind = Literal["message", "word"]
#: The positions of the erased symbols, or a flag for each symbol.
Erasures = Iterable[int | np.integer[Any] | np.bool_] | None


def _check_length(code: Parameters, kind: Kind, length: int) -> None:
    shortest, longest = (1, code.k) if kind == "message" else (code.parity_symbols + 1, code.n)
    if not shortest <= length <= longest:
        raise RshwError(f"a {kind} of {code} has {shortest} to {longest} symbols, not {length}")


def elements(code: Parameters, kind: Kind, symbols: Iterable[int]) -> list[int]:
    """The field elements that one message's or word's symbols stand for."""
    given = [plain(symbol) for symbol in symbols]
    _check_length(code, kind, len(given))
    for index, symbol in enumerate(given):
        if not isinstance(symbol, Integral) or not 0 <= int(symbol) <= code.field.order:
            raise RshwError(f"symbol {index} of the {kind} is {symbol!r}, out of range 0..{code.field.order}")
    return [code.from_wire[symbol] for symbol in given]


def erased_positions(code: Parameters, erasures: Erasures, length: int) -> list[int]:
    """The erased positions of a word of `length`, in order."""
    if erasures is None:
        return []
    if not np.iterable(erasures):
        raise RshwError(f"erasures must be a list of positions or a mask, not {erasures!r}")
    given = [plain(item) for item in erasures]
    # A 0 or a 1 is a flag or a position. Every mask is longer than n − k, and repeats one of the two, but for
    # [0, 1] and [1, 0]. Those stay positions, since erasing too much can only make a word fail.
    binary = all(isinstance(item, int | float) and item in (0, 1) for item in given)
    if binary and (any(type(item) is bool for item in given) or len(given) > max(code.parity_symbols, len(set(given)))):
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


def _matrix(given: ArrayLike, what: str) -> NDArray[Any]:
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


def _outside(array: NDArray[Any], highest: int) -> tuple[int, int] | None:
    """The row and column of a value outside 0..`highest`. The search makes no copy of a big array."""
    for row in np.flatnonzero((array.min(axis=1) < 0) | (array.max(axis=1) > highest))[:1].tolist():
        return row, next(at for at, value in enumerate(array[row].tolist()) if not 0 <= value <= highest)
    return None


def symbol_rows(code: Parameters, kind: Kind, given: ArrayLike) -> NDArray[Any]:
    """A row for each message or word."""
    rows = _matrix(given, f"{kind}s")
    _check_length(code, kind, rows.shape[1])
    if at := _outside(rows, code.field.order):
        raise RshwError(f"symbol {at[1]} of {kind} {at[0]} is {rows[at]}, out of range 0..{code.field.order}")
    return rows


def mask_rows(given: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    """A flag for each symbol of words of that `shape`."""
    mask = _matrix(given, "erasure mask")
    if mask.shape != shape:
        raise RshwError(f"the erasure mask has the shape {mask.shape}, but the words have {shape}")
    if at := _outside(mask, 1):
        raise RshwError(f"flag {at[1]} of row {at[0]} of the erasure mask is {mask[at]}, not 0 or 1")
    return mask
