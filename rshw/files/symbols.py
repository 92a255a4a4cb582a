"""Symbols as bytes: one each, or two, big-endian, above 8 bits."""

import numpy as np

from rshw.errors import RshwError
from rshw.model.code import Code
from rshw.model.link import Symbols


def symbol_type(code: Code) -> np.dtype:
    return np.dtype("u1" if code.symbol_bits <= 8 else ">u2")


def symbol_bytes(code: Code) -> int:
    return symbol_type(code).itemsize


def to_symbols(code: Code, data: bytes, where: str) -> Symbols:
    if len(data) % symbol_bytes(code):
        raise RshwError(f"{where}: {len(data)} bytes are not whole symbols of two bytes")
    symbols = np.frombuffer(data, symbol_type(code)).astype(np.uint16)
    if code.symbol_bits != 8 and (over := symbols > code.field.order).any():
        at = int(over.argmax())
        raise RshwError(f"{where}: symbol {at} is {symbols[at]}, out of range 0..{code.field.order}")
    return symbols


def to_bytes(code: Code, symbols: Symbols) -> bytes:
    return symbols.astype(symbol_type(code)).tobytes()
