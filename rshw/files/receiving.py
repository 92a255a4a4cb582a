"""Runs a recording through a receiver, which expects an endless stream and so must be flushed at the end."""

from collections import deque
from copy import deepcopy
from math import ceil

import numpy as np

from rshw.engines.base import Engine
from rshw.errors import RshwError
from rshw.files.blocks import OnFrame, Skipped
from rshw.model.link.chain import ReceiverModel
from rshw.model.link.frame_sync.slips import SlipCheck
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.iteration import PassNumbers
from rshw.model.link.trellis import MEMORY
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Symbols
from rshw.model.rs.blocks import changed_bits
from rshw.model.rs.formats import Settings

#: How many kinds of pseudo-random filler are tried, if zeros would fail the last frame.
_RANDOM_FILLERS = 3
#: Filler beats beyond those that the synchronizer needs. This exceeds the delay of all other stages.
_MARGIN_BEATS = 4096


class FileReceiver:
    """Runs the model beside an engine's receiver, since only the model can say where each frame lies in the input.

    `block_format` is the format that the receiver is set to. `changed_bits` counts the channel's bits that were changed
    from 0 to 1, and from 1 to 0. `decoded` counts the frames whose codewords all decoded, whatever a later stage
    made of them. `cut_off` is set by `flush`.
    """

    def __init__(self, engine: Engine, block_format: BlockFormat, on_frame: OnFrame = lambda bit: None) -> None:
        link = engine.link
        assert link.framing
        self._engine, self._format, self.stage = engine, block_format, link.framing
        self._model = ReceiverModel(link)
        self._settings = [Settings.of(block_format)._replace(puncture=link.puncturing.rate)]
        self._on_frame = on_frame
        self.changed_bits = np.zeros(2, np.int64)
        self.decoded = 0
        self.cut_off: Skipped | None = None
        self._pass_numbers: list[PassNumbers] = []
        #: The frames that the model has found, and that the engine has yet to put out, each as it is corrected,
        #: and as the Reed–Solomon decoder gave it.
        self._pending: deque[tuple[Frame, DecodedBlock, DecodedBlock]] = deque()
        #: The beats of the input so far, and the bit at which the last good frame ended.
        self._beats = self._good_until = 0

    @property
    def _bits(self) -> int:
        """The length of the input so far, in bits of the frames."""
        return int(self._beats / self._engine.link.beats_per_bit)

    def receive(self, beats: Symbols) -> list[DecodedBlock]:
        """Feed one or more beats of the input, and return the frames that come out."""
        self._beats += len(beats)
        return self._complete_frames(beats)

    def flush(self) -> list[DecodedBlock]:
        """The frames that are still within the receiver when its input ends. Filler brings them out.

        The filler is no part of the input, so a frame that reaches into it is left out, even if it decodes.
        """
        beats = ceil(self.stage.flush_bits * self._engine.link.beats_per_bit) + _MARGIN_BEATS
        frames = self._complete_frames(self._filler(beats))
        if missing := sum(self._is_complete(frame) for frame, *_ in self._pending):
            raise RshwError(f"the receiver did not put out {missing} of the frames that its model finds")
        return frames

    def take_passes(self) -> list[PassNumbers]:
        """For each frame that has come out since the last call: the Viterbi pass that each codeword came from."""
        taken, self._pass_numbers = self._pass_numbers, []
        return taken

    def _is_complete(self, frame: Frame) -> bool:
        """As in a file of packed bits, the input counts up to the end of its last byte."""
        return frame.end <= 8 * ceil_div(self._bits, 8) + self._engine.link.most_shift

    def _complete_frames(self, beats: Symbols) -> list[DecodedBlock]:
        """Run the receiver, and leave out the frames that reach beyond the input."""
        modelled = self._model.feed([beats], self._settings)
        self._pending += zip(modelled.frames, modelled.corrected, modelled.outputs["decoder"], strict=True)
        results = self._engine.receive(beats, modelled)
        if len(results) > len(self._pending):
            raise RshwError(f"the receiver put out {len(results)} frames where its model finds {len(self._pending)}")
        blocks, corrected, kept = [], [], []
        for result in results:
            frame, codewords, decoded = self._pending.popleft()
            if not self._is_complete(frame):
                self.cut_off = self.cut_off or self._as_truncated(frame)
                continue
            blocks.append(frame.block)
            corrected.append(codewords)
            kept.append(result)
            self._pass_numbers.append(tuple(1 + retried for retried in frame.retried))
            self.decoded += decoded.is_good
            self._on_frame(frame.start)
            if result.is_good:
                self._good_until = frame.end
        self.changed_bits += changed_bits(self._format, blocks, corrected).sum(axis=(0, 1))
        return kept

    def _as_truncated(self, frame: Frame) -> Skipped | None:
        """The frame as truncated, if its marker is in the input, is significant and is not a good frame's data."""
        marker_end = frame.start + 8 * self.stage.overhead
        if not (self.stage.is_significant(frame) and self._good_until < marker_end <= self._bits):
            return None
        return Skipped.truncated_frame(frame.start, self._bits - frame.start, frame.end - frame.start)

    def _filler(self, count: int) -> Symbols:
        """Beats to append to the input, chosen so that they do not affect the slip check of the last frame.

        Zeros serve unless the frame is itself constant, when it would look like the start of a dropout.
        """

        def rejected(beats: Symbols) -> int:
            frames = deepcopy(self._model).feed([beats], self._settings).frames
            return sum(self._is_complete(frame) and frame.alignment.check == SlipCheck.REJECT for frame in frames)

        zeros, channel = np.zeros(count, np.uint16), self._engine.link.channel
        if self._format.randomizer != "none" or not rejected(zeros):
            return zeros
        noise = np.random.default_rng(1).integers(0, 1 << channel.beat_bits, (_RANDOM_FILLERS, count), np.uint16)
        if channel.is_soft:  # MEMORY erased pairs isolate the Viterbi decoder's earlier bits from the noise
            noise[:, :MEMORY] = 0
        return min([zeros, *noise], key=rejected)
