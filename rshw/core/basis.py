"""The basis in which the decoder's datapath holds field elements.

Any basis gives the same results. A polynomial basis in a well-chosen element makes the constant multipliers
of the syndrome and Chien cells sparse, and so small.
"""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from rshw.core.plan import Plan
from rshw.model.rs.code import Code
from rshw.model.rs.stages import search_exponents


class Basis:
    """The polynomial basis 1, g, g², … `element[c]` is the field element with coordinates c, and `coordinates` is the
    inverse mapping. The arithmetic methods take and return coordinates."""

    def __init__(self, code: Code, g: int) -> None:
        self.code = code
        self.bits = code.symbol_bits
        self.powers = [code.field.pow(g, i) for i in range(self.bits)]
        self.element = [0]
        for power in self.powers:
            self.element += [value ^ power for value in self.element]
        self.coordinates = {value: index for index, value in enumerate(self.element)}

    @property
    def is_wire(self) -> bool:
        """Whether symbols on the wire are already in this basis."""
        return tuple(self.element) == self.code.from_wire

    def mul(self, a: int, b: int) -> int:
        return self.coordinates[self.code.field.mul(self.element[a], self.element[b])]

    def pow(self, a: int, power: int) -> int:
        return self.coordinates[self.code.field.pow(self.element[a], power)]

    def beta(self, power: int) -> int:
        return self.coordinates[self.code.beta(power)]

    def times_beta(self, power: int) -> Callable[[int], int]:
        return lambda a: self.mul(a, self.beta(power))

    def from_wire(self, symbol: int) -> int:
        return self.coordinates[self.code.from_wire[symbol]]

    def to_wire(self, a: int) -> int:
        return self.code.to_wire[self.element[a]]


def search_stride(plan: Plan) -> int:
    """The change of the locator's exponent in each beat. Only a cut-through core searches in the order of arrival."""
    return -plan.width if plan.spec.cut_through else plan.width


def _candidates(plan: Plan) -> Iterator[tuple[int, int, int]]:
    """For each candidate basis: an estimate of the LUTs, the exponent of g = β^exponent, and the best centre."""
    code = plan.spec.code
    order, bits = code.field.order, code.symbol_bits
    shifts = np.arange(bits)
    syndromes = np.arange(code.first_root, code.first_root + code.parity_symbols) * plan.width % order
    centres = np.arange(min(order, 256))
    exponents = np.array([power for part in search_exponents(code, plan.spec.max_changes, 0) for power in part])
    searched = (exponents - centres[:, None]) * search_stride(plan) % order
    # The basis with g = α needs no conversion from the conventional basis, so it is always a candidate.
    for power in {pow(code.root_step, -1, order), *range(1, order if bits <= 8 else 16)}:
        basis = Basis(code, code.beta(power))
        if len(basis.coordinates) < code.field.size:
            continue
        betas = np.array([basis.beta(i) for i in range(order)])
        columns = betas[(np.arange(order)[:, None] + power * shifts) % order]
        terms = (columns[:, :, None] >> shifts & 1).sum(axis=1)  # XOR inputs, by constant and output bit
        # Each LUT4 adds three inputs to an XOR tree. A syndrome cell has one more input, and a Chien cell has two
        # more, for its load multiplexer.
        fixed = ((terms[syndromes] + 2) // 3).sum() + (0 if basis.is_wire else 3 * bits * plan.width)
        entries = {tuple(betas[power * (shifts + column) % order] >> row & 1) for column in shifts for row in shifts}
        by_centre = ((terms + 3) // 3).sum(axis=1)[searched].sum(axis=1)
        yield int(fixed + (2 + plan.width) * len(entries) + by_centre.min()), power, int(by_centre.argmin())


@cache
def datapath(plan: Plan) -> tuple[Basis, int]:
    """The basis, and the centre for `search_exponents`, that are estimated to need the least logic."""
    if plan.spec.compact:  # a compact decoder has no rows of constant multipliers to make sparse
        return Basis(plan.spec.code, 2), 0
    _, power, centre = min(_candidates(plan))
    return Basis(plan.spec.code, plan.spec.code.beta(power)), centre
