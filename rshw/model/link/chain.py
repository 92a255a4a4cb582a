"""A link, and the models of its transmitter and its receiver."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from math import ceil, prod
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.channel_symbols import ChannelSymbols
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.reed_solomon import ReedSolomon
from rshw.model.link.stage import Bits, BitStage, ChannelLog, Decoder, FrameEncoder, SettingsLog, Stage
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.rs.block_format import DecodedBlock, Symbols
from rshw.model.rs.formats import Formats, Settings

S = TypeVar("S", bound=Stage)


def _in_series(steps: Sequence[Callable[[Any], Any]]) -> Callable[[Any], Any]:
    return lambda first: reduce(lambda values, step: step(values), steps, first)


@dataclass(frozen=True)
class Link:
    """The stages of a link in the order of sending. A transmitter runs them forwards, and a receiver backwards.

    The link of a bare encoder or decoder has only `ReedSolomon`. Any other ends with its `ChannelSymbols`.
    """

    stages: tuple[Stage, ...]

    def find(self, kind: type[S]) -> S | None:
        return next((stage for stage in self.stages if isinstance(stage, kind)), None)

    @cached_property
    def formats(self) -> Formats:
        (outer_code,) = (stage for stage in self.stages if isinstance(stage, ReedSolomon))
        return outer_code.formats

    @property
    def marker(self) -> bytes:
        """The sync marker, which is empty in a link without one."""
        return stage.framing.marker if (stage := self.find(SyncMarker)) else b""

    @property
    def bit_stages(self) -> list[BitStage]:
        return [stage for stage in self.stages if isinstance(stage, BitStage)]

    @property
    def is_bare(self) -> bool:
        return len(self.stages) == 1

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
        """The beats on the channel's side for each bit of a frame."""
        return self.symbols_per_bit / self.channel.per_beat

    def frame_beats(self, block_length: int) -> int:
        """The beats on the channel's side for a frame whose block has `block_length` bytes."""
        return ceil(8 * (len(self.marker) + block_length) * self.beats_per_bit)

    @property
    def summary(self) -> str:
        return ", ".join(stage.summary for stage in self.stages)

    def encoder(self) -> FrameEncoder:
        """A new model of the transmitter: from messages to the beats of each one's frame."""
        return _in_series([stage.encoder() for stage in self.stages])

    def bit_encoder(self) -> Callable[[Bits], Bits]:
        """A new encoder from the bits of frames, and anything between them, to the channel's symbols."""
        return _in_series([stage.bit_encoder() for stage in self.bit_stages])

    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        """From a recording of the channel to the bits that hold the frames."""
        return reduce(lambda values, stage: stage.decode_file(values, log), reversed(self.bit_stages), pieces)


class Reception(NamedTuple):
    """The results of a receiver's model for some input beats."""

    #: The output of each part, by its instance's name.
    outputs: dict[str, Any]
    #: The frames that reach the Reed–Solomon decoder, and the receiver's output for each.
    frames: list[Frame]
    results: list[DecodedBlock]


class ReceiverModel:
    """The golden model of a link's receiver. It gives each result as soon as its input decides it."""

    def __init__(self, link: Link) -> None:
        self._settings, self._beats = SettingsLog(Settings.of(link.formats.built), link.beats_per_bit), 0
        self._decoders: dict[str, Decoder] = {}
        for stage in reversed(link.stages):
            self._decoders |= stage.decoders(self._settings)

    def feed(self, pieces: Sequence[Symbols], settings: Sequence[Settings]) -> Reception:
        """Take in some pieces of the stream of beats. All the beats of a piece have the same settings."""
        for piece, own in zip(pieces, settings, strict=True):
            self._settings.change(self._beats, own)
            self._beats += len(piece)
        values: Any = np.concatenate(pieces)
        outputs = {}
        for name, decoder in self._decoders.items():
            values = outputs[name] = decoder.feed(values)
        return Reception(outputs, outputs["synchronizer"].frames, values)
