"""The attached sync marker as a stage. A receiver undoes it with the frame synchronizer of `frame_sync/`."""

from dataclasses import dataclass

import numpy as np

from rshw.model.link.frame_sync.correlator import Correlator
from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.frame_sync.synchronizer import Synchronizer
from rshw.model.link.stage import Decoder, FrameEncoder, SettingsLog, Stage, bits_of


@dataclass(frozen=True)
class SyncMarker(Stage):
    """Puts a marker before each block of bytes, which makes it a frame of bits."""

    framing: Framing

    @property
    def summary(self) -> str:
        return f"the marker {self.framing.marker.hex().upper()} before each block"

    def encoder(self) -> FrameEncoder:
        return lambda blocks: [bits_of(self.framing.marker + block.astype(np.uint8).tobytes()) for block in blocks]

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"correlator": Correlator(self.framing), "synchronizer": Synchronizer(self.framing, settings)}
