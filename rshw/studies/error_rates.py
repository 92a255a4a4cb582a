"""Error rates over BPSK in white noise with hard decisions: measured, and in theory."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

from rshw.checks.rates import Rate
from rshw.engines.base import Engine
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Symbols
from rshw.model.rs.blocks import encode_blocks
from rshw.model.rs.code import Code


class Errors(NamedTuple):
    """A number of errors, their rate, and the rate's confidence interval."""

    number: int
    rate: float
    low: float
    high: float


class ErrorCounts(NamedTuple):
    """A frame is a codeword. It is in error if it fails or if its data is wrong."""

    words: int
    frames: Errors
    symbols: Errors
    bits: Errors


def count_errors(
    engine: Engine,
    block_format: BlockFormat,
    channel: Callable[[Symbols], Sequence[Symbols]],
    words: int,
    rng: np.random.Generator,
    progress: Callable[[int], object],
) -> list[ErrorCounts]:
    """Decode at least `words` random codewords after `channel`, which takes a row for each block.

    The channel gives those rows once for each inner decoder that is measured, and the result has the counts of each.
    """
    code, depth = block_format.code, block_format.interleave
    done, errors = 0, np.zeros((1, 3), int)
    while done < words:
        count = max(1, min(ceil_div(words - done, depth), engine.batch_symbols // block_format.block_length))
        messages = rng.integers(0, code.field.size, (count, block_format.data_length), np.uint16)
        received = channel(np.array(encode_blocks(block_format, list(messages))))
        errors = errors + [_errors_in(engine.decode(list(blocks)), messages, depth) for blocks in received]
        done += count * depth
        progress(count * depth)
    return [_with_intervals(code, done, *each) for each in errors.tolist()]


def _errors_in(results: Sequence[DecodedBlock], messages: Symbols, depth: int) -> tuple[int, int, int]:
    """The frames, the symbols and the bits that are in error."""
    wrong = np.array([result.data[: messages.shape[1]] for result in results]) ^ messages
    failed = np.array([result.counts for result in results]) < 0
    frames = wrong.reshape(len(messages), -1, depth).any(axis=1) | failed
    return int(frames.sum()), int(np.count_nonzero(wrong)), int(np.bitwise_count(wrong).sum())


def _with_intervals(code: Code, words: int, frame_errors: int, symbol_errors: int, bit_errors: int) -> ErrorCounts:
    frames = Rate.of(frame_errors, words)

    def scaled_from_frames(errors: int, size: int, min_share: float) -> Errors:
        # Errors are clustered in frames, so their interval is the frame rate's, scaled by the mean errors per frame.
        share = errors / (frame_errors * size) if errors else min_share
        return Errors(errors, errors / (words * size), frames.low * share, frames.high * share)

    min_share = (code.t + 1) / code.n  # the smallest share of wrong symbols in a frame error
    return ErrorCounts(
        words,
        Errors(frame_errors, *frames),
        scaled_from_frames(symbol_errors, code.k, min_share),
        scaled_from_frames(bit_errors, code.k * code.symbol_bits, min_share / 2),
    )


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
    """A bounded-distance decoder's bit error rate. An uncorrected symbol keeps the channel's bit errors."""
    channel, _, symbols = theory(code, ebn0_db)
    return symbols and symbols / channel * _bit_error_rate(code, ebn0_db)


def waterfall(code: Code, words: int) -> list[float]:
    """Eb/N0 values over the part of the curve that `words` codewords per point can measure."""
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

    def channel(blocks: Symbols) -> list[Symbols]:
        flips = rng.random((*blocks.shape, code.symbol_bits)) < _bit_error_rate(code, ebn0_db)
        return [blocks ^ (flips @ (1 << np.arange(code.symbol_bits))).astype(np.uint16)]

    (counts,) = count_errors(engine, block_format, channel, words, rng, progress)
    channel_ser, fer_theory, ser_theory = theory(code, ebn0_db)
    return Point(ebn0_db, channel_ser, counts.words, *counts.frames, fer_theory, *counts.symbols, ser_theory)
