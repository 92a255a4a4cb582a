"""How codewords are packed into the blocks that a link carries."""

from dataclasses import dataclass
from typing import NamedTuple

from rshw.errors import RshwError, unknown
from rshw.model.rs.code import Code
from rshw.model.rs.randomizer import RANDOMIZERS
from rshw.model.rs.vector import Flags, Symbols

__all__ = ["MAX_INTERLEAVE", "ONE_LENGTH", "RANDOMIZER_NAMES", "BlockFormat", "DecodedBlock", "Flags", "Symbols"]

MAX_INTERLEAVE = 32
RANDOMIZER_NAMES = ("none", *RANDOMIZERS)
#: The reason, for error messages, why an interleaved block has a fixed length.
ONE_LENGTH = "a block of any length does not split into codewords of one length"


class DecodedBlock(NamedTuple):
    """A decoder's output for one block."""

    data: Symbols
    #: The number of symbols corrected in each codeword, by interleave index, or −1 for a failed codeword.
    counts: tuple[int, ...]

    @property
    def is_good(self) -> bool:
        return min(self.counts) >= 0

    def failed(self) -> "DecodedBlock":
        """The same data, with every codeword marked failed."""
        return DecodedBlock(self.data, (-1,) * len(self.counts))


@dataclass(frozen=True)
class BlockFormat:
    """A block is `interleave` codewords: symbol i belongs to codeword i mod `interleave`."""

    code: Code
    interleave: int = 1
    randomizer: str = "none"
    variable_length: bool = False
    keep_parity: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.interleave <= MAX_INTERLEAVE:
            raise RshwError(f"interleave depth {self.interleave} is outside 1..{MAX_INTERLEAVE}")
        if self.randomizer not in RANDOMIZER_NAMES:
            raise unknown("randomizer", self.randomizer, RANDOMIZER_NAMES)
        if self.randomizer != "none" and self.code.symbol_bits != 8:
            raise RshwError("a randomizer needs 8-bit symbols: CCSDS defines its sequences on bytes")
        if self.variable_length and self.interleave > 1:
            raise RshwError(f"--variable-length cannot be combined with --interleave: {ONE_LENGTH}")

    @property
    def block_length(self) -> int:
        """Symbols in a full block."""
        return self.code.n * self.interleave

    @property
    def data_length(self) -> int:
        """Data symbols in a full block."""
        return self.code.k * self.interleave

    @property
    def parity_length(self) -> int:
        """Parity symbols in a block."""
        return self.code.parity_symbols * self.interleave

    def decodable(self, length: int) -> bool:
        """Whether a block of `length` symbols holds codewords. Any other block comes out marked failed."""
        return length == self.block_length or (self.variable_length and self.parity_length < length < self.block_length)

    def output_length(self, length: int) -> int:
        """The number of symbols that a decoder outputs for a block of `length` symbols."""
        if self.keep_parity:
            return length
        return length - self.parity_length if self.decodable(length) else min(length, self.data_length)
