"""What every engine does."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from rshw.model.rs.block_format import DecodedBlock, Flags, Symbols


class Engine(ABC):
    """Runs batches of blocks. Each block has from one symbol up to the link's full length."""

    #: About how many symbols make a good batch.
    batch_symbols = 1 << 18

    @abstractmethod
    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        """Decode received blocks. `erased` has a flag for each symbol of each block."""

    @abstractmethod
    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        """Make a block from each message."""

    def close(self) -> None:  # noqa: B027 (most engines hold nothing)
        """Let go of the simulator or the port."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
