"""How symbols and bits are stored in bytes. A symbol takes one byte, or two if it has more than 8 bits."""

from collections.abc import Iterable, Iterator

import numpy as np

from rshw.errors import RshwError
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.code import Code

#: A table for `bytes.translate` that reverses the bits of each byte.
BIT_REVERSAL = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little").tobytes()


def symbol_type(code: Code, little: bool = False) -> np.dtype:
    return np.dtype("u1" if code.symbol_bits <= 8 else "<u2" if little else ">u2")


def symbol_bytes(code: Code) -> int:
    return symbol_type(code).itemsize


def to_symbols(code: Code, data: bytes, where: str, little: bool = False) -> Symbols:
    """Convert bytes to symbols, and check their range. `where` names the data in error messages."""
    if len(data) % symbol_bytes(code):
        raise RshwError(f"{where}: {len(data)} bytes are not whole symbols of two bytes")
    symbols = np.frombuffer(data, symbol_type(code, little)).astype(np.uint16)
    if code.symbol_bits != 8 and (invalid := symbols > code.field.order).any():
        index = int(invalid.argmax())
        raise RshwError(f"{where}: symbol {index} is {symbols[index]}, out of range 0..{code.field.order}")
    return symbols


def whole_groups(chunks: Iterable[bytes], size: int) -> Iterator[bytes]:
    """For each chunk, the groups of `size` bytes that it completes. The bytes left over come last."""
    leftover = b""
    for chunk in chunks:
        data = leftover + chunk
        end = len(data) - len(data) % size
        leftover = data[end:]
        yield data[:end]
    yield leftover


def _checked_bits(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    offset = 0
    for chunk in chunks:
        if (invalid := np.frombuffer(chunk, np.uint8) > 1).any():
            index = int(invalid.argmax())
            raise RshwError(
                f"{name}, byte {offset + index}: it is {chunk[index]}, but --format bits has only bytes 0 and 1"
            )
        offset += len(chunk)
        yield chunk


def pack_bits(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Pack a stream of one bit per byte into eight bits per byte. The last byte is padded with zeros."""
    for bits in whole_groups(_checked_bits(chunks, name), 8):
        yield np.packbits(np.frombuffer(bits, np.uint8)).tobytes()
