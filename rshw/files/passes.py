"""Iterative decoding of a file: the soft values are kept until each block has had its Viterbi passes."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.iteration import MARGIN, Iteration, PassNumbers, SoftBlock, in_first_pass, is_partly_decoded
from rshw.model.link.stage import ChannelLog
from rshw.model.rs.block_format import DecodedBlock, Flags, Symbols

#: A bare decoder: from blocks, and any erasure flags, to their results.
Decode = Callable[[Sequence[Symbols], Sequence[Flags] | None], list[DecodedBlock]]


class _Window:
    """The recent rows of a stream, in the pieces in which they came. Rows outside the stream read as zero."""

    def __init__(self, row: tuple[int, ...], dtype: type) -> None:
        self._row, self._dtype = row, dtype
        self._pieces: deque[tuple[int, NDArray]] = deque()
        self._end = self._needed_from = 0

    def add(self, rows: NDArray) -> None:
        if len(rows) and self._end + len(rows) > self._needed_from:
            self._pieces.append((self._end, rows))
        self._end += len(rows)

    def forget(self, before: int) -> None:
        self._needed_from = before
        while self._pieces and self._pieces[0][0] + len(self._pieces[0][1]) <= before:
            self._pieces.popleft()

    def rows(self, start: int, stop: int) -> NDArray:
        found: NDArray = np.zeros((stop - start, *self._row), self._dtype)
        for first, piece in reversed(self._pieces):
            if first + len(piece) <= start:
                break
            if first < stop:
                share = piece[max(0, start - first) : stop - first]
                found[max(0, first - start) :][: len(share)] = share
        return found


class DecodedBatch(NamedTuple):
    #: The blocks as the Reed–Solomon decoder has finally been given them.
    blocks: list[Symbols]
    results: list[DecodedBlock]
    passes: list[PassNumbers]


class ViterbiPasses:
    """Gives a file's blocks their Viterbi passes. This base class gives none beyond the first, and has no state."""

    def watch(self, log: ChannelLog) -> None:
        """Record the Viterbi decoder's input and output, which this log reports."""

    def announce(self, bit: int) -> None:
        """The next block for `decode` begins at this bit of the stream, counted after any skipped bytes."""

    def forget(self, bit: int) -> None:
        """No further block begins before this bit."""

    def improved(self, bits: Sequence[int], blocks: Sequence[Symbols]) -> list[Symbols]:
        """The blocks that begin at these bits, as `decode` would finally decode them."""
        return list(blocks)

    def decode(self, decode: Decode, blocks: Sequence[Symbols], erased: Sequence[Flags] | None) -> DecodedBatch:
        """Decode the blocks that have been announced."""
        results = decode(blocks, erased)
        return DecodedBatch(list(blocks), results, list(map(in_first_pass, results)))


ONE_PASS = ViterbiPasses()


class SeveralPasses(ViterbiPasses):
    """Gives further passes to each block in which some codewords decode and some do not."""

    def __init__(self, iteration: Iteration, skipped_bits: int) -> None:
        self._iteration, self._origin = iteration, skipped_bits
        self._length = iteration.block_format.block_length * len(iteration.bit_places)
        self._pairs, self._bits = _Window((2,), np.int8), _Window((), np.uint8)
        self._announced: deque[SoftBlock] = deque()
        self.forget(0)

    def watch(self, log: ChannelLog) -> None:
        log.on_pairs, log.on_bits = self._pairs.add, self._bits.add

    def _soft_block(self, bit: int) -> SoftBlock:
        """The first pass of the block at `bit`. The Viterbi decoder lags by over `MARGIN`, so its pairs have come."""
        start, end = self._origin + bit - MARGIN, self._origin + bit + self._length
        return SoftBlock(self._pairs.rows(start, end + MARGIN), self._bits.rows(start, end))

    def announce(self, bit: int) -> None:
        self._announced.append(self._soft_block(bit))

    def forget(self, bit: int) -> None:
        for window in self._pairs, self._bits:
            window.forget(self._origin + bit - MARGIN)

    def improved(self, bits: Sequence[int], blocks: Sequence[Symbols]) -> list[Symbols]:
        return [block for block, _ in self._iteration.improved(blocks, list(map(self._soft_block, bits)))]

    def decode(self, decode: Decode, blocks: Sequence[Symbols], erased: Sequence[Flags] | None) -> DecodedBatch:
        batch = super().decode(decode, blocks, erased)
        if partial := [index for index, result in enumerate(batch.results) if is_partly_decoded(result)]:
            flags = [erased[index] for index in partial] if erased else None
            soft = [self._announced[index] for index in partial]
            improved = self._iteration.improved([blocks[index] for index in partial], soft, flags)
            results = decode([block for block, _ in improved], flags)
            for index, (block, passes), result in zip(partial, improved, results, strict=True):
                batch.blocks[index], batch.results[index], batch.passes[index] = block, result, passes
        for _ in blocks:  # not sooner: after a stop signal the same blocks are decoded again
            self._announced.popleft()
        return batch
