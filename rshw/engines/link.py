"""A receiver or a transmitter as an engine. Unlike a decoder, it keeps its state from one call to the next."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from rshw.core.beats import decoded_blocks, from_beats
from rshw.core.description import Core
from rshw.core.receiver import ReceiverPlan
from rshw.core.traffic import Traffic
from rshw.errors import RshwError
from rshw.model.bulk import changed_bits, encode_blocks
from rshw.model.coding.lines import Bits
from rshw.model.coding.receiver import decode_frames
from rshw.model.coding.synchronizer import Frame
from rshw.model.coding.transmitter import Transmitter, symbols_of
from rshw.model.formats import Settings
from rshw.model.link import DecodedBlock, Link, Symbols


class LinkEngine(ABC):
    """A receiver can only `receive`, and a transmitter only `transmit`.

    `link` is the format that the core is set to, if that is not the built one. `changed_bits` counts those of the
    channel that a receiver has changed from 0 to 1, and from 1 to 0.
    """

    batch_symbols = 1 << 15

    def __init__(self, core: Core, link: Link | None = None) -> None:
        self.core, self.link = core, link or core.link
        self.changed_bits = np.zeros(2, np.int64)
        if core.receiver:
            self._front_end = ReceiverPlan(core).model()

    def receive(self, beats: Symbols) -> list[DecodedBlock]:
        """The frames that come out with some more beats of the channel's side, of which there is at least one."""
        frames = self._front_end.feed(beats, Settings.of(self.link)).frames
        results = self._decoded(beats, frames)
        if len(results) != len(frames):
            raise RshwError(f"the receiver put out {len(results)} frames where its model finds {len(frames)}")
        self.changed_bits += changed_bits(self.link, [frame.block for frame in frames], results).sum(axis=(0, 1))
        return results

    @abstractmethod
    def _decoded(self, beats: Symbols, frames: list[Frame]) -> list[DecodedBlock]:
        """What the core makes of the beats, in which the model finds these frames."""

    @abstractmethod
    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        """The channel's symbols for each message's frame."""

    def flush(self) -> list[DecodedBlock]:
        """The frames that are still within a receiver when its input ends. Silence brings them out."""
        plan = ReceiverPlan(self.core)
        frames = self.receive(np.zeros(plan.flush_for(self.link.block_length), np.uint16))
        # One may still wait its turn. But a frame that fails now is only the silence, taken for one by the flywheel.
        late = self.receive(np.zeros(plan.rest * 8 // plan.channel.bits_a_beat, np.uint16))
        return frames + [frame for frame in late if max(frame.counts) >= 0]

    def close(self) -> None:  # noqa: B027 (the model holds nothing)
        """Let go of the simulator or the port."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class ModelLink(LinkEngine):
    def __init__(self, core: Core) -> None:
        super().__init__(core)
        self._transmitter = Transmitter(core.channel)

    def _decoded(self, beats: Symbols, frames: list[Frame]) -> list[DecodedBlock]:
        return decode_frames(self.core.framing, frames)

    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        frames = self._transmitter.feed(encode_blocks(self.core.link, messages))
        return [symbols_of(self.core.channel, beats) for beats in frames]


class RtlLink(LinkEngine):
    def __init__(self, core: Core) -> None:
        from rshw.simulators.select import stream_for

        super().__init__(core)
        self._stream = stream_for(core)
        next(self._stream)

    def close(self) -> None:
        self._stream.close()

    def _decoded(self, beats: Symbols, frames: list[Frame]) -> list[DecodedBlock]:
        return decoded_blocks(self.link, self._stream.send(Traffic([beats]).beats(self.core)))

    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        frames = from_beats(self._stream.send(Traffic(list(messages)).beats(self.core)))
        return [symbols_of(self.core.channel, beats) for beats in frames]
