"""The frame error control field (FECF) of a CCSDS transfer frame: a CRC-16 in the last two bytes of its data."""

from binascii import crc_hqx
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rshw.errors import RshwError
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import Decoder, FrameEncoder, MessageDecoder, MessageStage
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Symbols

FECF_BYTES = 2
#: The CRC's polynomial x^16 + x^12 + x^5 + 1 without its top term, and the register's value before each frame.
POLYNOMIAL, PRESET = 0x1021, 0xFFFF


def _crc(data: Symbols) -> int:
    return crc_hqx(data.astype(np.uint8).tobytes(), PRESET)


def with_fecf(message: Symbols) -> Symbols:
    """The message with its last two bytes overwritten. A message of one byte becomes the field's low byte."""
    covered = message[:-FECF_BYTES]
    return np.append(covered, divmod(_crc(covered), 256)[-len(message) :]).astype(np.uint16)


def has_wrong_fecf(frame: Symbols) -> bool:
    """The CRC of a frame with its field is 0."""
    return _crc(frame) != 0


def check_fecf_format(block_format: BlockFormat) -> None:
    if block_format.code.symbol_bits != 8:
        raise RshwError("--fecf needs 8-bit symbols: its CRC is defined on bytes")
    if block_format.data_length <= FECF_BYTES:
        raise RshwError(f"--fecf needs more than {FECF_BYTES} bytes of data in a block: the field takes that many")


@dataclass(frozen=True)
class Fecf(MessageStage):
    """A frame whose field is wrong keeps the data that the Reed–Solomon decoder gave, and all its codewords fail."""

    summary, standard = "the frame error control field", "CCSDS 132.0-B and 732.0-B"
    failure = "the frame error control field is wrong"

    def encoder(self) -> FrameEncoder:
        return lambda messages, settings: list(map(with_fecf, messages))

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"fecf": self}

    def file_decoder(self) -> MessageDecoder:
        return self

    def feed(self, frames: Sequence[DecodedBlock]) -> list[DecodedBlock]:
        return [frame.failed() if has_wrong_fecf(frame.data) else frame for frame in frames]

    def finish(self) -> list[DecodedBlock]:
        return []
