"""The whole receiver: from the beats of its channel's side to frames, step by step as the hardware does it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rshw.model.bulk import decode_blocks, randomized
from rshw.model.coding.channel import Channel, Tuning
from rshw.model.coding.doubt import vetoed
from rshw.model.coding.lines import Bits, NrzmDecoder
from rshw.model.coding.pairing import PairingSearch, weights
from rshw.model.coding.sightings import Correlator, Sightings, correlator_delay
from rshw.model.coding.synchronizer import Frame, Synchronizer
from rshw.model.coding.viterbi import BANK, Viterbi
from rshw.model.link import DecodedBlock, Link, Symbols

#: Steps from a pair of soft symbols to its bit: four banks, and the registers on the way.
VITERBI_DELAY = 4 * BANK + 9
NRZM_DELAY = 1


def bit_delay(channel: Channel) -> int:
    """Steps from a beat to its bits at the correlator."""
    inner = PairingSearch.delay(channel) + VITERBI_DELAY
    return inner * channel.convolutional + NRZM_DELAY * channel.nrzm


def step_of(channel: Channel, tick: int) -> int:
    """The step in which the synchronizer gets the byte `tick` of what reaches the correlator."""
    return (tick + 1) * 8 // channel.bits_a_beat - 1 + correlator_delay(channel.bits_a_beat)


class _Late:
    """What a stage has worked out, let out a row a step. It begins with so many rows of `fill`."""

    def __init__(self, fill: NDArray) -> None:
        self._rows = fill

    def take(self, more: NDArray, count: int) -> NDArray:
        rows, self._rows = np.split(np.concatenate([self._rows, more]), [count])
        return rows


class Stages(NamedTuple):
    """What each stage puts out, for some steps. The first two have a row a step, and are empty with no inner code."""

    soft: Bits
    bits: Bits
    #: These have a row for each byte.
    sightings: Sightings
    locked: Bits
    frames: list[Frame]


class FrontEnd:
    """All that comes before the Reed–Solomon decoder."""

    def __init__(self, link: Link, channel: Channel, tuning: Tuning) -> None:
        self._channel, self._steps, self._ticks = channel, 0, 0
        if tuning.soft_bits:
            self._search = PairingSearch(channel, tuning.soft_bits, 8 * (len(channel.marker) + link.block_length))
            self._viterbi, self._decided = Viterbi(), _Late(np.zeros(VITERBI_DELAY, np.uint8))
        self._nrzm, self._changes = NrzmDecoder(), _Late(np.zeros(NRZM_DELAY * channel.bits_a_beat, np.uint8))
        self._correlator = Correlator(channel.marker, tuning)
        self._sighted = _Late(self._correlator.feed(np.zeros(0, np.uint8)))
        self._synchronizer = Synchronizer(link, channel, tuning)

    def feed(self, beats: Symbols) -> Stages:
        channel = self._channel
        soft, decided = np.zeros((0, 2), np.uint8), np.zeros(0, np.uint8)
        if channel.convolutional:
            soft = self._search.feed(beats.astype("<u2").view(np.int8).reshape(-1, 2))
            bits = decided = self._decided.take(self._viterbi.feed(weights(soft)), len(beats))
        else:
            bits = np.unpackbits(beats.astype(np.uint8))
        if channel.nrzm:
            bits = self._changes.take(self._nrzm.feed(bits), len(bits))
        self._steps += len(beats)
        ticks = max(0, self._steps - correlator_delay(channel.bits_a_beat)) * channel.bits_a_beat // 8
        sightings, self._ticks = self._sighted.take(self._correlator.feed(bits), ticks - self._ticks), ticks
        frames, locked = self._synchronizer.feed(sightings)
        return Stages(soft, decided, sightings, locked, frames)


def decode_frames(link: Link, frames: Sequence[Frame]) -> list[DecodedBlock]:
    """A frame that is failed as a whole comes out as it was received."""
    results, length = [], link.output_length(link.block_length)
    decoded = decode_blocks(replace(link, keep_parity=True), [frame.block for frame in frames])
    for frame, (data, counts) in zip(frames, decoded, strict=True):
        received = randomized(link, frame.block)
        if vetoed(frame.doubt, data != received, counts):
            data, counts = received, (-1,) * link.interleave
        results.append(DecodedBlock(data[:length], counts))
    return results
