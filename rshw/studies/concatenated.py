"""Error rates of the concatenated code over BPSK in white noise, with soft decisions and known framing."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.engines.base import Engine
from rshw.model.link.chain import Link
from rshw.model.link.node_sync_lookahead import SCALE
from rshw.model.link.nrzm import Nrzm, NrzmDecoder
from rshw.model.link.viterbi import MAX_MAGNITUDE, Viterbi
from rshw.model.rs.block_format import Symbols
from rshw.studies.error_counts import tally

#: The words for a first look at where the curve falls.
_PILOT_WORDS = 40


class Point(NamedTuple):
    """A frame is a codeword. `inner_ber` is what the Viterbi decoder leaves, and `ber` what is left in the data."""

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
    """The channel's symbols for whole frames, of size 1, with noise. Eb is that of a data bit, without the marker."""
    marker = np.unpackbits(np.frombuffer(link.marker, np.uint8))
    places = np.arange(link.formats.built.code.symbol_bits, dtype=np.uint16)[::-1]
    bits = (np.array(blocks)[:, :, None] >> places & 1).astype(np.uint8).reshape(len(blocks), -1)
    frames = np.column_stack([np.tile(marker, (len(blocks), 1)), bits])
    symbols = link.bit_encoder()(frames.ravel())
    sigma = np.float32((link.formats.built.code.k / link.formats.built.code.n * 10 ** (ebn0_db / 10)) ** -0.5)
    return 2 * symbols.astype(np.float32) - 1 + sigma * rng.standard_normal(len(symbols), np.float32)


def _received(link: Link, levels: NDArray, count: int) -> NDArray[np.uint8]:
    viterbi = Viterbi(exact=False)
    weights = np.clip(np.rint(SCALE * levels), -MAX_MAGNITUDE, MAX_MAGNITUDE).reshape(-1, 2)
    bits = np.append(viterbi.feed(weights), viterbi.finish())
    return (NrzmDecoder().feed(bits) if link.find(Nrzm) else bits).reshape(count, -1)[:, 8 * len(link.marker) :]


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
        bits = _received(link, noisy_frames(rng, link, blocks, ebn0_db), len(blocks))
        received = bits.reshape(*blocks.shape, size) @ (1 << np.arange(size, dtype=np.uint16)[::-1])
        inner_errors += int(np.bitwise_count(received ^ blocks).sum())
        return received

    found = tally(engine, link.formats.built, inner_code, words, rng, progress)
    return Point(
        ebn0_db,
        inner_errors / (found.words * link.formats.built.code.n * size),
        found.words,
        *found.frames,
        *found.bits,
    )


def waterfall(engine: Engine, link: Link, rng: np.random.Generator) -> list[float]:
    """Eb/N0 values from about where half the words fail. A deeper interleaver makes the curve steeper."""
    qualities = (db for db in np.arange(0, 20, 0.2) if measure(engine, link, db, _PILOT_WORDS, rng, id).fer < 0.5)
    step = (
        0.1
        if link.formats.built.interleave > 1 and link.formats.built.code.t >= 8
        else 0.2
        if link.formats.built.code.t >= 8
        else 0.5
    )
    return (next(qualities, 20) + step * np.arange(-1, 6)).round(2).tolist()
