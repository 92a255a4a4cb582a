"""The options of the channel coding. This is the one place where options choose their stages."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rshw.errors import RshwError
from rshw.model.link.ambiguity import Ambiguity, AmbiguityResolution
from rshw.model.link.bits import bits_of
from rshw.model.link.chain import Link
from rshw.model.link.channel_symbols import ChannelSymbols, HardBits, SoftSymbols
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.energy_dispersal import EnergyDispersal
from rshw.model.link.fecf import Fecf, check_fecf_format
from rshw.model.link.frame_sync.framing import Framing, Thresholds
from rshw.model.link.interleaver import ConvolutionalInterleaver
from rshw.model.link.iteration import Iteration
from rshw.model.link.marker_phase import SHORTEST_PHASE_MARKER
from rshw.model.link.modulation import Quadrature
from rshw.model.link.nrzm import Nrzm, NrzmEncoder
from rshw.model.link.phases import MODULATIONS
from rshw.model.link.puncturing import CONVENTIONS, RATES, Puncturing
from rshw.model.link.quantizer import DEFAULT_SOFT_BITS
from rshw.model.link.reed_solomon import ReedSolomon
from rshw.model.link.second_pass import SecondPass
from rshw.model.link.stage import Stage
from rshw.model.link.sync_bytes import SyncBytes
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.link.transport_stream import check_packet_format
from rshw.model.link.trellis import Constraint
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.formats import Formats

MAX_MARKER_BYTES = 24


@dataclass(frozen=True)
class ChannelCoding:
    """The options for all of a link but its Reed–Solomon blocks."""

    marker: bytes = b""
    nrzm: bool = False
    convolutional: bool = False
    soft_bits: int = DEFAULT_SOFT_BITS
    #: None stands for the defaults of the marker's length.
    thresholds: Thresholds | None = None
    puncture: str = RATES[0]
    runtime_puncture: bool = False
    inner_code: str = CONVENTIONS[0]
    modulation: str = MODULATIONS[0]
    embedded_asm: bool = False
    transport_stream: bool = False
    serial: bool = False
    fecf: bool = False
    #: The most Viterbi passes over a frame. None stands for one in a receiver, and for no limit in a file.
    passes: int | None = None

    def __post_init__(self) -> None:
        if len(self.marker) > MAX_MARKER_BYTES:
            raise RshwError(f"a marker has 1 to {MAX_MARKER_BYTES} bytes, not {len(self.marker)}")

    def link(self, formats: Formats) -> Link:
        """In the order of sending: the FECF, Reed–Solomon in its framing, NRZ-M, the inner code or the modulation."""
        channel: ChannelSymbols = SoftSymbols(self.serial) if self.convolutional else HardBits(self.serial)
        # A receiver's Viterbi decoder gives one bit a beat. Hard bits stay eight to a beat.
        bits_per_beat = 1 if self.convolutional else channel.per_beat
        puncturing = Puncturing(self.inner_code, RATES.index(self.puncture), self.runtime_puncture)
        ambiguity, is_quadrature = Ambiguity(puncturing, self.nrzm), self.modulation != MODULATIONS[0]
        may_be_negated = ambiguity.exists if self.convolutional else is_quadrature and not self.nrzm
        thresholds = self.thresholds or Thresholds.of(self.marker)
        framing = Framing(self.marker, formats, thresholds, bits_per_beat, self.embedded_asm, may_be_negated)
        sent_marker = np.packbits(NrzmEncoder().feed(bits_of(self.marker))).tobytes() if self.nrzm else self.marker
        inner_code = ConvolutionalCode(sent_marker, framing, puncturing, self.modulation, self.soft_bits)
        has_second_pass = self.convolutional and (self.passes or 1) > 1
        marker = SecondPass(framing, inner_code, Constraint(self.nrzm)) if has_second_pass else SyncMarker(framing)
        stages = self._framed_blocks(marker, ambiguity)
        if self.nrzm:
            stages.append(Nrzm(bits_per_beat))
        if self.convolutional:
            stages.append(inner_code)
        elif is_quadrature:
            stages.append(Quadrature(sent_marker, framing, self.modulation))
        if stages[1:]:
            stages.append(channel)
        if self.fecf:
            check_fecf_format(formats.built)
            stages.insert(0, Fecf())
        return Link(tuple(stages))

    def iteration(self, block_format: BlockFormat, bit_places: Iterable[int], *, is_aligned: bool) -> Iteration | None:
        """The iterative decoding of whole blocks, if they can gain from it. The rest is as in `Iteration`."""
        inner_code = self.link(Formats(block_format)).find(ConvolutionalCode)
        if not inner_code or block_format.interleave == 1 or self.passes == 1:
            return None
        return Iteration(
            block_format, inner_code.bank, Constraint(self.nrzm), tuple(bit_places), self.passes, is_aligned
        )

    def _framed_blocks(self, marker: SyncMarker, ambiguity: Ambiguity) -> list[Stage]:
        """The stages from messages to the bits of frames."""
        framing, outer_code = marker.framing, ReedSolomon(marker.framing.formats)
        if self.transport_stream:
            check_packet_format(framing.formats.built)
            return [EnergyDispersal(), outer_code, ConvolutionalInterleaver(), SyncBytes(ambiguity)]
        if not self.marker:
            return [outer_code]
        if ambiguity.exists and len(self.marker) >= SHORTEST_PHASE_MARKER:
            return [outer_code, marker, AmbiguityResolution(framing, ambiguity)]
        return [outer_code, marker]


#: Bare blocks.
NO_CODING = ChannelCoding()
