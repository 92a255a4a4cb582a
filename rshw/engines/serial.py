"""A board on a serial port as an engine."""

from collections.abc import Sequence

import numpy as np

from rshw.core.beats import counts_of
from rshw.core.description import Core
from rshw.engines.base import Engine
from rshw.engines.port import BoardPort
from rshw.errors import RshwError
from rshw.hdl.board import protocol
from rshw.model.link.chain import Reception
from rshw.model.rs.block_format import DecodedBlock, Flags, Symbols

_SYMBOL_MASK = protocol.MARKED - 1


class SerialEngine(Engine):
    """`port` may end in `@BAUD`. The board's core must behave as `core` does, and is reset on opening."""

    batch_symbols = 1 << 12

    def __init__(self, core: Core, port: str) -> None:
        protocol.check_supported(core)
        self._format, self._port = core.block_format, BoardPort(core, port)
        super().__init__(self._port.board_core.link)

    def close(self) -> None:
        self._port.close()

    def _decoded(self, numbers: Symbols, counts: Symbols) -> DecodedBlock:
        statuses = counts << 1 | (numbers & protocol.MARKED != 0)  # encoded as on `m_axis_tuser`
        return DecodedBlock(numbers & np.uint16(_SYMBOL_MASK), counts_of(self._format, statuses))

    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        if self.link.is_bare:
            parity = self._format.parity_length
            return [self._port.send(protocol.ENCODE, each, len(each) + parity)[0] & _SYMBOL_MASK for each in messages]
        # A transmitter's board sends the channel's symbols as packed bits, followed by one dummy symbol.
        frames = (self._port.send(protocol.ENCODE, each)[0][:-1].astype(np.uint8) for each in messages)
        return [self.link.channel.beats_of(2.0 * np.unpackbits(frame) - 1) for frame in frames]

    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        results = []
        for index, block in enumerate(blocks):
            marked = block | (0 if erased is None else erased[index] * protocol.MARKED)
            length = self._format.output_length(len(block))
            results.append(self._decoded(*self._port.send(protocol.DECODE, marked, length)))
        return results

    def receive(self, beats: Symbols, modelled: Reception) -> list[DecodedBlock]:
        block_length, width = self._format.block_length, self.link.channel.beat_bits // 8
        data, chunk_bytes = beats.astype(f"<u{width}").view(np.uint8).astype(np.uint16), block_length // width * width
        length, results = self._format.output_length(block_length), list[DecodedBlock]()
        for start in range(0, len(data), chunk_bytes):
            numbers, counts = (
                each[:-1] for each in self._port.send(protocol.DECODE, data[start : start + chunk_bytes])
            )
            if len(numbers) % length:
                raise RshwError(f"the board gave {len(numbers)} symbols, which are not whole frames of {length}")
            results += map(self._decoded, numbers.reshape(-1, length), counts.reshape(-1, length))
        return results
