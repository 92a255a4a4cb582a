"""Seeded streams with one fault each, and the frames that the file decoder and the receiver recover from them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.core.options import block_format_from, coding_from
from rshw.engines.select import open_engine
from rshw.files.blocks import Layout, Skipped
from rshw.files.receiving import FileReceiver
from rshw.files.trials import source_of
from rshw.model.link.bits import Bits
from rshw.model.link.chain import Link
from rshw.model.link.channel_symbols import AMPLITUDE
from rshw.model.link.coding import ChannelCoding
from rshw.model.link.fecf import with_fecf
from rshw.model.link.phases import Phase
from rshw.model.link.puncturing import RATES
from rshw.model.link.sync_marker import CCSDS_MARKER
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat, DecodedBlock, Symbols
from rshw.model.rs.blocks import decode_blocks, encode_blocks
from rshw.model.rs.formats import Formats
from rshw.model.rs.noise import add_errors

DEPTHS = (1, 2, 4, 5, 8)
FRAMES = 5
LONG_NOISE_BYTES = 20_000
#: RS(255,247), which decodes one random word in 25. With the CCSDS code no length of noise would test anything.
WEAK_CODE = {"code": "ccsds", "k": 247, "first_root": 124}
#: Periods in channel symbols. With most of these periods, a tone is a codeword at some depth.
_TONE_PERIODS = (2, 3, 4, 5, 6, 7, 10, 12, 15, 16, 17, 20, 24, 30, 40, 64)
_CCSDS = {"code": "ccsds", "asm": CCSDS_MARKER.hex()}
#: For each channel, the options among which its streams take turns. A named link keeps its own block format.
CHANNELS: dict[str, list[dict[str, Any]]] = {
    "no inner code": [_CCSDS],
    "with the FECF": [_CCSDS | {"fecf": True}],
    "rate 1/2": [_CCSDS | {"convolutional": True}],
    "punctured": [_CCSDS | {"puncture": rate} for rate in (*RATES[1:], "5/6", "5/6", "3/4")],
    "uncoded OQPSK": [_CCSDS | {"modulation": "oqpsk", "nrzm": nrzm} for nrzm in (False, False, True)],
    "Voyager": [{"link": "voyager"}],
    "DVB-S": [{"link": "dvb-s", "puncture": rate} for rate in RATES],
}
#: The frames on both sides of the `FRAMES`, in a link that spreads each over many and takes as long again to lock.
_MARGIN_FRAMES = 24


@dataclass(frozen=True)
class Fault:
    """At `at` bits from a frame's start, `removed` bits are taken out of the stream and `added` bits are inserted.

    With the inner code the fault applies to the channel symbols that carry those bits.
    """

    at: int
    removed: int = 0
    added: int = 0
    #: What is added: "noise", a "marker", or a pattern of channel symbols that is repeated.
    content: str | Bits = "noise"
    #: Whether the stream is inverted after the fault.
    inverts: bool = False
    #: The phase of the I and Q arms after the fault.
    turn: Phase = field(default_factory=Phase)
    #: Whole frames that are taken out too.
    frames: int = 0
    #: The fault is in one of the first `among` frames.
    among: int = FRAMES


def _slip_bits(rng: np.random.Generator, block_format: BlockFormat) -> int:
    """A random slip size in bits: usually whole bytes, and often so few that the block still decodes."""
    most = rng.choice([2, block_format.code.t * block_format.interleave + 2, block_format.block_length])
    return int(rng.integers(1, most + 1) * 8 if rng.random() < 0.75 else rng.integers(1, 8 * most))


def _anywhere(rng: np.random.Generator, block_format: BlockFormat) -> int:
    """A random bit position in a frame, often near either end of its block."""
    length, near = 32 + 8 * block_format.block_length, _after_marker(rng, block_format)
    return int(
        rng.choice([int(rng.integers(length)), 8 * int(rng.integers(length // 8)), near - 32, length + 24 - near])
    )


def _after_marker(rng: np.random.Generator, block_format: BlockFormat) -> int:
    return 32 + 8 * int(rng.integers(rng.choice([1, 3, block_format.code.t * block_format.interleave])))


def _cut_marker(rng: np.random.Generator, _: BlockFormat) -> Fault:
    count = int(rng.choice([8 * rng.integers(1, 4), rng.integers(1, 32)]))
    return Fault(int(rng.choice([0, 32 - count, int(rng.integers(33 - count))])), count)


def _phase_slip(rng: np.random.Generator, block_format: BlockFormat) -> Fault:
    """A phase slip in any frame but the last. A slip at the end of the last marker would leave a valid stream."""
    at = int(rng.choice([_anywhere(rng, block_format), int(rng.integers(33)), int(rng.integers(24, 41))]))
    return Fault(at, inverts=True, among=FRAMES - 1)


def _iq_slip(rng: np.random.Generator, block_format: BlockFormat) -> Fault:
    """A slip to another quarter turn or mirror image."""
    swapped, negated = ((False, True), (True, False), (True, True))[rng.integers(3)]
    return replace(
        _phase_slip(rng, block_format), inverts=rng.random() < 0.5, turn=Phase(swapped=swapped, negated=negated)
    )


def _replaced(rng: np.random.Generator, block_format: BlockFormat, pattern: Bits) -> Fault:
    """A pattern in place of the signal, for up to two frames. The signal returns before the stream ends."""
    at = int(rng.choice([_anywhere(rng, block_format), _after_marker(rng, block_format), int(rng.integers(24, 33))]))
    count = int(rng.integers(1, 2 * (32 + 8 * block_format.block_length)))
    return Fault(at, count, count, pattern, among=FRAMES - 3)


def _tone(rng: np.random.Generator, block_format: BlockFormat) -> Fault:
    period = rng.choice(_TONE_PERIODS)
    square_wave = (np.arange(period) < period // 2).astype(np.uint8)
    return _replaced(rng, block_format, np.roll(square_wave, rng.integers(period)))


FAULTS: dict[str, Callable[[np.random.Generator, BlockFormat], Fault]] = {
    "marker lost": lambda rng, block_format: Fault(0, 32),
    "marker doubled": lambda rng, block_format: Fault(0, 0, 32, "marker"),
    "marker cut": _cut_marker,
    "marker replaced": lambda rng, block_format: Fault(0, 32, 32),
    "noise between frames": lambda rng, block_format: Fault(
        0, 0, _slip_bits(rng, block_format) * int(rng.choice([1, 1, 1, 3]))
    ),
    "dropped anywhere": lambda rng, block_format: Fault(_anywhere(rng, block_format), _slip_bits(rng, block_format)),
    "added anywhere": lambda rng, block_format: Fault(_anywhere(rng, block_format), 0, _slip_bits(rng, block_format)),
    "dropped behind a marker": lambda rng, block_format: Fault(
        _after_marker(rng, block_format), _slip_bits(rng, block_format)
    ),
    "added behind a marker": lambda rng, block_format: Fault(
        _after_marker(rng, block_format), 0, _slip_bits(rng, block_format)
    ),
    "late start": lambda rng, block_format: Fault(
        0, int(rng.choice([32, _slip_bits(rng, block_format)])), int(rng.choice([0, 800])), among=1
    ),
    "phase slip": _phase_slip,
    "tone": _tone,
    "dropout": lambda rng, block_format: _replaced(rng, block_format, rng.integers(0, 2, 1, np.uint8)),
    "long noise": lambda rng, block_format: Fault(0, 0, 8 * LONG_NOISE_BYTES),
    "I/Q slip": _iq_slip,
    "whole frames dropped": lambda rng, block_format: Fault(
        _anywhere(rng, block_format), frames=int(rng.integers(1, 3)), among=2
    ),
}


def faults_of(channel: str) -> list[str]:
    """A link with neither an inner code nor a modulation has no I and Q to slip."""
    has_arms = bool(coding_from(own := CHANNELS[channel][0]).convolutional or own.get("modulation"))
    return [kind for kind in FAULTS if kind != "I/Q slip" or has_arms]


@dataclass(frozen=True)
class Stream:
    block_format: BlockFormat
    coding: ChannelCoding
    #: The channel's symbols, as ±1.
    levels: NDArray[np.int8]
    messages: Symbols
    #: The frames that should come out, because they are untouched or have only lost their marker's bits in place.
    undamaged: set[int]
    #: White noise that is added to the levels, behind the inner code.
    noise: NDArray | float = 0

    @property
    def layout(self) -> Layout:
        return Layout(self.block_format, "s8" if self.coding.convolutional else "bin", self.coding)

    @property
    def data(self) -> bytes:
        """The file that `layout` describes."""
        if not self.coding.convolutional:
            return np.packbits(self.levels > 0).tobytes()
        return np.clip(np.rint(AMPLITUDE * (self.levels + self.noise)), -128, 127).astype(np.int8).tobytes()


def _with_fault(rng: np.random.Generator, link: Link, bits: Bits, fault: Fault, at: int, removed: int) -> Bits:
    """The channel's symbols for a stream's bits, with a fault that takes out `removed` bits from the bit `at`."""
    symbols = link.bit_encoder()(bits)
    start, stop, end = (int(each * link.symbols_per_bit) for each in (at, at + removed, at + fault.added))
    count = end - start
    if not isinstance(fault.content, str):
        added = np.resize(fault.content, count)
    elif fault.content == "marker":
        added = symbols[start : start + count]
    else:
        added = rng.integers(0, 2, count, np.uint8)
    pairs = np.resize(symbols, (ceil_div(len(symbols), 2), 2))[:, :: -1 if fault.turn.swapped else 1]
    after = (pairs ^ np.array([0, fault.turn.negated], np.uint8)).ravel()[stop : len(symbols)]
    return np.concatenate([symbols[:start], added, after ^ fault.inverts])


def damaged_stream(kind: str, number: int, channel: str = "no inner code") -> Stream:
    """One stream with a fault of a given kind. `number` cycles through depths, randomizers and noise levels."""
    options = CHANNELS[channel][number % len(CHANNELS[channel])]
    if kind == "long noise" and "link" not in options:
        return stream_on(options | WEAK_CODE, [1] * len(DEPTHS), kind, number)
    return stream_on(options, DEPTHS, kind, number)


def stream_on(options: dict[str, Any], depths: Sequence[int], kind: str, number: int) -> Stream:
    """As `damaged_stream`, for a link with these options, at one of these depths."""
    rng = np.random.default_rng([list(FAULTS).index(kind), number])
    variant, depth = divmod(number, len(depths))
    coding, block_format = coding_from(options), block_format_from(options)
    if "link" not in options:
        block_format = replace(block_format, interleave=depths[depth], randomizer=("short", "none")[variant % 2])
    link = coding.link(Formats(block_format))
    margin = _MARGIN_FRAMES if link.delay_frames else 0
    messages = rng.integers(0, 256, (FRAMES + 2 * margin, block_format.data_length), np.uint16)
    messages[:, : len(link.prefix)] = list(link.prefix)
    if coding.fecf:
        messages = np.array(list(map(with_fecf, messages)))
    blocks = np.array(encode_blocks(block_format, link.message_encoder()(list(messages))))
    if variant // 2 % 3 == 2:
        count = int(rng.integers(1, 5 * block_format.interleave)) % (block_format.code.t + 1)
        blocks[:, len(link.prefix) :] = add_errors(rng, blocks[:, len(link.prefix) :], count, 8)
    frames = np.array(link.frame_encoder()(list(blocks)))

    fault, length = FAULTS[kind](rng, block_format), frames.shape[1]
    at, inverted = (
        fault.at + length * (int(rng.integers(fault.among)) + margin * (fault.among > 1)),
        rng.random() < 0.25,
    )
    removed, span = fault.removed + length * fault.frames, length * (1 + link.delay_frames)
    symbols = _with_fault(rng, link, frames.ravel(), fault, at, removed) ^ inverted
    undamaged = {
        index
        for index, start in enumerate(range(0, frames.size - span + 1, length))
        if start + span <= at or start >= at + removed or kind == "marker replaced"
    }
    return Stream(block_format, coding, 2 * symbols.astype(np.int8) - 1, messages, undamaged)


class Decoded(NamedTuple):
    frames: list[DecodedBlock]
    #: Whether the decoder reported a frame as lost that it did not put out.
    reports_loss: bool


def by_file_decoder(stream: Stream) -> Decoded:
    passes, messages = stream.layout.passes(), stream.layout.link.message_decoder()
    pieces = list(stream.layout.blocks(source_of(stream.data), passes=passes))
    blocks = [piece for piece in pieces if not isinstance(piece, Skipped)]
    results = passes.decode(partial(decode_blocks, stream.block_format), blocks, None).results
    frames = messages.feed(results) + messages.finish()
    return Decoded(frames, any(isinstance(each, Skipped) and each.lost for each in pieces))


def by_receiver(stream: Stream, engine: str = "model", **more_options: Any) -> Decoded:
    with open_engine(engine, stream.layout.options | {"receiver": True} | more_options) as running:
        receiver = FileReceiver(running, stream.block_format)
        beats = np.concatenate(list(stream.layout.channel.beats(source_of(stream.data))))
        return Decoded(receiver.receive(beats) + receiver.flush(), bool(receiver.cut_off))


DECODERS: dict[str, Callable[[Stream], Decoded]] = {"file": by_file_decoder, "receiver": by_receiver}


def outcomes(stream: Stream, decoded: Decoded) -> Counter[str]:
    """Count the frames that are `right`, `wrong` in a codeword with a good status, or undamaged but `lost`.

    Lost frames also count as `unreported` if the decoder failed no frame and reported none as lost.
    """
    counts, missing = Counter[str](), set(stream.undamaged)
    for result in decoded.frames:
        trusted = np.tile(np.array(result.counts) >= 0, stream.block_format.code.k)
        matches = np.flatnonzero(((stream.messages == result.data) | ~trusted).all(axis=1))
        counts["wrong"] += not len(matches)
        if len(matches) and trusted.all():
            counts["right"] += 1
            missing.discard(int(matches[0]))
    reported = decoded.reports_loss or any(-1 in result.counts for result in decoded.frames)
    counts.update(lost=len(missing), unreported=0 if reported else len(missing))
    return counts
