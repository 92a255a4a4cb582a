"""The MPEG-2 transport packets that DVB-S carries, as EN 300 421 has them."""

from rshw.errors import RshwError
from rshw.model.rs.block_format import BlockFormat

#: The bytes of a packet, and of its codeword.
PACKET_BYTES, CODEWORD_BYTES = 188, 204
#: A packet's first byte. In the first packet of each group it is sent inverted.
SYNC_BYTE, INVERTED_SYNC_BYTE = 0x47, 0xB8
GROUP_PACKETS = 8
#: The transport error indicator, in a packet's second byte.
ERROR_INDICATOR = 0x80
#: The header of a null packet, which a demultiplexer discards.
NULL_HEADER = bytes([SYNC_BYTE, 0x1F, 0xFF, 0x10])


def check_packet_format(block_format: BlockFormat) -> None:
    code = block_format.code
    if (code.n, code.k, code.symbol_bits) != (CODEWORD_BYTES, PACKET_BYTES, 8):
        wanted = f"RS({CODEWORD_BYTES},{PACKET_BYTES}) on bytes, as --code dvb is"
        raise RshwError(f"--transport-stream needs {wanted}, not {code}: a packet has {PACKET_BYTES} bytes")
