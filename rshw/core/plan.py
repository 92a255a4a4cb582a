"""The sizes and delays of a decoder's stages, worked out once for the hardware and its models."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from math import gcd

from rshw.core.codec import DecoderSpec
from rshw.model.numbers import ceil_div

#: The fewest cycles to find an inverse.
INVERSE_DELAY = 2
#: Cycles from a RAM's address to its data: the block's read and output registers, and one behind the multiplexer of
#: its pages and SECDED.
RAM_DELAY = 3
#: The closest that two blocks can follow each other.
MIN_SPACING = 2


@dataclass(frozen=True)
class Plan:
    """A block is *launched* in the cycle after its last beat is let in. From there every delay is fixed."""

    spec: DecoderSpec

    @property
    def block_beats(self) -> int:
        return self.spec.beats(self.spec.block_format.block_length)

    @property
    def varies(self) -> bool:
        """Whether each word has its own length."""
        return self.spec.block_format.variable_length

    @property
    def _word_budget(self) -> int:
        """The cycles that each codeword may take if blocks are to follow with no gap."""
        return max(1, max(self.block_beats, MIN_SPACING) // self.spec.block_format.interleave)

    @cached_property
    def width(self) -> int:
        """Symbols a clock in the syndrome, Chien and Forney units.

        With interleaving it can be more than the lanes. Each codeword rounds up to whole beats inside, while
        outside only the block does. And a width that is coprime to the depth puts both a run of neighbouring
        symbols and a run of one codeword's symbols in different RAM banks.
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
        """The exponent of the locator of the last lane of a word's last beat.

        It is chosen to give the locator 1 to the beat where the search starts, so that the Chien registers
        are loaded with no scaling, whatever the word's length.
        """
        return -(self.word_beats - 1) * self.width if self.spec.cut_through else 0

    @property
    def steps(self) -> int:
        """Steps of the Euclid array. With erasures, the first one only waits for an erasure locator."""
        return self.spec.code.parity_symbols + self.spec.erasures

    @property
    def _array_budget(self) -> int:
        """In a receiver a word may take longer than its symbols do."""
        return max(self._word_budget, self.spec.block_cycles // self.spec.block_format.interleave)

    def _arrays_for(self, cells: int) -> int:
        return ceil_div(self.steps * ceil_div(self.spec.full_row, cells), self._array_budget)

    @cached_property
    def cells(self) -> int:
        """Cells in each array: those asked for, or else the cheapest arrays that keep up."""
        row = self.spec.full_row
        enough = [cells for cells in range(1, row + 1) if self._arrays_for(cells) <= self.spec.lanes]
        # Loading and unloading a row costs about as much logic as one cell in eight.
        cheapest = min(enough, key=lambda cells: self._arrays_for(cells) * (8 * cells + row), default=row)
        return self.spec.cells or cheapest

    @property
    def arrays(self) -> int:
        """Arrays that take words in turn: as many as the rate needs, up to one a lane."""
        return min(self._arrays_for(self.cells), self.spec.lanes)

    @property
    def fold(self) -> int:
        """Coefficients that each cell holds, which is also the cycles of a step."""
        return ceil_div(self.spec.full_row, self.cells)

    @property
    def pipeline_register(self) -> int:
        """The cycles of a register that only helps the clock. A cut-through core is for latency, and has none."""
        return int(not self.spec.cut_through)

    @property
    def _is_deep(self) -> bool:
        """Whether a wide core spends many more on that. In a flight core each flip-flop costs a voter, and erasures
        tie the array to the cycle of its word's last beat."""
        return self.spec.lanes > 1 and not (self.spec.cut_through or self.spec.hardening.flight or self.spec.erasures)

    @property
    def splits_products(self) -> bool:
        """Whether a cell keeps its newest coefficient as two products, which are added a cycle later.

        That is free where the coefficient starts as a constant, since loading it then needs no multiplexer.
        """
        return self.fold > 2 and (self.fold - 1) * self.cells >= self.steps and not self.spec.hardening.flight

    @property
    def has_output_register(self) -> bool:
        """Whether an array holds its result for a cycle. It does if it can, and σ would else leave a multiplier."""
        fresh = 2 * self.spec.max_changes >= (self.fold - 1) * self.cells
        return (
            self.pipeline_register > 0
            and self.fold > 2
            and fresh
            and self.arrays * self.word_spacing > self.euclid_cycles
        )

    @property
    def threads(self) -> int:
        """Words that take turns in each array, a cycle each.

        An unfolded array has no spare cycle to find a step's scalars and send them to all its cells. With two words,
        each has two. That doubles the array's latency, so it is not done where that is most of the whole.
        """
        return 2 if self._is_deep and self.fold == 1 and 2 < self.steps < 3 * self.word_beats else 1

    @property
    def euclid_cycles(self) -> int:
        """What a word takes of an array's time."""
        return self.steps * self.fold

    def time_saved(self, checks: int) -> int:
        """The cycles by which the array ends sooner for a word with so many parity symbols, set at run time."""
        return self.spec.formats.unused_roots(checks)[0] * self.fold

    @property
    def word_spacing(self) -> int:
        """The fewest cycles between two words' entries to the arrays."""
        shortest = 1 if self.spec.block_format.variable_length else self.word_beats
        return max(shortest, ceil_div(self.euclid_cycles, self.arrays))

    def spacing(self, beats: int) -> int:
        """The fewest cycles from the launch of a block of so many beats to the next launch."""
        block_format = self.spec.block_format
        return max(
            MIN_SPACING, block_format.interleave * self.word_spacing, beats if block_format.variable_length else 0
        )

    @property
    def cycles_per_block(self) -> int:
        return max(self.block_beats, self.spacing(self.block_beats))

    @property
    def store_delay(self) -> int:
        """Cycles from asking a store of interleaved symbols for a beat to having it."""
        return RAM_DELAY + 2 * self.banked

    @property
    def network_delay(self) -> int:
        """Registers in the wide XOR networks of the syndromes and the search: none, or two in each tile."""
        return 2 * (self._is_deep and self.spec.lanes > 2)

    @property
    def syndrome_delay(self) -> int:
        """Cycles from a word's last beat to its syndromes. Wide sums and erasures must have a register."""
        return max(self.pipeline_register, self.width > 1, self.spec.erasures, self.network_delay)

    @property
    def solver_delay(self) -> int:
        """Cycles from the syndromes to the locator. Several arrays share an output register."""
        return self.dealing_delay + self.array_delay + (self.arrays > 1)

    @property
    def dealing_delay(self) -> int:
        """Cycles on the way to one of several arrays. Those with threads are large, and lie far apart."""
        return int(self.arrays > 1 and self.threads > 1)

    @property
    def array_delay(self) -> int:
        """The same for one array. With threads, a word has registers on each side, and waits for its turn."""
        return self.threads * self.euclid_cycles + 4 * (self.threads > 1) + self.has_output_register

    @property
    def chien_delay(self) -> int:
        """Cycles from a beat's coefficients in the Chien registers to their sums."""
        return 1 + self.network_delay

    @property
    def inverse_delay(self) -> int:
        """At the clock of a one-lane core, the way from the ROM to the multiplier needs a cycle of its own."""
        return INVERSE_DELAY + self.pipeline_register * (self.width == 1 and not self.spec.hardening.flight)

    @property
    def forney_delay(self) -> int:
        """Cycles from a beat's Chien sums to its error values."""
        return self.inverse_delay + 1

    @property
    def counter_delay(self) -> int:
        """Cycles from a beat's flags to the running count of them."""
        return 2 + (self.width > 1) + (self._is_deep and self.width > 4)

    @property
    def detector_delay(self) -> int:
        """Cycles from a beat's Chien sums to its error values and, on the last beat, the word's status."""
        return max(self.forney_delay, self.counter_delay + 1 + self.forney_delay * self.spec.erasures)

    @property
    def search_delay(self) -> int:
        """Cycles from the locator to the first beat of error values."""
        return 1 + self.chien_delay + self.detector_delay

    @property
    def bit_count_delay(self) -> int:
        """Cycles in which the changed bits are counted: a fetch, a mask, a count, a sum of the lanes, and the total."""
        return (self.store_delay + 3 + (self.width > 1)) * self.spec.statistics

    @property
    def correction_delay(self) -> int:
        """Cycles from a block's launch to the first error values of its last codeword."""
        cycles = self.syndrome_delay + self.solver_delay + self.search_delay + self.bit_count_delay
        if (depth := self.spec.block_format.interleave) > 1:
            cycles += (depth - 1) * self.word_spacing + self.word_beats + self.store_delay
        return cycles

    def decode_delay(self, beats: int) -> int:
        """Cycles from the launch of a block of so many beats to its last codeword's status."""
        return self.correction_delay + (beats if self.spec.block_format.variable_length else self.word_beats) - 1

    @property
    def _launch_to_output(self) -> int:
        if self.spec.cut_through:
            # A block's last beat waits for the status, and a block of one beat has no other.
            single = self.spec.beats(self.spec.block_format.output_length(self.spec.block_format.block_length)) == 1
            return (self.decode_delay(self.block_beats) if single else self.correction_delay) + 1
        # The slot is marked, the mark is seen, the first address goes out; then RAM and the output register.
        return self.decode_delay(self.block_beats) + 3 + self.store_delay + 1

    @property
    def latency(self) -> int:
        """Cycles from a full block's first beat in to its first beat out."""
        return self.block_beats + self._launch_to_output

    @cached_property
    def slots(self) -> int:
        """Blocks that the buffer holds: the one being written, and those launched and not yet read out."""
        block_format = self.spec.block_format
        read = (
            block_format.block_length
            if self.spec.cut_through and self.spec.statistics
            else block_format.output_length(block_format.block_length)
        )
        held = self._launch_to_output + self.spec.beats(read)
        return max(4, 1 << ceil_div(held, self.cycles_per_block).bit_length())
