"""The last stage of a link: how the beats of a core's port hold the channel's symbols."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, Bits
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import Decoder, FrameEncoder, Stage
from rshw.model.rs.block_format import Symbols

#: The magnitude of a soft symbol, as a signed byte, that a transmitter sends and a receiver expects.
AMPLITUDE = 64


@dataclass(frozen=True)
class ChannelSymbols(Stage):
    """The other stages, and their models, always work on whole beats. Only a `serial` port splits them."""

    #: Whether the core's port carries one symbol at a time.
    serial: bool = False

    #: The channel symbols in a beat, the beat's width, and whether a symbol has a magnitude as well as a sign.
    per_beat: ClassVar[int]
    beat_bits: ClassVar[int]
    is_soft: ClassVar[bool]
    #: What a whole beat holds, as a user reads it.
    layout: ClassVar[str]

    @property
    def summary(self) -> str:
        return "one channel symbol a beat" if self.serial else self.layout

    @property
    def port_beats(self) -> int:
        """The beats at the core's port for each whole beat."""
        return self.per_beat if self.serial else 1

    def to_receiver(self, beats: Symbols) -> Symbols:
        """What a receiver's port takes for some whole beats."""
        return self.feed(beats).ravel().view(np.uint8).astype(np.uint16) if self.serial else beats

    def from_transmitter(self, beats: Symbols) -> Symbols:
        """What a transmitter's port gives for some whole beats."""
        return self.hard_bits(beats).astype(np.uint16) if self.serial else beats

    def whole_beats(self, sent: Symbols) -> Symbols:
        """The inverse of `from_transmitter`."""
        return self.beats_of(2.0 * sent - 1) if self.serial else sent

    @abstractmethod
    def beats_of(self, levels: NDArray) -> Symbols:
        """The beats for channel symbols that are +1 for a 1 and −1 for a 0, plus any noise."""

    @abstractmethod
    def hard_bits(self, beats: Symbols) -> Bits:
        """The signs of the symbols in some beats."""

    @abstractmethod
    def feed(self, beats: Symbols) -> NDArray:
        """The symbols in some beats, as the receiver's next stage takes them."""

    def encoder(self) -> FrameEncoder:
        """Symbols that do not fill a beat wait for the next frame."""
        backlog = Backlog()
        return lambda frames, settings: [self.beats_of(2.0 * backlog.in_groups(self.per_beat, f) - 1) for f in frames]

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"input_register": self}


@dataclass(frozen=True)
class HardBits(ChannelSymbols):
    per_beat, beat_bits, is_soft = 8, 8, False
    layout = "eight hard bits a beat, the earliest highest"

    def beats_of(self, levels: NDArray) -> Symbols:
        return np.packbits(levels > 0).astype(np.uint16)

    def hard_bits(self, beats: Symbols) -> Bits:
        return np.unpackbits(beats.astype(np.uint8))

    def feed(self, beats: Symbols) -> Bits:
        return self.hard_bits(beats)


@dataclass(frozen=True)
class SoftSymbols(ChannelSymbols):
    per_beat, beat_bits, is_soft = 2, 16, True
    layout = f"two channel symbols a beat as signed bytes, the earlier lowest, with +{AMPLITUDE} for a 1"

    def beats_of(self, levels: NDArray) -> Symbols:
        return np.clip(np.rint(AMPLITUDE * levels), -128, 127).astype(np.int8).view("<u2").astype(np.uint16)

    def hard_bits(self, beats: Symbols) -> Bits:
        return (self.feed(beats).ravel() > 0).astype(np.uint8)

    def feed(self, beats: Symbols) -> NDArray[np.int8]:
        return beats.astype("<u2").view(np.int8).reshape(-1, 2)
