"""QPSK and OQPSK with no inner code, as a stage. The sync markers give the phase of the I and Q arms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rshw.errors import RshwError
from rshw.model.link.bits import Backlog, Bits, History, bits_of, signs_of
from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.marker_phase import (
    LONGEST_PHASE_MARKER,
    SHORTEST_PHASE_MARKER,
    MarkerLimits,
    OnMarker,
    PhaseCorrelator,
    PhaseSelector,
    data_bits,
    with_negated,
)
from rshw.model.link.phases import Phase, paired, pairings
from rshw.model.link.puncturing import Puncturing
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import BitStage, ChannelLog, Decoder
from rshw.model.rs.formats import Settings

PAIRS_PER_BEAT = 4
#: With no inner code to check a phase against, the search must be strict, or data would pass for a marker.
_SEARCH_MARGIN = 24


@dataclass(frozen=True)
class Quadrature(BitStage):
    """The bits are dealt to I and Q in turn. A receiver undoes any quarter turn or mirroring, and a late arm."""

    #: The sync marker as it is sent, and the frames' lengths.
    marker: bytes
    framing: Framing
    modulation: str

    def __post_init__(self) -> None:
        if len(self.marker) < SHORTEST_PHASE_MARKER:
            needed = f"the inner code, or an --asm of at least {SHORTEST_PHASE_MARKER} bytes"
            raise RshwError(f"--modulation {self.modulation} needs {needed}: nothing else shows the phase")

    @property
    def summary(self) -> str:
        return f"{self.modulation.upper()}, with the bits dealt to I and Q in turn"

    @property
    def differential(self) -> bool:
        """Whether the bits are in NRZ-M. A negated arm then only inverts the data, as the frame synchronizer finds."""
        return not self.framing.may_be_negated

    @property
    def pairings(self) -> list[Phase]:
        return pairings(self.modulation)

    @property
    def marker_pairs(self) -> Bits:
        return bits_of(self.marker[:LONGEST_PHASE_MARKER]).reshape(-1, 2)

    @property
    def limits(self) -> MarkerLimits:
        return MarkerLimits.of(self.marker_pairs.size, _SEARCH_MARGIN)

    @property
    def lookahead(self) -> int:
        """The most beats from the first of a marker to its last."""
        return len(self.marker_pairs) // PAIRS_PER_BEAT

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"iq_resolver": IqResolver(self, settings)}

    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        resolver = IqResolver(
            self, SettingsLog(Settings.of(self.framing.formats.built), 8, Puncturing()), log.negation_changes.add_marker
        )
        backlog, held = Backlog(), 0
        for piece in pieces:
            yield (bits := data_bits(resolver.feed(backlog.in_groups(8, piece))))
            held += len(piece) - len(bits)
        rest = resolver.feed(backlog.in_groups(8, np.zeros(8 * (self.lookahead + 2), np.uint8)))
        yield data_bits(rest[: held + held % 2])  # an odd symbol at the end completes a pair that straddles


class IqResolver:
    """The output is as `with_negated` makes it. `on_marker` is called for each marker."""

    def __init__(self, stage: Quadrature, log: SettingsLog, on_marker: OnMarker = lambda bit, phase: None) -> None:
        framing, self._stage = stage.framing, stage
        self._correlator = PhaseCorrelator(stage.marker_pairs, stage.pairings, PAIRS_PER_BEAT, before_start=-1)
        self._selector = PhaseSelector(stage.limits, lambda beat: framing.frame_bytes_for(log.at_beat(beat)))
        self._on_marker, self._beats = on_marker, 0
        self._waiting, self._previous = Backlog(), History(1, (2,))

    def feed(self, bits: Bits) -> Bits:
        """`bits` are whole beats."""
        matches = self._correlator.feed(signs_of(bits).reshape(-1, 2))
        if self._stage.differential:
            matches["phase"] &= ~np.uint8(Phase(negated=True).number)
        phases, markers = self._selector.feed(matches)
        for at in markers:
            self._on_marker(8 * (self._beats + at + 1 - self._stage.lookahead), int(phases[at]))
        self._beats += len(matches)
        beats = self._waiting.all_but(self._stage.lookahead, bits.reshape(-1, 8))
        phases = phases[len(phases) - len(beats) :]
        pairs = paired(signs_of(self._previous.joined(beats.reshape(-1, 2))), phases.repeat(PAIRS_PER_BEAT))
        return with_negated(pairs.ravel() > 0, (phases & 1).repeat(8))
