"""A Reed–Solomon code."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import gcd
from numbers import Integral

from rshw.errors import RshwError, unknown
from rshw.model import textbook
from rshw.model.field import DEFAULT_POLYS, Field, field

BASES = ("conventional", "dual")
CCSDS_POLY = 0x187


@dataclass(frozen=True)
class Code:
    """RS(n, k) over GF(2^symbol_bits), with roots α^(root_step·(first_root + j)), j = 0..n−k−1.

    An `n` below 2^symbol_bits − 1 is a shortened code. A `field_poly` of 0 picks the usual one for the width.
    """

    n: int = 255
    k: int = 223
    symbol_bits: int = 8
    field_poly: int = 0
    first_root: int = 1
    root_step: int = 1
    basis: str = "conventional"

    def __post_init__(self) -> None:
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
    def checks(self) -> int:
        """The number of check symbols, n − k."""
        return self.n - self.k

    @property
    def t(self) -> int:
        """The most errors that a word can have and still be corrected."""
        return self.checks // 2

    def beta(self, power: int) -> int:
        """β^power, where β = α^root_step. The coefficient of x^e in a word has the locator β^e."""
        return self.field.alpha(self.root_step * power)

    @cached_property
    def roots(self) -> tuple[int, ...]:
        return tuple(self.beta(self.first_root + j) for j in range(self.checks))

    @cached_property
    def generator(self) -> tuple[int, ...]:
        """The generator polynomial in the conventional basis, highest degree first."""
        poly = [1]
        for root in self.roots:
            poly = [a ^ self.field.mul(b, root) for a, b in zip([*poly, 0], [0, *poly], strict=True)]
        return tuple(poly)

    @cached_property
    def to_wire(self) -> tuple[int, ...]:
        """The symbol that is sent for each field element."""
        gf = self.field
        if self.basis == "conventional":
            return tuple(range(gf.size))

        def trace(x: int) -> int:
            total = 0
            for i in range(gf.bits):
                total ^= gf.pow(x, 1 << i)
            return total

        # CCSDS 131.0-B: bit j, counted from the top, is Tr(u·α^(117·j)).
        return tuple(sum(trace(gf.mul(u, gf.alpha(117 * j))) << (7 - j) for j in range(8)) for u in range(gf.size))

    @cached_property
    def from_wire(self) -> tuple[int, ...]:
        """The field element that each symbol stands for."""
        return tuple(sorted(range(self.field.size), key=self.to_wire.__getitem__))

    def _elements(self, symbols: Iterable[int], what: str, shortest: int, longest: int) -> list[int]:
        given = list(symbols)
        if not shortest <= len(given) <= longest:
            raise RshwError(f"a {what} of {self} has {shortest} to {longest} symbols, not {len(given)}")
        for index, symbol in enumerate(given):
            if not isinstance(symbol, Integral) or not 0 <= symbol <= self.field.order:
                raise RshwError(f"symbol {index} of the {what} is {symbol!r}, out of range 0..{self.field.order}")
        return [self.from_wire[symbol] for symbol in given]

    def encode(self, message: Iterable[int]) -> list[int]:
        """The message, followed by its check symbols. Fewer than k symbols make a shorter codeword."""
        return [self.to_wire[x] for x in textbook.encode(self, self._elements(message, "message", 1, self.k))]

    def trace(self, word: Iterable[int], erasures: Iterable[int] = ()) -> textbook.Trace:
        """Decode a word, and keep every intermediate result."""
        elements, erased = self._elements(word, "word", self.checks + 1, self.n), sorted(set(erasures))
        for index in erased:
            if not 0 <= index < len(elements):
                raise RshwError(f"erasure position {index} is outside the word, 0..{len(elements) - 1}")
        return textbook.decode(self, elements, erased)

    def decode(self, word: Iterable[int], erasures: Iterable[int] = ()) -> textbook.Decoded:
        """The one codeword with 2·errors + erasures ≤ n − k, or failure. Positions are indices into `word`."""
        return self.trace(word, erasures).result
