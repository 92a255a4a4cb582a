"""Soft symbols: the demodulator's value for each channel symbol. A high value means a 1."""

from collections.abc import Iterable, Iterator
from math import erf, exp, pi, sqrt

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
#: No symbol counts as more certain than this log-likelihood ratio. A real channel gives a large value the wrong sign
#: far more often than Gaussian noise would.
_MAX_LLR = 8
#: The lowest and the highest magnitude at which values are limited, as multiples of the mean magnitude.
_LOWEST_LIMIT, _HIGHEST_LIMIT = 0.5, 2.5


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


def _window_means(values: NDArray) -> NDArray:
    """The mean of each window. A zero is an erasure, and does not count."""
    received = np.count_nonzero(values, axis=1, keepdims=True).astype(values.dtype)
    return values.sum(axis=1, keepdims=True) / np.maximum(1, received)


def _limit_impulses(windows: NDArray) -> NDArray:
    """Reduce each impulse to its window's upper quartile, and each infinity to a small value. Signs are kept."""
    magnitudes = np.abs(windows)
    infinite = magnitudes >= np.finfo(np.float32).max  # the largest float often stands in for an infinity
    magnitudes[infinite] = 0
    quartile = np.quantile(magnitudes[:, ::4], 0.75, axis=1, keepdims=True)
    magnitudes = np.where((quartile > 0) & (magnitudes > _IMPULSE_RATIO * quartile), quartile, magnitudes)
    if infinite.any():
        mean = _window_means(magnitudes)
        magnitudes = np.where(infinite, np.where(mean > 0, _INFINITY_MAGNITUDE * mean, 1), magnitudes)
    return np.copysign(magnitudes, windows)


def _gaussian_channel(sigma: float) -> tuple[float, float]:
    """For ±1 plus noise, scaled to a mean magnitude of 1: the mean square, and the magnitude that has `_MAX_LLR`."""
    mean = sigma * sqrt(2 / pi) * exp(-0.5 / sigma**2) + erf(1 / (sigma * sqrt(2)))
    return (1 + sigma**2) / mean**2, _MAX_LLR * sigma**2 / 2 / mean


_MEAN_SQUARES, _MAX_MAGNITUDES = np.array([_gaussian_channel(sigma) for sigma in np.linspace(0.1, 1.2, 23)]).T


def _normalized(windows: NDArray) -> NDArray:
    mean = _window_means(np.abs(windows))
    return windows / np.where(mean > 0, mean, 1)


def _limit_confidence(windows: NDArray) -> NDArray:
    """Limit normalized values to `_MAX_LLR`, at the signal-to-noise ratio that each window's mean square shows."""
    windows = _normalized(windows.clip(-_HIGHEST_LIMIT, _HIGHEST_LIMIT))  # or outliers would pass for noise
    limits = np.interp(_window_means(windows * windows), _MEAN_SQUARES, _MAX_MAGNITUDES)
    limits = limits.clip(_LOWEST_LIMIT, _HIGHEST_LIMIT).astype(windows.dtype)
    return np.clip(windows, -limits, limits)


def apply_agc(chunks: Iterable[bytes], soft_format: str) -> Iterator[NDArray]:
    """Automatic gain control: the values, limited, and scaled to a mean magnitude of 1 in each window."""
    for values in _centred(chunks, soft_format, _AGC_WINDOW):
        if len(values):
            windows = values.reshape(-1, min(len(values), _AGC_WINDOW))
            if soft_format == "f32":
                windows = _limit_impulses(windows)
            values = _normalized(_limit_confidence(_normalized(windows))).ravel()
        yield values
