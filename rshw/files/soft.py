"""Soft symbols: the demodulator's value for each channel symbol. A high value means a 1."""

from collections.abc import Iterable, Iterator
from math import erf, exp, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from rshw.files.symbols import whole_groups
from rshw.model.link.bits import Bits
from rshw.model.link.channel_symbols import AMPLITUDE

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
#: No symbol counts as more certain than this log-likelihood ratio. A real channel gives a large value the wrong sign
#: far more often than Gaussian noise would.
_MAX_LLR = 8
#: The lowest and the highest magnitude at which values are limited, as multiples of the mean magnitude.
_LOWEST_LIMIT, _HIGHEST_LIMIT = 0.5, 2.5


def as_soft(symbols: Bits, soft_format: str) -> bytes:
    dtype, _, levels = SOFT_FORMATS[soft_format]
    return np.array(levels, dtype)[symbols].tobytes()


def _centred(chunks: Iterable[bytes], soft_format: str, window: int = 1) -> Iterator[NDArray[np.float32]]:
    """The values as floats with the decision threshold at 0.

    Each chunk gives a whole number of windows. The values left over come last.
    """
    dtype, threshold, _ = SOFT_FORMATS[soft_format]
    for data in whole_groups(chunks, dtype.itemsize * window):
        values = np.frombuffer(data, dtype, len(data) // dtype.itemsize).astype(np.float32, copy=False)
        yield values - np.float32(threshold) if threshold else values


def hard_decisions(chunks: Iterable[bytes], soft_format: str) -> Iterator[Bits]:
    """The hard decision for each value."""
    return ((values > 0).astype(np.uint8) for values in _centred(chunks, soft_format))


def _window_means(values: NDArray) -> NDArray:
    """The mean of each window. A zero is an erasure, and does not count."""
    received = np.count_nonzero(values, axis=1, keepdims=True).astype(values.dtype)
    return values.sum(axis=1, keepdims=True) / np.maximum(1, received)


def _limit_impulses(windows: NDArray) -> NDArray:
    """Reduce each impulse to its window's upper quartile, and each infinity to a small value, keeping their signs.

    A NaN becomes an erasure. The result has a mean magnitude of 1.
    """
    magnitudes = np.abs(np.where(np.isnan(windows), np.float32(0), windows)).astype(float)
    infinite = magnitudes >= np.finfo(np.float32).max  # the largest float often stands in for an infinity
    magnitudes[infinite] = 0
    quartile = np.quantile(magnitudes, 0.75, axis=1, keepdims=True)
    magnitudes = np.where((quartile > 0) & (magnitudes > _IMPULSE_RATIO * quartile), quartile, magnitudes)
    if infinite.any():
        mean = _window_means(magnitudes)
        magnitudes = np.where(infinite, np.where(mean > 0, _INFINITY_MAGNITUDE * mean, 1), magnitudes)
    mean = _window_means(magnitudes)
    return np.copysign((magnitudes / np.where(mean > 0, mean, 1)).astype(np.float32), windows)


def _gaussian_channel(sigma: float) -> tuple[float, float]:
    """For ±1 plus noise, scaled to a mean magnitude of 1: the mean square, and the magnitude that has `_MAX_LLR`."""
    mean = sigma * sqrt(2 / pi) * exp(-0.5 / sigma**2) + erf(1 / (sigma * sqrt(2)))
    return (1 + sigma**2) / mean**2, _MAX_LLR * sigma**2 / 2 / mean


#: The limit, tabulated at evenly spaced mean squares.
_MEAN_SQUARES = np.linspace(1, 1.6, 601)
_LIMITS = np.interp(_MEAN_SQUARES, *np.array([_gaussian_channel(sigma) for sigma in np.linspace(0.1, 1.2, 23)]).T).clip(
    _LOWEST_LIMIT, _HIGHEST_LIMIT
)


def apply_agc(chunks: Iterable[bytes], soft_format: str) -> Iterator[NDArray[np.float32]]:
    """Automatic gain control: the values, limited to `_MAX_LLR`, and scaled to a mean magnitude of 1 in each window."""
    from rshw.files.soft_loops import apply_gain, find_extremes

    for values in _centred(chunks, soft_format, _AGC_WINDOW):
        levels = np.empty_like(values)
        if len(values):
            windows = values.reshape(-1, min(len(values), _AGC_WINDOW))
            windows.flags.writeable = False  # so that each loop is compiled for one kind of array only
            if soft_format == "f32" and (extreme := find_extremes(windows, _IMPULSE_RATIO)).any():
                windows = windows.copy()
                windows[extreme] = _limit_impulses(windows[extreme])
                windows.flags.writeable = False
            apply_gain(windows, _HIGHEST_LIMIT, _MEAN_SQUARES, _LIMITS, levels.reshape(windows.shape))
        yield levels
