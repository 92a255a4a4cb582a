"""Error rates of the concatenated code over BPSK in white noise, with soft decisions and known framing."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.engines.base import Engine
from rshw.model.link.bits import bits_of
from rshw.model.link.chain import Link
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.interleaver import BRANCHES, ConvolutionalInterleaver, deinterleaved
from rshw.model.link.node_sync_lookahead import SCALE
from rshw.model.link.nrzm import Nrzm, NrzmDecoder
from rshw.model.link.puncturing import Depuncturer
from rshw.model.link.viterbi import MAX_MAGNITUDE, Viterbi
from rshw.model.rs.block_format import Symbols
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
    sigma = np.float32((2 * rate * 10 ** (ebn0_db / 10)) ** -0.5)
    return 2 * symbols.astype(np.float32) - 1 + sigma * rng.standard_normal(len(symbols), np.float32)


def _decode_inner_code(link: Link, levels: NDArray, count: int) -> NDArray[np.uint8]:
    """The `count` bits that were sent, as a decoder that is told the phase gives them."""
    stage = link.find(ConvolutionalCode)
    assert stage
    soft_values = np.clip(np.rint(SCALE * np.append(levels, 0)), -MAX_MAGNITUDE, MAX_MAGNITUDE).astype(np.int8)
    viterbi, beats = Viterbi(stage.bank), soft_values[: len(soft_values) // 2 * 2].reshape(-1, 2)
    bits = np.append(viterbi.feed(Depuncturer(stage.puncturing.built).feed(beats)), viterbi.finish())[:count]
    return NrzmDecoder().feed(bits) if link.find(Nrzm) else bits


def _received_blocks(rng: np.random.Generator, link: Link, blocks: Symbols, ebn0_db: float) -> Symbols:
    """The blocks as they come out of the inner code. Markers take no part in it, and an interleaver is filled."""
    size, length = link.formats.built.code.symbol_bits, blocks.shape[1]
    sent = np.vstack([blocks, np.zeros((link.delay_frames, length), np.uint16)])
    frame_bits, block_offset = size * length + 8 * len(link.marker), 0 if link.prefix else 8 * len(link.marker)
    bits = _decode_inner_code(link, noisy_frames(rng, link, sent, ebn0_db), len(sent) * frame_bits)
    bits = bits.reshape(len(sent), -1)[:, block_offset:][:, : size * length]
    received = bits.reshape(*sent.shape, size) @ (1 << np.arange(size, dtype=np.uint16)[::-1])
    if link.find(ConvolutionalInterleaver):
        return np.array([deinterleaved(received[at : at + BRANCHES]) for at in range(len(blocks))])
    return received


def measure(
    engine: Engine,
    link: Link,
    ebn0_db: float,
    words: int,
    rng: np.random.Generator,
    progress: Callable[[int], object],
) -> Point:
    size, inner_errors = link.formats.built.code.symbol_bits, 0

    def inner_code(blocks: Symbols) -> Symbols:
        nonlocal inner_errors
        received = _received_blocks(rng, link, blocks, ebn0_db)
        inner_errors += int(np.bitwise_count(received ^ blocks).sum())
        return received

    counts = count_errors(engine, link.formats.built, inner_code, words, rng, progress)
    inner_ber = inner_errors / (counts.words * link.formats.built.code.n * size)
    return Point(ebn0_db, inner_ber, counts.words, *counts.frames, *counts.bits)


def waterfall(engine: Engine, link: Link, rng: np.random.Generator) -> list[float]:
    """Eb/N0 values from about where half the words fail. A deeper interleaver makes the curve steeper."""
    past_half = (db for db in np.arange(0, 20, 0.2) if measure(engine, link, db, _PILOT_WORDS, rng, id).fer < 0.5)
    block_format = link.formats.built
    step = 0.5 if block_format.code.t < 8 else 0.2 if block_format.interleave == 1 else 0.1
    return (next(past_half, 20) + step * np.arange(-1, 6)).round(2).tolist()
