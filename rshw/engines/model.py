"""The NumPy model as an engine."""

from collections.abc import Sequence

from rshw.engines.base import Engine
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Flags, Symbols
from rshw.model.rs.blocks import decode_blocks, encode_blocks


class ModelEngine(Engine):
    def __init__(self, block_format: BlockFormat) -> None:
        self._link = block_format

    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        return decode_blocks(self._link, blocks, erased)

    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        return encode_blocks(self._link, messages)
