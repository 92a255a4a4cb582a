"""A receiver's soft values. In the models a soft value is a signed number, and 0 is an erasure."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MAX_SOFT_BITS = 6
DEFAULT_SOFT_BITS = 4
#: From this width up the levels include zero, which costs nothing measurable and saves a bit in every path metric.
_MID_TREAD_BITS = 4


@dataclass(frozen=True)
class Quantizer:
    bits: int
    #: The span of the input's values that the levels cover. A channel with less noise is better served by a narrower.
    span: int = 256

    @property
    def magnitudes(self) -> list[int]:
        """A soft value's magnitude for each magnitude of a signed byte, in ones' complement."""
        step, levels = self.span >> self.bits, 1 << self.bits - 1
        if self.has_zero_level:
            outermost = (levels - 1) * step  # halfway between the two largest metrics
            return [min((level + step // 2) // step, levels - 2) + (level >= outermost) for level in range(128)]
        return [2 * min(level // step, levels - 1) + 1 for level in range(128)]

    @property
    def has_zero_level(self) -> bool:
        """Whether all the smallest inputs are erasures. If not, only an input of exactly zero is one."""
        return self.bits >= _MID_TREAD_BITS

    @property
    def largest(self) -> int:
        return self.magnitudes[-1]

    @property
    def largest_metric(self) -> int:
        """What a symbol of the `largest` magnitude adds to a branch metric. Any other adds its magnitude.

        The outermost level stands for all larger inputs too, so it lies two steps beyond its neighbour. With 4 bits
        that gains 0.01 dB over even steps, and needs no wider path metric.
        """
        return self.largest + self.has_zero_level

    def metrics(self, soft: NDArray) -> NDArray[np.int8]:
        """Soft values as they count in branch metrics."""
        return np.where(np.abs(soft) == self.largest, np.sign(soft) * self.largest_metric, soft).astype(np.int8)

    def __call__(self, symbols: NDArray[np.int8]) -> NDArray[np.int8]:
        return np.array(self.magnitudes, np.int8)[symbols ^ symbols >> 7] * np.sign(symbols)
