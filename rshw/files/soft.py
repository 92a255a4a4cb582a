"""Soft symbols: a demodulator's values, one for each symbol of the channel. High means 1."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.ccsds import AMPLITUDE
from rshw.model.link.stage import Bits

#: Each format's type, the value between a 0 and a 1, and the two that `encode` writes.
SOFT_FORMATS: dict[str, tuple[np.dtype, float, tuple[int, int]]] = {
    "s8": (np.dtype("i1"), 0, (-AMPLITUDE, AMPLITUDE)),
    "u8": (np.dtype("u1"), 127.5, (0, 255)),
    "f32": (np.dtype("<f4"), 0, (-1, 1)),
}
#: The gain is set afresh for each run of so many values.
_GAIN_SPAN = 512
#: A float of more than so many times the upper quartile of its run is an impulse. It counts as that quartile.
_OUTLIER = 8
#: An infinity may be a certain symbol, or a demodulator's division by zero, whose sign means nothing. So it keeps its
#: sign, but counts for only this share of the mean size of the numbers around it.
_INFINITY = 0.25


def as_soft(symbols: Bits, form: str) -> bytes:
    kind, _, levels = SOFT_FORMATS[form]
    return np.array(levels, kind)[symbols].tobytes()


def _runs(chunks: Iterable[bytes], size: int, span: int) -> Iterator[bytes]:
    """For each chunk, as many whole runs of `span` values as there are. Then the whole values that are left."""
    spare = b""
    for chunk in chunks:
        data = spare + chunk
        whole = len(data) - len(data) % (size * span)
        spare = data[whole:]
        yield data[:whole]
    yield spare[: len(spare) - len(spare) % size]


def _centred(data: bytes, form: str) -> NDArray:
    """What is not a number speaks for neither bit. An infinity stays one."""
    kind, centre, _ = SOFT_FORMATS[form]
    values = np.frombuffer(data, kind)
    if kind.kind == "f":
        return np.where(np.isnan(values), np.float32(0), values).astype(float)
    return values.astype(np.float32) - centre


def sliced(chunks: Iterable[bytes], form: str) -> Iterator[Bits]:
    for data in _runs(chunks, SOFT_FORMATS[form][0].itemsize, 1):
        yield (_centred(data, form) > 0).astype(np.uint8)


def _without_extremes(rows: NDArray) -> NDArray:
    """Runs of floats, in which no impulse or infinity outweighs the ordinary values."""
    sizes = np.abs(rows)
    infinite = sizes >= np.finfo(np.float32).max  # the largest float often stands in for an infinity
    sizes[infinite] = 0
    quartile = np.quantile(sizes[:, ::4], 0.75, axis=1, keepdims=True)
    sizes = np.where((quartile > 0) & (sizes > _OUTLIER * quartile), quartile, sizes)
    if infinite.any():
        mean = sizes.sum(axis=1, keepdims=True) / np.maximum(1, np.count_nonzero(sizes, axis=1, keepdims=True))
        sizes = np.where(infinite, np.where(mean > 0, _INFINITY * mean, 1), sizes)
    return np.copysign(sizes, rows)


def levelled(chunks: Iterable[bytes], form: str) -> Iterator[NDArray]:
    """The values, scaled so that their mean size is 1 throughout, whatever it was and however it changes."""
    for data in _runs(chunks, SOFT_FORMATS[form][0].itemsize, _GAIN_SPAN):
        values = _centred(data, form)
        if len(values):
            rows = values.reshape(-1, min(len(values), _GAIN_SPAN))
            if form == "f32":
                rows = _without_extremes(rows)
            size = np.abs(rows).mean(axis=1, keepdims=True)
            values = (rows / np.where(size > 0, size, 1)).ravel()
        yield values
