"""The links of CCSDS 131.0-B. This is the one place where options choose their stages."""

from dataclasses import dataclass

import numpy as np

from rshw.errors import RshwError
from rshw.model.link.chain import Link
from rshw.model.link.channel_symbols import ChannelSymbols, HardBits, SoftSymbols
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.frame_sync.framing import Framing, Thresholds
from rshw.model.link.nrzm import Nrzm
from rshw.model.link.reed_solomon import ReedSolomon
from rshw.model.link.stage import BitStage, bits_of
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.rs.formats import Formats

MAX_MARKER_BYTES = 24
DEFAULT_SOFT_BITS = 4


@dataclass(frozen=True)
class ChannelCoding:
    """The options for all that lies between the Reed–Solomon blocks and the channel."""

    marker: bytes = b""
    nrzm: bool = False
    convolutional: bool = False
    soft_bits: int = DEFAULT_SOFT_BITS
    #: None stands for the defaults of the marker's length.
    thresholds: Thresholds | None = None

    def __post_init__(self) -> None:
        if len(self.marker) > MAX_MARKER_BYTES:
            raise RshwError(f"a marker has 1 to {MAX_MARKER_BYTES} bytes, not {len(self.marker)}")

    def link(self, formats: Formats) -> Link:
        """In the order of sending: Reed–Solomon, a marker before each block, NRZ-M, then the inner code."""
        channel: ChannelSymbols = SoftSymbols() if self.convolutional else HardBits()
        # A receiver's Viterbi decoder gives one bit a beat. Hard bits stay eight to a beat.
        bits_per_beat = 1 if self.convolutional else channel.per_beat
        coding: list[BitStage] = []
        marker = bits_of(self.marker)
        if self.nrzm:
            coding.append(Nrzm(bits_per_beat))
            marker = coding[-1].bit_encoder()(marker)
        if self.convolutional:
            coding.append(ConvolutionalCode(np.packbits(marker).tobytes(), formats, self.soft_bits))
        if self.marker:
            framing = Framing(self.marker, formats, self.thresholds or Thresholds.of(self.marker), bits_per_beat)
            return Link((ReedSolomon(formats), SyncMarker(framing), *coding, channel))
        return Link((ReedSolomon(formats), *coding, channel) if coding else (ReedSolomon(formats),))


#: Bare blocks.
NO_CODING = ChannelCoding()
