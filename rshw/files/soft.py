"""Soft symbols: the demodulator's value for each channel symbol. A high value means a 1."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from rshw.files.symbols import whole_groups
from rshw.model.link.channel_symbols import AMPLITUDE
from rshw.model.link.stage import Bits

#: For each format: the data type, the decision threshold, and the levels that `rshw encode` writes for 0 and 1.
SOFT_FORMATS: dict[str, tuple[np.dtype, float, tuple[int, int]]] = {
    "s8": (np.dtype("i1"), 0, (-AMPLITUDE, AMPLITUDE)),
    "u8": (np.dtype("u1"), 127.5, (0, 255)),
    "f32": (np.dtype("<f4"), 0, (-1, 1)),
}
#: The automatic gain control (AGC) sets its gain separately for each window of this many values.
_AGC_WINDOW = 512
#: A float is an impulse if its magnitude exceeds this many times its window's upper quartile.
_IMPULSE_RATIO = 8
#: The magnitude that replaces an infinity, as a fraction of its window's mean. It is low because an infinity may be a
#: certain symbol, but may also be a demodulator's division by zero, whose sign means nothing.
_INFINITY_MAGNITUDE = 0.25


def as_soft(symbols: Bits, soft_format: str) -> bytes:
    dtype, _, levels = SOFT_FORMATS[soft_format]
    return np.array(levels, dtype)[symbols].tobytes()


def _centred(chunks: Iterable[bytes], soft_format: str, window: int = 1) -> Iterator[NDArray]:
    """The values as floats with the decision threshold at 0. A NaN becomes 0, which favours neither bit.

    Each chunk gives a whole number of windows. The values left over come last.
    """
    dtype, threshold, _ = SOFT_FORMATS[soft_format]
    for data in whole_groups(chunks, dtype.itemsize * window):
        values = np.frombuffer(data, dtype, len(data) // dtype.itemsize)
        if dtype.kind == "f":
            yield np.where(np.isnan(values), np.float32(0), values).astype(float)
        else:
            yield values.astype(np.float32) - threshold


def hard_decisions(chunks: Iterable[bytes], soft_format: str) -> Iterator[Bits]:
    """The hard decision for each value."""
    return ((values > 0).astype(np.uint8) for values in _centred(chunks, soft_format))


def _limit_outliers(windows: NDArray) -> NDArray:
    """Reduce each impulse to its window's upper quartile, and each infinity to a small value. Signs are kept."""
    magnitudes = np.abs(windows)
    infinite = magnitudes >= np.finfo(np.float32).max  # the largest float often stands in for an infinity
    magnitudes[infinite] = 0
    quartile = np.quantile(magnitudes[:, ::4], 0.75, axis=1, keepdims=True)
    magnitudes = np.where((quartile > 0) & (magnitudes > _IMPULSE_RATIO * quartile), quartile, magnitudes)
    if infinite.any():
        nonzero = np.count_nonzero(magnitudes, axis=1, keepdims=True)
        mean = magnitudes.sum(axis=1, keepdims=True) / np.maximum(1, nonzero)
        magnitudes = np.where(infinite, np.where(mean > 0, _INFINITY_MAGNITUDE * mean, 1), magnitudes)
    return np.copysign(magnitudes, windows)


def apply_agc(chunks: Iterable[bytes], soft_format: str) -> Iterator[NDArray]:
    """Automatic gain control: the values, scaled to a mean magnitude of 1 in each window."""
    for values in _centred(chunks, soft_format, _AGC_WINDOW):
        if len(values):
            windows = values.reshape(-1, min(len(values), _AGC_WINDOW))
            if soft_format == "f32":
                windows = _limit_outliers(windows)
            mean = np.abs(windows).mean(axis=1, keepdims=True)
            values = (windows / np.where(mean > 0, mean, 1)).ravel()
        yield values
