"""What a core has on the system's side, around its link."""

from dataclasses import dataclass

from rshw.core.bus import Bus
from rshw.model.link.idle_frames import IdleFrames


@dataclass(frozen=True)
class System:
    #: The bytes in a beat on the data's side: an encoder's input, or a decoder's output.
    data_bytes: int = 1
    #: The bus of the register port, if there is one.
    bus: Bus | None = None
    idle_frames: IdleFrames | None = None

    @property
    def is_wide(self) -> bool:
        return self.data_bytes > 1

    def sums_statuses(self, depth: int) -> bool:
        """Whether the statuses of each decoded block's codewords are added up, at this interleave depth."""
        return bool(self.bus) or (self.is_wide and depth > 1)
