"""Seeded streams for a receiver: blocks as a channel delivers them, with all that can happen between frames."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rshw.core.description import Core
from rshw.hdl.timing import flush_beats
from rshw.model.link.frame_sync.framing import NEAR
from rshw.model.link.stage import Bits, bits_of
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.rs.block_format import Symbols

#: What may befall a frame, and how often.
_FATES = {
    "none": 8, "marker damaged": 3, "marker ruined": 3, "filler": 3, "silence": 1, "bit slip": 1, "byte slip": 2,
    "inverted": 1, "markers repeated": 1, "marker within": 1, "cut short": 1, "dropout": 1, "turned": 3,
    "whole bytes of filler": 2, "rotated": 2, "phase slip": 2, "tone": 2, "ends with marker": 2,
    "filler repeats the block": 2,
}  # fmt: skip


def _befallen(rng: np.random.Generator, core: Core, frame: Bits, fate: str) -> Bits:
    stage = core.link.find(SyncMarker)
    assert stage
    marker, thresholds = bits_of(core.link.marker), stage.framing.thresholds
    size = len(marker)

    def noise(count: int | np.integer) -> Bits:
        return rng.integers(0, 2, count, np.uint8)

    anywhere = int(rng.integers(size, len(frame)))
    if fate in ("marker damaged", "marker ruined"):
        wrong = size // 2 if fate == "marker ruined" else rng.integers(thresholds.lock_errors + 1)
        frame[rng.choice(size, wrong, replace=False)] ^= 1
    elif fate == "filler":
        return np.append(noise(rng.choice([int(rng.integers(1, 25)), int(8 * rng.integers(1, 6)), anywhere])), frame)
    elif fate == "silence":
        return np.append(noise(rng.integers(len(frame), (thresholds.flywheel_frames + 3) * len(frame))), frame)
    elif fate in ("bit slip", "byte slip"):
        count = int(rng.integers(1, 8) if fate == "bit slip" else 8 * rng.integers(1, 6))
        at = anywhere if fate == "bit slip" else min(size + 8 * int(rng.integers(3)), len(frame))
        return np.insert(frame, at, noise(count)) if rng.random() < 0.5 else np.append(frame[:at], frame[at + count :])
    elif fate == "whole bytes of filler":
        return np.append(frame, noise(8 * rng.integers(1, NEAR + 2)))
    elif fate == "filler repeats the block":
        return np.concatenate([frame, frame[size:][: 8 * rng.integers(1, 3)], noise(rng.choice([0, 0, 8 * NEAR]))])
    elif fate == "rotated":  # a slip in which the added bytes happen to equal those that they push out of the block
        added = frame[size:][-8 * int(rng.integers(1, NEAR + 2)) :].copy()
        added[8:] ^= np.uint8(rng.random() < 0.4)  # or only the first of them does
        return np.append(np.insert(frame, size, added), noise(rng.choice([0, 8 * NEAR])))
    elif fate == "phase slip":
        frame[size - rng.integers(thresholds.lock_errors + 1) :] ^= 1
    elif fate == "tone":
        start, beyond = rng.choice([0, size, size, size, size + 16]), rng.choice([0, 0, 8, 16, 64])
        tone = np.resize(noise(rng.choice([1, 6, 8, 40, 8 * 15, 8 * 17])), len(frame) + beyond)
        frame = np.append(frame[:start], tone[start:])
        frame[rng.integers(size, len(frame), rng.choice([0, 0, 1, core.code.t]))] ^= 1
    elif fate == "markers repeated":
        return np.append(np.tile(marker, rng.integers(1, 5)), frame)
    elif fate == "marker within":
        frame[anywhere : anywhere + size] = marker[: len(frame) - anywhere]
    elif fate == "ends with marker":
        frame[-size:] = marker
    elif fate == "cut short":
        return frame[:anywhere]
    elif fate == "dropout":
        frame[size * rng.integers(2) :] = 0
    return frame


def _turned(levels: NDArray, turn: NDArray) -> NDArray:
    """With the symbols of each pair in the order and with the signs of `turn`."""
    return (levels.reshape(-1, 2)[:, :: turn[0]] * turn[1:]).ravel()


def _in_pieces(core: Core, levels: list[NDArray]) -> list[Symbols]:
    """A piece for each frame, cut at the beats. The last has what it takes to bring the last frame out."""
    each = core.link.channel.per_beat
    stream = np.concatenate([*levels, np.zeros(each * (flush_beats(core) + 1))])
    beats = core.link.channel.beats_of(stream[: len(stream) // each * each])
    return np.split(beats, np.cumsum([len(part) for part in levels[:-1]], dtype=int) // each)


def clean_pass(core: Core, blocks: Sequence[Symbols], gaps: Sequence[int] = ()) -> list[Symbols]:
    """Frames with no noise, each behind so many bits of filler."""
    encode, gaps = core.link.bit_encoder(), gaps or [0] * len(blocks)
    frames = (bits_of(core.link.marker + block.astype(np.uint8).tobytes()) for block in blocks)
    fillers = (np.arange(gap, dtype=np.uint8) & 1 for gap in gaps)
    sent = [encode(np.append(filler, frame)) for filler, frame in zip(fillers, frames, strict=True)]
    # The inner code protects a frame's last bits only with the symbols that follow it.
    sent[-1] = np.append(sent[-1], encode(bits_of(b"\x55")))
    return _in_pieces(core, [2.0 * each - 1 for each in sent])


def rough_pass(rng: np.random.Generator, core: Core, blocks: Sequence[Symbols]) -> list[Symbols]:
    encode, coded, levels = core.link.bit_encoder(), core.link.channel.is_soft, []
    chances = np.array(list(_FATES.values())) / sum(_FATES.values())
    turn, polarity = np.ones(3, int), 0
    for block in blocks:
        fate = rng.choice(list(_FATES), p=chances)
        polarity ^= fate == "inverted"
        frame = _befallen(rng, core, bits_of(core.link.marker + block.astype(np.uint8).tobytes()), fate)
        sent = 2.0 * encode(frame ^ np.uint8(polarity)) - 1
        polarity ^= fate == "phase slip"
        if coded:
            turn = rng.choice([-1, 1], 3) if fate == "turned" else turn
            sent = _turned(sent, turn)[int(fate == "turned" and rng.random() < 0.5) :]
            sent = rng.choice([0.5, 1, 1, 1.7]) * (
                sent + rng.choice([0, 0.4, 0.6, 0.85]) * rng.standard_normal(len(sent))
            )
        levels.append(sent)
    return _in_pieces(core, levels)
