"""Seeded input streams for a receiver: frames with the impairments of a real channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.core.description import Core
from rshw.hdl.timing import flush_beats
from rshw.model.link.bits import Backlog, Bits, bits_of
from rshw.model.link.frame_sync.framing import NEAR, Thresholds
from rshw.model.link.modulation import Quadrature
from rshw.model.link.phases import MODULATIONS
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.formats import Settings
from rshw.model.rs.noise import noise_sigma

#: The impairments of a frame, with their relative frequencies.
_IMPAIRMENTS = {
    "none": 8, "marker within lock threshold": 3, "marker beyond lock threshold": 3, "filler": 3, "signal loss": 1,
    "bit slip": 1, "byte slip": 2, "inverted": 1, "markers repeated": 1, "marker in data": 1, "truncated": 1,
    "dropout": 1, "IQ ambiguity": 3, "whole bytes of filler": 2, "cyclic shift": 2, "phase slip": 2, "tone": 2,
    "ends with marker": 2, "filler repeats the block": 2, "constant codeword": 1,
}  # fmt: skip
#: The frames that a receiver may need to lock again, besides those that its stages delay.
_RELOCK_FRAMES = 4
#: The inner code's Eb/N0 at the start and at the end of a fade.
_FADE_DB = 5, -0.5


def _impaired_frame(rng: np.random.Generator, core: Core, frame: Bits, impairment: str) -> Bits:
    stage, sync_word = core.link.find(SyncMarker), core.link.marker or core.link.prefix
    marker, thresholds = bits_of(sync_word), stage.framing.thresholds if stage else Thresholds.of(sync_word)
    size = len(marker)

    def noise(count: int | np.integer) -> Bits:
        return rng.integers(0, 2, count, np.uint8)

    position = int(rng.integers(size, len(frame)))
    if impairment in ("marker within lock threshold", "marker beyond lock threshold"):
        wrong = size // 2 if impairment == "marker beyond lock threshold" else rng.integers(thresholds.lock_errors + 1)
        frame[rng.choice(size, wrong, replace=False)] ^= 1
    elif impairment == "filler":
        return np.append(noise(rng.choice([int(rng.integers(1, 25)), int(8 * rng.integers(1, 6)), position])), frame)
    elif impairment == "signal loss":
        return np.append(noise(rng.integers(len(frame), (thresholds.flywheel_frames + 3) * len(frame))), frame)
    elif impairment in ("bit slip", "byte slip"):
        count = int(rng.integers(1, 8) if impairment == "bit slip" else 8 * rng.integers(1, 6))
        at = position if impairment == "bit slip" else min(size + 8 * int(rng.integers(3)), len(frame))
        return np.insert(frame, at, noise(count)) if rng.random() < 0.5 else np.append(frame[:at], frame[at + count :])
    elif impairment == "whole bytes of filler":
        return np.append(frame, noise(8 * rng.integers(1, NEAR + 2)))
    elif impairment == "filler repeats the block":
        return np.concatenate([frame, frame[size:][: 8 * rng.integers(1, 3)], noise(rng.choice([0, 0, 8 * NEAR]))])
    elif impairment == "cyclic shift":  # a slip whose inserted bytes equal the bytes that they push out of the block
        added = frame[size:][-8 * int(rng.integers(1, NEAR + 2)) :].copy()
        added[8:] ^= np.uint8(rng.random() < 0.4)  # sometimes only the first inserted byte is equal
        return np.append(np.insert(frame, size, added), noise(rng.choice([0, 8 * NEAR])))
    elif impairment == "phase slip":
        frame[size - rng.integers(thresholds.lock_errors + 1) :] ^= 1
    elif impairment == "tone":
        start, beyond = rng.choice([0, size, size, size, size + 16]), rng.choice([0, 0, 8, 16, 64])
        tone = np.resize(noise(rng.choice([1, 6, 8, 40, 8 * 15, 8 * 17])), len(frame) + beyond)
        frame = np.append(frame[:start], tone[start:])
        frame[rng.integers(size, len(frame), rng.choice([0, 0, 1, core.code.t]))] ^= 1
    elif impairment == "constant codeword":
        depth = core.block_format.interleave
        frame[size:].reshape(-1, 8)[rng.integers(depth) :: depth] = 0
    elif impairment == "markers repeated":
        return np.append(np.tile(marker, rng.integers(1, 5)), frame)
    elif impairment == "marker in data":
        frame[position : position + size] = marker[: len(frame) - position]
    elif impairment == "ends with marker":
        frame[-size:] = marker
    elif impairment == "truncated":
        return frame[:position]
    elif impairment == "dropout":
        frame[size * rng.integers(2) :] = 0
    return frame


def _with_iq_ambiguity(levels: NDArray, ambiguity: NDArray) -> NDArray:
    """Swap the symbols of each pair if `ambiguity[0]` is −1, and multiply them by the signs `ambiguity[1:3]`. If
    `ambiguity[3]` is −1, delay the second symbols by a pair. The number of symbols is even."""
    pairs = levels.reshape(-1, 2)[:, :: ambiguity[0]] * ambiguity[1:3]
    return np.column_stack([pairs[:, 0], np.roll(pairs[:, 1], int(ambiguity[3] < 0))]).ravel()


def _beats_by_frame(core: Core, levels: list[NDArray]) -> list[Symbols]:
    """The beats of each frame. The last frame is followed by enough idle beats to flush it out of the receiver."""
    per_beat = core.link.channel.per_beat
    stream = np.concatenate([*levels, np.zeros(per_beat * (flush_beats(core) // core.link.channel.port_beats + 1))])
    beats = core.link.channel.beats_of(stream[: len(stream) // per_beat * per_beat])
    return np.split(beats, np.cumsum([len(part) for part in levels[:-1]], dtype=int) // per_beat)


def noiseless_stream(
    core: Core, blocks: Sequence[Symbols], settings: Sequence[Settings], gaps: Sequence[int] = ()
) -> list[Symbols]:
    """Frames with no noise, each preceded by the number of filler bits that `gaps` gives."""
    encode, frames = core.link.bit_encoder(), core.link.frame_encoder()(blocks)
    fillers = (np.arange(gap, dtype=np.uint8) & 1 for gap in gaps or [0] * len(blocks))
    sent = [encode(np.append(filler, frame), own) for filler, frame, own in zip(fillers, frames, settings, strict=True)]
    # The inner code protects a frame's last bits only with the symbols that follow it.
    sent[-1] = np.append(sent[-1], encode(bits_of(b"\x55"), settings[-1]))
    return _beats_by_frame(core, [2.0 * each - 1 for each in sent])


def fading_stream(
    rng: np.random.Generator, core: Core, blocks: Sequence[Symbols], settings: Sequence[Settings]
) -> list[Symbols]:
    """Frames in white noise that rises from frame to frame, until no code can decode them."""
    link, encode = core.link, core.link.bit_encoder()
    sent = [2.0 * encode(frame, own) - 1 for frame, own in zip(link.frame_encoder()(blocks), settings, strict=True)]
    sigmas = (noise_sigma(1 / float(link.symbols_per_bit), db) for db in np.linspace(*_FADE_DB, len(sent)))
    levels = [each + sigma * rng.standard_normal(len(each)) for each, sigma in zip(sent, sigmas, strict=True)]
    return _beats_by_frame(core, levels)


def impaired_stream(
    rng: np.random.Generator, core: Core, blocks: Sequence[Symbols], settings: Sequence[Settings]
) -> list[Symbols]:
    link, levels, encode, backlog = core.link, [], core.link.bit_encoder(), Backlog()
    weights = np.array(list(_IMPAIRMENTS.values()), float)
    # A link that is slow to lock needs longer stretches with no impairment, or no frame would come through.
    weights[0] *= 1 + _RELOCK_FRAMES * (link.delay_frames + link.puncturing.is_punctured)
    has_arms, noise_scale = link.channel.is_soft or link.find(Quadrature), float(link.symbols_per_bit / 2)
    ambiguity, polarity, channel = np.ones(4, int), 0, (1.0, 0.0)
    for frame, own in zip(link.frame_encoder()(blocks), settings, strict=True):
        impairment = rng.choice(list(_IMPAIRMENTS), p=weights / weights.sum())
        polarity ^= impairment == "inverted"
        sent = 2.0 * encode(_impaired_frame(rng, core, frame, impairment) ^ np.uint8(polarity), own) - 1
        polarity ^= impairment == "phase slip"
        if has_arms:
            if impairment == "IQ ambiguity":
                ambiguity = np.append(
                    rng.choice([-1, 1], 3), rng.choice([-1, 1]) if core.options["modulation"] == MODULATIONS[-1] else 1
                )
            sent = _with_iq_ambiguity(backlog.in_groups(2, sent), ambiguity)
            sent = sent[int(impairment == "IQ ambiguity" and rng.random() < 0.5) :]
        if link.channel.is_soft:
            if not link.delay_frames or impairment != "none":
                channel = rng.choice([0.5, 1, 1, 1.7]), noise_scale * rng.choice([0, 0.4, 0.6, 0.85])
            sent = channel[0] * (sent + channel[1] * rng.standard_normal(len(sent)))
        levels.append(sent)
    return _beats_by_frame(core, levels)
