"""The attached sync marker as a stage. A receiver undoes it with the frame synchronizer of `frame_sync/`."""

from dataclasses import dataclass

import numpy as np

from rshw.model.link.bits import bits_of
from rshw.model.link.frame_sync.correlator import Correlator
from rshw.model.link.frame_sync.false_lock import FalseLockCheck
from rshw.model.link.frame_sync.framing import TRAILING_BYTES, Framing
from rshw.model.link.frame_sync.significance import FRAME_BITS, IN_STEP_BITS
from rshw.model.link.frame_sync.synchronizer import Frame, Synchronizer
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import Decoder, FrameEncoder, FrameStage

CCSDS_MARKER = bytes.fromhex("1ACFFC1D")


@dataclass(frozen=True)
class SyncMarker(FrameStage):
    """Makes each block of bytes a frame of bits: with a marker before it, or with fill after an embedded marker's."""

    framing: Framing

    @property
    def sync_word(self) -> str:
        return f"the marker {self.framing.marker.hex().upper()}"

    @property
    def summary(self) -> str:
        if self.framing.embedded:
            return f"{self.overhead} bytes of fill after each block, whose data begins with {self.sync_word}"
        return f"{self.sync_word} before each block"

    @property
    def standard(self) -> str:
        return "CCSDS 131.0-B" if self.framing.marker == CCSDS_MARKER and not self.framing.embedded else ""

    @property
    def overhead(self) -> int:
        return len(self.framing.marker)

    @property
    def prefix(self) -> bytes:
        return self.framing.marker if self.framing.embedded else b""

    @property
    def flush_bits(self) -> int:
        return 8 * (self.framing.lookahead + self.framing.hold_off(self.framing.formats.built, TRAILING_BYTES))

    def is_significant(self, frame: Frame) -> bool:
        own_bits = FalseLockCheck(self.framing).significance.own[frame.markers.own_score]
        return own_bits + (IN_STEP_BITS if frame.markers.due else 0) >= FRAME_BITS

    def encoder(self) -> FrameEncoder:
        before, after = (b"", bytes(self.overhead)) if self.framing.embedded else (self.framing.marker, b"")
        return lambda blocks, settings: [bits_of(before + each.astype(np.uint8).tobytes() + after) for each in blocks]

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"correlator": Correlator(self.framing), "synchronizer": Synchronizer(self.framing, settings)}
