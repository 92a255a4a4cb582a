"""A link, and the models of its transmitter and its receiver."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from math import ceil, prod
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.ambiguity import Ambiguity, AmbiguityResolution
from rshw.model.link.bits import Bits
from rshw.model.link.channel_symbols import ChannelSymbols
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.puncturing import Puncturing
from rshw.model.link.reed_solomon import ReedSolomon
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import (
    BitStage,
    ChannelLog,
    Decoder,
    FrameStage,
    MessageDecoder,
    MessageStage,
    Stage,
    TappingDecoder,
)
from rshw.model.link.sync_bytes import SyncBytes
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.rs.block_format import DecodedBlock, Symbols
from rshw.model.rs.blocks import unless_failed_later
from rshw.model.rs.formats import Formats, Settings

S = TypeVar("S", bound=Stage)


class Encoder:
    """The model of some consecutive stages of a transmitter. It keeps their state from call to call."""

    def __init__(self, stages: Sequence[Stage], built: Settings) -> None:
        self._encoders, self._built = [stage.encoder() for stage in stages], built

    def __call__(self, frames: Sequence[NDArray], settings: Sequence[Settings] = ()) -> list[NDArray]:
        settings = settings or [self._built] * len(frames)
        return reduce(lambda values, encode: encode(values, settings), self._encoders, list(frames))


class MessageDecoders:
    """Some `MessageDecoder`s in a row."""

    def __init__(self, decoders: Sequence[MessageDecoder]) -> None:
        self._decoders = decoders

    def feed(self, results: Sequence[DecodedBlock]) -> list[DecodedBlock]:
        return reduce(lambda values, decoder: decoder.feed(values), self._decoders, list(results))

    def finish(self) -> list[DecodedBlock]:
        return reduce(
            lambda values, decoder: decoder.feed(values) + decoder.finish(), self._decoders, list[DecodedBlock]()
        )


@dataclass(frozen=True)
class Link:
    """The stages of a link in the order of sending. A transmitter runs them forwards, and a receiver backwards.

    The link of a bare encoder or decoder ends with `ReedSolomon`. Any other ends with its `ChannelSymbols`.
    """

    stages: tuple[Stage, ...]

    def find(self, kind: type[S]) -> S | None:
        return next((stage for stage in self.stages if isinstance(stage, kind)), None)

    @cached_property
    def _outer_code(self) -> int:
        (index,) = (index for index, stage in enumerate(self.stages) if isinstance(stage, ReedSolomon))
        return index

    @cached_property
    def formats(self) -> Formats:
        return next(stage.formats for stage in self.stages if isinstance(stage, ReedSolomon))

    @property
    def puncturing(self) -> Puncturing:
        return stage.puncturing if (stage := self.find(ConvolutionalCode)) else Puncturing()

    @property
    def ambiguity(self) -> Ambiguity | None:
        """The ambiguity of the inner code, if one of the stages resolves it."""
        stage = self.find(AmbiguityResolution) or self.find(SyncBytes)
        return stage.ambiguity if stage else None

    @property
    def settings(self) -> Settings:
        """The settings that select the built format and rate."""
        return Settings.of(self.formats.built)._replace(puncture=self.puncturing.rate)

    @property
    def framing(self) -> FrameStage | None:
        return next((stage for stage in self.stages if isinstance(stage, FrameStage)), None)

    @property
    def marker(self) -> bytes:
        """The sync marker, which is empty in a link without one."""
        return stage.framing.marker if (stage := self.find(SyncMarker)) else b""

    @property
    def prefix(self) -> bytes:
        """What every message must begin with."""
        return self.framing.prefix if self.framing else b""

    @property
    def delay_frames(self) -> int:
        return sum(stage.delay_frames for stage in self.stages)

    @property
    def cycle_frames(self) -> int:
        """The most frames after which a pattern that runs on from frame to frame repeats."""
        return max(stage.cycle_frames for stage in self.stages)

    def fillers(self, count: int) -> list[Symbols]:
        """Messages that carry no data."""
        start = self.framing.filler if self.framing else b""
        return [np.array(list(start.ljust(self.formats.built.data_length, b"\xff")), np.uint16)] * count

    def message_decoder(self) -> MessageDecoder:
        """A new decoder for a file, from the Reed–Solomon decoder's results to messages."""
        return MessageDecoders([stage.file_decoder() for stage in self.message_stages[::-1]])

    @property
    def message_stages(self) -> list[MessageStage]:
        return [stage for stage in self.stages if isinstance(stage, MessageStage)]

    @property
    def bit_stages(self) -> list[BitStage]:
        return [stage for stage in self.stages if isinstance(stage, BitStage)]

    @property
    def is_bare(self) -> bool:
        return isinstance(self.stages[-1], ReedSolomon)

    @property
    def channel(self) -> ChannelSymbols:
        """How the beats on the channel's side hold its symbols. A bare link has no such side."""
        last = self.stages[-1]
        assert isinstance(last, ChannelSymbols)
        return last

    @property
    def has_soft_symbols(self) -> bool:
        return not self.is_bare and self.channel.is_soft

    @cached_property
    def symbols_per_bit(self) -> Fraction:
        """The channel's symbols for each bit of a frame."""
        return Fraction(1) / prod(stage.rate for stage in self.bit_stages)

    @cached_property
    def beats_per_bit(self) -> Fraction:
        """The whole beats on the channel's side for each bit of a frame."""
        return self.symbols_per_bit / self.channel.per_beat

    @property
    def most_shift(self) -> int:
        return sum(stage.most_shift for stage in self.bit_stages)

    @property
    def bits_per_beat(self) -> int:
        """The width of the stream in which a receiver looks for frames. A Viterbi decoder gives one bit a beat."""
        return 1 if self.channel.is_soft else self.channel.per_beat

    def frame_bits(self, block_length: int) -> int:
        """The bits of a frame whose block has `block_length` bytes."""
        return 8 * (block_length + (self.framing.overhead if self.framing else 0))

    def frame_beats(self, block_length: int) -> int:
        """The beats at a receiver's port for such a frame, rounded up."""
        return ceil(self.frame_bits(block_length) * self.beats_per_bit * self.channel.port_beats)

    def sent_beats(self, block_length: int) -> int:
        """The most beats at a transmitter's port for such a frame. It ends a frame only with a whole beat."""
        return ceil(self.frame_bits(block_length) * self.beats_per_bit) * self.channel.port_beats

    def beats_sent(self, bits: int) -> int:
        """The beats that a transmitter's port has given for its first `bits` bits, at the built rate."""
        symbols = self.puncturing.built.symbols_in(bits) if self.channel.is_soft else bits
        return symbols // self.channel.per_beat * self.channel.port_beats

    @property
    def summary(self) -> str:
        return ", ".join(stage.summary for stage in self.stages if stage.summary)

    def encoder(self) -> Encoder:
        """A new model of the transmitter: from messages to the beats of each one's frame."""
        return Encoder(self.stages, self.settings)

    def message_encoder(self) -> Encoder:
        """A new encoder from messages to the input of the Reed–Solomon encoder."""
        return Encoder(self.stages[: self._outer_code], self.settings)

    def frame_encoder(self) -> Callable[[Sequence[NDArray]], list[Bits]]:
        """A new encoder from the bytes of Reed–Solomon blocks to the bits of their frames."""
        if not self.framing:
            return lambda blocks: [np.unpackbits(block.astype(np.uint8)) for block in blocks]
        return Encoder(self.stages[self._outer_code + 1 : self.stages.index(self.framing) + 1], self.settings)

    def bit_encoder(self) -> Callable[..., Bits]:
        """A new encoder from the bits of frames, and anything between them, to the channel's symbols.

        It takes some bits, and optionally their settings.
        """
        encode = Encoder(self.bit_stages, self.settings)
        return lambda bits, *settings: encode([bits], settings)[0]

    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        """From a recording of the channel to the bits that hold the frames."""
        return reduce(lambda values, stage: stage.decode_file(values, log), reversed(self.bit_stages), pieces)

    def settings_log(self) -> SettingsLog:
        return SettingsLog(self.settings, self.bits_per_beat, self.puncturing)


class Reception(NamedTuple):
    """The results of a receiver's model for some input beats."""

    #: The output of each part, by its instance's name.
    outputs: dict[str, Any]
    #: The frames that reach the Reed–Solomon decoder, and the receiver's output for each.
    frames: list[Frame]
    results: list[DecodedBlock]
    #: The Reed–Solomon decoder's output for each frame, or the frame as received if a later stage fails it.
    corrected: list[DecodedBlock]
    #: The synchronizer's input beats with which it begins to pass a frame on.
    starts: list[int]
    log: SettingsLog


class ReceiverModel:
    """The golden model of a link's receiver. It gives each result as soon as its input decides it."""

    def __init__(self, link: Link) -> None:
        self._formats, self._log = link.formats, link.settings_log()
        self._decoders: dict[str, Decoder] = {}
        for stage in reversed(link.stages):
            self._decoders |= stage.decoders(self._log)

    def feed(self, pieces: Sequence[Symbols], settings: Sequence[Settings]) -> Reception:
        """Take in some pieces of the stream of beats. All the beats of a piece have the same settings."""
        for piece, own in zip(pieces, settings, strict=True):
            self._log.extend(len(piece), own)
        values: Any = np.concatenate(pieces)
        inputs, outputs = dict[str, Any](), dict[str, Any]()
        for name, decoder in self._decoders.items():
            inputs[name] = values
            if isinstance(decoder, TappingDecoder):
                decoder.tap(inputs[decoder.tapped], outputs[decoder.tapped])
            values = outputs[name] = decoder.feed(values)
        frames = inputs["decoder"].frames
        corrected = [
            unless_failed_later(self._formats.format_for(frame.settings), frame.block, own, final)
            for frame, own, final in zip(frames, outputs["decoder"], values, strict=True)
        ]
        return Reception(outputs, frames, values, corrected, outputs["synchronizer"].starts, self._log)
