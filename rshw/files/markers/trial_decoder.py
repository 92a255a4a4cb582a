"""Trial decoding of the blocks at candidate positions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import comb, log2

import numpy as np

from rshw.files.markers.capture import Capture, Position
from rshw.files.passes import ONE_PASS, ViterbiPasses
from rshw.model.link.frame_sync.repetition import Repetition, any_repetition
from rshw.model.link.frame_sync.significance import decoding_significance
from rshw.model.rs.batch import batch_codec
from rshw.model.rs.block_format import BlockFormat, Flags, Symbols
from rshw.model.rs.blocks import decode_blocks, randomized
from rshw.model.rs.code import Code
from rshw.model.rs.randomizer import sequence

#: How many of a block's codewords `TrialDecoder.may_decode` tries.
_SAMPLED_WORDS = 2
_APERIODIC = Repetition(periodic=False, exact=False)


def codeword_significance(code: Code) -> float:
    """The significance, in bits, from which a block that decodes is taken to consist of codewords."""
    return min(24, code.parity_symbols * code.symbol_bits)


@dataclass(frozen=True)
class Trial:
    """The result of decoding one block. The arrays are empty if no codeword decoded."""

    #: The corrections in the block. A failed codeword counts as t + 1.
    cost: int
    #: The significance of all the codewords together. A periodic block has none, although it is often a codeword.
    significance: float
    #: The corrections in each codeword, or −1 where it failed.
    counts: tuple[int, ...]
    #: For each symbol: whether its codeword decoded, its error value, and its corrected value.
    decoded: Flags
    errors: Symbols
    symbols: Symbols
    pattern: Repetition = _APERIODIC

    @property
    def decodes(self) -> bool:
        return bool(len(self.errors))


class TrialDecoder:
    """Decodes blocks in batches, and caches the results. `symbol` is the type of a symbol in the capture."""

    def __init__(
        self, capture: Capture, block_format: BlockFormat, symbol: np.dtype, passes: ViterbiPasses = ONE_PASS
    ) -> None:
        self._passes = passes
        self._capture, self._symbol, self.block_format = capture, symbol, replace(block_format, keep_parity=True)
        #: The bits that a symbol, and a frame with its marker, take up in the capture.
        self.symbol_bits = 8 * symbol.itemsize
        self.frame_bits = capture.size + self.symbol_bits * block_format.block_length
        code, depth, empty = block_format.code, block_format.interleave, np.zeros(0, np.uint16)
        self._failed = Trial((code.t + 1) * depth, 0, (-1,) * depth, empty != 0, empty, empty)
        self._trials: dict[Position, Trial] = {}
        self._may_decode: dict[Position, bool] = {}

    def after(self, passes: ViterbiPasses) -> "TrialDecoder":
        """A decoder of the same capture, whose blocks have had these Viterbi passes."""
        return TrialDecoder(self._capture, self.block_format, self._symbol, passes)

    def block(self, position: Position, trailing_symbols: int = 0) -> bytes:
        bits = self.frame_bits - self._capture.size + self.symbol_bits * trailing_symbols
        return self._capture.bits_at(position.moved(self._capture.block_offset), bits).to_bytes(bits // 8)

    def received(self, positions: Sequence[Position], trailing_symbols: int = 0) -> Symbols:
        """A row for each position, with the symbols of its block and `trailing_symbols` more."""
        data = b"".join(self.block(position, trailing_symbols) for position in positions)
        symbols = np.frombuffer(data, self._symbol).astype(np.uint16)
        return symbols.reshape(len(positions), -1) & np.uint16(self.block_format.code.field.order)

    def forget(self, bit: int) -> None:
        """Drop the cached results for positions before `bit`."""
        self._trials = {position: trial for position, trial in self._trials.items() if position.start >= bit}
        self._may_decode = {position: may for position, may in self._may_decode.items() if position.start >= bit}

    def __getitem__(self, position: Position) -> Trial:
        return self._trials.get(position) or self.decode([position])[0]

    def decode(self, positions: Iterable[Position]) -> list[Trial]:
        positions = list(positions)
        found = {position: self._trials[position] for position in positions if position in self._trials}
        if new := [position for position in dict.fromkeys(positions) if position not in found]:
            starts = [position.start + self._capture.block_offset for position in new]
            received = self._passes.improved(starts, list(self.received(new)))
            for position, block, result in zip(new, received, decode_blocks(self.block_format, received), strict=True):
                found[position] = self._trial(block, *result) if max(result.counts) >= 0 else self._failed
                if position.start + self.frame_bits <= self._capture.end:  # otherwise more of the block may arrive
                    self._trials[position] = found[position]
        return [found[position] for position in positions]

    def _trial(self, received: Symbols, symbols: Symbols, counts: tuple[int, ...]) -> Trial:
        code, sent = self.block_format.code, randomized(self.block_format, symbols)
        cost = sum(code.t + 1 if count < 0 else count for count in counts)
        bits = sum(decoding_significance(code, count) for count in counts) - log2(comb(len(counts), counts.count(-1)))
        # A first codeword that has been corrected holds no noise, so it is periodic only if it repeats exactly.
        nearly, exactly = any_repetition(self.block_format, sent)
        # A tone can give the first codeword a period that no codeword has, and yet leave another one constant.
        first_decoded = next(index for index, count in enumerate(counts) if count >= 0)
        periodic = (
            (nearly or any_repetition(self.block_format, sent, first_decoded).exact) if first_decoded else exactly
        )
        pattern, decoded = Repetition(periodic, exactly and not cost), np.tile(np.array(counts) >= 0, code.n)
        return Trial(cost, 0 if periodic else max(0, bits), counts, decoded, sent ^ received, symbols, pattern)

    def prefetch(self, position: Position, upcoming: Iterable[Position]) -> None:
        """If `position` has yet to be decoded, decode the `upcoming` positions in the same batch."""
        if position not in self._trials:
            self.decode([position, *upcoming])

    def may_decode(self, position: Position, upcoming: Iterable[Position] = ()) -> bool:
        """Whether one of the block's first codewords decodes. The `upcoming` positions are tried in the same batch."""
        if position not in self._may_decode:
            block_format = self.block_format
            positions = [position, *(other for other in upcoming if other not in self._may_decode)]
            randomizer = np.frombuffer(sequence(block_format.randomizer, block_format.block_length), np.uint8)
            blocks = (self.received(positions) ^ randomizer).reshape(len(positions), -1, block_format.interleave)
            words = blocks[:, :, :_SAMPLED_WORDS].transpose(0, 2, 1).reshape(-1, block_format.code.n)
            _, counts = batch_codec(block_format.code).decode(words)
            decodes = [max(row) >= 0 for row in counts.reshape(len(positions), -1).tolist()]
            self._may_decode.update(zip(positions, decodes, strict=True))
            self.decode(other for other in positions if self._may_decode[other])
        return self._may_decode[position]
