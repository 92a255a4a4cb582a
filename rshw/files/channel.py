"""The channel's side of a file: how it holds the channel's symbols, and the way between those and the frames' bytes."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rshw.errors import Stopped
from rshw.files.hextext import hex_stream
from rshw.files.inner import ChannelLog, InnerDecoder
from rshw.files.soft import SOFT_FORMATS, as_soft, levelled, sliced
from rshw.files.streams import CHUNK_BYTES, Source
from rshw.files.symbols import MIRRORED, packed
from rshw.model.link.ccsds import Channel
from rshw.model.link.channel_symbols import beats_of
from rshw.model.link.stage import Bits, NrzmDecoder
from rshw.model.rs.block_format import Symbols

FORMATS = ("bin", "hex", "bits", *SOFT_FORMATS)
#: The most symbols that are worked on at once.
_PIECE = 1 << 18


def until_stopped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    with suppress(Stopped):
        yield from chunks


def _in_groups(pieces: Iterable[NDArray], size: int, *, filled: bool) -> Iterator[NDArray]:
    """Whole groups of `size` values. Zeros fill up the last if it is to be `filled`, and else it is dropped."""
    spare = np.zeros(0, np.uint8)
    for piece in pieces:
        values = np.concatenate([spare, piece])
        whole, spare = np.split(values, [len(values) - len(values) % size])
        yield whole
    if filled and len(spare):
        yield np.pad(spare, (0, size - len(spare)))


@dataclass(frozen=True)
class Medium:
    """`lsb` says that packed symbols have the earliest lowest."""

    channel: Channel
    format: str
    lsb: bool

    @property
    def is_plain(self) -> bool:
        """Whether the channel's bytes are the frames' own."""
        return not (self.channel.nrzm or self.channel.convolutional or self.format in SOFT_FORMATS)

    def ordered(self, data: bytes) -> bytes:
        return data.translate(MIRRORED) if self.lsb else data

    def written(self, symbols: Bits) -> bytes:
        if self.format in SOFT_FORMATS:
            return as_soft(symbols, self.format)
        data = self.ordered(np.packbits(symbols).tobytes())
        return {"bits": symbols.tobytes(), "bin": data}.get(self.format) or data.hex().encode() + b"\n"

    def packed(self, source: Source, width: int = 1, *, little: bool = False) -> Iterator[bytes]:
        """Hard symbols, eight a byte with the earliest highest. `width` and `little` describe the numbers in hex."""
        chunks: Iterable[bytes] = iter(partial(source.read, CHUNK_BYTES), b"")
        if self.format == "hex":
            chunks = hex_stream(source, width, little=little)
        elif self.format == "bits":
            chunks = packed(chunks, source.name)
        return map(self.ordered, chunks)

    def _hard(self, source: Source) -> Iterator[Bits]:
        if self.format in SOFT_FORMATS:
            return sliced(self._soft(source), self.format)
        return (np.unpackbits(np.frombuffer(chunk, np.uint8)) for chunk in until_stopped(self.packed(source)))

    def _soft(self, source: Source) -> Iterator[bytes]:
        return until_stopped(iter(partial(source.read, _PIECE * SOFT_FORMATS[self.format][0].itemsize), b""))

    def _levels(self, source: Source) -> Iterator[NDArray]:
        if self.format in SOFT_FORMATS:
            return levelled(self._soft(source), self.format)
        return (2 * bits.astype(np.float32) - 1 for bits in self._hard(source))

    def _inner_decoded(self, source: Source, log: ChannelLog) -> Iterator[Bits]:
        decoder = InnerDecoder(self.channel, log)
        for levels in self._levels(source):
            yield np.concatenate([decoder.feed(part) for part in np.split(levels, range(_PIECE, len(levels), _PIECE))])
        yield decoder.finish()

    def decoded(self, source: Source, log: ChannelLog) -> Iterator[bytes]:
        """The bytes that hold the frames. Each read of the source gives a piece, so a pause in it can be seen."""
        bits = self._inner_decoded(source, log) if self.channel.convolutional else self._hard(source)
        bits = map(NrzmDecoder().feed, bits) if self.channel.nrzm else bits
        return (np.packbits(each).tobytes() for each in _in_groups(bits, 8, filled=bool(self.channel.marker)))

    def beats(self, source: Source) -> Iterator[Symbols]:
        """For a receiver core, at the amplitude that it expects."""
        if not self.channel.convolutional:
            return (beats_of(self.channel, each) for each in _in_groups(self._hard(source), 8, filled=True))
        return (beats_of(self.channel, each) for each in _in_groups(self._levels(source), 2, filled=True))
