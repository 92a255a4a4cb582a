"""Random messages through a channel and an engine, with a count of what comes out wrong."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rshw.checks.rates import Rate
from rshw.engines.base import Engine
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat, Symbols
from rshw.model.rs.blocks import encode_blocks


class Errors(NamedTuple):
    """How many, their rate, and its interval."""

    number: int
    rate: float
    low: float
    high: float


class Tally(NamedTuple):
    """A frame is a codeword. It is in error if it fails or if its data is wrong."""

    words: int
    frames: Errors
    symbols: Errors
    bits: Errors


def tally(
    engine: Engine,
    block_format: BlockFormat,
    channel: Callable[[Symbols], Symbols],
    words: int,
    rng: np.random.Generator,
    progress: Callable[[int], object],
) -> Tally:
    """At least `words` codewords. `channel` takes and gives a row for each block."""
    code, depth = block_format.code, block_format.interleave
    done = frame_errors = symbol_errors = bit_errors = 0
    while done < words:
        count = max(1, min(ceil_div(words - done, depth), engine.batch_symbols // block_format.block_length))
        messages = rng.integers(0, code.field.size, (count, block_format.data_length), np.uint16)
        results = engine.decode(list(channel(np.array(encode_blocks(block_format, list(messages))))))
        wrong = np.array([result.data[: block_format.data_length] for result in results]) ^ messages
        failed = np.array([result.counts for result in results]) < 0
        frame_errors += int((wrong.reshape(count, code.k, depth).any(axis=1) | failed).sum())
        symbol_errors += int(np.count_nonzero(wrong))
        bit_errors += int(np.bitwise_count(wrong).sum())
        done += count * depth
        progress(count * depth)

    frames = Rate.of(frame_errors, done)

    def in_frames(errors: int, size: int, least: float) -> Errors:
        # Errors come a frame at a time, so their interval is the frames', scaled by the damage in each.
        share = errors / (frame_errors * size) if errors else least
        return Errors(errors, errors / (done * size), frames.low * share, frames.high * share)

    least = (code.t + 1) / code.n  # of the symbols of a frame that is in error
    return Tally(
        done,
        Errors(frame_errors, *frames),
        in_frames(symbol_errors, code.k, least),
        in_frames(bit_errors, code.k * code.symbol_bits, least / 2),
    )
