"""Error rates of the concatenated code over BPSK in white noise, with soft decisions and known framing."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.engines.base import Engine
from rshw.model.link.bits import bits_of
from rshw.model.link.chain import Link
from rshw.model.link.coding import ChannelCoding
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.interleaver import BRANCHES, ConvolutionalInterleaver, deinterleaved
from rshw.model.link.iteration import MARGIN, Iteration, SoftBlock
from rshw.model.link.node_sync_lookahead import SCALE
from rshw.model.link.nrzm import Nrzm, NrzmDecoder
from rshw.model.link.puncturing import Depuncturer
from rshw.model.link.viterbi import MAX_MAGNITUDE, Viterbi
from rshw.model.rs.block_format import BlockFormat, Symbols
from rshw.model.rs.noise import noise_sigma
from rshw.studies.error_rates import count_errors

#: The codewords per point in the coarse search for the waterfall region.
_PILOT_WORDS = 40


class Point(NamedTuple):
    """A frame is a codeword. `inner_ber` is measured after the Viterbi decoder, and `ber` after the RS decoder."""

    ebn0_db: float
    inner_ber: float
    words: int
    frame_errors: int
    fer: float
    fer_low: float
    fer_high: float
    bit_errors: int
    ber: float
    ber_low: float
    ber_high: float


def noisy_frames(
    rng: np.random.Generator,
    link: Link,
    blocks: Symbols | Sequence[Symbols],
    ebn0_db: float,
) -> NDArray[np.float32]:
    """The channel's symbols for whole frames, as ±1 plus noise. Eb is per data bit, and ignores the marker."""
    code = link.formats.built.code
    if code.symbol_bits == 8:
        frames = np.array(link.frame_encoder()(list(blocks)))
    else:  # a symbol is sent as its own bits alone
        shifts = np.arange(code.symbol_bits, dtype=np.uint16)[::-1]
        bits = (np.array(blocks)[:, :, None] >> shifts & 1).astype(np.uint8).reshape(len(blocks), -1)
        frames = np.column_stack([np.tile(bits_of(link.marker), (len(blocks), 1)), bits])
    symbols = link.bit_encoder()(frames.ravel())
    rate = code.k / code.n / float(link.symbols_per_bit)
    sigma = np.float32(noise_sigma(rate, ebn0_db))
    return 2 * symbols.astype(np.float32) - 1 + sigma * rng.standard_normal(len(symbols), np.float32)


def _trellis_pairs(stage: ConvolutionalCode, levels: NDArray) -> NDArray:
    """The Viterbi decoder's input, for a decoder that is told the phase."""
    soft_values = np.clip(np.rint(SCALE * np.append(levels, 0)), -MAX_MAGNITUDE, MAX_MAGNITUDE).astype(np.int8)
    return Depuncturer(stage.puncturing.built).feed(soft_values[: len(soft_values) // 2 * 2].reshape(-1, 2))


def _received_blocks(
    rng: np.random.Generator, link: Link, iteration: Iteration | None, blocks: Symbols, ebn0_db: float
) -> list[Symbols]:
    """The blocks as they come out of the inner code: after one pass, and after the `iteration` if there is one.

    Markers take no part in it, and an interleaver is filled.
    """
    size, length, stage = link.formats.built.code.symbol_bits, blocks.shape[1], link.find(ConvolutionalCode)
    assert stage
    sent = np.vstack([blocks, np.zeros((link.delay_frames, length), np.uint16)])
    frame_bits, block_offset = size * length + 8 * len(link.marker), 0 if link.prefix else 8 * len(link.marker)
    pairs, viterbi = _trellis_pairs(stage, noisy_frames(rng, link, sent, ebn0_db)), Viterbi(stage.bank)
    decided = np.append(viterbi.feed(pairs), viterbi.finish())[: len(sent) * frame_bits]
    bits = NrzmDecoder().feed(decided) if link.find(Nrzm) else decided
    bits = bits.reshape(len(sent), -1)[:, block_offset:][:, : size * length]
    received = bits.reshape(*sent.shape, size) @ (1 << np.arange(size, dtype=np.uint16)[::-1])
    if link.find(ConvolutionalInterleaver):
        return [np.array([deinterleaved(received[at : at + BRANCHES]) for at in range(len(blocks))])]
    if not iteration:
        return [received]
    pairs, decided = np.pad(pairs, ((MARGIN, MARGIN), (0, 0))), np.pad(decided, (MARGIN, 0))
    starts, span = block_offset + frame_bits * np.arange(len(blocks)), MARGIN + size * length
    soft = [SoftBlock(pairs[start:][: span + MARGIN], decided[start:][:span]) for start in starts]
    return [received, np.array([block for block, _ in iteration.improved(list(received), soft)])]


def iteration_of(coding: ChannelCoding, block_format: BlockFormat) -> Iteration | None:
    """The iterative decoding for `measure`, if the link has any. A symbol is sent as its own bits alone."""
    return coding.iteration(block_format, reversed(range(block_format.code.symbol_bits)), is_aligned=True)


def measure(
    engine: Engine,
    link: Link,
    ebn0_db: float,
    words: int,
    rng: np.random.Generator,
    progress: Callable[[int], object],
    iteration: Iteration | None = None,
) -> list[Point]:
    """The error rates after one pass, and with the same noise those after the `iteration`, if there is one."""
    size, inner_errors = link.formats.built.code.symbol_bits, np.zeros(1, int)

    def inner_code(blocks: Symbols) -> list[Symbols]:
        nonlocal inner_errors
        received = _received_blocks(rng, link, iteration, blocks, ebn0_db)
        inner_errors = inner_errors + [int(np.bitwise_count(each ^ blocks).sum()) for each in received]
        return received

    counts = count_errors(engine, link.formats.built, inner_code, words, rng, progress)
    return [
        Point(ebn0_db, errors / (each.words * link.formats.built.code.n * size), each.words, *each.frames, *each.bits)
        for each, errors in zip(counts, inner_errors.tolist(), strict=True)
    ]


def waterfall(engine: Engine, link: Link, rng: np.random.Generator) -> list[float]:
    """Eb/N0 values from about where half the words fail. A deeper interleaver makes the curve steeper."""
    past_half = (
        db for db in np.arange(0, 20, 0.2) if measure(engine, link, db, _PILOT_WORDS, rng, lambda _: None)[0].fer < 0.5
    )
    block_format = link.formats.built
    step = 0.5 if block_format.code.t < 8 else 0.2 if block_format.interleave == 1 else 0.1
    return (next(past_half, 20) + step * np.arange(-1, 6)).round(2).tolist()
