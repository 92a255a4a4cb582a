"""NRZ-M as a stage: a 1 is sent as a change of level, so the channel's polarity does not matter."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import Bits, History
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import BitStage, ChannelLog, Decoder, FrameEncoder


@dataclass(frozen=True)
class Nrzm(BitStage):
    #: The width of the stage's streams in a receiver.
    bits_per_beat: int

    summary = "NRZ-M"

    def encoder(self) -> FrameEncoder:
        encoder = NrzmEncoder()
        return lambda frames, settings: list(map(encoder.feed, frames))

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"nrzm": NrzmDecoder()}

    def decode_file(self, pieces: Iterator[NDArray], log: ChannelLog) -> Iterator[Bits]:
        return map(NrzmDecoder().feed, pieces)


class NrzmEncoder:
    """The level begins at 0."""

    def __init__(self) -> None:
        self._level = 0

    def feed(self, bits: Bits) -> Bits:
        levels = np.bitwise_xor.accumulate(np.append(np.uint8(self._level), bits))
        self._level = levels[-1]
        return levels[1:]


class NrzmDecoder:
    def __init__(self) -> None:
        self._previous = History(1)

    def feed(self, levels: Bits) -> Bits:
        return levels ^ self._previous.delayed(levels)
