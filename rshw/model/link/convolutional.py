"""The inner code as a stage. Node synchronization and a Viterbi decoder undo it, in a receiver and for a file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, Bits, History
from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.node_sync import NodeSynchronizer, encoded_marker
from rshw.model.link.node_sync_lookahead import SCALE, LookaheadNodeSynchronizer, Span
from rshw.model.link.parity_monitor import ParityMonitor, lookahead_for
from rshw.model.link.phases import Phase, pairings
from rshw.model.link.puncturing import CONVENTIONS, RATES, Depuncturer, Puncturing, pattern_of
from rshw.model.link.quantizer import Quantizer
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import BitStage, ChannelLog, Decoder, FrameEncoder
from rshw.model.link.trellis import MEMORY, ConvolutionalEncoder
from rshw.model.link.viterbi import BANK, MAX_MAGNITUDE, Viterbi
from rshw.model.rs.formats import Settings

#: The most symbols of a file that are processed at once.
_PIECE = 1 << 18
#: The pattern whose beats are the pairs that the trellis takes, so that it needs no depuncturer.
TRELLIS_PATTERN = pattern_of(RATES[0], CONVENTIONS[0])
#: Above this rate survivor paths merge so slowly that the traceback is twice as long.
_HIGHEST_SHORT_TRACEBACK = Fraction(3, 4)
#: The span of a punctured receiver's quantizer. Such a link has less noise than one at rate 1/2.
_PUNCTURED_SPAN = 192


@dataclass(frozen=True)
class ConvolutionalCode(BitStage):
    """The code of CCSDS 131.0-B and EN 300 421, with constraint length 7, at rate 1/2 or punctured."""

    #: The sync marker as it enters the encoder, and the frames' lengths. Node synchronization looks for that marker.
    marker: bytes
    framing: Framing
    puncturing: Puncturing
    modulation: str
    #: The width of a soft value in a receiver.
    soft_bits: int

    @property
    def rate(self) -> Fraction:
        return self.puncturing.built.rate

    @property
    def cycle_frames(self) -> int:
        return max(pattern.steps_in(pattern.beats) for pattern in self.puncturing.patterns)

    @property
    def most_shift(self) -> int:
        return 2 * self.puncturing.most_beats if self.puncturing.is_punctured else 0

    @property
    def summary(self) -> str:
        order = pattern_of(RATES[0], self.puncturing.convention).order
        if self.puncturing.runtime:
            return f"the inner code at the rate that cfg_puncture selects, at rate 1/2 with {order}"
        if self.puncturing.is_punctured:
            return f"the inner code with G1 = 171 and G2 = 133 octal, punctured to rate {self.rate}"
        return f"the rate-1/2 inner code, with {order}"

    @property
    def standard(self) -> str:
        """The standards differ only in the order and the signs of the symbols at rate 1/2."""
        if self.puncturing.built.is_punctured:
            return "CCSDS 131.0-B and EN 300 421"
        return {"ccsds": "CCSDS 131.0-B", "uninverted": "EN 300 421"}.get(self.puncturing.convention, "")

    @property
    def pairings(self) -> list[Phase]:
        return pairings(self.modulation)

    @property
    def marker_pairs(self) -> Bits:
        return encoded_marker(self.marker, self.puncturing.patterns[0])

    @property
    def quantizer(self) -> Quantizer:
        return Quantizer(self.soft_bits, _PUNCTURED_SPAN) if self.puncturing.is_punctured else Quantizer(self.soft_bits)

    @property
    def frame_bits(self) -> int:
        return 8 * self.framing.frame_bytes(self.framing.formats.built)

    @property
    def lookahead(self) -> int:
        """The beats by which a receiver's parity checks run ahead."""
        return lookahead_for(self.frame_bits)

    @property
    def bank(self) -> int:
        """The shortest traceback, in trellis stages."""
        return 2 * BANK if self.puncturing.patterns[-1].rate > _HIGHEST_SHORT_TRACEBACK else BANK

    @property
    def needs_depuncturer(self) -> bool:
        return self.puncturing.patterns != (TRELLIS_PATTERN,)

    def encoder(self) -> FrameEncoder:
        return _Encoder(self.puncturing).feed

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        def frame_beats(beat: int) -> int:
            return 8 * self.framing.frame_bytes_for(settings.at_beat(beat))

        return {
            "parity_monitor": ParityMonitor(self.puncturing, self.pairings, self.quantizer, self.lookahead, settings),
            "node_sync": NodeSynchronizer(
                self.puncturing, self.pairings, self.marker_pairs, self.quantizer.largest, frame_beats, settings
            ),
            **({"depuncturer": _RuntimeDepuncturer(settings)} if self.needs_depuncturer else {}),
            "viterbi": _QuantizedViterbi(self),
        }

    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        decoder = _FileDecoder(self, log)
        for levels in pieces:
            yield np.concatenate([decoder.feed(part) for part in np.split(levels, range(_PIECE, len(levels), _PIECE))])
        yield decoder.finish()


class _Encoder:
    """The puncturing pattern runs on from frame to frame, and begins anew when the rate changes."""

    def __init__(self, puncturing: Puncturing) -> None:
        self._puncturing, self._encoder = puncturing, ConvolutionalEncoder()
        self._setting, self._steps = 0, 0

    def feed(self, frames: Sequence[Bits], settings: Sequence[Settings]) -> list[Bits]:
        symbols = []
        for bits, own in zip(frames, settings, strict=True):
            if self._puncturing.runtime and own.puncture != self._setting:
                self._setting, self._steps = own.puncture, 0
            symbols.append(self._puncturing.pattern_for(self._setting).punctured(self._encoder.feed(bits), self._steps))
            self._steps += len(bits)
        return symbols


class _QuantizedViterbi:
    """A receiver's Viterbi decoder."""

    def __init__(self, stage: ConvolutionalCode) -> None:
        self._quantizer, self._viterbi = stage.quantizer, Viterbi(stage.bank)

    def feed(self, pairs: NDArray) -> Bits:
        return self._viterbi.feed(self._quantizer.metrics(pairs))


class _RuntimeDepuncturer:
    """Depunctures each beat at the rate of its own settings."""

    def __init__(self, log: SettingsLog) -> None:
        self._log, self._beats, self._depuncturer = log, 0, Depuncturer(TRELLIS_PATTERN)

    def feed(self, beats: NDArray) -> NDArray:
        pairs = [beats[:0]]
        for run, share in self._log.runs(self._beats, len(beats)):
            if share.start == run.beat:
                self._depuncturer = Depuncturer(run.pattern)
            pairs.append(self._depuncturer.feed(beats[share.start - self._beats : share.stop - self._beats]))
        self._beats += len(beats)
        return np.concatenate(pairs)


class Lock(NamedTuple):
    """A change of node synchronization: the phase from a channel symbol on, or None if the signal is lost there."""

    symbol: int
    phase: Phase | None

    def __str__(self) -> str:
        if not self.phase:
            return "the inner code is lost"
        words = (
            f"the puncturing pattern begins {2 * self.phase.offset} symbols late",
            "Q is a symbol late",
            "pairs begin at odd symbols",
            "each pair is in reverse order",
            "each pair's second symbol is negated",
        )
        return "; ".join(
            ["the inner code is found", *(text for text, holds in zip(words, self.phase, strict=True) if holds)]
        )


class _FileDecoder:
    """Decodes a recording, and estimates the channel's error rate by encoding the result again."""

    def __init__(self, stage: ConvolutionalCode, log: ChannelLog) -> None:
        pattern = stage.puncturing.built
        self._node_sync = LookaheadNodeSynchronizer(
            pattern, stage.pairings, encoded_marker(stage.marker, pattern), stage.frame_bits
        )
        self._depuncturer = None if pattern == TRELLIS_PATTERN else Depuncturer(pattern)
        self._viterbi, self._log = Viterbi(stage.bank), log
        self._beats = 0
        self._phase: Phase | None = None
        #: The pairs whose bits are not decided yet, with erasures where they do not count for the error rate.
        self._counted, self._bits = Backlog(), History(MEMORY)

    def feed(self, levels: NDArray) -> Bits:
        """The bits that are now decided. `levels` have a mean magnitude of 1."""
        from rshw.model.link.node_sync_loops import to_soft_values

        values = np.empty(len(levels), np.int8)
        to_soft_values(levels.astype(np.float32, copy=False), SCALE, MAX_MAGNITUDE, values)
        return self._decoded(self._node_sync.feed(values))

    def finish(self) -> Bits:
        return np.append(self._decoded(self._node_sync.finish()), self._logged(self._viterbi.finish()))

    def _decoded(self, spans: list[Span]) -> Bits:
        bits = [np.zeros(0, np.uint8)]
        for phase, beats in spans:
            pairs = self._depuncturer.feed(beats) if self._depuncturer else beats
            counted = pairs if phase else np.zeros_like(pairs)
            if phase != self._phase:
                first_symbol = 2 * (self._beats + phase.offset) + phase.straddles if phase else 2 * self._beats
                self._log.on_lock(Lock(first_symbol, phase))
                counted = counted.copy()
                counted[:MEMORY] = 0  # these symbols depend on bits that were not received
            self._beats, self._phase = self._beats + len(beats), phase
            self._counted.add(counted)
            self._log.on_pairs(pairs)
            bits.append(self._logged(self._viterbi.feed(pairs)))
        return np.concatenate(bits)

    def _logged(self, bits: Bits) -> Bits:
        from rshw.model.link.viterbi_loops import count_contradictions

        if len(bits):
            self._log.on_bits(bits)
            symbols, wrong = count_contradictions(self._bits.joined(bits), self._counted.take(len(bits)))
            self._log.symbols += symbols
            self._log.wrong += wrong
        return bits
