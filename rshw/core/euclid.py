"""The form and the schedule that a Euclid array has with a given number of cells."""

from dataclasses import dataclass

from rshw.core.codec import DecoderSpec
from rshw.model.numbers import ceil_div

#: The codewords that take turns in an unfolded array of a wide core. That gives each step as many cycles: one to
#: divide, one to send the quotient to the cells, and one to multiply.
INTERLEAVED_WORDS = 3
#: The shortest step in which a folded array can divide. The first step must invert its own leading coefficient, which
#: takes three cycles, and then compute the next quotient three cycles before it ends.
_MIN_DIVIDING_FOLD = 6
#: The widest address of a ROM. A table of the inverses of wider symbols needs several in each word, and a multiplexer.
#: The Verilog lists a ROM's words in a `case`, so a wider address would make a very long module that simulates slowly.
MAX_ROM_ADDRESS_BITS = 10
#: An inverse in triplicated logic is as large as this many multipliers.
_LOGIC_INVERSE_COST = 4


@dataclass(frozen=True)
class ArrayPlan:
    spec: DecoderSpec
    cells: int
    #: Whether the array interleaves several codewords if it is unfolded.
    may_interleave: bool

    @property
    def steps(self) -> int:
        """With erasures, an extra first step waits for an erasure locator."""
        return self.spec.code.parity_symbols + (1 if self.spec.erasures else 0)

    @property
    def row(self) -> int:
        """The coefficients that a step computes. The full row's last one is zero from the first step on."""
        return self.spec.full_row - 1

    @property
    def fold(self) -> int:
        """The folding factor: the coefficients of a codeword in each cell, and so the cycles of a step."""
        return ceil_div(self.row, self.cells)

    @property
    def words(self) -> int:
        """The codewords in the array at once."""
        return INTERLEAVED_WORDS if self.may_interleave and self.fold == 1 else 1

    @property
    def divides(self) -> bool:
        """Whether each step divides, so that a cell has one multiplier and not two.

        The step must be long enough, and the cells must save more than the divider costs: a multiplier and an inverse.
        A flight core has no ROM, and its inverse is small only if the field has a subfield of half the width.
        """
        if self.words > 1:
            return True
        bits = self.spec.code.symbol_bits
        if self.spec.hardening.flight:
            is_smaller = bits % 2 == 0 and self.cells > 1 + _LOGIC_INVERSE_COST
        else:
            is_smaller = bits <= MAX_ROM_ADDRESS_BITS and self.cells > 1
        return is_smaller and self.fold >= _MIN_DIVIDING_FOLD

    @property
    def ends_early(self) -> bool:
        """Whether the last step omits its last cycle. A dividing array does if σ and ω are in registers by then."""
        return self.divides and 2 * self.spec.max_changes < (self.fold - 2) * self.cells

    @property
    def cycles(self) -> int:
        """The cycles in which the cells work on one codeword."""
        return self.steps * self.fold - (1 if self.ends_early else 0)
