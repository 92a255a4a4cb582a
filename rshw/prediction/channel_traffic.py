"""Seeded input streams for a receiver: frames with the impairments of a real channel."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.core.description import Core
from rshw.hdl.timing import flush_beats
from rshw.model.link.frame_sync.framing import NEAR
from rshw.model.link.stage import Bits, bits_of
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.rs.block_format import Symbols

#: The impairments of a frame, with their relative frequencies.
_IMPAIRMENTS = {
    "none": 8, "marker within lock threshold": 3, "marker beyond lock threshold": 3, "filler": 3, "signal loss": 1,
    "bit slip": 1, "byte slip": 2, "inverted": 1, "markers repeated": 1, "marker in data": 1, "truncated": 1,
    "dropout": 1, "IQ ambiguity": 3, "whole bytes of filler": 2, "cyclic shift": 2, "phase slip": 2, "tone": 2,
    "ends with marker": 2, "filler repeats the block": 2,
}  # fmt: skip


def _impaired_frame(rng: np.random.Generator, core: Core, frame: Bits, impairment: str) -> Bits:
    stage = core.link.find(SyncMarker)
    assert stage
    marker, thresholds = bits_of(core.link.marker), stage.framing.thresholds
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
    """Swap the symbols of each pair if `ambiguity[0]` is −1, and multiply them by the signs `ambiguity[1:]`."""
    return (levels.reshape(-1, 2)[:, :: ambiguity[0]] * ambiguity[1:]).ravel()


def _beats_by_frame(core: Core, levels: list[NDArray]) -> list[Symbols]:
    """The beats of each frame. The last frame is followed by enough idle beats to flush it out of the receiver."""
    per_beat = core.link.channel.per_beat
    stream = np.concatenate([*levels, np.zeros(per_beat * (flush_beats(core) + 1))])
    beats = core.link.channel.beats_of(stream[: len(stream) // per_beat * per_beat])
    return np.split(beats, np.cumsum([len(part) for part in levels[:-1]], dtype=int) // per_beat)


def noiseless_stream(core: Core, blocks: Sequence[Symbols], gaps: Sequence[int] = ()) -> list[Symbols]:
    """Frames with no noise, each preceded by the number of filler bits that `gaps` gives."""
    encode, gaps = core.link.bit_encoder(), gaps or [0] * len(blocks)
    frames = (bits_of(core.link.marker + block.astype(np.uint8).tobytes()) for block in blocks)
    fillers = (np.arange(gap, dtype=np.uint8) & 1 for gap in gaps)
    sent = [encode(np.append(filler, frame)) for filler, frame in zip(fillers, frames, strict=True)]
    # The inner code protects a frame's last bits only with the symbols that follow it.
    sent[-1] = np.append(sent[-1], encode(bits_of(b"\x55")))
    return _beats_by_frame(core, [2.0 * each - 1 for each in sent])


def impaired_stream(rng: np.random.Generator, core: Core, blocks: Sequence[Symbols]) -> list[Symbols]:
    encode, is_soft, levels = core.link.bit_encoder(), core.link.channel.is_soft, []
    probabilities = np.array(list(_IMPAIRMENTS.values())) / sum(_IMPAIRMENTS.values())
    ambiguity, polarity = np.ones(3, int), 0
    for block in blocks:
        impairment = rng.choice(list(_IMPAIRMENTS), p=probabilities)
        polarity ^= impairment == "inverted"
        frame = _impaired_frame(rng, core, bits_of(core.link.marker + block.astype(np.uint8).tobytes()), impairment)
        sent = 2.0 * encode(frame ^ np.uint8(polarity)) - 1
        polarity ^= impairment == "phase slip"
        if is_soft:
            ambiguity = rng.choice([-1, 1], 3) if impairment == "IQ ambiguity" else ambiguity
            sent = _with_iq_ambiguity(sent, ambiguity)[int(impairment == "IQ ambiguity" and rng.random() < 0.5) :]
            gain, noise_sigma = rng.choice([0.5, 1, 1, 1.7]), rng.choice([0, 0.4, 0.6, 0.85])
            sent = gain * (sent + noise_sigma * rng.standard_normal(len(sent)))
        levels.append(sent)
    return _beats_by_frame(core, levels)
