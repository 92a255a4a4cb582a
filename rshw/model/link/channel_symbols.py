"""From blocks to the beats of a channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.ccsds import AMPLITUDE, Channel
from rshw.model.link.stage import Bits
from rshw.model.link.trellis import Sender
from rshw.model.rs.block_format import Symbols


def beats_of(channel: Channel, levels: NDArray) -> Symbols:
    """A core's beats for the channel's symbols, which are ±1 with no noise."""
    if not channel.convolutional:
        return np.packbits(levels > 0).astype(np.uint16)
    return np.clip(np.rint(AMPLITUDE * levels), -128, 127).astype(np.int8).view("<u2").astype(np.uint16)


def symbols_of(channel: Channel, beats: Symbols) -> Bits:
    """The channel's symbols in a core's beats, as hard bits."""
    if not channel.convolutional:
        return np.unpackbits(beats.astype(np.uint8))
    return (beats.astype("<u2").view(np.int8) > 0).astype(np.uint8)


class Transmitter:
    def __init__(self, channel: Channel) -> None:
        self._channel, self._sender = channel, Sender(channel)

    def feed(self, blocks: Sequence[Symbols]) -> list[Symbols]:
        """The beats of each block's frame."""
        frames = (self._channel.marker + block.astype(np.uint8).tobytes() for block in blocks)
        return [beats_of(self._channel, 2.0 * self._sender.feed(frame) - 1) for frame in frames]
