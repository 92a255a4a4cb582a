"""The run-time settings along a received stream."""

from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from rshw.model.link.puncturing import Pattern, Puncturing
from rshw.model.rs.formats import Settings


class Run(NamedTuple):
    """A stretch of the stream at one rate. The puncturing pattern begins anew with it."""

    setting: int
    pattern: Pattern
    #: The beats and the bits of the stream before it.
    beat: int
    bit: int


class SettingsLog:
    """Converts between the beats of the channel and the bits of the frames, and finds the settings of either.

    Without `puncturing` each beat has `bits_per_beat` bits.
    """

    def __init__(self, built: Settings, bits_per_beat: int, puncturing: Puncturing) -> None:
        self._bits_per_beat, self._puncturing = bits_per_beat, puncturing
        self.beats = 0
        #: The beat and the bit at which each change of the settings came in, and the new settings.
        self._start_beats, self._start_bits, self._settings = [0], [0], [built]
        self._runs = [Run(built.puncture, puncturing.built, 0, 0)]

    def extend(self, beats: int, settings: Settings) -> None:
        """Record that some more beats came with these settings."""
        if beats and settings != self._settings[-1]:
            bit = self.bits_in(self.beats)
            self._start_beats.append(self.beats)
            self._start_bits.append(bit)
            self._settings.append(settings)
            if self._puncturing.runtime and settings.puncture != self._runs[-1].setting:
                self._runs.append(
                    Run(settings.puncture, self._puncturing.pattern_for(settings.puncture), self.beats, bit)
                )
        self.beats += beats

    def at(self, bit: int) -> Settings:
        """The settings that came with the beat that completed a bit."""
        return self._settings[bisect_right(self._start_bits, bit) - 1]

    def at_beat(self, beat: int) -> Settings:
        return self._settings[bisect_right(self._start_beats, beat) - 1]

    def bits_in(self, beats: int) -> int:
        """The bits that the first `beats` beats complete."""
        run = self._runs[bisect_right(self._runs, beats, key=lambda run: run.beat) - 1]
        return run.bit + self._bits_per_beat * run.pattern.steps_in(beats - run.beat)

    def beats_for(self, bits: int) -> int:
        """The fewest beats that complete so many bits, if the last settings stay."""
        return bisect_right(range(bits + 1), bits - 1, key=self.bits_in)

    def runs(self, start: int, count: int, *, in_bits: bool = False) -> Iterator[tuple[Run, range]]:
        """The runs within `count` beats from `start`, or within so many bits, each with its share of them."""
        starts = [run.bit if in_bits else run.beat for run in self._runs]
        for run, first, stop in zip(self._runs, starts, [*starts[1:], start + count], strict=True):
            if share := range(max(first, start), min(stop, start + count)):
                yield run, share
