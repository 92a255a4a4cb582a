"""The inner code as a stage. Node synchronization and a Viterbi decoder undo it, in a receiver and for a file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.node_sync import PHASES, NodeSynchronizer, Phase, encoded_marker
from rshw.model.link.node_sync_lookahead import NOISE, SCALE, LookaheadNodeSynchronizer, Span
from rshw.model.link.stage import Bits, BitStage, ChannelLog, Decoder, SettingsLog
from rshw.model.link.trellis import MEMORY, ConvolutionalEncoder
from rshw.model.link.viterbi import MAX_MAGNITUDE, Viterbi
from rshw.model.rs.formats import Formats

#: The most symbols of a file that are processed at once.
_PIECE = 1 << 18


@dataclass(frozen=True)
class ConvolutionalCode(BitStage):
    """The rate-1/2 code of CCSDS 131.0-B, with constraint length 7."""

    #: The sync marker as it enters the encoder, and the formats of its blocks. Node synchronization looks for it.
    marker: bytes
    formats: Formats
    #: The width of a soft value in a receiver.
    soft_bits: int

    rate = Fraction(1, 2)
    summary = "the rate-1/2 inner code, with G1 = 171 octal and then G2 = 133 inverted"

    def bit_encoder(self) -> Callable[[Bits], Bits]:
        encoder = ConvolutionalEncoder()
        return lambda bits: encoder.feed(bits).ravel()

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        node_sync = NodeSynchronizer(self.marker, self.formats, self.soft_bits, settings)
        return {"node_sync": node_sync, "viterbi": _SignMagnitudeViterbi()}

    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        decoder = _FileDecoder(encoded_marker(self.marker), log)
        for levels in pieces:
            yield np.concatenate([decoder.feed(part) for part in np.split(levels, range(_PIECE, len(levels), _PIECE))])
        yield decoder.finish()


class _SignMagnitudeViterbi(Viterbi):
    """Takes soft values as a receiver holds them: the magnitude, above the hard decision."""

    def feed(self, pairs: NDArray) -> Bits:
        return super().feed((pairs >> 1).astype(np.int16) * np.where(pairs & 1, np.int16(1), np.int16(-1)))


class Lock(NamedTuple):
    """A change of node synchronization: the phase from a channel symbol on, or None if the signal is lost there."""

    symbol: int
    phase: Phase | None

    def __str__(self) -> str:
        if not self.phase:
            return "the inner code is lost"
        words = ("pairs begin at odd symbols", "G2 comes first", "G2 is negated")
        return "; ".join(
            ["the inner code is found", *(text for text, holds in zip(words, self.phase, strict=True) if holds)]
        )


class _FileDecoder:
    """Decodes a recording, and estimates the channel's error rate by encoding the result again."""

    def __init__(self, marker_symbols: Bits, log: ChannelLog) -> None:
        self._node_sync, self._viterbi, self._log = LookaheadNodeSynchronizer(marker_symbols), Viterbi(), log
        self._pairs, self._state = 0, NOISE
        self._encoder = ConvolutionalEncoder()
        #: The signs of the pairs whose bits are not decided yet, or 0 where they do not count for the error rate.
        self._signs = np.zeros((0, 2), np.int8)

    def feed(self, levels: NDArray) -> Bits:
        """The bits that are now decided. `levels` have a mean magnitude of 1."""
        # The faintest symbols are the likeliest to be wrong, so none may lose its sign and drop out of the error rate.
        values = (np.sign(levels) * np.clip(np.rint(SCALE * np.abs(levels)), 1, MAX_MAGNITUDE)).astype(np.int8)
        return self._count_errors(self._decoded(self._node_sync.feed(values)))

    def finish(self) -> Bits:
        return self._count_errors(np.append(self._decoded(self._node_sync.finish()), self._viterbi.finish()))

    def _decoded(self, spans: list[Span]) -> Bits:
        signs = [self._signs]
        for state, pairs in spans:
            signs.append(np.zeros_like(pairs) if state == NOISE else np.sign(pairs))
            if state != self._state:
                phase = None if state == NOISE else PHASES[state]
                self._log.on_lock(Lock(2 * self._pairs + bool(phase and phase.straddles), phase))
                signs[-1][:MEMORY] = 0  # these symbols depend on bits that were not received
            self._pairs, self._state = self._pairs + len(pairs), state
        self._signs = np.concatenate(signs)
        return self._viterbi.feed(np.concatenate([self._signs[:0], *(span.pairs for span in spans)]))

    def _count_errors(self, bits: Bits) -> Bits:
        signs, self._signs = np.split(self._signs, [len(bits)])
        self._log.symbols += int(np.count_nonzero(signs))
        self._log.wrong += int(np.count_nonzero(signs == 1 - 2 * self._encoder.feed(bits).view(np.int8)))
        return bits
