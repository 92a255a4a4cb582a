"""The Viterbi decoder.

Decisions are kept in banks, as in the hardware. A bank's bits come from the traceback that starts in state 0 at the end
of the next bank.
"""

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, Bits, History
from rshw.model.link.trellis import STATES, Constraint, branch_symbols

#: The trellis stages in a bank, unless the code is punctured to a high rate.
BANK = 128
#: The largest magnitude of a soft value, with which the path metrics easily fit 16 bits.
MAX_MAGNITUDE = 127
#: For G1 and for G2: the soft value's sign in the metric of the branch from each state j of the lower half to 2j.
_SIGNS = np.ascontiguousarray(1 - 2 * np.array([branch_symbols(state) for state in range(0, STATES, 2)], np.int16).T)
#: The most trellis stages at a time, so that their decisions stay in the processor's cache.
_PIECE = 128 * BANK


class Viterbi:
    def __init__(self, bank: int = BANK) -> None:
        self._bank, self._metrics = bank, np.zeros(STATES, np.int16)
        #: A row for each stage whose bit is not decided yet, in the first `_waiting` rows.
        self._decisions, self._waiting = np.zeros((_PIECE + 2 * bank, STATES // 2), np.uint8), 0

    def feed(self, soft: NDArray) -> Bits:
        """The bits that are now decided. They lag the rows of `soft` by one to two banks."""
        soft = np.ascontiguousarray(soft, np.int8)
        return np.concatenate([self._decoded(piece) for piece in np.split(soft, range(_PIECE, len(soft), _PIECE))])

    def finish(self) -> Bits:
        """The remaining bits, from the best path."""
        left = self._waiting
        return self.feed(np.zeros((2 * self._bank, 2), np.int8))[:left]

    def _advance(self, soft: NDArray, decisions: NDArray) -> None:
        """Advance the path metrics, and fill in a row of `decisions` for each pair."""
        from rshw.model.link.viterbi_loops import add_compare_select

        add_compare_select(self._metrics, soft, _SIGNS, decisions)

    def _decoded(self, soft: NDArray) -> Bits:
        from rshw.model.link.viterbi_loops import trace_back

        stages = self._waiting + len(soft)
        self._advance(soft, self._decisions[self._waiting : stages])
        bits = np.empty(max(0, stages // self._bank - 1) * self._bank, np.uint8)
        trace_back(self._decisions, self._bank, bits)
        self._waiting = stages - len(bits)
        self._decisions[: self._waiting] = self._decisions[len(bits) : stages]
        return bits


class ConstrainedViterbi(Viterbi):
    """A Viterbi decoder that takes only the paths that meet a `Constraint` at the known bits."""

    def __init__(self, bank: int, constraint: Constraint) -> None:
        super().__init__(bank)
        self._forced = np.array([constraint.decision(state) for state in range(STATES)], np.uint8)
        self._known, self._is_forced = History(constraint.delay), Backlog()

    def feed_known(self, soft: NDArray, known: Bits) -> Bits:
        """As `feed`, with a flag for each pair that is set if its bit is known."""
        self._is_forced.add(self._known.delayed(known))
        return self.feed(soft)

    def _advance(self, soft: NDArray, decisions: NDArray) -> None:
        from rshw.model.link.viterbi_loops import force_or_select

        is_forced = self._is_forced.take(len(soft))
        is_forced = np.pad(is_forced, (0, len(soft) - len(is_forced)))
        force_or_select(self._metrics, soft, _SIGNS, decisions, is_forced, self._forced)
