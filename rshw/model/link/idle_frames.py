"""The idle transfer frames of CCSDS 132.0-B (TM) and 732.0-B (AOS), which fill a link that has no data to send."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rshw.errors import RshwError
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.randomizer import Randomizer

HEADER_BYTES = 6
#: The idle data. It starts at a reset, and runs on from one idle frame to the next.
IDLE_DATA = Randomizer("1" * 32, (0, 10, 30, 31))


class Protocol(NamedTuple):
    """An idle frame's primary header, read as one number."""

    title: str
    standard: str
    #: The header with the spacecraft's identifier and both counts at 0, and what that says.
    header: int
    about: str
    #: The lowest bit and the width of the spacecraft's identifier.
    id_low: int
    id_bits: int
    #: The header's bytes that count the idle frames, the most significant first.
    count_bytes: range
    #: The header's byte that counts all frames, if there is one.
    master_count_byte: int | None


PROTOCOLS = {
    "tm": Protocol(
        "TM", "CCSDS 132.0-B", 0x000E_0000_1FFE, "virtual channel 7 and the first header pointer 7FE", 36, 10,
        range(3, 4), 2,
    ),
    "aos": Protocol("AOS", "CCSDS 732.0-B", 0x403F_0000_0000, "virtual channel 63", 38, 8, range(2, 5), None),
}  # fmt: skip


@dataclass(frozen=True)
class IdleFrames:
    protocol: Protocol
    spacecraft_id: int
    #: The bytes at a frame's end that a later stage overwrites. They take no idle data.
    trailer_bytes: int

    def __post_init__(self) -> None:
        most, title = (1 << self.protocol.id_bits) - 1, self.protocol.title
        if not 0 <= self.spacecraft_id <= most:
            raise RshwError(f"--spacecraft-id {self.spacecraft_id} is outside 0..{most}, the range of {title} frames")

    @property
    def header(self) -> bytes:
        """The primary header of the first idle frame after a reset."""
        return (self.protocol.header | self.spacecraft_id << self.protocol.id_low).to_bytes(HEADER_BYTES)

    def check_length(self, length: int) -> None:
        if length <= (overhead := HEADER_BYTES + self.trailer_bytes):
            raise RshwError(f"--idle-frames needs more than {overhead} bytes of data in a block, but has {length}")


class FrameMultiplexer:
    """Makes the idle frames of a stream, and keeps its frame counts."""

    def __init__(self, idle: IdleFrames, frames_so_far: int = 0) -> None:
        self._idle, self._frames, self._idle_frames = idle, frames_so_far, 0
        self._next_bits = [int(bit) for bit in IDLE_DATA.start]

    def data_frame(self, message: Symbols) -> Symbols:
        frame, at = message.copy(), self._idle.protocol.master_count_byte
        if at is not None:
            frame[at : at + 1] = self._frames % 256
        self._frames += 1
        return frame

    def idle_frame(self, length: int) -> Symbols:
        """A frame of a run-time format may be too short even for the header, which is then cut off."""
        header, place = bytearray(self._idle.header), self._idle.protocol.count_bytes
        header[place.start : place.stop] = (self._idle_frames % 256 ** len(place)).to_bytes(len(place))
        self._idle_frames += 1
        used = 8 * max(0, length - HEADER_BYTES - self._idle.trailer_bytes)
        bits = IDLE_DATA.extend(self._next_bits, used + len(self._next_bits))
        self._next_bits = bits[used:]
        frame = bytes(header) + np.packbits(np.array(bits[:used], np.uint8)).tobytes() + bytes(self._idle.trailer_bytes)
        return self.data_frame(np.frombuffer(frame[:length], np.uint8).astype(np.uint16))
