"""The sizes that a receiver's synchronizer works with."""

from collections.abc import Sequence
from dataclasses import dataclass

from rshw.model.link.ccsds import Channel
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.formats import Formats, Settings

#: A marker that ends so many bytes from where one is due, or fewer, is near that place.
NEAR = 4
#: Bytes from a place until all that is near it has been seen, and the result is in a register.
NEAR_DELAY = NEAR + 1
#: Bytes that it takes to fetch the following marker from RAM, where a frame's length is set at run time.
LOOKUP_DELAY = 5


@dataclass(frozen=True)
class Framing:
    """`formats` is None unless the format is set at run time. `link` is then the built one."""

    block_format: BlockFormat
    channel: Channel
    formats: Formats | None = None

    def format_for(self, settings: Sequence[int]) -> BlockFormat:
        return self.formats.format_for(Settings(*map(int, settings))) if self.formats else self.block_format

    def frame_bytes(self, block_format: BlockFormat) -> int:
        return len(self.channel.marker) + block_format.block_length

    @property
    def wait(self) -> int:
        """Bytes from a place to its being judged. By then the next marker can be seen too, whatever the format."""
        return self.frame_bytes(self.block_format) + NEAR_DELAY + LOOKUP_DELAY * bool(self.formats)

    def rest(self, block_format: BlockFormat, trailing_bytes: int = 0) -> int:
        """The fewest bytes from a frame for the decoder to the next, if so many bytes behind its block are read too.

        Behind the inner code a byte takes eight cycles, which leaves time for twice the frames and a slower decoder.
        """
        if not self.channel.convolutional:
            return block_format.block_length + 2 + trailing_bytes
        return block_format.block_length // 2 + 2 if self.formats else max(2, (block_format.block_length + 1) // 2)
