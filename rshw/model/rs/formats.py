"""The block formats that a core takes: one, or several among which its `cfg_` ports choose."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from rshw.errors import RshwError
from rshw.model.rs.block_format import RANDOMIZER_NAMES, BlockFormat
from rshw.model.rs.code import BASES, CCSDS_POLY

_CCSDS_STEP = 11


class Settings(NamedTuple):
    """The values on the `cfg_` ports."""

    n: int
    checks: int
    interleave: int
    dual_basis: int
    randomizer: int

    @classmethod
    def of(cls, block_format: BlockFormat) -> "Settings":
        code = block_format.code
        return cls(
            code.n,
            code.parity_symbols,
            block_format.interleave,
            BASES.index(code.basis),
            RANDOMIZER_NAMES.index(block_format.randomizer),
        )


@dataclass(frozen=True)
class Formats:
    #: The only format, or with `runtime` the largest.
    built: BlockFormat
    #: Whether each block's format is read from ports.
    runtime: bool = False
    #: The smaller numbers of parity symbols that a block may have, from the most down.
    fewer: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        code = self.built.code
        for checks in self.fewer:
            if not 1 <= checks < code.parity_symbols:
                advice = "; build for the most parity symbols, and list the fewer" * (checks > code.parity_symbols)
                raise RshwError(
                    f"--runtime-checks {checks} is outside 1..{code.parity_symbols}, those of {code}{advice}"
                )
            if self.is_symmetric and checks % 2:
                raise RshwError(f"--runtime-checks {checks} is odd, but the roots of a CCSDS code come in pairs")

    @property
    def parity_choices(self) -> tuple[int, ...]:
        """A number's place here is its *choice*."""
        return self.built.code.parity_symbols, *self.fewer

    @property
    def is_symmetric(self) -> bool:
        """Whether fewer parity symbols have the middle roots, as in CCSDS. In any other code they have the first."""
        code = self.built.code
        return (code.field_poly, code.root_step, 2 * code.first_root + code.parity_symbols) == (
            CCSDS_POLY,
            _CCSDS_STEP,
            256,
        )

    @property
    def shortest_block(self) -> int:
        """The fewest symbols in a block of any format."""
        return min(self.parity_choices) + 1 if self.runtime else self.built.block_length

    def unused_roots(self, checks: int) -> tuple[int, int]:
        """How many of the built code's first roots, and of its last, a code with so many parity symbols lacks."""
        spare = self.built.code.parity_symbols - checks
        first = spare // 2 * self.is_symmetric
        return first, spare - first

    @property
    def widths(self) -> Settings:
        """The width of each `cfg_` port, or 0 if the core has no such port."""
        if not self.runtime:
            return Settings(0, 0, 0, 0, 0)
        built, code = self.built, self.built.code
        sizes = (number.bit_length() for number in (code.n, code.parity_symbols, built.interleave))
        return Settings(*sizes, int(code.field_poly == CCSDS_POLY), 2 * (code.symbol_bits == 8))  # type: ignore[call-arg]

    def fits(self, settings: Settings) -> bool:
        n, checks, depth, *_ = settings
        return checks in self.parity_choices and checks < n <= self.built.code.n and 1 <= depth <= self.built.interleave

    def format_for(self, settings: Settings) -> BlockFormat:
        """Settings that do not fit give a block of the built size, in their own basis and with their own randomizer."""
        if not self.runtime:
            return self.built
        n, checks, depth, *_ = settings if self.fits(settings) else Settings.of(self.built)
        first_root = self.built.code.first_root + self.unused_roots(checks)[0]
        code = replace(self.built.code, n=n, k=n - checks, first_root=first_root, basis=BASES[settings.dual_basis])
        return replace(self.built, code=code, interleave=depth, randomizer=RANDOMIZER_NAMES[settings.randomizer])
