"""The NumPy model as an engine."""

from collections.abc import Sequence

from rshw.engines.base import Engine
from rshw.model.bulk import decode_blocks, encode_blocks
from rshw.model.link import DecodedBlock, Flags, Link, Symbols


class ModelEngine(Engine):
    def __init__(self, link: Link) -> None:
        self._link = link

    def decode(self, blocks: Sequence[Symbols], erased: Sequence[Flags] | None = None) -> list[DecodedBlock]:
        return decode_blocks(self._link, blocks, erased)

    def encode(self, messages: Sequence[Symbols]) -> list[Symbols]:
        return encode_blocks(self._link, messages)
