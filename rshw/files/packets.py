"""Finding the codewords of DVB-S's transport packets in a recording, with the models of the receiver's stages."""

from collections.abc import Iterable, Iterator

import numpy as np

from rshw.model.link.bits import bits_of
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.interleaver import Deinterleaver
from rshw.model.link.sync_bytes import LOOKAHEAD, PacketSynchronizer, SyncBytes
from rshw.model.rs.formats import Settings


class PacketSearch:
    """Gives each deinterleaved codeword whose last byte is within the input. `bits_read` counts the input so far."""

    def __init__(self, chunks: Iterable[bytes], stage: SyncBytes, settings: Settings) -> None:
        self._chunks, self.bits_read = chunks, 0
        self._synchronizer = PacketSynchronizer(stage.ambiguity, stage.ambiguity.file_log(settings))
        self._deinterleaver = Deinterleaver()

    def __iter__(self) -> Iterator[Frame]:
        for bits in map(bits_of, self._chunks):
            self.bits_read += len(bits)
            yield from self._deinterleaver.feed(self._synchronizer.feed(bits)).frames
        yield from self._deinterleaver.feed(self._synchronizer.feed(np.zeros(LOOKAHEAD, np.uint8))).frames
