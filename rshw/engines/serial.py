"""A board on a serial port as an engine."""

from collections.abc import Sequence

from rshw.core.beats import counts_of
from rshw.core.description import Core
from rshw.engines.base import Engine
from rshw.engines.port import BoardPort, statuses
from rshw.hdl.board import protocol
from rshw.model.rs.block_format import DecodedBlock, Flags, Symbols

_SYMBOL = protocol.MARKED - 1


class SerialEngine(Engine):
    """`port` may end in `@BAUD`. The board must hold a core that behaves as `core` does."""

    batch_symbols = 1 << 12

    def __init__(self, core: Core, port: str) -> None:
        self._core, self._port = core, BoardPort(core, port)

    def close(self) -> None:
        self._port.close()

    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        results = []
        for index, block in enumerate(blocks):
            marked = block | (0 if erased is None else erased[index] * protocol.MARKED)
            numbers, counts = self._port.send(
                protocol.DECODE, marked, self._core.block_format.output_length(len(block))
            )
            results.append(
                DecodedBlock(numbers & _SYMBOL, counts_of(self._core.block_format, statuses(numbers, counts)))
            )
        return results

    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        checks = self._core.block_format.parity_length
        return [self._port.send(protocol.ENCODE, each, len(each) + checks)[0] & _SYMBOL for each in messages]
