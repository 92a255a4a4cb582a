"""The channel side of a file: the conversion between its symbol format and the bytes of the frames."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rshw.errors import Stopped
from rshw.files.hextext import hex_stream
from rshw.files.soft import SOFT_FORMATS, apply_agc, as_soft, hard_decisions
from rshw.files.streams import CHUNK_BYTES, Source
from rshw.files.symbols import BIT_REVERSAL, pack_bits
from rshw.model.link.bits import Bits, bits_of, in_groups
from rshw.model.link.chain import Link
from rshw.model.link.stage import ChannelLog
from rshw.model.rs.block_format import Symbols

FORMATS = ("bin", "hex", "bits", *SOFT_FORMATS)
#: The most symbols that are worked on at once.
_PIECE_SYMBOLS = 1 << 18


def until_stopped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    with suppress(Stopped):
        yield from chunks


@dataclass(frozen=True)
class ChannelFormat:
    """How a file holds a link's channel symbols. With `lsb_first`, bit 0 of a packed byte is the earliest."""

    link: Link
    format: str
    lsb_first: bool

    @property
    def is_uncoded(self) -> bool:
        """Whether the file's bits are the frames' bits, with no bit stage to undo and no soft symbols."""
        return not (self.link.bit_stages or self.format in SOFT_FORMATS)

    def in_bit_order(self, data: bytes) -> bytes:
        return data.translate(BIT_REVERSAL) if self.lsb_first else data

    def serialized(self, symbols: Bits) -> bytes:
        if self.format in SOFT_FORMATS:
            return as_soft(symbols, self.format)
        if self.format == "bits":
            return symbols.tobytes()
        data = self.in_bit_order(np.packbits(symbols).tobytes())
        return data.hex().encode() + b"\n" if self.format == "hex" else data

    def packed(self, source: Source, width: int = 1, *, little: bool = False) -> Iterator[bytes]:
        """Hard symbols, eight per byte with the earliest highest. `width` and `little` describe the numbers in hex."""
        chunks: Iterable[bytes] = iter(partial(source.read, CHUNK_BYTES), b"")
        if self.format == "hex":
            chunks = hex_stream(source, width, little=little)
        elif self.format == "bits":
            chunks = pack_bits(chunks, source.name)
        return map(self.in_bit_order, chunks)

    def _symbols(self, source: Source) -> Iterator[NDArray]:
        """The channel's symbols: levels with a mean magnitude of 1 if the link takes soft symbols, and else bits."""
        if self.format in SOFT_FORMATS:
            size = _PIECE_SYMBOLS * SOFT_FORMATS[self.format][0].itemsize
            chunks = until_stopped(iter(partial(source.read, size), b""))
            return (apply_agc if self.link.has_soft_symbols else hard_decisions)(chunks, self.format)
        pieces = map(bits_of, until_stopped(self.packed(source)))
        return (2 * bits.astype(np.float32) - 1 for bits in pieces) if self.link.has_soft_symbols else pieces

    def decoded(self, source: Source, log: ChannelLog) -> Iterator[bytes]:
        """The bytes that hold the frames. Each read of the source gives a piece, so a pause in it can be seen."""
        bits = self.link.decode_file(self._symbols(source), log)
        return (np.packbits(each).tobytes() for each in in_groups(bits, 8, pad=bool(self.link.framing)))

    def beats(self, source: Source) -> Iterator[Symbols]:
        """The input of a receiver core, at the amplitude that it expects."""
        channel = self.link.channel
        return map(channel.beats_of, in_groups(self._symbols(source), channel.per_beat, pad=True))
