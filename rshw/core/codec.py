"""What a Reed–Solomon encoder or decoder is built for. Its stages are given this, and know nothing else of a core."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.code import Code
from rshw.model.rs.formats import Formats


@dataclass(frozen=True)
class Hardening:
    """The protection against single-event upsets."""

    #: Every register has a reset, and every RAM has SECDED. The other fields count only with this one.
    flight: bool = False
    #: Every flip-flop is in three copies. It is off for FPGAs that have TMR in their silicon.
    tmr: bool = True
    #: The logic, the voters and the RAMs are in three copies too.
    triple_logic: bool = False
    #: `upset_corrected` also reports the upsets that are outvoted in the rows of arithmetic cells.
    watch_datapath: bool = False

    @property
    def has_copies(self) -> bool:
        """Whether there are three of each flip-flop, with single logic or with triple logic."""
        return self.flight and self.tmr

    @property
    def tripled(self) -> bool:
        """Whether each register is three flip-flops behind one voter, which feeds single logic."""
        return self.has_copies and not self.triple_logic


@dataclass(frozen=True)
class CodecSpec:
    """What an encoder and a decoder have in common."""

    formats: Formats
    #: The symbols in a beat.
    lanes: int = 1
    #: The width of the label that goes through with each block.
    id_bits: int = 0
    hardening: Hardening = Hardening()

    encoder: ClassVar[bool]

    @property
    def block_format(self) -> BlockFormat:
        """The only format, or the largest of those that can be set at run time."""
        return self.formats.built

    @property
    def code(self) -> Code:
        return self.formats.built.code

    @property
    def runtime(self) -> bool:
        return self.formats.runtime

    def fixed(self, block_format: BlockFormat) -> Self:
        """The same kind of encoder or decoder for one format."""
        return replace(self, formats=Formats(block_format))

    @property
    def lane_bits(self) -> int:
        """A lane of the AXI4-Stream ports: the symbol width rounded up to whole bytes."""
        return ceil_div(self.code.symbol_bits, 8) * 8

    def beats(self, symbols: int) -> int:
        """The beats that carry so many symbols."""
        return ceil_div(symbols, self.lanes)

    @property
    def input_length(self) -> int:
        """The symbols of a full message or block on the way in."""
        raise NotImplementedError

    def output_length(self, length: int, block_format: BlockFormat) -> int:
        """The symbols that come out for so many going in."""
        raise NotImplementedError

    @property
    def has_ram(self) -> bool:
        return True

    @property
    def flush_shifts(self) -> int:
        """The shifts that flush an upset out of a TMR copy of an unvoted shift register, or 0 if there is none."""
        return 0

    @property
    def has_empty_beats(self) -> bool:
        """Whether a last beat with no lane kept is empty. Where it is not, its lane 0 is a symbol."""
        return self.lanes > 1 and not self.block_format.variable_length and self.input_length > 1


@dataclass(frozen=True)
class EncoderSpec(CodecSpec):
    encoder = True

    @property
    def input_length(self) -> int:
        return self.block_format.data_length

    def output_length(self, length: int, block_format: BlockFormat) -> int:
        return length + block_format.parity_length

    @property
    def has_ram(self) -> bool:
        """Whether the remainders are in a distributed RAM. A flight core keeps them in flip-flops, which have TMR."""
        is_array = self.block_format.interleave > 1 and self.code.parity_symbols > 1
        return self.runtime and is_array and not self.hardening.flight

    @property
    def flush_shifts(self) -> int:
        """A fixed format's remainder is such a register, but triple logic votes on all of its leading beat."""
        beats = self.beats(self.block_format.parity_length)
        is_voted = self.runtime or (self.hardening.triple_logic and beats == 1)
        return beats if self.hardening.has_copies and not is_voted else 0


@dataclass(frozen=True)
class DecoderSpec(CodecSpec):
    encoder = False

    #: The cells in each Euclid array, or None for the fewest that keep up.
    cells: int | None = None
    erasures: bool = False
    cut_through: bool = False
    #: Two multipliers do all the arithmetic, slowly.
    compact: bool = False
    #: The decoder puts out its error values, and counts the bits that it changes.
    statistics: bool = False
    #: Each block comes with the frame synchronizer's confidence in its alignment, and is failed if it has slipped.
    detects_slips: bool = False
    #: The cycles that a block may take, where blocks are known to come more slowly than a beat a cycle.
    block_cycles: int = 0
    #: The output says which symbols are their codewords' first, for a later stage that cannot know a run-time depth.
    marks_first_row: bool = False
    #: The output is the error value in each symbol's place, so the decoder need not keep the symbols.
    errors_only: bool = False
    #: Each block says which of its codewords come from a second Viterbi pass. Those are allowed fewer corrections.
    limits_retries: bool = False

    @property
    def input_length(self) -> int:
        return self.block_format.block_length

    def output_length(self, length: int, block_format: BlockFormat) -> int:
        return block_format.output_length(length)

    @property
    def max_changes(self) -> int:
        """The most symbols that the decoder changes in a codeword: the error locator's highest degree."""
        return self.code.parity_symbols if self.erasures else self.code.t

    @property
    def full_row(self) -> int:
        """The coefficients in the Euclid array's row: 3t + 1, or 4t + 2 with erasures, for 2t parity symbols."""
        return self.code.parity_symbols + self.max_changes + (2 if self.erasures else 1)

    @property
    def count_bits(self) -> int:
        """The width of the count of changed symbols. A lane's status is one bit wider."""
        return max(1, self.max_changes.bit_length())

    @property
    def bit_count_bits(self) -> int:
        """The width of each count of changed bits, with `statistics`."""
        return max(1, (self.max_changes * self.code.symbol_bits).bit_length())

    @property
    def block_count_bits(self) -> int:
        """The width of the count of changed symbols in a whole block."""
        return max(1, (self.max_changes * self.block_format.interleave).bit_length())

    @property
    def block_bit_count_bits(self) -> int:
        """The width of each count of changed bits in a whole block."""
        return max(1, (self.max_changes * self.block_format.interleave * self.code.symbol_bits).bit_length())
