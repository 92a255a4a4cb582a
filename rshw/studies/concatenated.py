"""Error rates of the concatenated code over BPSK in white noise, with soft decisions and known framing."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from rshw.engines.base import Engine
from rshw.files.locking import SCALE
from rshw.model.bulk import encode_blocks
from rshw.model.coding.channel import Channel
from rshw.model.coding.convolutional import Sender
from rshw.model.coding.lines import NrzmDecoder
from rshw.model.coding.viterbi import MAX_WEIGHT, Viterbi
from rshw.model.link import Link, Symbols
from rshw.model.numbers import ceil_div
from rshw.studies.error_rates import CONFIDENCE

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


def _bits(link: Link, blocks: Sequence[Symbols]) -> NDArray[np.uint8]:
    """A row for each block, with each symbol's highest bit first."""
    places = np.arange(link.code.symbol_bits, dtype=np.uint16)[::-1]
    return (np.array(blocks)[:, :, None] >> places & 1).astype(np.uint8).reshape(len(blocks), -1)


def noisy_frames(
    rng: np.random.Generator, link: Link, channel: Channel, messages: Sequence[Symbols], ebn0_db: float
) -> NDArray[np.float32]:
    """The channel's symbols for whole frames, of size 1, with noise. Eb is that of a data bit, without the marker."""
    marker = np.unpackbits(np.frombuffer(channel.marker, np.uint8))
    frames = np.column_stack([np.tile(marker, (len(messages), 1)), _bits(link, encode_blocks(link, messages))])
    symbols = Sender(channel).feed_bits(frames.ravel())
    sigma = np.float32((link.code.k / link.code.n * 10 ** (ebn0_db / 10)) ** -0.5)
    return 2 * symbols.astype(np.float32) - 1 + sigma * rng.standard_normal(len(symbols), np.float32)


def _received(link: Link, channel: Channel, levels: NDArray, count: int) -> NDArray[np.uint8]:
    viterbi = Viterbi(exact=False)
    weights = np.clip(np.rint(SCALE * levels), -MAX_WEIGHT, MAX_WEIGHT).reshape(-1, 2)
    bits = np.append(viterbi.feed(weights), viterbi.finish())
    return (NrzmDecoder().feed(bits) if channel.nrzm else bits).reshape(count, -1)[:, 8 * len(channel.marker) :]


def measure(
    engine: Engine,
    link: Link,
    channel: Channel,
    ebn0_db: float,
    words: int,
    rng: np.random.Generator,
    progress: Callable[[int], object],
) -> Point:
    code, depth = link.code, link.interleave
    done = frame_errors = bit_errors = inner_errors = 0
    while done < words:
        count = max(1, min(ceil_div(words - done, depth), engine.batch_symbols // link.block_length))
        messages = list(rng.integers(0, code.field.size, (count, link.data_length), np.uint16))
        bits = _received(link, channel, noisy_frames(rng, link, channel, messages, ebn0_db), count)
        inner_errors += int(np.count_nonzero(bits != _bits(link, encode_blocks(link, messages))))
        blocks = bits.reshape(count, -1, code.symbol_bits) @ (1 << np.arange(code.symbol_bits, dtype=np.uint16)[::-1])
        results = engine.decode(list(blocks))
        wrong = np.bitwise_count(np.array([result.data[: link.data_length] for result in results]) ^ messages)
        wrong = wrong.reshape(count, code.k, depth).sum(axis=1)
        frame_errors += int(((wrong > 0) | (np.array([result.counts for result in results]) < 0)).sum())
        bit_errors += int(wrong.sum())
        done += count * depth
        progress(count * depth)

    low, high = map(float, stats.binomtest(frame_errors, done).proportion_ci(CONFIDENCE, "exact"))
    # Bit errors come a frame at a time, so their interval is the frames', scaled by the damage in each.
    data_bits = code.k * code.symbol_bits
    share = bit_errors / (frame_errors * data_bits) if bit_errors else (code.t + 1) / code.n / 2
    frames = (frame_errors, frame_errors / done, low, high)
    bits_wrong = (bit_errors, bit_errors / (done * data_bits), low * share, high * share)
    return Point(ebn0_db, inner_errors / (done * code.n * code.symbol_bits), done, *frames, *bits_wrong)


def waterfall(engine: Engine, link: Link, channel: Channel, rng: np.random.Generator) -> list[float]:
    """Eb/N0 values from about where half the words fail. A deeper interleaver makes the curve steeper."""
    qualities = (
        db for db in np.arange(0, 20, 0.2) if measure(engine, link, channel, db, _PILOT_WORDS, rng, id).fer < 0.5
    )
    step = 0.1 if link.interleave > 1 and link.code.t >= 8 else 0.2 if link.code.t >= 8 else 0.5
    return (next(qualities, 20) + step * np.arange(-1, 6)).round(2).tolist()
