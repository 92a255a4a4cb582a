"""Soft values in a receiver: a hard decision, below a magnitude. An erasure is all zeros."""

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Value
from numpy.typing import NDArray

from rshw.hdl.parts.logic import lookup
from rshw.hdl.parts.notes import Record, named
from rshw.model.link.quantizer import Quantizer

#: The names of a beat's two symbols.
LANES = ("first", "second")
_SIGN_BIT = 7


def soft_value(quantizer: Quantizer, symbol: str) -> Record:
    magnitude = range(quantizer.largest + 1), f"the magnitude of {symbol}, or 0 if it is erased"
    return Record(hard=(1, f"the hard decision on {symbol}, or 0 if it is erased"), magnitude=magnitude)


def soft_beat(quantizer: Quantizer) -> dict[str, Record]:
    return {lane: soft_value(quantizer, f"the beat's {lane} symbol") for lane in LANES}


def soft_pair(quantizer: Quantizer) -> dict[str, Record]:
    """The input of the trellis."""
    return {"g1": soft_value(quantizer, "G1's symbol"), "g2": soft_value(quantizer, "G2's symbol")}


def packed_soft_values(names: Any, signed: NDArray) -> dict[str, NDArray]:
    """The model's two columns of signed values as the fields with these `names`."""
    return {name: np.abs(column).astype(int) << 1 | (column > 0) for name, column in zip(names, signed.T, strict=True)}


def negated(soft: Value, condition: Value | int) -> Value:
    """A soft value with the other sign if `condition` holds."""
    return Cat(soft[0] ^ (condition & soft[1:].any()), soft[1:])


def quantized(m: Module, quantizer: Quantizer, symbol: Value, lane: str) -> Value:
    """A signed byte as a soft value."""
    table, width = quantizer.magnitudes, quantizer.largest.bit_length()
    unused_bits = next(
        bits
        for bits in range(_SIGN_BIT, -1, -1)
        if all(entry == table[at >> bits << bits] for at, entry in enumerate(table))
    )
    magnitude: Value = Const(table[0])
    if unused_bits < _SIGN_BIT:
        level = symbol[unused_bits:_SIGN_BIT] ^ symbol[_SIGN_BIT].replicate(_SIGN_BIT - unused_bits)
        level = named(m, level, f"{lane}_level", f"the top bits of the {lane} symbol's magnitude")
        magnitude = lookup(table[:: 1 << unused_bits], level, width)
    if not quantizer.has_zero_level:
        magnitude = Mux(symbol.any(), magnitude, 0)
    magnitude = named(m, magnitude, f"{lane}_magnitude", f"the {lane} symbol's quantized magnitude")
    return Cat(~symbol[_SIGN_BIT] & magnitude.any(), magnitude)
