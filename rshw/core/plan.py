"""The sizes and delays of a decoder's stages, computed once for the hardware and its models."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import gcd

from rshw.core.codec import DecoderSpec
from rshw.model.numbers import ceil_div

#: The fewest cycles to find the inverse of a field element.
INVERSE_DELAY = 2
#: Cycles from a RAM's address to its data: the block RAM's read and output registers, and one register after the page
#: multiplexer and the SECDED decoder.
RAM_DELAY = 3
#: The fewest cycles between the commits of two blocks.
MIN_SPACING = 2


@dataclass(frozen=True)
class Plan:
    """The dimensions and the schedule of a pipelined decoder. All delays are in clock cycles.

    A block is *committed* when the input stage passes on its last beat. From the commit on, every delay is fixed.
    """

    spec: DecoderSpec

    @property
    def block_beats(self) -> int:
        return self.spec.beats(self.spec.block_format.block_length)

    @property
    def length_varies(self) -> bool:
        """Whether each codeword has its own length."""
        return self.spec.block_format.variable_length

    @property
    def depth_varies(self) -> bool:
        """Whether each block has its own interleave depth."""
        return False

    @property
    def _word_budget(self) -> int:
        """The cycles that each codeword may take if blocks are to follow with no gap."""
        return max(1, max(self.block_beats, MIN_SPACING) // self.spec.block_format.interleave)

    @cached_property
    def width(self) -> int:
        """Symbols a clock in the syndrome, Chien and Forney units.

        With interleaving the width can exceed the lanes, for two reasons. Each codeword is rounded up to whole beats
        inside the decoder, while at the ports only the block is. And the width must be coprime to the depth, so that
        both consecutive symbols of the block and consecutive symbols of one codeword lie in different RAM banks.
        """
        return next(
            width
            for width in count(self.spec.lanes)
            if gcd(width, self.spec.block_format.interleave) == 1
            and ceil_div(self.spec.code.n, width) <= self._word_budget
        )

    @property
    def word_beats(self) -> int:
        return ceil_div(self.spec.code.n, self.width)

    @property
    def banked(self) -> bool:
        """Whether interleaved symbols are spread over RAM banks."""
        return self.spec.block_format.interleave > 1 and self.width > 1

    @property
    def origin(self) -> int:
        """The exponent of the locator of the last lane of a codeword's last beat.

        The origin gives the locator 1 to the beat where the Chien search starts, so that the Chien registers are loaded
        with no scaling, whatever the codeword's length.
        """
        return -(self.word_beats - 1) * self.width if self.spec.cut_through else 0

    @property
    def steps(self) -> int:
        """Steps of the Euclid array. With erasures, an extra first step waits for an erasure locator."""
        return self.spec.code.parity_symbols + (1 if self.spec.erasures else 0)

    @property
    def _array_budget(self) -> int:
        """The cycles that the Euclid arrays have for each codeword. A receiver's blocks can be further apart."""
        return max(self._word_budget, self.spec.block_cycles // self.spec.block_format.interleave)

    def _arrays_for(self, cells: int) -> int:
        return ceil_div(self.steps * ceil_div(self.spec.full_row, cells), self._array_budget)

    @cached_property
    def cells(self) -> int:
        """Cells in each Euclid array: the number asked for, or else the cheapest number that sustains the rate."""
        row = self.spec.full_row
        enough = [cells for cells in range(1, row + 1) if self._arrays_for(cells) <= self.spec.lanes]
        # Loading and unloading a row costs about as much logic as one cell in eight.
        cheapest = min(enough, key=lambda cells: self._arrays_for(cells) * (8 * cells + row), default=row)
        return self.spec.cells or cheapest

    @property
    def arrays(self) -> int:
        """Euclid arrays that take codewords in turn: as many as the rate needs, up to one for each lane."""
        return min(self._arrays_for(self.cells), self.spec.lanes)

    @property
    def fold(self) -> int:
        """The folding factor: the coefficients in each cell, and so the cycles of a step."""
        return ceil_div(self.spec.full_row, self.cells)

    @property
    def pipeline_register(self) -> int:
        """The delay of a register that only raises the clock rate. A cut-through core omits it, to save latency."""
        return 0 if self.spec.cut_through else 1

    @property
    def _is_deeply_pipelined(self) -> bool:
        """Whether a core with several lanes has further pipeline registers.

        A flight core has none, because each flip-flop costs a voter. Nor has a core with erasures, whose Euclid array
        must load in the cycle after a codeword's last beat.
        """
        return self.spec.lanes > 1 and not (self.spec.cut_through or self.spec.hardening.flight or self.spec.erasures)

    @property
    def splits_products(self) -> bool:
        """Whether a cell keeps its newest coefficient as two products, which are added a cycle later.

        The split is free where the coefficient starts as a constant, since loading it then needs no multiplexer.
        """
        return self.fold > 2 and (self.fold - 1) * self.cells >= self.steps and not self.spec.hardening.flight

    @property
    def has_output_register(self) -> bool:
        """Whether an array registers its result. It does when a cycle is spare and σ would come from a multiplier."""
        from_multiplier = 2 * self.spec.max_changes >= (self.fold - 1) * self.cells
        has_spare_cycle = self.arrays * self.word_spacing > self.euclid_cycles
        return self.pipeline_register > 0 and self.fold > 2 and from_multiplier and has_spare_cycle

    @property
    def words_per_array(self) -> int:
        """The codewords that are interleaved in each Euclid array, on alternate cycles: 1 or 2.

        An unfolded array has no spare cycle in which to find a step's scalars and broadcast them to its cells. With two
        codewords, each step has two cycles. That doubles the array's latency, so it is not done where the array
        accounts for most of the decoder's latency.
        """
        return 2 if self._is_deeply_pipelined and self.fold == 1 and 2 < self.steps < 3 * self.word_beats else 1

    @property
    def euclid_cycles(self) -> int:
        """The cycles for which a codeword occupies a Euclid array."""
        return self.steps * self.fold

    def time_saved(self, parity: int) -> int:
        """The cycles by which the array finishes early for a codeword with only `parity` parity symbols."""
        return self.spec.formats.unused_roots(parity)[0] * self.fold

    @property
    def word_spacing(self) -> int:
        """The fewest cycles between the starts of two codewords in the key-equation solver."""
        shortest = 1 if self.spec.block_format.variable_length else self.word_beats
        return max(shortest, ceil_div(self.euclid_cycles, self.arrays))

    def spacing(self, beats: int) -> int:
        """The fewest cycles from the commit of a block of `beats` beats to the next commit."""
        block_format = self.spec.block_format
        return max(
            MIN_SPACING, block_format.interleave * self.word_spacing, beats if block_format.variable_length else 0
        )

    @property
    def cycles_per_block(self) -> int:
        return max(self.block_beats, self.spacing(self.block_beats))

    @property
    def store_delay(self) -> int:
        """The read latency of a store of interleaved symbols. Banks add a register on each side of the RAM."""
        return RAM_DELAY + 2 if self.banked else RAM_DELAY

    @property
    def network_delay(self) -> int:
        """Pipeline stages in the wide XOR networks of the syndrome cells and the Chien search."""
        return 2 if self._is_deeply_pipelined and self.spec.lanes > 2 else 0

    @property
    def syndrome_delay(self) -> int:
        """Cycles from a codeword's last beat to its syndromes. Several lanes and erasures each need a register."""
        return max(1 if self.width > 1 or self.spec.erasures else self.pipeline_register, self.network_delay)

    @property
    def solver_delay(self) -> int:
        """Cycles from the syndromes to the locator. Several arrays share an output register."""
        return self.dispatch_delay + self.array_delay + (1 if self.arrays > 1 else 0)

    @property
    def dispatch_delay(self) -> int:
        """Cycles to reach one of several arrays. Arrays with two codewords are large, and so lie far apart."""
        return 1 if self.arrays > 1 and self.words_per_array > 1 else 0

    @property
    def array_delay(self) -> int:
        """Cycles from loading an array to its result."""
        # An interleaved codeword passes registers on each side of the array, and waits for its turn.
        overhead = 4 if self.words_per_array > 1 else 0
        return self.words_per_array * self.euclid_cycles + overhead + (1 if self.has_output_register else 0)

    @property
    def chien_delay(self) -> int:
        """Cycles from a beat's coefficients in the Chien registers to their sums."""
        return 1 + self.network_delay

    @property
    def inverse_delay(self) -> int:
        """Cycles to invert an element. At a one-lane core's clock rate, the ROM's output needs one more register."""
        return INVERSE_DELAY + (self.pipeline_register if self.width == 1 and not self.spec.hardening.flight else 0)

    @property
    def forney_delay(self) -> int:
        """Cycles from a beat's Chien sums to its error values."""
        return self.inverse_delay + 1

    @property
    def counter_delay(self) -> int:
        """Cycles from a beat's root flags, or its error flags, to their running count."""
        if self.width == 1:
            return 2
        return 4 if self._is_deeply_pipelined and self.width > 4 else 3

    @property
    def detector_delay(self) -> int:
        """Cycles from a beat's Chien sums to its error values and, on the last beat, the codeword's status."""
        # With erasures the nonzero error values are counted too, which can start only after Forney's formula.
        flags_delay = self.forney_delay if self.spec.erasures else 0
        return max(self.forney_delay, flags_delay + self.counter_delay + 1)

    @property
    def search_delay(self) -> int:
        """Cycles from the locator to the first beat of error values."""
        return 1 + self.chien_delay + self.detector_delay

    @property
    def bit_count_delay(self) -> int:
        """Cycles in the corrected-bit counter: a RAM read, a mask, a count, a sum over the lanes, and the total."""
        if not self.spec.statistics:
            return 0
        return self.store_delay + (4 if self.width > 1 else 3)

    @property
    def correction_delay(self) -> int:
        """Cycles from a block's commit to the first error values of its last codeword."""
        cycles = self.syndrome_delay + self.solver_delay + self.search_delay + self.bit_count_delay
        if (depth := self.spec.block_format.interleave) > 1:
            cycles += (depth - 1) * self.word_spacing + self.word_beats + self.store_delay
        return cycles

    def decode_delay(self, beats: int) -> int:
        """Cycles from the commit of a block of `beats` beats to its last codeword's status."""
        return self.correction_delay + (beats if self.spec.block_format.variable_length else self.word_beats) - 1

    @property
    def _commit_to_output(self) -> int:
        if self.spec.cut_through:
            # A block's last beat waits for the status, and a block of one beat has no other.
            single = self.spec.beats(self.spec.block_format.output_length(self.spec.block_format.block_length)) == 1
            return (self.decode_delay(self.block_beats) if single else self.correction_delay) + 1
        # Three cycles mark the slot as done, select it and issue an address. The RAM and the output register follow.
        return self.decode_delay(self.block_beats) + 3 + self.store_delay + 1

    @property
    def latency(self) -> int:
        """Cycles from a full block's first beat in to its first beat out."""
        return self.block_beats + self._commit_to_output

    @cached_property
    def slots(self) -> int:
        """Blocks that the buffer holds: the one being written, and those committed and not yet read out."""
        block_format = self.spec.block_format
        symbols_read = block_format.output_length(block_format.block_length)
        if self.spec.cut_through and self.spec.statistics:  # the bit counter reads the parity symbols too
            symbols_read = block_format.block_length
        occupancy = self._commit_to_output + self.spec.beats(symbols_read)
        return max(4, 1 << ceil_div(occupancy, self.cycles_per_block).bit_length())
