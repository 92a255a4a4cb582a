"""DVB-S's framing as a stage. The sync bytes are part of the codewords, so only a receiver has work to do.

The synchronizer looks at four bytes that are a codeword apart. It locks where all four are sync bytes, and at least
three are alike, which gives the polarity. It keeps the lock while any of the four is a sync byte. The data is taken at
the oldest of the four, so nothing is lost while it locks.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.ambiguity import Ambiguity
from rshw.model.link.bits import Bits, History
from rshw.model.link.frame_sync.false_lock import Markers
from rshw.model.link.frame_sync.slips import Alignment, SlipCheck
from rshw.model.link.frame_sync.synchronizer import Frame, Synchronized
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import Decoder, FrameEncoder, FrameStage
from rshw.model.link.transport_stream import CODEWORD_BYTES, INVERTED_SYNC_BYTE, NULL_HEADER, SYNC_BYTE

#: The bits from one sync byte to the next.
PERIOD = 8 * CODEWORD_BYTES
#: The sync bytes that are looked at together, and how many of them must be alike to give the polarity.
OBSERVED, MAJORITY = 4, 3
#: The bits by which the newest of the sync bytes is ahead of the data.
LOOKAHEAD = (OBSERVED - 1) * PERIOD
#: A shortened codeword does not decode out of place, so its corrections need no examination.
_UNCHECKED = Alignment(SlipCheck.NONE, 0, CODEWORD_BYTES)
_NO_MARKERS = Markers(0, False, 0, 0, False)


@dataclass(frozen=True)
class SyncBytes(FrameStage):
    ambiguity: Ambiguity

    summary = ""
    overhead, prefix, flush_bits = 0, bytes([SYNC_BYTE]), LOOKAHEAD
    sync_word = f"the sync bytes {SYNC_BYTE:02X} and {INVERTED_SYNC_BYTE:02X}"

    @property
    def filler(self) -> bytes:
        return NULL_HEADER

    def encoder(self) -> FrameEncoder:
        return lambda blocks, settings: [np.unpackbits(block.astype(np.uint8)) for block in blocks]

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"synchronizer": PacketSynchronizer(self.ambiguity, settings)}


class PacketSynchronizer:
    """A frame's `tick` is the bit with which its last byte is passed on. Its `start` and `end` are `LOOKAHEAD` earlier.

    Where the inner code leaves an ambiguity, the stream is searched both as it is and with that pattern removed.
    """

    def __init__(self, ambiguity: Ambiguity, log: SettingsLog) -> None:
        self._ambiguity, self._log, self._bits = ambiguity, log, 0
        versions = 2 if ambiguity.exists else 1
        self._windows = [History(7) for _ in range(versions)]
        self._bytes = [History(LOOKAHEAD + PERIOD) for _ in range(versions)]
        #: In lock: the bit at which the present frame's sync byte was seen. None stands for search.
        self._start: int | None = None
        self._is_passed_on, self._version, self._mask = False, 0, 0

    def _bytes_ending(self, bits: Bits, version: int) -> Bits:
        """The byte that ends at each bit, behind those that ended at the last `LOOKAHEAD` + `PERIOD` bits."""
        if version:
            bits = bits ^ self._ambiguity.bits(self._log, self._bits, len(bits))
        window, found = self._windows[version].joined(bits), np.zeros(len(bits), np.uint8)
        for at in range(8):
            found += found + window[at : at + len(bits)]
        return self._bytes[version].joined(found)

    @staticmethod
    def _counts(found: Bits, count: int) -> tuple[NDArray, NDArray]:
        """For each new bit: how many of the observed bytes are the sync byte, and how many are its inverse."""
        true, inverted = (
            reduce(np.add, (hits.view(np.uint8)[PERIOD * (1 + age) :][:count] for age in range(OBSERVED)))
            for hits in (found == SYNC_BYTE, found == INVERTED_SYNC_BYTE)
        )
        return true, inverted

    def feed(self, bits: Bits) -> Synchronized:
        count, first = len(bits), self._bits
        found = [self._bytes_ending(bits, version) for version in range(len(self._bytes))]
        true, inverted = np.array([self._counts(each, count) for each in found]).transpose(1, 0, 2)
        acquires = (true + inverted == OBSERVED) & (np.maximum(true, inverted) >= MAJORITY)
        acquisitions = np.append(np.flatnonzero(acquires.any(axis=0)), count)
        result, at = Synchronized([], np.zeros(count, np.uint8), []), 0
        while at < count:
            if self._start is None:
                if (at := int(acquisitions[np.searchsorted(acquisitions, at)])) == count:
                    break
                self._version = int(acquires[:, at].argmax())
            else:
                start = self._start - first
                result.locked[at : start + PERIOD] = 1
                if not self._is_passed_on and start + PERIOD - 8 < count:
                    result.frames.append(self._frame(self._start, found[self._version][PERIOD + start :: 8]))
                if (at := start + PERIOD) >= count:
                    break
            own = true[self._version, at], inverted[self._version, at]
            self._start, self._is_passed_on = first + at if any(own) else None, False
            if self._start is None:
                at += 1
                continue
            self._mask = 0 if own[0] >= MAJORITY else 0xFF if own[1] >= MAJORITY else self._mask
            result.starts.append(self._start)
            result.locked[at] = 1
        self._bits += count
        return result

    def _frame(self, start: int, data: Bits) -> Frame:
        self._is_passed_on, first_bit = True, start - LOOKAHEAD - 7
        block, settings = data[:CODEWORD_BYTES].astype(np.uint16) ^ np.uint16(self._mask), self._log.at(start)
        return Frame(start + PERIOD - 8, block, _UNCHECKED, settings, _NO_MARKERS, first_bit, first_bit + PERIOD)
