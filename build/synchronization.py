"""The benchmark's measurements of synchronization: frames lost with no noise, in bursts, and while a receiver locks."""

from statistics import median

import numpy as np
from links import good_frames, kept_with_model, recording
from matrix import LINK, RECEIVER

from rshw.core.options import as_flags, core_from
from rshw.model.rs.blocks import encode_blocks

NOISELESS_FRAMES = 50_000
_FRAMES_AT_ONCE = 2_500
#: The interleave depth, the longest gap between two bursts in channel symbols, and the number of bursts.
BURSTS = ((1, 6000, 10_000), (5, 6000, 4000), (5, 300, 4000))
_BURST_DB, _PREAMBLE_BYTES, _TAIL_BYTES = 3, 16, 4
#: A link, its rate, and an Eb/N0 in dB: for L that of a frame error rate of 1e-4, and for DVB-S what the standard asks.
LOCKS = (
    *(("L", rate, db) for rate, db in (("2/3", 3.1), ("3/4", 3.7), ("5/6", 4.4), ("7/8", 5.1))),
    *(("DVB-S", rate, db) for rate, db in (("1/2", 4.5), ("2/3", 5.0), ("3/4", 5.5), ("5/6", 6.0), ("7/8", 6.4))),
)
_LOCK_TRIALS = 100
_DECODERS = {"`decode`": [], "receiver": ["--receiver"]}


def _turned(rng: np.random.Generator, levels: np.ndarray) -> np.ndarray:
    """The symbols in a random quarter turn or mirror image."""
    pairs = levels[: len(levels) // 2 * 2].reshape(-1, 2) * rng.choice([-1, 1], 2)
    return pairs[:, :: rng.choice([-1, 1])].ravel()


def noiseless_losses() -> dict[str, int]:
    def work() -> dict[str, int]:
        lost, flags = dict.fromkeys(_DECODERS, 0), [*LINK.flags.split(), "--convolutional"]
        for seed in range(NOISELESS_FRAMES // _FRAMES_AT_ONCE):
            messages, levels = recording(core_from(RECEIVER.options), _FRAMES_AT_ONCE, np.inf, seed)
            for name, own in _DECODERS.items():
                lost[name] += len(messages) - len(good_frames(levels, messages, *flags, *own))
        return {f"lost: {name}": count for name, count in lost.items()}

    return kept_with_model("noiseless frames", work)


def burst_losses(row: tuple[int, int, int]) -> dict[str, float]:
    """The percentage of single frames that is lost. Each has its own phase, and the gaps between them are noise."""
    depth, longest_gap, count = row

    def work() -> dict[str, float]:
        options = LINK.options | {"interleave": depth, "convolutional": True}
        core, rng = core_from(options | {"receiver": True}), np.random.default_rng(1)
        messages = rng.integers(0, 256, (count, core.block_format.data_length), np.uint16)
        preamble, tail = (np.arange(8 * length, dtype=np.uint8) & 1 for length in (_PREAMBLE_BYTES, _TAIL_BYTES))
        parts = []
        for frame in core.link.frame_encoder()(encode_blocks(core.block_format, list(messages))):
            symbols = core.link.bit_encoder()(np.concatenate([preamble, frame, tail]))
            parts += [np.zeros(rng.integers(longest_gap // 2, longest_gap)), _turned(rng, 2.0 * symbols - 1)]
        levels, sent = np.concatenate(parts, dtype=np.float32), [each.tobytes() for each in messages.astype(np.uint8)]
        sigma = (core.code.k / core.code.n * 10 ** (_BURST_DB / 10)) ** -0.5
        levels += np.float32(sigma) * rng.standard_normal(len(levels), np.float32)
        flags = " ".join(as_flags(options)).split()
        found = {name: len(good_frames(levels, sent, *flags, *own)) for name, own in _DECODERS.items()}
        return {f"lost, %: {name}": round(100 - 100 * right / count, 1) for name, right in found.items()}

    return kept_with_model(f"bursts {row}", work)


def frames_to_lock(row: tuple[str, str, float]) -> dict[str, float]:
    """The whole frames that pass before a receiver's first good one, when a signal follows noise in any phase."""
    name, rate, ebn0_db = row

    def work() -> dict[str, float]:
        options = (LINK.options if name == "L" else {"link": "dvb-s"}) | {"puncture": rate}
        core, rng = core_from(options | {"receiver": True}), np.random.default_rng(1)
        count, parts, trials, sent = 10 + 4 * core.link.delay_frames, [], [], list[bytes]()
        for seed in range(_LOCK_TRIALS):
            messages, levels = recording(core, count, ebn0_db, seed)
            sent += messages
            # The signal is joined within one of its first eight frames, at any symbol.
            frame_symbols = len(levels) / count
            start = int(rng.integers(1, int((8 if core.link.delay_frames else 1) * frame_symbols)))
            parts += [rng.standard_normal(2 * int(rng.integers(10_000, 20_000))), _turned(rng, levels)[start:]]
            trials.append(messages[int(np.ceil(start / frame_symbols)) :])
        flags = " ".join(as_flags(options)).split()
        good = good_frames(np.concatenate(parts), sent, *flags, "--receiver")
        passed = [next((at for at, each in enumerate(messages) if each in good), count) for messages in trials]
        return {"median": int(median(passed)), "most": max(passed)}

    return kept_with_model(f"lock {row}", work)
