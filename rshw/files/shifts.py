"""Detecting misaligned blocks in a stream that has no sync markers.

The code is cyclic, so a block that is cut a few symbols early or late decodes to a rotated codeword. The symbols that
the decoder corrects at one end of such a block equal the symbols received just past its other end. Noise does not
repeat that pattern from block to block.
"""

from collections.abc import Sequence
from math import log2
from typing import NamedTuple

import numpy as np

from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import encode_blocks, failed_block

#: The evidence needed, in bits, for a shift of every block so far, and for a shift that begins in mid-stream.
_EVIDENCE_FROM_START, _EVIDENCE_MID_STREAM = 20, 40


class Shift(NamedTuple):
    #: The index of the first misaligned block.
    block: int
    #: By how many symbols the block boundaries are late. Negative if they are early.
    late: int


class _Block(NamedTuple):
    received: Symbols
    codeword: Symbols
    corrected: Flags

    def reversed(self) -> "_Block":
        return _Block(self.received[::-1], self.codeword[::-1], self.corrected[::-1])


def _symbols_early(block: _Block, following: _Block, limit: int) -> int:
    """How many of the block's first symbols were corrected to the first symbols received in the following block."""
    if not (block.corrected[0] and following.corrected[0]):
        return 0
    matching = int(np.append(block.codeword[:limit] == following.received[:limit], False).argmin())
    return int(np.flatnonzero(block.corrected[:matching])[-1]) + 1 if matching else 0


def _symbols_late(block: _Block, following: _Block, limit: int) -> int:
    """By how many symbols two consecutive blocks were cut late: negative if early, and 0 if they show no shift."""
    return _symbols_early(following.reversed(), block.reversed(), limit) or -_symbols_early(block, following, limit)


def _corrected_at_an_end(
    block_format: BlockFormat, blocks: Sequence[Symbols], results: Sequence[DecodedBlock]
) -> dict[int, _Block]:
    """The full-length blocks whose first or last symbol was corrected, by index."""
    messages = {
        index: result.data[: block_format.data_length]
        for index, result in enumerate(results)
        if max(result.counts) > 0 and len(blocks[index]) == block_format.block_length
    }
    found = {}
    for index, codeword in zip(messages, encode_blocks(block_format, list(messages.values())), strict=True):
        differs = codeword != blocks[index]
        if differs[0] or differs[-1]:
            decoded = np.tile(np.array(results[index].counts) >= 0, block_format.code.n)
            found[index] = _Block(blocks[index], codeword, decoded & differs)
    return found


class ShiftDetector:
    """Checks a stream's decoded blocks for misalignment, batch by batch. `found` is the first shift detected."""

    def __init__(self, block_format: BlockFormat) -> None:
        self._format = block_format
        self.found: Shift | None = None
        self._blocks_seen = 0
        self._previous: _Block | None = None
        #: The start of the current run of blocks that look shifted, and the run's evidence in bits.
        self._suspected, self._evidence = Shift(0, 0), 0.0

    def checked(self, blocks: Sequence[Symbols], results: Sequence[DecodedBlock]) -> list[DecodedBlock]:
        """Take the next batch of received blocks and their results. Returns the results with shifted blocks failed."""
        block_format, results, first = self._format, list(results), self._blocks_seen
        candidates, marked = _corrected_at_an_end(block_format, blocks, results), 0
        for index in range(len(blocks)):
            previous, block = self._previous, candidates.get(index)
            self._previous = block
            if not (previous and block and (late := _symbols_late(previous, block, block_format.parity_length))):
                self._evidence = 0
                continue
            if not self._evidence:
                self._suspected = Shift(first + index - 1, late)
            # The evidence is −log2 of the chance that noise gives these values, and errors at both blocks' ends.
            self._evidence += abs(late) * block_format.code.symbol_bits
            self._evidence += sum(log2(block_format.block_length / each.corrected.sum()) for each in (previous, block))
            covers_all_blocks = self._suspected.block == 0 and index == len(blocks) - 1
            if self._evidence >= (_EVIDENCE_FROM_START if covers_all_blocks else _EVIDENCE_MID_STREAM):
                self.found = self.found or self._suspected
                for shifted in range(max(marked, self._suspected.block - first), index + 1):
                    results[shifted] = failed_block(block_format, blocks[shifted])
                marked = index + 1
        self._blocks_seen += len(blocks)
        return results
