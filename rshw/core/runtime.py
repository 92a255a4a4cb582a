"""The sizes and delays of a core whose format is set at run time."""

from functools import cached_property
from itertools import product

from rshw.core.codec import CodecSpec
from rshw.core.plan import Plan
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.formats import Settings

#: Cycles from the settings to the format that they give.
SETTINGS_DELAY = 5
#: The fewest cycles from a word to the next, and from a block's first beat to the cycle of its launch.
SHORTEST = 4


def front_delay(spec: CodecSpec) -> int:
    """Cycles in the formatter: the settings, the framing, a decoder's derandomizing, and the change of basis."""
    return (SETTINGS_DELAY + 2 + (not spec.encoder)) * spec.runtime


class RuntimePlan(Plan):
    """What `Plan` says of one format it says here of the built one, which is the slowest."""

    @property
    def varies(self) -> bool:
        return True

    @property
    def _array_budget(self) -> int:
        """A receiver's frames may be short, so its array is as fast as a decoder's."""
        return self._word_budget

    @property
    def word_spacing(self) -> int:
        return max(SHORTEST, self.euclid_cycles)

    @property
    def detector_delay(self) -> int:
        """The change of basis has a cycle to itself."""
        return max(super().detector_delay, self.forney_delay + self.spec.formats.widths.dual_basis)

    def period(self, block_format: BlockFormat) -> int:
        """Cycles from each codeword of a block to the next."""
        return max(self.word_spacing, block_format.code.n)

    def block_time(self, block_format: BlockFormat) -> int:
        """The fewest cycles from a block's launch to the next."""
        return block_format.interleave * self.period(block_format)

    def lag(self, checks: int, n: int) -> int:
        """The part of the time from a block's launch to its first search that depends on its format.

        A block with less lag than the one before waits for the difference, or it would catch up with that one.
        """
        slowest = max(map(self.time_saved, self.spec.formats.parity_choices))
        return (n - 1) * (self.spec.block_format.interleave > 1) + slowest - self.time_saved(checks)

    @property
    def most_lag(self) -> int:
        return self.lag(self.spec.code.parity_symbols, self.spec.code.n)

    def status_delay(self, block_format: BlockFormat) -> int:
        """Cycles from a block's launch to its last codeword's status."""
        code, cycles = (
            block_format.code,
            self.syndrome_delay + self.solver_delay + self.search_delay + self.bit_count_delay,
        )
        if self.spec.block_format.interleave > 1:
            cycles += (block_format.interleave - 1) * self.period(block_format) + code.n + self.store_delay
        return cycles - self.time_saved(code.parity_symbols) + code.n - 1

    def decode_delay(self, beats: int) -> int:
        return self.status_delay(self.spec.block_format)

    def spacing(self, beats: int) -> int:
        return self.block_time(self.spec.block_format)

    @property
    def latency(self) -> int:
        return front_delay(self.spec) + super().latency

    @cached_property
    def slots(self) -> int:
        """Enough for the format that needs the most. That has a long codeword, or one that just fills the array."""
        formats, most = self.spec.formats, self.spec.code.n
        leaving, needs = self._launch_to_output - self.decode_delay(self.block_beats), []
        for checks, depth, n in product(
            formats.parity_choices, range(self.spec.block_format.interleave), (most, self.word_spacing)
        ):
            block_format = formats.format_for(Settings(min(most, max(n, checks + 1)), checks, depth + 1, 0, 0))
            held = self.status_delay(block_format) + leaving + block_format.output_length(block_format.block_length)
            needs.append(ceil_div(held, self.block_time(block_format)))
        return max(4, 1 << max(needs).bit_length())
