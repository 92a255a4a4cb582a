"""The phase ambiguity that the inner code leaves at rate 5/6.

At that rate a codeword with every second symbol negated is a codeword too, so node synchronization cannot tell a
quarter turn from a mirror image. The wrong choice adds a pattern with a period of five bits to the data. Only markers
show it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Backlog, Bits, History, bits_of, signs_of
from rshw.model.link.frame_sync.framing import Framing
from rshw.model.link.marker_phase import (
    LONGEST_PHASE_MARKER,
    MarkerLimits,
    OnMarker,
    PhaseSelector,
    best_matches,
    data_bits,
    distances,
    with_negated,
)
from rshw.model.link.puncturing import Pattern, Puncturing
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import BitStage, ChannelLog, Decoder
from rshw.model.rs.formats import Settings

#: Errors come in bursts behind a Viterbi decoder, so a marker there is nearly always either exact or lost. A strict
#: search then costs little, and it keeps data from passing for a marker in the frame after a lost one.
_SEARCH_MARGIN = 28


@dataclass(frozen=True)
class Ambiguity:
    puncturing: Puncturing
    #: Whether NRZ-M is decoded before the pattern is removed.
    differential: bool

    @property
    def exists(self) -> bool:
        return any(pattern.ambiguity for pattern in self.puncturing.patterns)

    def period(self, pattern: Pattern) -> Bits:
        """What the wrong choice adds to the frames' bits in one period of a puncturing pattern, if anything."""
        added = np.array(pattern.ambiguity or [0] * pattern.steps, np.uint8)
        return added ^ np.roll(added, 1) if self.differential else added

    def bits(self, log: SettingsLog, start: int, count: int) -> Bits:
        """What the wrong choice adds to `count` bits of a stream, from the bit `start` on."""
        shares = (
            np.tile(np.roll(self.period(run.pattern), run.bit - share.start), len(share))[: len(share)]
            for run, share in log.runs(start, count, in_bits=True)
        )
        return np.concatenate([np.zeros(0, np.uint8), *shares])

    def file_log(self, settings: Settings) -> SettingsLog:
        """The log of a recording, which has one rate throughout."""
        return SettingsLog(settings, 1, self.puncturing)


@dataclass(frozen=True)
class AmbiguityResolution(BitStage):
    """Removes the pattern from the stream for as long as the markers have it."""

    framing: Framing
    ambiguity: Ambiguity

    summary = ""

    @property
    def template(self) -> Bits:
        return bits_of(self.framing.marker[:LONGEST_PHASE_MARKER])

    @property
    def limits(self) -> MarkerLimits:
        return MarkerLimits.of(len(self.template), _SEARCH_MARGIN)

    @property
    def lookahead(self) -> int:
        return len(self.template) - 1

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"ambiguity_resolver": AmbiguityResolver(self, settings)}

    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        resolver = AmbiguityResolver(
            self, self.ambiguity.file_log(Settings.of(self.framing.formats.built)), log.negation_changes.add_marker
        )
        yield from (data_bits(resolver.feed(bits)) for bits in chain(pieces, [np.zeros(self.lookahead, np.uint8)]))


class AmbiguityResolver:
    """Phase 0 is the stream as it is, and phase 1 is the stream with the pattern removed.

    The output is as `with_negated` makes it. `on_marker` gets the first bit and the phase of each marker.
    """

    def __init__(
        self, stage: AmbiguityResolution, log: SettingsLog, on_marker: OnMarker = lambda bit, phase: None
    ) -> None:
        framing, self._stage, self._log, self._bits = stage.framing, stage, log, 0
        self._window, self._waiting = History(stage.lookahead, (2,)), Backlog()
        self._on_marker = on_marker
        self._selector = PhaseSelector(stage.limits, lambda bit: 8 * framing.frame_bytes_for(log.at(bit)))

    def feed(self, bits: Bits) -> Bits:
        both = np.column_stack([bits, bits ^ self._stage.ambiguity.bits(self._log, self._bits, len(bits))])
        self._bits += len(bits)
        found = (distances(signs, self._stage.template) for signs in signs_of(self._window.joined(both)).T.copy())
        matches = best_matches([(distance, phase, inverted) for phase, (distance, inverted) in enumerate(found)])
        phases, markers = self._selector.feed(matches)
        for at in markers:
            self._on_marker(self._bits - len(bits) + at - self._stage.lookahead, int(phases[at]))
        both = self._waiting.all_but(self._stage.lookahead, both)
        phases = phases[len(bits) - len(both) :]
        return with_negated(both[np.arange(len(both)), phases], phases)
