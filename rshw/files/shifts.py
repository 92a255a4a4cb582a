"""Noticing, with no markers to go by, that blocks are being cut a few symbols early or late.

Such a block decodes to a rotated codeword. But what the decoder puts at its one end is then exactly what arrived
on the other side of the cut, and the same holds from block to block. Noise does not do that.
"""

from collections.abc import Sequence
from math import log2
from typing import NamedTuple

import numpy as np

from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import encode_blocks, failed

#: The evidence needed, in bits: for a shift of all the blocks so far, and for one that sets in later.
_THROUGHOUT, _LATER = 20, 40


class Shift(NamedTuple):
    #: The first block that shows it, counted from 0.
    block: int
    #: By how many symbols the cuts are late. Below zero they are early.
    late: int


class _Block(NamedTuple):
    received: Symbols
    codeword: Symbols
    corrected: Flags

    def backwards(self) -> "_Block":
        return _Block(self.received[::-1], self.codeword[::-1], self.corrected[::-1])


def _overhang(block: _Block, following: _Block, limit: int) -> int:
    """How many of the symbols that the decoder put at the block's start are those that arrived after its end."""
    if not (block.corrected[0] and following.corrected[0]):
        return 0
    agreeing = int(np.append(block.codeword[:limit] == following.received[:limit], False).argmin())
    return int(np.flatnonzero(block.corrected[:agreeing])[-1]) + 1 if agreeing else 0


class ShiftWatch:
    """`found` is the first shift seen."""

    def __init__(self, block_format: BlockFormat) -> None:
        self._link = block_format
        self.found: Shift | None = None
        self._count = 0
        self._previous: _Block | None = None
        #: The present run of shifted blocks: where and how it began, and its evidence.
        self._run, self._evidence = Shift(0, 0), 0.0

    def _corrected(self, blocks: Sequence[Symbols], results: Sequence[DecodedBlock]) -> dict[int, _Block]:
        """The full-length blocks that were corrected at either end, by index."""
        block_format, found = self._link, {}
        busy = [
            at
            for at, result in enumerate(results)
            if max(result.counts) > 0 and len(blocks[at]) == block_format.block_length
        ]
        for at, codeword in zip(
            busy,
            encode_blocks(block_format, [results[at].data[: block_format.data_length] for at in busy]),
            strict=True,
        ):
            if codeword[0] != blocks[at][0] or codeword[-1] != blocks[at][-1]:
                decoded = np.tile(np.array(results[at].counts) >= 0, block_format.code.n)
                found[at] = _Block(blocks[at], codeword, decoded & (codeword != blocks[at]))
        return found

    def checked(self, blocks: Sequence[Symbols], results: Sequence[DecodedBlock]) -> list[DecodedBlock]:
        """The next blocks' results, in which each block that is shifted has failed."""
        block_format, results, first = self._link, list(results), self._count
        corrected, unmarked = self._corrected(blocks, results), first
        for index in range(first, first + len(blocks)):
            before, block = self._previous, corrected.get(index - first)
            self._previous, late = block, 0
            if before and block:
                late = _overhang(block.backwards(), before.backwards(), block_format.parity_length)
                late = late or -_overhang(before, block, block_format.parity_length)
            if not (before and block and late):
                self._evidence = 0
                continue
            if not self._evidence:
                self._run = Shift(index - 1, late)
            self._evidence += abs(late) * block_format.code.symbol_bits
            self._evidence += sum(log2(block_format.block_length / part.corrected.sum()) for part in (before, block))
            throughout = self._run.block == 0 and index == first + len(blocks) - 1
            if self._evidence >= (_THROUGHOUT if throughout else _LATER):
                self.found = self.found or self._run
                for at in range(max(unmarked, self._run.block) - first, index + 1 - first):
                    results[at] = failed(block_format, blocks[at])
                unmarked = index + 1
        self._count += len(blocks)
        return results
