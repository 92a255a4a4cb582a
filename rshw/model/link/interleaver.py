"""DVB-S's convolutional interleaver as a stage.

Byte t of a codeword takes branch t mod 12, and branch j delays by j codewords. The sync byte is therefore not delayed.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rshw.model.link.bits import History
from rshw.model.link.frame_sync.synchronizer import Frame, Synchronized
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import Decoder, FrameEncoder, Stage
from rshw.model.link.transport_stream import CODEWORD_BYTES
from rshw.model.rs.formats import Settings

BRANCHES = 12
#: The bytes by which an interleaver and a deinterleaver together delay every byte.
TOTAL_DELAY = (BRANCHES - 1) * CODEWORD_BYTES


@dataclass(frozen=True)
class ConvolutionalInterleaver(Stage):
    summary = f"the convolutional interleaver with {BRANCHES} branches"
    standard, delay_frames = "EN 300 421", BRANCHES - 1

    def encoder(self) -> FrameEncoder:
        return _Interleaver().feed

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"convolutional_deinterleaver": Deinterleaver()}


class _Interleaver:
    """The branches begin with zeros. The commutator returns to branch 0 with each block, even after a short one."""

    def __init__(self) -> None:
        self._earlier = History(TOTAL_DELAY, dtype=np.uint16)

    def feed(self, blocks: Sequence[NDArray], settings: Sequence[Settings]) -> list[NDArray]:
        def interleaved(block: NDArray) -> NDArray:
            indices = np.arange(len(block))
            return self._earlier.joined(block)[TOTAL_DELAY + indices - CODEWORD_BYTES * (indices % BRANCHES)]

        return list(map(interleaved, blocks))


def deinterleaved(frames: Sequence[NDArray] | NDArray) -> NDArray:
    """The codeword whose sync byte begins the first of 12 consecutive frames."""
    return np.column_stack([frame[branch::BRANCHES] for branch, frame in enumerate(frames)]).ravel()


class Deinterleaver:
    """Gives a codeword for each frame of the synchronizer, once the first 11 have filled the branches."""

    def __init__(self) -> None:
        self._frames: deque[Frame] = deque(maxlen=BRANCHES)

    def feed(self, found: Synchronized) -> Synchronized:
        codewords = []
        for frame in found.frames:
            self._frames.append(frame)
            if len(self._frames) == BRANCHES:
                block = deinterleaved([each.block for each in self._frames])
                codewords.append(frame._replace(block=block, start=self._frames[0].start))
        return found._replace(frames=codewords)
