"""The sizes and delays of a receiver, worked out once for the hardware and its models."""

from dataclasses import dataclass

from rshw.core.description import Core
from rshw.core.plan import RAM_DELAY
from rshw.core.plans import plan_of
from rshw.model.link.ccsds import Channel, Tuning
from rshw.model.link.chain import FrontEnd, bit_delay, step_of
from rshw.model.link.frame_sync.false_lock import TRAILING_BYTES, FalseLockCheck
from rshw.model.link.node_sync import sizes
from rshw.model.link.trellis import free_distance

#: Cycles from fetching a byte of a frame to having its symbol, aligned and upright.
ALIGNER_DELAY = RAM_DELAY + 1
#: Cycles from that fetch to offering the symbol. A block's last symbol waits for the bytes behind it to be examined.
READER_DELAY = ALIGNER_DELAY + TRAILING_BYTES + 2


@dataclass(frozen=True)
class ReceiverPlan:
    core: Core

    @property
    def channel(self) -> Channel:
        return self.core.channel

    @property
    def tuning(self) -> Tuning:
        assert self.core.tuning
        return self.core.tuning

    def model(self) -> FrontEnd:
        return FrontEnd(self.core.framing, self.tuning)

    @property
    def false_lock(self) -> FalseLockCheck:
        return FalseLockCheck(self.core.framing, self.tuning)

    @property
    def soft_bits(self) -> int:
        return self.tuning.soft_bits or 1

    @property
    def max_weight(self) -> int:
        return max(sizes(self.soft_bits))

    @property
    def metric_bits(self) -> int:
        """Enough for the sign of the difference between two paths that meet, although their metrics wrap round."""
        return (free_distance() * self.max_weight).bit_length() + 1

    @property
    def frame_bytes(self) -> int:
        return self.core.framing.frame_bytes(self.core.block_format)

    @property
    def frame_beats(self) -> int:
        return 8 * self.frame_bytes // self.channel.bits_a_beat

    @property
    def wait(self) -> int:
        return self.core.framing.wait

    @property
    def rest(self) -> int:
        return self.core.framing.rest(self.core.block_format)

    @property
    def longest_rest(self) -> int:
        return self.core.framing.rest(self.core.block_format, TRAILING_BYTES)

    @property
    def stream_bytes(self) -> int:
        """What the synchronizer keeps: a frame, the next marker, its wait in the queue and its time in the reader."""
        return 1 << (self.wait + 2 * self.longest_rest + 2).bit_length()

    def _handing_step(self, start: int) -> int:
        """The step in which a frame that begins with the beat `start` is handed on, if it need not wait."""
        marker_end = (start + bit_delay(self.channel)) * self.channel.bits_a_beat + 8 * len(self.channel.marker) - 1
        return step_of(self.channel, marker_end // 8 + self.wait + 1)

    def flush_for(self, length: int) -> int:
        """The beats after a frame with a block of this length that are enough to bring it out, in any alignment."""
        return self._handing_step(8) + 1 - 8 * (len(self.channel.marker) + length) // self.channel.bits_a_beat

    @property
    def flush_beats(self) -> int:
        """The same for any frame."""
        core = self.core
        return self.flush_for(min(core.formats.parity_choices) + 1 if core.runtime else core.block_format.block_length)

    @property
    def latency(self) -> int:
        """Cycles from a marker's first beat in to its frame's first beat out, where that marker begins the stream."""
        # The input register; the reader's start, and the byte that it fetches before the first symbol.
        return 1 + self._handing_step(0) + 2 + READER_DELAY + plan_of(self.core).latency

    @property
    def cycles_per_block(self) -> int:
        return max(self.frame_beats, plan_of(self.core).cycles_per_block)


def patience(core: Core) -> int:
    """Cycles with no beat in or out, after which a receiver or a transmitter will put out no more."""
    return 32 + (0 if core.encoder else plan_of(core).latency + 2 * plan_of(core).cycles_per_block)
