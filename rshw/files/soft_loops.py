"""The compiled inner loops of automatic gain control. Each works on an array with a row for each window."""

import numpy as np
from numpy.typing import NDArray

from rshw.model.compiled import compiled

#: Between these magnitudes, a window's sums and its gain fit 32-bit floats.
_SMALLEST, _LARGEST = 1e-30, 1e30


@compiled
def find_extremes(windows: NDArray, impulse_ratio: int) -> NDArray:
    """Which windows may have an impulse, a NaN or an infinity, or are too faint or too strong for `apply_gain`."""
    found, peak = np.empty(len(windows), np.bool_), np.empty(1, np.int32)
    for index in range(len(windows)):
        # Without its sign, a float's bit pattern rises with its magnitude, and a NaN's is the highest.
        patterns, highest, near_peak = windows[index].view(np.int32), np.int32(0), np.int32(0)
        for at in range(len(patterns)):
            highest = max(highest, np.int32(patterns[at] & 0x7FFFFFFF))
        peak[0] = highest
        largest, window = peak.view(np.float32)[0], windows[index]
        least = largest / np.float32(impulse_ratio)
        for at in range(len(window)):
            near_peak = np.int32(near_peak + (abs(window[at]) >= least))
        found[index] = highest > 0 and not (_SMALLEST < largest < _LARGEST and 4 * (near_peak - 1) > len(window))
    return found


@compiled
def apply_gain(windows: NDArray, highest: float, mean_squares: NDArray, limits: NDArray, levels: NDArray) -> None:
    """Fill in `levels` with the limited windows, at a mean magnitude of 1. A zero is an erasure, and does not count.

    Relative to the mean magnitude, the limit is that of `limits` at the window's mean square. For that estimate the
    values are first limited to `highest`, or outliers would pass for noise.
    """
    for index in range(len(windows)):
        window, result, received, total = windows[index], levels[index], np.int32(0), np.float32(0)
        for at in range(len(window)):
            received, total = np.int32(received + (window[at] != 0)), total + abs(window[at])
        if not received:
            result[:] = 0
            continue
        gain, total, squares = np.float32(received) / total, np.float32(0), np.float32(0)
        for at in range(len(window)):
            magnitude = min(abs(window[at]) * gain, np.float32(highest))
            total, squares = total + magnitude, squares + magnitude * magnitude
        mean = total / received
        place = (squares / received / mean**2 - mean_squares[0]) / (mean_squares[1] - mean_squares[0])
        limit = np.float32(min(highest, mean * limits[int(min(max(place + 0.5, 0), len(limits) - 1))]))
        total = np.float32(0)
        for at in range(len(window)):
            total += min(abs(window[at]) * gain, limit)
        second_gain = np.float32(received) / total
        for at in range(len(window)):
            result[at] = min(max(window[at] * gain, -limit), limit) * second_gain
