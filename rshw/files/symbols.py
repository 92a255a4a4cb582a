"""Symbols as bytes: one each, or two above 8 bits. And bytes as the bits of a channel."""

from collections.abc import Iterable, Iterator

import numpy as np

from rshw.errors import RshwError
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.code import Code

#: For `bytes.translate`: each byte with its bits in the other order.
MIRRORED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little").tobytes()


def symbol_type(code: Code, little: bool = False) -> np.dtype:
    return np.dtype("u1" if code.symbol_bits <= 8 else "<u2" if little else ">u2")


def symbol_bytes(code: Code) -> int:
    return symbol_type(code).itemsize


def to_symbols(code: Code, data: bytes, where: str, little: bool = False) -> Symbols:
    if len(data) % symbol_bytes(code):
        raise RshwError(f"{where}: {len(data)} bytes are not whole symbols of two bytes")
    symbols = np.frombuffer(data, symbol_type(code, little)).astype(np.uint16)
    if code.symbol_bits != 8 and (over := symbols > code.field.order).any():
        at = int(over.argmax())
        raise RshwError(f"{where}: symbol {at} is {symbols[at]}, out of range 0..{code.field.order}")
    return symbols


def packed(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """From a bit a byte to eight. Zeros fill up the last byte."""
    spare, seen = b"", 0
    for chunk in chunks:
        if (over := np.frombuffer(chunk, np.uint8) > 1).any():
            at = int(over.argmax())
            raise RshwError(f"{name}, byte {seen + at}: it is {chunk[at]}, but --format bits has only bytes 0 and 1")
        bits, seen = spare + chunk, seen + len(chunk)
        whole = len(bits) - len(bits) % 8
        spare = bits[whole:]
        yield np.packbits(np.frombuffer(bits, np.uint8, whole)).tobytes()
    yield np.packbits(np.frombuffer(spare, np.uint8)).tobytes()
