"""The path from a file's messages to its channel symbols."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from rshw.engines.base import Engine
from rshw.files.blocks import Layout
from rshw.model.link.bits import Backlog, Bits
from rshw.model.rs.block_format import Symbols


class FileTransmitter:
    """An engine that holds a bare encoder does only the Reed–Solomon code, and the link's models do the rest."""

    def __init__(self, engine: Engine, layout: Layout) -> None:
        link = layout.link
        self._engine, self._layout, self._link = engine, layout, link
        self._before, self._framed, self._coded = link.message_encoder(), link.frame_encoder(), link.bit_encoder()
        #: The symbols that do not fill one of the file's bytes yet.
        self._backlog, self._per_byte = Backlog(), 8 if layout.format in ("bin", "hex") else 1
        #: The bits of the frames so far, and the symbols that have been given for them.
        self._bits = self._symbols = 0

    def _channel_symbols(self, messages: Sequence[Symbols]) -> list[Bits]:
        if not self._engine.link.is_bare:
            return list(map(self._link.channel.hard_bits, self._engine.encode(messages)))
        blocks = self._engine.encode(self._before(messages))
        return list(
            map(self._coded, self._framed([block.astype(self._layout.symbol).view(np.uint8) for block in blocks]))
        )

    def _serialized(self, symbols: Bits) -> bytes:
        self._symbols += len(symbols)
        return self._layout.channel.serialized(self._backlog.in_groups(self._per_byte, symbols))

    def send(self, messages: Sequence[Symbols]) -> bytes:
        parity, width = self._layout.block_format.parity_length, self._layout.symbol.itemsize
        self._bits += sum(self._link.frame_bits(width * (len(message) + parity)) for message in messages)
        return b"".join(map(self._serialized, self._channel_symbols(messages)))

    def flush(self) -> bytes:
        """What completes the messages so far: the frames that an interleaver needs, and the rest of the last byte."""
        if not self._bits:
            return b""
        data, pattern = self.send(self._link.fillers(self._link.delay_frames)), self._link.puncturing.built
        if not pattern.is_punctured:
            return data
        missing = ceil(pattern.symbols_in(self._bits) / self._per_byte) * self._per_byte - self._symbols
        return data + (self._serialized(self._channel_symbols(self._link.fillers(1))[0][:missing]) if missing else b"")
