"""A receiver's second Viterbi pass, as a stage. It lies between the correlator and the frame synchronizer.

A first synchronizer and a first decoder find each frame's errors, and the second pass then decodes the whole stream
again. It changes only the symbols of codewords that have failed, and none of the correlator's scores. So the usual
synchronizer and decoder behind it find the same frames as with one pass, and the same errors in every other codeword.
"""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, Bits
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.feedback import LaterPass, Reencoder
from rshw.model.link.frame_sync.correlator import Correlations, Correlator
from rshw.model.link.frame_sync.synchronizer import Frame, Synchronizer
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import Decoder
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.link.trellis import Constraint
from rshw.model.numbers import ceil_div
from rshw.model.rs.blocks import decode_blocks, failed_block, randomized

_SHORTEST_CODEWORD = 8


@dataclass(frozen=True)
class SecondPass(SyncMarker):
    """The sync marker's stage in a receiver with two passes. On sending there is no difference."""

    #: The stage whose Viterbi decoder makes the first pass, and how the second is told of known bits.
    inner_code: ConvolutionalCode
    constraint: Constraint

    @property
    def shortest_codeword(self) -> int:
        """With run-time formats, the least n that gets a second pass. The first decoder needs that much time."""
        return max(_SHORTEST_CODEWORD, ceil_div(self.framing.formats.built.code.n, 4))

    @property
    def flush_bits(self) -> int:
        """The first synchronizer takes a frame's time, and the first decoder at most as long again."""
        return super().flush_bits + 2 * 8 * self.framing.lookahead + 5 * self.inner_code.bank

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {
            "correlator": Correlator(self.framing),
            "second_pass": SecondPassDecoder(self, settings),
            "synchronizer": Synchronizer(self.framing, settings),
        }


class SecondPassDecoder:
    """Passes the correlator's output on, with the failed codewords' symbols as the second pass gives them."""

    tapped = "viterbi"

    def __init__(self, stage: SecondPass, settings: SettingsLog) -> None:
        self._stage, self._framing = stage, stage.framing
        self._synchronizer = Synchronizer(stage.framing, settings)
        self._later_pass = LaterPass(stage.inner_code.bank, stage.constraint)
        self._reencoder, self._pairs, self._residuals = Reencoder(), Backlog(), Backlog()
        #: The bytes that have come in, and the first tick at which a frame would overlap no earlier one.
        self._bytes = self._free_from = 0
        #: For each bit from `_fed_back` on: its error, and whether its codeword has failed.
        self._feedback, self._fed_back = Backlog(), 0
        #: On their way out: the correlator's bytes, and for each bit whether it is retried and whether it changes.
        self._waiting, self._retried, self._changes = Backlog(), Backlog(), Backlog()
        for each in self._retried, self._changes:  # these bits are the correlator's, from before the stream began
            each.add(np.zeros(stage.framing.data_delay, np.uint8))

    def tap(self, pairs: NDArray, bits: Bits) -> None:
        """Take what has gone into the first Viterbi decoder, and what has come out of it."""
        self._pairs.add(self._stage.inner_code.quantizer.metrics(pairs))
        self._residuals.add(self._reencoder.feed(self._pairs.take(len(bits)), bits))

    def feed(self, correlations: Correlations) -> Correlations:
        self._bytes += len(correlations)
        self._waiting.add(correlations)
        self._feedback.add(np.zeros((8 * len(correlations), 2), np.uint8))
        self._feed_back([frame for frame in self._synchronizer.feed(correlations).found if self._select(frame)])

        decided = self._feedback.take(max(0, 8 * (self._bytes - self._framing.lookahead) - self._fed_back))
        errors, retried = decided[max(0, self._framing.data_delay - self._fed_back) :].T
        self._fed_back += len(decided)
        self._retried.add(retried)
        self._changes.add(self._later_pass.feed(self._residuals.take(len(errors)), errors, retried))

        count = min(len(self._changes.rows) // 8, len(self._waiting.rows))
        passed = self._waiting.take(count).copy()
        passed["byte"] ^= np.packbits(self._changes.take(8 * count))
        passed["retried"] = self._retried.take(8 * count)[::8]
        return passed

    def _select(self, frame: Frame) -> bool:
        """Whether a frame gets a second pass. It must overlap no other, whose symbols that pass could change.

        Only the last frame counts, so after a change to a shorter format it may lie within an unconfirmed longer one.
        """
        markers, settings, is_first = frame.markers, frame.settings, frame.tick >= self._free_from
        self._free_from = frame.tick + self._framing.frame_bytes_for(settings)
        is_certain = markers.following_score and markers.own_score == self._framing.thresholds.score(0)
        is_long = not self._framing.formats.runtime or (
            settings.interleave > 1 and settings.n >= self._stage.shortest_codeword
        )
        return bool(is_first and is_long and (is_certain or not markers.inner))

    def _feed_back(self, frames: list[Frame]) -> None:
        formats = self._framing.formats
        for settings, group in groupby(frames, lambda frame: frame.settings):
            block_format, run = replace(formats.format_for(settings), keep_parity=True), list(group)
            for frame, result in zip(run, decode_blocks(block_format, [frame.block for frame in run]), strict=True):
                data, counts = result if formats.fits(settings) else failed_block(block_format, frame.block)
                rows = self._feedback.rows[: frame.end - self._fed_back][-8 * len(data) :]
                rows[:, 0] = np.unpackbits((data ^ randomized(block_format, frame.block)).astype(np.uint8))
                rows[:, 1] = np.resize(np.repeat(np.array(counts) < 0, 8), len(rows))
