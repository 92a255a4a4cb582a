"""Taking the inner code off a stream of symbols, and what that shows of the channel."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.ccsds import Channel
from rshw.model.link.node_sync_lookahead import NOISE, SCALE, Locker, Span
from rshw.model.link.stage import Bits
from rshw.model.link.trellis import MEMORY, PAIRINGS, ConvolutionalEncoder, Pairing
from rshw.model.link.viterbi import MAX_WEIGHT, Viterbi


class Lock(NamedTuple):
    """From a symbol of the channel on: how they are paired, or None if there is no signal."""

    symbol: int
    pairing: Pairing | None

    def __str__(self) -> str:
        if not self.pairing:
            return "the inner code is lost"
        words = ("pairs begin at odd symbols", "G2 comes first", "G2 is negated")
        return "; ".join(
            ["the inner code is found", *(text for text, so in zip(words, self.pairing, strict=True) if so)]
        )


@dataclass
class ChannelLog:
    on_lock: Callable[[Lock], object] = field(default=lambda lock: None)
    #: Of the symbols in lock: how many had a sign, and how many of those the decoded bits contradict.
    symbols: int = 0
    wrong: int = 0

    @property
    def error_rate(self) -> float | None:
        return self.wrong / self.symbols if self.symbols else None


class InnerDecoder:
    def __init__(self, channel: Channel, log: ChannelLog) -> None:
        self._locker, self._viterbi, self._log = Locker(channel), Viterbi(exact=False), log
        self._steps, self._state = 0, NOISE
        self._encoder = ConvolutionalEncoder()
        #: The signs of the steps that await their bits, or 0 where they do not count.
        self._signs = np.zeros((0, 2), np.int8)

    def feed(self, levels: NDArray) -> Bits:
        """The bits that are now decided. `levels` have a mean size of 1."""
        # The faintest are the likeliest to be wrong, so none may lose its sign and drop out of the error rate.
        weights = (np.sign(levels) * np.clip(np.rint(SCALE * np.abs(levels)), 1, MAX_WEIGHT)).astype(np.int8)
        return self._checked(self._decoded(self._locker.feed(weights)))

    def finish(self) -> Bits:
        return self._checked(np.append(self._decoded(self._locker.finish()), self._viterbi.finish()))

    def _decoded(self, spans: list[Span]) -> Bits:
        signs = [self._signs]
        for state, weights in spans:
            signs.append(np.sign(weights) * np.int8(state != NOISE))
            if state != self._state:
                pairing = None if state == NOISE else PAIRINGS[state]
                self._log.on_lock(Lock(2 * self._steps + bool(pairing and pairing.straddles), pairing))
                signs[-1][:MEMORY] = 0  # these depend on bits that were not received
            self._steps, self._state = self._steps + len(weights), state
        self._signs = np.concatenate(signs)
        return self._viterbi.feed(np.concatenate([self._signs[:0], *(span.weights for span in spans)]))

    def _checked(self, bits: Bits) -> Bits:
        signs, self._signs = np.split(self._signs, [len(bits)])
        self._log.symbols += int(np.count_nonzero(signs))
        self._log.wrong += int(np.count_nonzero(signs == 1 - 2 * self._encoder.feed(bits).view(np.int8)))
        return bits
