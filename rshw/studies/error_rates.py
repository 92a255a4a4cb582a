"""Error rates over BPSK in white noise with hard decisions: measured, and in theory."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from rshw.engines.base import Engine
from rshw.model.rs.block_format import BlockFormat, Symbols
from rshw.model.rs.code import Code
from rshw.studies.error_counts import tally


class Point(NamedTuple):
    """A frame is a codeword. It is in error if it fails or if its data is wrong."""

    ebn0_db: float
    channel_ser: float
    words: int
    frame_errors: int
    fer: float
    fer_low: float
    fer_high: float
    fer_theory: float
    symbol_errors: int
    ser: float
    ser_low: float
    ser_high: float
    ser_theory: float


def _bit_error_rate(code: Code, ebn0_db: float) -> float:
    return float(stats.norm.sf(np.sqrt(2 * code.k / code.n * 10 ** (ebn0_db / 10))))


def theory(code: Code, ebn0_db: float) -> tuple[float, float, float]:
    """The channel's symbol error rate, and a bounded-distance decoder's frame and symbol error rates.

    The frame rate is exact. The symbol rate leaves out the errors that a miscorrection adds.
    """
    p = -np.expm1(code.symbol_bits * np.log1p(-_bit_error_rate(code, ebn0_db)))
    # A symbol stays wrong if it is hit, and so are at least t of the others.
    return float(p), float(stats.binom.sf(code.t, code.n, p)), float(p * stats.binom.sf(code.t - 1, code.n - 1, p))


def bit_theory(code: Code, ebn0_db: float) -> float:
    """The same for bits: a symbol that stays wrong has the channel's wrong bits."""
    channel, _, symbols = theory(code, ebn0_db)
    return symbols and symbols / channel * _bit_error_rate(code, ebn0_db)


def waterfall(code: Code, words: int) -> list[float]:
    """Eb/N0 values over the part of the curve that so many words can measure."""
    top = 0.9 * theory(code, -5)[1]
    first, last = (
        optimize.brentq(lambda db, rate=rate: theory(code, db)[1] - rate, -5, 40)
        for rate in (top, min(top / 10, 5 / words))
    )
    return np.linspace(first, last, 7).round(2).tolist()


def measure(
    engine: Engine,
    block_format: BlockFormat,
    ebn0_db: float,
    words: int,
    rng: np.random.Generator,
    progress: Callable[[int], object],
) -> Point:
    code = block_format.code

    def channel(blocks: Symbols) -> Symbols:
        flips = rng.random((*blocks.shape, code.symbol_bits)) < _bit_error_rate(code, ebn0_db)
        return blocks ^ (flips @ (1 << np.arange(code.symbol_bits))).astype(np.uint16)

    found = tally(engine, block_format, channel, words, rng, progress)
    channel_ser, fer_theory, ser_theory = theory(code, ebn0_db)
    return Point(ebn0_db, channel_ser, found.words, *found.frames, fer_theory, *found.symbols, ser_theory)
