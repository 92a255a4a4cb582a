"""DVB-S's energy dispersal as a stage: a randomizer before the Reed–Solomon code, which restarts every eight packets.

The Reed–Solomon code cannot show that a packet was derandomized at the wrong place in its group. So a packet is good
only if it is tied to a decoded packet with the inverted sync byte. Any break in the stream fails at least ten packets
in a row, because the interleaver spreads each over twelve. A shorter run of failures therefore leaves the count intact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import Decoder, FrameEncoder, MessageDecoder, MessageStage
from rshw.model.link.transport_stream import (
    ERROR_INDICATOR,
    GROUP_PACKETS,
    INVERTED_SYNC_BYTE,
    PACKET_BYTES,
    SYNC_BYTE,
)
from rshw.model.rs.block_format import DecodedBlock, Symbols
from rshw.model.rs.formats import Settings
from rshw.model.rs.randomizer import Randomizer

#: 1 + x^14 + x^15. These are the first 15 bits out after the standard's 100101010000000 has been loaded.
PRBS = Randomizer("000000111111011", (0, 1))
#: The failed packets in a row after which the place in the group is no longer trusted.
BREAK_PACKETS = 8


@cache
def _masks() -> Symbols:
    """A row for each packet of a group. The sequence waits for the first sync byte, and steps through the others."""
    bits = PRBS.extend([int(bit) for bit in PRBS.start], 8 * (GROUP_PACKETS * PACKET_BYTES - 1))
    return np.append(0, np.packbits(bits)).astype(np.uint16).reshape(GROUP_PACKETS, PACKET_BYTES)


def _dispersed(packet: Symbols, index: int, sync_byte: int) -> Symbols:
    packet = packet ^ _masks()[index, : len(packet)]
    packet[0] = sync_byte
    return packet


def _sent_sync_byte(index: int) -> int:
    return SYNC_BYTE if index else INVERTED_SYNC_BYTE


@dataclass(frozen=True)
class EnergyDispersal(MessageStage):
    summary, standard, cycle_frames = "energy dispersal", "EN 300 421", GROUP_PACKETS
    failure = "the place in the randomizer's group of packets is not known"

    def encoder(self) -> FrameEncoder:
        return _Randomizer().feed

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"energy_dispersal": Derandomizer()}

    def file_decoder(self) -> MessageDecoder:
        return Derandomizer(GROUP_PACKETS - 1)


class _Randomizer:
    """A packet that ends early also ends its group."""

    def __init__(self) -> None:
        self._index = 0

    def feed(self, packets: Sequence[NDArray], settings: Sequence[Settings]) -> list[NDArray]:
        sent = []
        for packet in packets:
            sent.append(_dispersed(packet, self._index, _sent_sync_byte(self._index)))
            self._index = (self._index + 1) % GROUP_PACKETS if len(packet) == PACKET_BYTES else 0
        return sent


class Derandomizer:
    """While the place in the group is unknown, up to `lookahead` packets wait for the next group to begin."""

    def __init__(self, lookahead: int = 0) -> None:
        self._lookahead, self._waiting = lookahead, list[DecodedBlock]()
        self._index, self._is_trusted, self._failures = 0, False, 0

    def _derandomized(self, packet: DecodedBlock) -> DecodedBlock:
        if _begins_group(packet):
            self._index, self._is_trusted = 0, True
        is_packet = packet.is_good and packet.data[0] in (SYNC_BYTE, INVERTED_SYNC_BYTE)
        self._failures = 0 if is_packet else self._failures + 1
        if self._failures >= BREAK_PACKETS or (is_packet and packet.data[0] != _sent_sync_byte(self._index)):
            self._is_trusted = False
        data, is_good = _dispersed(packet.data, self._index, SYNC_BYTE), is_packet and self._is_trusted
        self._index = (self._index + 1) % GROUP_PACKETS
        if is_good:
            return DecodedBlock(data, packet.counts)
        data[1] |= ERROR_INDICATOR
        return DecodedBlock(data, (-1,))

    def feed(self, packets: Sequence[DecodedBlock]) -> list[DecodedBlock]:
        results = []
        for packet in packets:
            if self._waiting and _begins_group(packet):
                self._index, self._is_trusted, self._failures = GROUP_PACKETS - len(self._waiting), True, 0
            self._waiting.append(packet)
            while self._waiting and (
                self._is_trusted or _begins_group(self._waiting[0]) or len(self._waiting) > self._lookahead
            ):
                results.append(self._derandomized(self._waiting.pop(0)))
        return results

    def finish(self) -> list[DecodedBlock]:
        waiting, self._waiting = self._waiting, []
        return list(map(self._derandomized, waiting))


def _begins_group(packet: DecodedBlock) -> bool:
    return packet.is_good and packet.data[0] == INVERTED_SYNC_BYTE
