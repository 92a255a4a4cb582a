"""The interface of an engine, and the engine that runs the golden model."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from rshw.model.link.chain import Link, Reception
from rshw.model.rs.block_format import DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import decode_blocks


class Engine(ABC):
    """Runs one end of a link: as the model, as simulated RTL or on a board. It keeps its state from call to call."""

    #: The preferred size of a batch, in symbols.
    batch_symbols = 1 << 18

    def __init__(self, link: Link) -> None:
        #: The link that the engine's core was built for.
        self.link = link

    @abstractmethod
    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        """The output for each message: its block, or from a transmitter the beats of its frame."""

    @abstractmethod
    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        """A bare decoder's result for each block. `erased` has a flag for each symbol of each block."""

    @abstractmethod
    def receive(self, beats: Symbols, modelled: Reception) -> list[DecodedBlock]:
        """Feed beats to a receiver, and return the frames that come out. `modelled` is the model's result for them.

        Hardware gives the same frames as the model, but some beats later.
        """

    def close(self) -> None:  # noqa: B027 (the model holds nothing)
        """Release the simulator or the port."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ModelEngine(Engine):
    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._encoder = link.encoder()

    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        return self._encoder(messages)

    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        return decode_blocks(self.link.formats.built, blocks, erased)

    def receive(self, beats: Symbols, modelled: Reception) -> list[DecodedBlock]:
        return modelled.results
