"""Frames and channels for the tests of links."""

import json

import numpy as np

from rshw.core.options import coding_from, core_from
from rshw.model.link.phases import pairings
from rshw.model.rs.blocks import encode_blocks

#: A full-length code is cyclic, so its blocks decode even when they have slipped.
LINK = {"code": "ccsds", "randomizer": "short", "asm": "1ACFFC1D"}
CODED = LINK | {"convolutional": True}
#: For hardware that builds and runs quickly.
SHORT = {"code": "ccsds", "n": 24, "k": 16, "asm": "1ACFFC1D"}
#: The phases of a rate-1/2 code that need no --modulation.
PHASES = [pairing._replace(negated=negated) for pairing in pairings("qpsk") for negated in (False, True)]


class Frames:
    """Random `messages`, and the `bits` of the frame of each."""

    def __init__(self, rng, options, count):
        self.core = core_from({**options, "receiver": True})
        self.options, self.coding = options, coding_from(options)
        self.messages = [rng.bytes(self.core.block_format.data_length) for _ in range(count)]

    @property
    def bits(self):
        blocks = encode_blocks(
            self.core.block_format, [np.frombuffer(each, np.uint8).astype(np.uint16) for each in self.messages]
        )
        frames = (self.core.link.marker + block.astype(np.uint8).tobytes() for block in blocks)
        return [np.unpackbits(np.frombuffer(frame, np.uint8)) for frame in frames]

    def levels(self, *parts):
        """The channel's symbols for some bits, as ±1."""
        return 2.0 * self.core.link.bit_encoder()(np.concatenate(parts or self.bits)) - 1


def noise(rng, count):
    return rng.integers(0, 2, count, np.uint8)


def good_frames(output, report):
    """Those of `decode`'s output in which no codeword failed."""
    facts = json.loads(report.read_text())
    if not (count := facts["totals"]["blocks"]):
        return []
    data, counts = np.frombuffer(output, np.uint8).reshape(count, -1), np.reshape(facts["codewords"], (count, -1))
    return [row.tobytes() for row in data[counts.min(axis=1) >= 0]]


def in_order(wanted, found):
    remaining = iter(found)
    return all(each in remaining for each in wanted)


def f32(*levels):
    return np.concatenate(levels).astype("<f4").tobytes()


def turned(levels, swapped=False, negated=False, late_arm=None):
    """The symbols as I and Q in another quarter turn or mirror image, and with arm 0 or 1 a symbol late."""
    pairs = np.append(levels, np.zeros(2 + len(levels) % 2)).reshape(-1, 2) * [1, -1 if negated else 1]
    if late_arm is not None:
        pairs[:, late_arm] = np.roll(pairs[:, late_arm], 1)
    return pairs[:, :: -1 if swapped else 1].ravel()
