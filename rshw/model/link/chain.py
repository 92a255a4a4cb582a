"""The whole receiver: from the beats of its channel's side to frames, step by step as the hardware does it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rshw.model.link.ccsds import Channel, Tuning
from rshw.model.link.frame_sync.correlator import Correlator, Sightings, correlator_delay
from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.frame_sync.slips import edge_length, fails, few_corrections
from rshw.model.link.frame_sync.synchronizer import Frame, Synchronizer
from rshw.model.link.node_sync import DECISION_DELAY, PairingSearch, weights
from rshw.model.link.stage import Bits, History, NrzmDecoder
from rshw.model.link.viterbi import BANK, Viterbi
from rshw.model.rs.block_format import DecodedBlock, Symbols
from rshw.model.rs.blocks import decode_blocks, failed, randomized
from rshw.model.rs.formats import Settings

#: Steps from a pair of soft symbols to its bit: four banks, and the registers on the way.
VITERBI_DELAY = 4 * BANK + 9
NRZM_DELAY = 1
#: Steps from the settings at the input to their frame's length, for the search for the pairing.
LENGTH_DELAY = DECISION_DELAY


def bit_delay(channel: Channel) -> int:
    """Steps from a beat to its bits at the correlator."""
    inner = PairingSearch.delay(channel) + VITERBI_DELAY
    return inner * channel.convolutional + NRZM_DELAY * channel.nrzm


def step_of(channel: Channel, tick: int) -> int:
    """The step in which the synchronizer gets the byte `tick` of what reaches the correlator."""
    return (tick + 1) * 8 // channel.bits_a_beat - 1 + correlator_delay(channel.bits_a_beat)


def settings_delay(channel: Channel) -> int:
    """Steps from a byte's first beat to the synchronizer. So a frame gets the settings that came with its marker."""
    return bit_delay(channel) + step_of(channel, 0)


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

    def __init__(self, framing: Framing, tuning: Tuning) -> None:
        self._framing, self._steps, self._ticks = framing, 0, 0
        channel, self._built = framing.channel, np.array(Settings.of(framing.block_format), np.uint16)
        self._for_pairing, self._for_frames = (
            History(steps, self._built.shape, np.uint16, self._built)
            for steps in (LENGTH_DELAY - (DECISION_DELAY - 1), settings_delay(channel))
        )
        if tuning.soft_bits:
            self._search = PairingSearch(channel, tuning.soft_bits)
            self._viterbi, self._decided = Viterbi(), _Late(np.zeros(VITERBI_DELAY, np.uint8))
        self._nrzm, self._changes = NrzmDecoder(), _Late(np.zeros(NRZM_DELAY * channel.bits_a_beat, np.uint8))
        self._correlator = Correlator(channel.marker, tuning)
        self._sighted = _Late(self._correlator.feed(np.zeros(0, np.uint8)))
        self._synchronizer = Synchronizer(framing, tuning)

    def feed(self, beats: Symbols, settings: ArrayLike | None = None) -> Stages:
        """`settings` is a row for each beat, or one for all."""
        framing, channel = self._framing, self._framing.channel
        rows = np.broadcast_to(self._built if settings is None else settings, (len(beats), len(self._built)))
        soft, decided = np.zeros((0, 2), np.uint8), np.zeros(0, np.uint8)
        if channel.convolutional:
            late, symbols = self._for_pairing.delayed(rows), beats.astype("<u2").view(np.int8).reshape(-1, 2)
            soft = self._search.feed(symbols, lambda step: 8 * framing.frame_bytes(framing.format_for(late[step])))
            bits = decided = self._decided.take(self._viterbi.feed(weights(soft)), len(beats))
        else:
            bits = np.unpackbits(beats.astype(np.uint8))
        if channel.nrzm:
            bits = self._changes.take(self._nrzm.feed(bits), len(bits))
        rows = self._for_frames.delayed(rows)[step_of(channel, self._ticks) - self._steps :: 8 // channel.bits_a_beat]
        self._steps += len(beats)
        ticks = max(0, self._steps - correlator_delay(channel.bits_a_beat)) * channel.bits_a_beat // 8
        sightings, self._ticks = self._sighted.take(self._correlator.feed(bits), ticks - self._ticks), ticks
        frames, locked = self._synchronizer.feed(sightings, rows)
        return Stages(soft, decided, sightings, locked, frames)


def decode_frames(framing: Framing, frames: Sequence[Frame]) -> list[DecodedBlock]:
    """A frame that is failed as a whole comes out as it was received."""
    results, edge, few = [], edge_length(framing.block_format.block_length), few_corrections(framing.block_format.code)
    for settings, group in groupby(frames, lambda frame: frame.settings):
        block_format, run, fits = (
            framing.format_for(settings),
            list(group),
            not framing.formats or framing.formats.fits(settings),
        )
        decoded = decode_blocks(replace(block_format, keep_parity=True), [frame.block for frame in run])
        for frame, (data, counts) in zip(run, decoded, strict=True):
            good = fits and not fails(frame.alignment, data ^ randomized(block_format, frame.block), counts, edge, few)
            results.append(
                DecodedBlock(data[: block_format.output_length(len(data))], counts)
                if good
                else failed(block_format, frame.block)
            )
    return results
