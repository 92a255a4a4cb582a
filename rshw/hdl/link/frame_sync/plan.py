"""The sizes and delays of the frame synchronizer, for its hardware and its timing model."""

from dataclasses import dataclass

from rshw.core.codec import DecoderSpec
from rshw.core.plan import RAM_DELAY
from rshw.model.link.frame_sync.false_lock import FalseLockCheck
from rshw.model.link.frame_sync.framing import NEAR, TRAILING_BYTES, Framing, Thresholds

#: The bytes from a position until all the markers near it have been seen, and the result is in a register.
NEAR_DELAY = NEAR + 1
#: The bytes that it takes to fetch the following marker from RAM, where a frame's length is set at run time.
LOOKUP_DELAY = RAM_DELAY + 2
#: The cycles from fetching a byte of a frame to having its symbol, aligned and in the right polarity.
ALIGNER_DELAY = RAM_DELAY + 1
#: The cycles from fetching a byte to offering its symbol. The last symbol waits for the bytes behind the block.
READER_DELAY = ALIGNER_DELAY + TRAILING_BYTES + 2


@dataclass(frozen=True)
class SyncPlan:
    framing: Framing
    #: The decoder that gets the frames.
    decoder: DecoderSpec

    @property
    def marker(self) -> bytes:
        return self.framing.marker

    @property
    def thresholds(self) -> Thresholds:
        return self.framing.thresholds

    @property
    def false_lock(self) -> FalseLockCheck:
        return FalseLockCheck(self.framing)

    @property
    def frame_bytes(self) -> int:
        return self.framing.frame_bytes(self.decoder.block_format)

    @property
    def wait(self) -> int:
        """The bytes from the arrival of a byte to the decision on it."""
        return self.frame_bytes + NEAR_DELAY + (LOOKUP_DELAY if self.decoder.runtime else 0)

    @property
    def hold_off(self) -> int:
        return self.framing.hold_off(self.decoder.block_format)

    @property
    def longest_hold_off(self) -> int:
        return self.framing.hold_off(self.decoder.block_format, TRAILING_BYTES)

    @property
    def stream_bytes(self) -> int:
        """The bytes that are stored: a frame and the next marker, its wait in the queue and its time in the reader."""
        return 1 << (self.wait + 2 * self.longest_hold_off + 2).bit_length()
