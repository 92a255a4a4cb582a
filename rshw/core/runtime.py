"""The sizes and delays of a core whose format is set at run time."""

from functools import cached_property
from itertools import product

from rshw.core.codec import CodecSpec
from rshw.core.plan import Plan
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat

#: Cycles from the settings to the format that they give.
SETTINGS_DELAY = 5
#: The fewest cycles from one codeword to the next, and from a block's first beat to its commit.
MIN_RUNTIME_SPACING = 4


def formatter_delay(spec: CodecSpec) -> int:
    """Cycles in the formatter: the settings, the framing, a decoder's derandomizer, and the basis conversion."""
    if not spec.runtime:
        return 0
    return SETTINGS_DELAY + (2 if spec.encoder else 3)


class RuntimePlan(Plan):
    """The plan of a decoder with run-time formats. Its inherited figures are for the built format, the slowest."""

    @property
    def length_varies(self) -> bool:
        return True

    @property
    def depth_varies(self) -> bool:
        return self.spec.block_format.interleave > 1

    @property
    def _array_budget(self) -> int:
        """A receiver's frames may be short, so its Euclid array must be as fast as a plain decoder's."""
        return self._word_budget

    @property
    def word_spacing(self) -> int:
        return max(MIN_RUNTIME_SPACING, self.array.cycles)

    @property
    def detector_delay(self) -> int:
        """Converting the error values to the block's basis takes a cycle of its own."""
        return max(super().detector_delay, self.forney_delay + self.spec.formats.widths.dual_basis)

    def period(self, block_format: BlockFormat) -> int:
        """Cycles from each codeword of a block to the next."""
        return max(self.word_spacing, block_format.code.n)

    def block_time(self, block_format: BlockFormat) -> int:
        """The fewest cycles from a block's commit to the next."""
        return block_format.interleave * self.period(block_format)

    def format_delay(self, parity: int, n: int) -> int:
        """The part of the time from a block's commit to its first Chien search that depends on its format.

        A block with less of this latency than the previous block waits for the difference, so that it cannot catch up.
        """
        deinterleaving = n - 1 if self.depth_varies else 0
        return deinterleaving + max(map(self.time_saved, self.spec.formats.parity_choices)) - self.time_saved(parity)

    @property
    def max_format_delay(self) -> int:
        return self.format_delay(self.spec.code.parity_symbols, self.spec.code.n)

    def status_delay(self, block_format: BlockFormat) -> int:
        """Cycles from a block's commit to its last codeword's status."""
        code = block_format.code
        cycles = self.syndrome_delay + self.solver_delay + self.search_delay + self.bit_count_delay
        if self.depth_varies:
            cycles += (block_format.interleave - 1) * self.period(block_format) + code.n + self.store_delay
        return cycles - self.time_saved(code.parity_symbols) + code.n - 1

    def decode_delay(self, beats: int) -> int:
        return self.status_delay(self.spec.block_format)

    def spacing(self, beats: int) -> int:
        return self.block_time(self.spec.block_format)

    @property
    def input_delay(self) -> int:
        return formatter_delay(self.spec)

    @cached_property
    def slots(self) -> int:
        """The most slots that any format needs: one with the longest codeword, or one as long as the array's time."""
        formats, longest = self.spec.formats, self.spec.code.n
        output_delay, needs = self._commit_to_output - self.decode_delay(self.block_beats), []
        for parity, depth, n in product(
            formats.parity_choices, range(self.spec.block_format.interleave), (longest, self.word_spacing)
        ):
            block_format = formats.nearest(n, parity, depth + 1)
            occupancy = (
                self.status_delay(block_format) + output_delay + block_format.output_length(block_format.block_length)
            )
            needs.append(ceil_div(occupancy, self.block_time(block_format)))
        return max(4, 1 << max(needs).bit_length())
