"""A receiver or a transmitter as an engine. Unlike a decoder, it keeps its state from one call to the next."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple, Self

import numpy as np

from rshw.core.beats import decoded_blocks, from_beats
from rshw.core.description import Core
from rshw.core.receiver import ReceiverPlan
from rshw.errors import RshwError
from rshw.model.link.chain import bit_delay, decode_frames
from rshw.model.link.channel_symbols import Transmitter, symbols_of
from rshw.model.link.frame_sync.significance import FRAME_BITS, IN_STEP_BITS
from rshw.model.link.frame_sync.slips import SlipCheck
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.stage import Bits
from rshw.model.link.trellis import MEMORY
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Symbols
from rshw.model.rs.blocks import changed_bits, encode_blocks
from rshw.model.rs.formats import Settings
from rshw.prediction.traffic import Traffic

#: How many kinds of pseudo-random filler are tried, if zeros would fail the last frame.
_RANDOM_FILLERS = 3


class CutOff(NamedTuple):
    """A last frame within which the input ends. Its marker begins at the bit `start`."""

    start: int
    bits_received: int
    bits: int


class LinkEngine(ABC):
    """A receiver can only `receive`, and a transmitter only `transmit`.

    `link` is the format that the core is set to, if that is not the built one. `changed_bits` counts those of the
    channel that a receiver has changed from 0 to 1, and from 1 to 0. `cut_off` is set by `flush`.
    """

    batch_symbols = 1 << 15

    def __init__(self, core: Core, block_format: BlockFormat | None = None) -> None:
        self.core, self.block_format = core, block_format or core.block_format
        self.changed_bits = np.zeros(2, np.int64)
        self.cut_off: CutOff | None = None
        #: The bits that have been received, after any inner code, and where the last good frame ended among them.
        self._bits = self._good_until = 0
        if core.receiver:
            self._front_end = ReceiverPlan(core).model()

    def receive(self, beats: Symbols) -> list[DecodedBlock]:
        """The frames that come out with some more beats of the channel's side, of which there is at least one."""
        self._bits += len(beats) * self.core.channel.bits_a_beat
        return self._whole_frames(beats)

    def _end_of(self, frame: Frame) -> int:
        """The bit of the input that follows a frame's block."""
        channel = self.core.channel
        return frame.start - bit_delay(channel) * channel.bits_a_beat + 8 * len(frame.block)

    def _is_whole(self, frame: Frame) -> bool:
        """As in a file of packed bits, the input counts up to the end of its last byte."""
        return self._end_of(frame) <= 8 * ceil_div(self._bits, 8)

    def _whole_frames(self, beats: Symbols) -> list[DecodedBlock]:
        """Run the receiver, and leave out the frames that reach beyond its true input."""
        frames = self._front_end.feed(beats, Settings.of(self.block_format)).frames
        results = self._decoded(beats, frames)
        if len(results) != len(frames):
            raise RshwError(f"the receiver put out {len(results)} frames where its model finds {len(frames)}")
        blocks, kept = [], []
        for frame, result in zip(frames, results, strict=True):
            if not self._is_whole(frame):
                self.cut_off = self.cut_off or self._cut_off(frame)
                continue
            blocks.append(frame.block)
            kept.append(result)
            if min(result.counts) >= 0:
                self._good_until = self._end_of(frame)
        self.changed_bits += changed_bits(self.block_format, blocks, kept).sum(axis=(0, 1))
        return kept

    def _cut_off(self, frame: Frame) -> CutOff | None:
        """None unless the frame's marker is in the input, stands out from noise, and is not a good frame's data."""
        check, markers, end = ReceiverPlan(self.core).false_lock, frame.markers, self._end_of(frame)
        marker_end, length = end - 8 * len(frame.block), check.marker_bits + 8 * len(frame.block)
        significance = check.significance.own[markers.own_score] + (IN_STEP_BITS if markers.due else 0)
        if significance < FRAME_BITS or not self._good_until < marker_end <= self._bits:
            return None
        return CutOff(end - length, self._bits - (end - length), length)

    @abstractmethod
    def _decoded(self, beats: Symbols, frames: list[Frame]) -> list[DecodedBlock]:
        """What the core makes of the beats, in which the model finds these frames."""

    @abstractmethod
    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        """The channel's symbols for each message's frame."""

    def _filler(self, count: int) -> Symbols:
        """Beats to follow the input. They should say nothing about its last frame.

        Zeros do that, unless the frame is itself constant: it would then look like the start of a dropout.
        """

        def rejected(beats: Symbols) -> int:
            frames = deepcopy(self._front_end).feed(beats, Settings.of(self.block_format)).frames
            return sum(self._is_whole(frame) and frame.alignment.check == SlipCheck.REJECT for frame in frames)

        zeros, channel = np.zeros(count, np.uint16), self.core.channel
        if self.block_format.randomizer != "none" or not rejected(zeros):
            return zeros
        noise = np.random.default_rng(1).integers(0, 1 << channel.beat_bits, (_RANDOM_FILLERS, count), np.uint16)
        if channel.convolutional:  # after so many erased pairs, nothing bears on the Viterbi decoder's earlier bits
            noise[:, :MEMORY] = 0
        return min([zeros, *noise], key=rejected)

    def flush(self) -> list[DecodedBlock]:
        """The frames that are still within a receiver when its input ends. Filler brings them out.

        The filler is no part of the input, so a frame that reaches into it is left out, even if it decodes.
        """
        plan = ReceiverPlan(self.core)
        # Enough for a frame whose marker ends the input, even if it must wait its turn.
        waiting = plan.longest_rest * 8 // plan.channel.bits_a_beat
        return self._whole_frames(self._filler(plan.flush_for(0) + waiting))

    def close(self) -> None:  # noqa: B027 (the model holds nothing)
        """Let go of the simulator or the port."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ModelLink(LinkEngine):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self._transmitter = Transmitter(core.channel)

    def _decoded(self, beats: Symbols, frames: list[Frame]) -> list[DecodedBlock]:
        return decode_frames(self.core.framing, frames)

    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        frames = self._transmitter.feed(encode_blocks(self.core.block_format, messages))
        return [symbols_of(self.core.channel, beats) for beats in frames]


class RtlLink(LinkEngine):
    def __init__(self, core: Core) -> None:
        from rshw.simulators.select import stream_for

        super().__init__(core)
        self._stream = stream_for(core)
        next(self._stream)

    def close(self) -> None:
        self._stream.close()

    def _decoded(self, beats: Symbols, frames: list[Frame]) -> list[DecodedBlock]:
        return decoded_blocks(self.block_format, self._stream.send(Traffic([beats]).beats(self.core)))

    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        frames = from_beats(self._stream.send(Traffic(list(messages)).beats(self.core)))
        return [symbols_of(self.core.channel, beats) for beats in frames]
