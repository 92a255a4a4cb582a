"""A board that holds a receiver and a transmitter, as an engine."""

from collections.abc import Sequence

import numpy as np

from rshw.core.beats import counts_of
from rshw.core.description import Core
from rshw.engines.link import LinkEngine
from rshw.engines.port import BoardPort, statuses
from rshw.errors import RshwError
from rshw.hdl.board import protocol
from rshw.model.link.frame_sync.synchronizer import Frame
from rshw.model.link.stage import Bits
from rshw.model.rs.block_format import DecodedBlock, Symbols


class SerialLink(LinkEngine):
    """`port` may end in `@BAUD`. Opening it resets the board's cores."""

    batch_symbols = 1 << 12

    def __init__(self, core: Core, port: str) -> None:
        self._port = BoardPort(core, port)
        super().__init__(self._port.held, core.block_format)

    def close(self) -> None:
        self._port.close()

    def _decoded(self, beats: Symbols, frames: list[Frame]) -> list[DecodedBlock]:
        block_format, width = self.block_format, self.core.channel.beat_bits // 8
        data, most = (
            beats.astype(f"<u{width}").view(np.uint8).astype(np.uint16),
            block_format.block_length // width * width,
        )
        length, results = block_format.output_length(block_format.block_length), []
        for start in range(0, len(data), most):
            numbers, counts = (each[:-1] for each in self._port.send(protocol.DECODE, data[start : start + most]))
            if len(numbers) % length:
                raise RshwError(f"the board gave {len(numbers)} symbols, which are not whole frames of {length}")
            rows = zip(numbers.reshape(-1, length), statuses(numbers, counts).reshape(-1, length), strict=True)
            results += [DecodedBlock(symbols & 255, counts_of(block_format, users)) for symbols, users in rows]
        return results

    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        return [np.unpackbits(self._port.send(protocol.ENCODE, each)[0][:-1].astype(np.uint8)) for each in messages]
