"""Iterative decoding of whole blocks: Viterbi passes and Reed–Solomon decodings in turn, until nothing new decodes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Bits
from rshw.model.link.feedback import LaterPass, Reencoder, later_pass_limit
from rshw.model.link.frame_sync.repetition import any_repetition
from rshw.model.link.trellis import Constraint
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import decode_blocks, randomized

#: The trellis stages on each side of a block that a later pass decodes too, so that the block's ends are protected.
MARGIN = 64
#: For each codeword of a block: the pass in which it decoded, or 0 if it has failed.
PassNumbers = tuple[int, ...]


class SoftBlock(NamedTuple):
    """What the first Viterbi pass had of a block."""

    #: The trellis's pairs for the block, and for `MARGIN` stages on each side.
    pairs: NDArray
    #: The Viterbi decoder's bits for the block, and for the margin before it.
    bits: Bits


def in_first_pass(result: DecodedBlock) -> PassNumbers:
    return tuple(int(corrections >= 0) for corrections in result.counts)


def is_partly_decoded(result: DecodedBlock) -> bool:
    return min(result.counts) < 0 <= max(result.counts)


@dataclass
class _Progress:
    """One block's state from pass to pass."""

    first: Symbols
    erased: Flags
    residuals: NDArray
    #: Each codeword as the pass that decoded it gave it, and as it was sent. A failed one is as in `first`.
    received: Symbols
    sent: Symbols
    passes: NDArray


@dataclass(frozen=True)
class Iteration:
    block_format: BlockFormat
    #: The Viterbi decoder's shortest traceback, and how it is told of known bits.
    bank: int
    constraint: Constraint
    #: For each bit that a symbol takes up on the channel, in the order of sending: its place in the symbol.
    bit_places: tuple[int, ...]
    #: The most passes, or None for as many as bring something new.
    most_passes: int | None
    #: Whether something else confirms each block's alignment, as markers do.
    is_aligned: bool

    def improved(
        self, blocks: Sequence[Symbols], soft: Sequence[SoftBlock], erased: Sequence[Flags] | None = None
    ) -> list[tuple[Symbols, PassNumbers]]:
        """Each block with the codewords that a later pass has rescued, as that pass gave them. No other symbol changes.

        The blocks still have their errors, so each codeword has yet to pass a decoder by itself.
        """
        flags = erased or [np.zeros(len(block), bool) for block in blocks]
        states = pending = list(map(self._start, blocks, flags, soft))
        for number in count(1):
            tried = [self._viterbi_pass(state) if number > 1 else state.first for state in pending]
            with_parity = replace(self.block_format, keep_parity=True)
            results = decode_blocks(with_parity, tried, [state.erased for state in pending] if erased else None)
            outcomes = zip(pending, tried, results, strict=True)
            advanced = [state for state, block, result in outcomes if self._accept(state, block, result, number)]
            pending = [state for state in advanced if not state.passes.all()]
            if not pending or number == self.most_passes:
                break
        return list(map(self._outcome, states))

    def _outcome(self, state: _Progress) -> tuple[Symbols, PassNumbers]:
        """A block that is cut a few symbols early or late decodes too, with a correction in its first or last symbol.

        So where nothing confirms the alignment, later passes count only if they show both of those symbols right.
        """
        ends = [0, -1]
        has_right_ends = state.passes[ends].all() and all(
            np.array_equal(each[ends], state.sent[ends]) for each in (state.first, state.received)
        )
        if self.is_aligned or has_right_ends:
            return state.received, tuple(state.passes.tolist())
        return state.first, tuple(int(number == 1) for number in state.passes)

    def _start(self, block: Symbols, erased: Flags, soft: SoftBlock) -> _Progress:
        residuals = Reencoder().feed(soft.pairs, np.pad(soft.bits, (0, MARGIN)))
        passes = np.zeros(self.block_format.interleave, int)
        return _Progress(block, erased, residuals, block.copy(), block.copy(), passes)

    def _viterbi_pass(self, state: _Progress) -> Symbols:
        """The block from a pass through the codewords that have decoded. Those come out with no error."""
        code, places = self.block_format.code, np.array(self.bit_places, np.uint16)
        errors = ((state.first ^ state.sent)[:, None] >> places & 1).astype(np.uint8)
        retried = np.tile(state.passes == 0, code.n)[:, None] | (places >= code.symbol_bits)  # padding is not checked
        later_pass = LaterPass(self.bank, self.constraint)
        changes = later_pass.feed(
            state.residuals,
            np.pad(errors.ravel(), MARGIN),
            np.pad(retried.ravel(), MARGIN, constant_values=1).view("u1"),
        )
        changes = np.append(changes, later_pass.finish())[MARGIN:-MARGIN]
        return state.sent ^ changes.reshape(errors.shape) @ (1 << places) & np.uint16(code.field.order)

    def _accept(self, state: _Progress, tried: Symbols, result: DecodedBlock, number: int) -> bool:
        """Keep the codewords that have decoded for the first time, in the pass `number`. Returns whether any have."""
        depth, sent = self.block_format.interleave, randomized(self.block_format, result.data)
        for word in np.flatnonzero((state.passes == 0) & (np.array(result.counts) >= 0)).tolist():
            own = slice(word, None, depth)
            if number == 1 or self._is_trusted(sent, word, tried[own] != sent[own], state.erased[own]):
                state.received[own], state.sent[own], state.passes[word] = tried[own], sent[own], number
        return number in state.passes

    def _is_trusted(self, sent: Symbols, word: int, corrected: Flags, erased: Flags) -> bool:
        """Whether a later pass's decoding of a codeword is too significant for a miscorrection, and is not of a tone.

        With no randomizer that also refuses a true codeword that is constant.
        """
        limit = later_pass_limit(self.block_format.code, int(erased.sum()))
        return (corrected & ~erased).sum() < limit and not any_repetition(self.block_format, sent, word).exact
