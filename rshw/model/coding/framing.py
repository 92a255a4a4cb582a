"""The sizes that a receiver's synchronizer works with."""

from collections.abc import Sequence
from dataclasses import dataclass

from rshw.model.coding.channel import Channel
from rshw.model.formats import Formats, Settings
from rshw.model.link import Link

#: A marker that ends so many bytes from where one is due, or fewer, is near that place.
NEAR = 4
#: Bytes from a place until all that is near it has been seen, and the result is in a register.
NEAR_DELAY = NEAR + 1
#: Bytes that it takes to fetch the following marker from RAM, where a frame's length is set at run time.
LOOKUP_DELAY = 5


@dataclass(frozen=True)
class Framing:
    """`formats` is None unless the format is set at run time. `link` is then the built one."""

    link: Link
    channel: Channel
    formats: Formats | None = None

    def link_of(self, settings: Sequence[int]) -> Link:
        return self.formats.link_of(Settings(*map(int, settings))) if self.formats else self.link

    def frame_bytes(self, link: Link) -> int:
        return len(self.channel.marker) + link.block_length

    @property
    def wait(self) -> int:
        """Bytes from a place to its being judged. By then the next marker can be seen too, whatever the format."""
        return self.frame_bytes(self.link) + NEAR_DELAY + LOOKUP_DELAY * bool(self.formats)

    def rest(self, link: Link, trailing_bytes: int = 0) -> int:
        """The fewest bytes from a frame for the decoder to the next, if so many bytes behind its block are read too.

        Behind the inner code a byte takes eight cycles, which leaves time for twice the frames and a slower decoder.
        """
        if not self.channel.convolutional:
            return link.block_length + 2 + trailing_bytes
        return link.block_length // 2 + 2 if self.formats else max(2, (link.block_length + 1) // 2)
