"""What every stage of a link provides, and what the stages' models share."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rshw.model.rs.formats import Settings

#: An array with one bit in each element.
Bits = NDArray[np.uint8]
#: From an array for each frame at a stage's input to an array for each frame at its output.
FrameEncoder = Callable[[Sequence[NDArray]], list[NDArray]]


class Decoder(Protocol):
    """The model of one part of a receiver."""

    def feed(self, values: Any, /) -> Any:
        """All the output that is decided once these further values have come in."""


class SettingsLog:
    """The run-time settings along a received stream. A position is counted in bits of the frames."""

    def __init__(self, built: Settings, beats_per_bit: Fraction) -> None:
        self._beats_per_bit = beats_per_bit
        #: The beat at which each change of the settings came in, and the new settings.
        self._starts, self._settings = [0], [built]

    def change(self, beat: int, settings: Settings) -> None:
        if settings != self._settings[-1]:
            self._starts.append(beat)
            self._settings.append(settings)

    def at(self, bit: int) -> Settings:
        """The settings that came with the beat that carried a bit."""
        beat = bit * self._beats_per_bit.numerator // self._beats_per_bit.denominator
        return self._settings[bisect_right(self._starts, beat) - 1]


@dataclass
class ChannelLog:
    """What the decoding of a file shows of the channel."""

    #: Called with each change of node synchronization.
    on_lock: Callable[[Any], object] = lambda lock: None
    #: The channel symbols that were received in lock and had a sign, and those that the decoded bits contradict.
    symbols: int = 0
    wrong: int = 0

    @property
    def error_rate(self) -> float | None:
        return self.wrong / self.symbols if self.symbols else None


class Stage(ABC):
    """One step of a link's channel coding. A stage is an immutable description: its models hold the state."""

    @property
    @abstractmethod
    def summary(self) -> str:
        """A phrase that names the stage in a datasheet."""

    @abstractmethod
    def encoder(self) -> FrameEncoder:
        """A new model of the stage in a transmitter."""

    @abstractmethod
    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        """New models of the stage's parts in a receiver, in the order of the data, by their instances' names."""


class BitStage(Stage):
    """A stage between the framing and the channel. It works on the continuous stream of bits, and knows no frames."""

    @property
    def rate(self) -> Fraction:
        """The code rate: the encoder's input bits for each output bit."""
        return Fraction(1)

    @abstractmethod
    def bit_encoder(self) -> Callable[[Bits], Bits]:
        """A new encoder for the stream."""

    @abstractmethod
    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        """Undo the stage on a whole recording. Each piece in gives a piece out, so that a pause can be seen."""

    def encoder(self) -> FrameEncoder:
        encode = self.bit_encoder()
        return lambda frames: [encode(frame) for frame in frames]


class History:
    """The last `length` rows of a stream. They are zero before it begins."""

    def __init__(self, length: int, shape: tuple[int, ...] = (), dtype: Any = np.uint8) -> None:
        self._rows: NDArray = np.zeros((length, *shape), dtype)

    def joined(self, rows: ArrayLike) -> NDArray:
        """The stored rows, followed by the new ones."""
        both = np.concatenate([self._rows, np.asarray(rows, self._rows.dtype)])
        self._rows = both[len(both) - len(self._rows) :].copy()
        return both

    def delayed(self, rows: NDArray) -> NDArray:
        """As many rows as came in, `length` rows late."""
        return self.joined(rows)[: len(rows)]


def bits_of(data: bytes) -> Bits:
    """The bits of some bytes, the highest first."""
    return np.unpackbits(np.frombuffer(data, np.uint8))


def mismatches(bits: Bits, template: Bits) -> Bits:
    """The Hamming distance to `template`, at each position at which all of it lies within `bits`."""
    count = len(bits) - len(template) + 1
    total = np.zeros(count, np.uint8)
    for at, bit in enumerate(template):
        total += bits[at : at + count] ^ bit
    return total
