"""The sizes and delays of a decoder's stages, computed once for the hardware and its models."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import gcd

from rshw.core.codec import DecoderSpec
from rshw.core.euclid import ArrayPlan
from rshw.model.numbers import ceil_div

#: The fewest cycles to find the inverse of a field element.
INVERSE_DELAY = 2
#: Cycles from a RAM's address to its data: the block RAM's read and output registers, and one register after the page
#: multiplexer and the SECDED decoder.
RAM_DELAY = 3
#: The fewest cycles between the commits of two blocks.
MIN_SPACING = 2
#: The fewest steps of a Euclid array that interleaves codewords. One register holds a codeword's syndromes for up to
#: this many cycles until the cells load them, and the next codeword can arrive after as many cycles as there are steps.
_MIN_INTERLEAVED_STEPS = 5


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
    def _array_budget(self) -> int:
        """The cycles that the Euclid arrays have for each codeword. A receiver's blocks can be further apart."""
        return max(self._word_budget, self.spec.block_cycles // self.spec.block_format.interleave)

    def _arrays_for(self, array: ArrayPlan) -> int:
        return ceil_div(array.cycles, self._array_budget)

    def _sized(self, cells: int) -> ArrayPlan:
        """An array of so many cells. Interleaving triples its latency, so that is not done where the array accounts for
        most of the decoder's latency."""
        is_short = _MIN_INTERLEAVED_STEPS <= self.spec.code.parity_symbols < 3 * self.word_beats
        return ArrayPlan(self.spec, cells, self._is_deeply_pipelined and is_short)

    def _is_fast_enough(self, array: ArrayPlan) -> bool:
        """Whether arrays of this size sustain the rate, at little cost in latency."""
        arrays, full_row = self._arrays_for(array), self.spec.full_row
        if arrays > self.spec.lanes:
            return False
        if array.steps * ceil_div(full_row, array.cells) <= arrays * self._array_budget:
            return True
        # This size keeps up only because the row's last coefficient or the last cycle is left out. In a one-lane core
        # the cell that it saves may cost a cycle in each step, unless latency or the rate of short codewords matters.
        may_lengthen = array.divides and self.spec.lanes == 1 and not (self.spec.cut_through or self.length_varies)
        return array.fold <= ceil_div(full_row, array.cells + 1) + (1 if may_lengthen else 0)

    @cached_property
    def array(self) -> ArrayPlan:
        """Each Euclid array: of the size asked for, or else of the cheapest size that is fast enough."""
        if self.spec.cells:
            return self._sized(self.spec.cells)
        sizes = [self._sized(cells) for cells in range(1, self.spec.full_row)]
        # An array's scalars, control and output take about as much logic as three cells, and loading eight
        # coefficients as much as one.
        cheapest = min(
            filter(self._is_fast_enough, sizes),
            key=lambda array: self._arrays_for(array) * (8 * (array.cells + 3) + array.row),
            default=sizes[-1],
        )
        # A step of two cycles would limit a wide core's clock. Twice the cells, with one multiplier each, do not.
        return sizes[-1] if cheapest.may_interleave and cheapest.fold == 2 else cheapest

    @property
    def arrays(self) -> int:
        """Euclid arrays that take codewords in turn: as many as the rate needs, up to one for each lane."""
        return min(self._arrays_for(self.array), self.spec.lanes)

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
        """Whether a cell with two multipliers keeps its newest coefficient as two products, to be added later.

        The split is free where the coefficient starts as a constant, since loading it then needs no multiplexer.
        """
        array = self.array
        is_free = array.fold > 2 and (array.fold - 1) * array.cells >= array.steps
        return is_free and not (array.divides or self.spec.hardening.flight)

    @property
    def has_output_register(self) -> bool:
        """Whether an array registers its result. It does when a cycle is spare and σ would come from an adder."""
        array = self.array
        from_adder = 2 * self.spec.max_changes >= (array.fold - 1) * array.cells
        has_spare_cycle = self.arrays * self.word_spacing > array.cycles
        return self.pipeline_register > 0 and array.fold > 2 and from_adder and has_spare_cycle

    def time_saved(self, parity: int) -> int:
        """The cycles by which the array finishes early for a codeword with only `parity` parity symbols."""
        return self.spec.formats.unused_roots(parity)[0] * self.array.fold

    @property
    def word_spacing(self) -> int:
        """The fewest cycles between the starts of two codewords in the key-equation solver."""
        shortest = 1 if self.spec.block_format.variable_length else self.word_beats
        return max(shortest, ceil_div(self.array.cycles, self.arrays))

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
    def has_beat_register(self) -> bool:
        """Whether each input beat is registered in front of the input stage, as it is in the widest cores."""
        return self._is_deeply_pipelined and self.spec.lanes > 4

    @property
    def input_delay(self) -> int:
        """Cycles in front of the input stage."""
        return 1 if self.has_beat_register else 0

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
        """Cycles to reach one of several arrays. Arrays with several codewords are large, and so lie far apart."""
        return 1 if self.arrays > 1 and self.array.words > 1 else 0

    @property
    def array_delay(self) -> int:
        """Cycles from loading an array to its result."""
        # An interleaved codeword passes registers on each side of the array, and waits for its turn.
        overhead = self.array.words + 1 if self.array.words > 1 else 0
        return self.array.words * self.array.cycles + overhead + (1 if self.has_output_register else 0)

    @property
    def chien_delay(self) -> int:
        """Cycles from a beat's coefficients in the Chien registers to their sums."""
        return 1 + self.network_delay

    @property
    def inverse_delay(self) -> int:
        """Cycles to invert an element. In the fastest cores, the ROM's output needs one more register."""
        is_fast = self._is_deeply_pipelined or (self.width == 1 and not self.spec.hardening.flight)
        return INVERSE_DELAY + (self.pipeline_register if is_fast else 0)

    @property
    def divisor_delay(self) -> int:
        """Cycles in which a Euclid array inverts its divisor. A step must be longer by four."""
        return max(INVERSE_DELAY, min(self.inverse_delay, self.array.fold - 4))

    @property
    def forney_delay(self) -> int:
        """Cycles from a beat's Chien sums to its error values."""
        return self.inverse_delay + 1

    @property
    def counter_delay(self) -> int:
        """Cycles from a beat's root flags, or its error flags, to their running count."""
        if self.width == 1:
            return 2
        if not self._is_deeply_pipelined or self.width <= 4:
            return 3
        return 4 if self.width <= 8 else 5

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
        return self.input_delay + self.block_beats + self._commit_to_output

    @cached_property
    def slots(self) -> int:
        """Blocks that the buffer holds: the one being written, and those committed and not yet read out."""
        block_format = self.spec.block_format
        symbols_read = block_format.output_length(block_format.block_length)
        if self.spec.cut_through and self.spec.statistics:  # the bit counter reads the parity symbols too
            symbols_read = block_format.block_length
        occupancy = self._commit_to_output + self.spec.beats(symbols_read)
        return max(4, 1 << ceil_div(occupancy, self.cycles_per_block).bit_length())
