"""What every stage of a link provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, ClassVar, Protocol, runtime_checkable

from numpy.typing import NDArray

from rshw.model.link.bits import Bits
from rshw.model.link.marker_phase import NegationChanges
from rshw.model.link.settings_log import SettingsLog
from rshw.model.rs.block_format import DecodedBlock
from rshw.model.rs.formats import Settings

#: From an array for each frame at a stage's input, and each frame's settings, to an array for each at its output.
FrameEncoder = Callable[[Sequence[NDArray], Sequence[Settings]], list[NDArray]]


class Decoder(Protocol):
    """The model of one part of a receiver."""

    def feed(self, values: Any, /) -> Any:
        """All the output that is decided once these further values have come in."""


@runtime_checkable
class TappingDecoder(Protocol):
    """A `Decoder` that also needs to know what an earlier part has taken and given."""

    #: The name of that part's instance.
    tapped: str

    def tap(self, taken: Any, given: Any, /) -> None:
        """Called before each `feed`."""


class MessageDecoder(Protocol):
    """Undoes a `MessageStage` in a file. It may hold messages back until later ones have come."""

    def feed(self, results: Sequence[DecodedBlock], /) -> list[DecodedBlock]: ...

    def finish(self) -> list[DecodedBlock]: ...


@dataclass
class ChannelLog:
    """What the decoding of a file shows of the channel."""

    #: Called with each change of node synchronization.
    on_lock: Callable[[Any], object] = lambda lock: None
    #: Called with the pairs of soft values that go into the Viterbi decoder, and with the bits that come out.
    on_pairs: Callable[[NDArray], object] = lambda pairs: None
    on_bits: Callable[[Bits], object] = lambda bits: None
    #: The channel symbols that were received in lock and had a sign, and those that the decoded bits contradict.
    symbols: int = 0
    wrong: int = 0
    negation_changes: NegationChanges = field(default_factory=NegationChanges)

    @property
    def error_rate(self) -> float | None:
        return self.wrong / self.symbols if self.symbols else None


class Stage(ABC):
    """One step of a link's channel coding. A stage is an immutable description: its models hold the state."""

    #: How many frames must follow one for all of it to have been sent.
    delay_frames = 0

    @property
    def cycle_frames(self) -> int:
        """The most frames after which the stage treats a frame in the same way again."""
        return 1

    @property
    @abstractmethod
    def summary(self) -> str:
        """A phrase that names the stage in a datasheet, or "" for a stage that changes nothing on sending."""

    @property
    def standard(self) -> str:
        """The standard that defines the stage as it is set, if the datasheet is to name one."""
        return ""

    @abstractmethod
    def encoder(self) -> FrameEncoder:
        """A new model of the stage in a transmitter."""

    @abstractmethod
    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        """New models of the stage's parts in a receiver, in the order of the data, by their instances' names."""


class MessageStage(Stage):
    """A stage on the data's side of the Reed–Solomon code."""

    #: Why the stage fails a frame whose codewords have all decoded, as a user reads it.
    failure: ClassVar[str]

    @abstractmethod
    def file_decoder(self) -> MessageDecoder: ...


class FrameStage(Stage):
    """The stage that turns blocks of bytes into a stream of bits, in which a receiver can find them again."""

    @property
    @abstractmethod
    def overhead(self) -> int:
        """The bytes that a frame has besides its block."""

    @property
    @abstractmethod
    def prefix(self) -> bytes:
        """What every message must begin with."""

    @property
    @abstractmethod
    def sync_word(self) -> str:
        """What a receiver looks for, as a user reads it."""

    @property
    @abstractmethod
    def flush_bits(self) -> int:
        """The most bits that a receiver's synchronizer must see after a frame until it has passed that frame on."""

    @property
    def filler(self) -> bytes:
        """The start of a message that carries no data. The rest of it is FF."""
        return self.prefix

    def is_significant(self, frame: Any) -> bool:
        """Whether a frame that the end of the input cuts off is a loss that must be reported."""
        return False


class BitStage(Stage):
    """A stage between the framing and the channel. It works on the continuous stream of bits, and knows no frames."""

    @property
    def most_shift(self) -> int:
        """The most bits by which a receiver's synchronization may delay the stream, beyond a byte's padding."""
        return 0

    @property
    def rate(self) -> Fraction:
        """The code rate: the encoder's input bits for each output bit."""
        return Fraction(1)

    @abstractmethod
    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        """Undo the stage on a whole recording. Each piece in gives a piece out, so that a pause can be seen."""

    def encoder(self) -> FrameEncoder:
        """By default the stage has work only in a receiver."""
        return lambda frames, settings: list(frames)
