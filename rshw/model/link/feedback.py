"""Feedback from the Reed–Solomon decoder to the Viterbi decoder, after Paaske (1990). Files and receivers share it.

A codeword that decodes fixes every I-th symbol of its block. A later Viterbi pass that may take only the paths through
those symbols has shorter bursts of errors, so the other codewords can then decode too.

A later pass decodes only its *difference* from the first, as a scarce-state-transition decoder does. The first pass's
bits, with the errors that have been found in them corrected, are encoded again, and that code sequence is taken out of
the soft values. Every known bit of the difference is then 0, whatever the polarity, the basis and the randomizer.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, Bits
from rshw.model.link.frame_sync.significance import decoding_significance
from rshw.model.link.frame_sync.slips import SlipCheck
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.nrzm import NrzmDecoder, NrzmEncoder
from rshw.model.link.trellis import Constraint, ConvolutionalEncoder, branch_symbols
from rshw.model.link.viterbi import ConstrainedViterbi
from rshw.model.rs.block_format import DecodedBlock, Symbols
from rshw.model.rs.code import Code
from rshw.model.rs.formats import Formats

#: The significance, in bits, that a codeword's decoding needs in a later pass. Each further try is another chance of a
#: miscorrection, so this keeps that chance below 1 in 10^8. It costs RS(255,223) nothing, and RS(255,239) one symbol.
LATER_PASS_BITS = 27


def later_pass_limit(code: Code, erasures: int = 0) -> int:
    """The fewest errors with which a codeword fails in a later pass. It is t + 1 for a code that needs no limit."""
    counts = range((code.parity_symbols - erasures) // 2 + 1)
    return sum(decoding_significance(code, count, erasures) >= LATER_PASS_BITS for count in counts)


@cache
def retry_limits(formats: Formats) -> dict[int, int]:
    """A receiver's `later_pass_limit` for each number of parity symbols. It is that of the longest codeword."""
    return {parity: later_pass_limit(formats.code_with(parity)) for parity in formats.parity_choices}


def within_retry_limit(result: DecodedBlock, received: Symbols, frame: Frame, limit: int) -> DecodedBlock:
    """Fail each codeword that reaches the limit and owes its status to a receiver's second pass.

    That is so for a retried codeword, and for all those of a frame that one failed codeword would have failed whole.
    `received` is derandomized.
    """
    is_all = any(frame.retried) and frame.alignment.check >= SlipCheck.ALL_CODEWORDS
    over_limit = (np.array(frame.retried) | is_all) & (np.array(result.counts) >= limit)
    data = np.where(np.resize(over_limit, len(received)), received, result.data)
    return DecodedBlock(data, tuple(np.where(over_limit, -1, result.counts).tolist()))


class Reencoder:
    """Takes the code sequence of some bits out of the soft values. What is left is called the *residuals*."""

    def __init__(self) -> None:
        self._encoder = ConvolutionalEncoder()

    def feed(self, pairs: NDArray, bits: Bits) -> NDArray[np.int8]:
        differs = self._encoder.feed(bits) ^ np.array(branch_symbols(0), np.uint8)
        return np.where(differs, -pairs, pairs).astype(np.int8, copy=False)


class LaterPass:
    """A Viterbi pass over the residuals of the first pass. With NRZ-M, its bits are those after the NRZ-M decoder."""

    def __init__(self, bank: int, constraint: Constraint) -> None:
        self._constraint, self._viterbi = constraint, ConstrainedViterbi(bank, constraint)
        self._reencoder, self._nrzm_encoder, self._nrzm_decoder = Reencoder(), NrzmEncoder(), NrzmDecoder()
        self._retried, self._bits = Backlog(), 0

    def feed(self, residuals: NDArray, errors: Bits, retried: Bits) -> Bits:
        """For each bit that is now decided: whether this pass changes it. Only a bit that is `retried` can change.

        `errors` marks those of the other bits that the Reed–Solomon decoder has found wrong.
        """
        known = (retried == 0).astype(np.uint8)
        if self._constraint.differential:
            run = self._constraint.longest_run
            errors = self._nrzm_encoder.feed(errors)
            known[-self._bits % run :: run] = 0  # one bit in each run stays free, which bounds the path metrics
        self._bits += len(known)
        self._retried.add(retried)
        return self._changes(self._viterbi.feed_known(self._reencoder.feed(residuals, errors), known))

    def finish(self) -> Bits:
        return self._changes(self._viterbi.finish())

    def _changes(self, difference: Bits) -> Bits:
        if self._constraint.differential:
            difference = self._nrzm_decoder.feed(difference)
        return difference & self._retried.take(len(difference))
