"""The schedule of a compact decoder, whose two multipliers do all the arithmetic in passes over a row in RAM."""

from functools import cached_property
from typing import NamedTuple

from rshw.core.plan import MIN_SPACING, RAM_DELAY, Plan
from rshw.model.numbers import ceil_div

#: Cycles from a coefficient's read address to the multiplier's operand register, and to the write of the result.
OPERAND_DELAY = RAM_DELAY + 1
WRITE_DELAY = OPERAND_DELAY + 1
#: The fewest cycles in a pass. A coefficient is then written before the next pass reads it, even one address earlier.
_MIN_PASS_CYCLES = WRITE_DELAY + 2


class Phase(NamedTuple):
    """The passes of one phase. Each takes `cycles` cycles, and processes a coefficient in each of the first `terms`."""

    terms: int
    cycles: int


class CompactPlan(Plan):
    """A word goes through four phases. Each ends with an idle pass, which drains the pipeline."""

    @property
    def division_cycles(self) -> int:
        """Cycles from a position's sums to its error value: one to load, and two for each of m − 1 multiplications."""
        return 2 * self.spec.code.symbol_bits

    @property
    def phases(self) -> dict[str, Phase]:
        row, searched = self.spec.full_row, 2 * self.spec.code.t + 1
        terms = {"init": row + 1, "syndromes": self.spec.code.parity_symbols, "euclid": row}
        phases = {name: Phase(count, max(count, _MIN_PASS_CYCLES)) for name, count in terms.items()}
        # A division overlaps the next pass, and the last division must end within the idle pass.
        return phases | {"chien": Phase(searched, max(searched, self.division_cycles + WRITE_DELAY + 1))}

    def passes(self, length: int) -> dict[str, int]:
        """The number of passes in each phase, for a word of `length` symbols."""
        return {"init": 1, "syndromes": ceil_div(length, 2), "euclid": self.array.steps, "chien": length}

    def decode_delay(self, beats: int) -> int:
        block_format, search = self.spec.block_format, self.phases["chien"]
        passes = self.passes(beats if block_format.variable_length else block_format.code.n)
        word = sum((passes[name] + 1) * phase.cycles for name, phase in self.phases.items())
        status = OPERAND_DELAY + search.terms + self.division_cycles + 1  # from the start of the last pass
        return 1 + block_format.interleave * word - 2 * search.cycles + status + self.bit_count_delay

    def spacing(self, beats: int) -> int:
        """Only the buffer applies back-pressure, and a slot shows as busy one cycle after its block's commit."""
        return MIN_SPACING + 1

    @property
    def cycles_per_block(self) -> int:
        """A block is committed once the previous block has left the buffer."""
        block_format = self.spec.block_format
        return self._commit_to_output + block_format.output_length(block_format.block_length)

    @cached_property
    def slots(self) -> int:
        return 2
