"""The parameters of a Reed–Solomon code, and the roots, generator polynomial and basis tables derived from them."""

from dataclasses import dataclass, fields
from functools import cached_property
from math import gcd
from typing import Any

import numpy as np

from rshw.errors import RshwError, unknown
from rshw.model.rs.field import DEFAULT_POLYS, Field, field

BASES = ("conventional", "dual")
CCSDS_POLY = 0x187


def python_scalar(value: Any) -> Any:
    """Convert a NumPy scalar to a Python number, whose arithmetic cannot overflow. Other values are unchanged."""
    return value.item() if isinstance(value, np.generic) else value


@dataclass(frozen=True)
class Parameters:
    """A code's validated parameters. `Code` adds the methods that encode and decode."""

    n: int = 255
    k: int = 223
    symbol_bits: int = 8
    field_poly: int = 0
    first_root: int = 1
    root_step: int = 1
    basis: str = "conventional"

    def __post_init__(self) -> None:
        for each in fields(self):
            object.__setattr__(self, each.name, python_scalar(getattr(self, each.name)))
        for name in ("n", "k", "symbol_bits", "field_poly", "first_root", "root_step"):
            if type(getattr(self, name)) is not int:
                raise RshwError(f"{name} must be a whole number, not {getattr(self, name)!r}")
        if not self.field_poly:
            object.__setattr__(self, "field_poly", DEFAULT_POLYS.get(self.symbol_bits, 0))
        order = self.field.order
        if self.n > order:
            raise RshwError(f"n = {self.n} is above {order}, the most for {self.symbol_bits}-bit symbols")
        if self.k >= self.n:
            raise RshwError(f"k = {self.k} must be less than n = {self.n}")
        if self.k < 1:
            raise RshwError(f"k = {self.k} must be at least 1")
        if not 0 <= self.first_root <= order:
            raise RshwError(f"first root {self.first_root} is outside 0..{order}")
        if not 0 < self.root_step <= order:
            raise RshwError(f"root step {self.root_step} is outside 1..{order - 1}")
        if (factor := gcd(self.root_step, order)) != 1:
            raise RshwError(f"root step {self.root_step} shares the factor {factor} with {order}")
        if self.basis not in BASES:
            raise unknown("basis", self.basis, BASES)
        if self.basis == "dual" and self.field_poly != CCSDS_POLY:
            raise RshwError(f"the dual basis is defined only for the CCSDS field polynomial {CCSDS_POLY:#x}")

    def __str__(self) -> str:
        return f"RS({self.n},{self.k})"

    @property
    def field(self) -> Field:
        return field(self.symbol_bits, self.field_poly)

    @property
    def parity_symbols(self) -> int:
        """The number of parity symbols, n − k."""
        return self.n - self.k

    #: The released name of `parity_symbols`.
    checks = parity_symbols

    @property
    def t(self) -> int:
        """The number of symbol errors that the code can correct."""
        return self.parity_symbols // 2

    def beta(self, power: int) -> int:
        """β^power, where β = α^root_step. The coefficient of x^e in a word has the locator β^e."""
        return self.field.alpha(self.root_step * power)

    @cached_property
    def roots(self) -> tuple[int, ...]:
        return tuple(self.beta(self.first_root + j) for j in range(self.parity_symbols))

    @cached_property
    def generator(self) -> tuple[int, ...]:
        """The generator polynomial in the conventional basis, highest degree first."""
        poly = [1]
        for root in self.roots:
            poly = [a ^ self.field.mul(b, root) for a, b in zip([*poly, 0], [0, *poly], strict=True)]
        return tuple(poly)

    @cached_property
    def to_wire(self) -> tuple[int, ...]:
        """The transmitted symbol for each field element: the element itself, or its dual-basis representation."""
        gf = self.field
        if self.basis == "conventional":
            return tuple(range(gf.size))

        def trace(x: int) -> int:
            total = 0
            for i in range(gf.bits):
                total ^= gf.pow(x, 1 << i)
            return total

        # CCSDS 131.0-B: bit j of u's symbol, counted from the most significant, is Tr(u·α^(117·j)).
        return tuple(sum(trace(gf.mul(u, gf.alpha(117 * j))) << (7 - j) for j in range(8)) for u in range(gf.size))

    @cached_property
    def from_wire(self) -> tuple[int, ...]:
        """The field element for each transmitted symbol."""
        return tuple(sorted(range(self.field.size), key=self.to_wire.__getitem__))
