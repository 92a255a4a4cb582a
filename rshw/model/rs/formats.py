"""The block formats that a core accepts: one, or several among which its `cfg_` ports choose."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from rshw.errors import RshwError
from rshw.model.rs.block_format import RANDOMIZER_NAMES, BlockFormat
from rshw.model.rs.code import BASES, CCSDS_POLY, Code

#: The roots of a CCSDS generator are consecutive powers of α^11.
_CCSDS_STEP = 11


class Settings(NamedTuple):
    """The values on the `cfg_` ports. `checks` is the number of parity symbols in a codeword."""

    n: int
    checks: int
    interleave: int
    dual_basis: int
    randomizer: int
    #: The inner code's rate. It is no part of a block's format.
    puncture: int = 0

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
    #: The smaller numbers of parity symbols that a block may have, in descending order.
    fewer_parity: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        code = self.built.code
        for parity in self.fewer_parity:
            if not 1 <= parity < code.parity_symbols:
                message = f"--runtime-checks {parity} is outside 1..{code.parity_symbols}, the parity symbols of {code}"
                if parity > code.parity_symbols:
                    message += "; build for the most parity symbols, and list the smaller numbers"
                raise RshwError(message)
            if self.is_symmetric and parity % 2:
                raise RshwError(f"--runtime-checks {parity} is odd, but the roots of a CCSDS code come in pairs")

    @property
    def parity_choices(self) -> tuple[int, ...]:
        """The numbers of parity symbols that a block may have. The hardware's field `choice` is an index into them."""
        return self.built.code.parity_symbols, *self.fewer_parity

    @property
    def is_symmetric(self) -> bool:
        """Whether the roots are symmetric, as in CCSDS. A code with less parity then keeps the middle roots."""
        code = self.built.code
        is_centred = 2 * code.first_root + code.parity_symbols == code.field.size
        return code.field_poly == CCSDS_POLY and code.root_step == _CCSDS_STEP and is_centred

    @property
    def shortest_block(self) -> int:
        """The fewest symbols in a block of any format."""
        return min(self.parity_choices) + 1 if self.runtime else self.built.block_length

    def unused_roots(self, parity: int) -> tuple[int, int]:
        """How many of the built code's first roots, and of its last, a code with `parity` parity symbols lacks."""
        unused = self.built.code.parity_symbols - parity
        first = unused // 2 if self.is_symmetric else 0
        return first, unused - first

    def code_with(self, parity: int) -> Code:
        """The code of the built length that has `parity` parity symbols."""
        code = self.built.code
        return replace(code, k=code.n - parity, first_root=code.first_root + self.unused_roots(parity)[0])

    @property
    def widths(self) -> Settings:
        """The width of each `cfg_` port, or 0 if the core has no such port."""
        if not self.runtime:
            return Settings(0, 0, 0, 0, 0)
        code = self.built.code
        return Settings(
            n=code.n.bit_length(),
            checks=code.parity_symbols.bit_length(),
            interleave=self.built.interleave.bit_length(),
            dual_basis=1 if code.field_poly == CCSDS_POLY else 0,
            randomizer=2 if code.symbol_bits == 8 else 0,
        )

    def fits(self, settings: Settings) -> bool:
        """Whether the length, the number of parity symbols and the depth are in range."""
        n, parity, depth, *_ = settings
        return parity in self.parity_choices and parity < n <= self.built.code.n and 1 <= depth <= self.built.interleave

    def nearest(self, n: int, parity: int, depth: int) -> BlockFormat:
        """The format with this parity and depth whose codewords' length is nearest to `n`."""
        return self.format_for(Settings(min(self.built.code.n, max(n, parity + 1)), parity, depth, 0, 0))

    def format_for(self, settings: Settings) -> BlockFormat:
        """The format that `settings` select. Out of range, only their basis and randomizer are used."""
        if not self.runtime:
            return self.built
        n, parity, depth, *_ = settings if self.fits(settings) else Settings.of(self.built)
        code = replace(self.code_with(parity), n=n, k=n - parity, basis=BASES[settings.dual_basis])
        return replace(self.built, code=code, interleave=depth, randomizer=RANDOMIZER_NAMES[settings.randomizer])
