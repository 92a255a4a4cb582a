"""A receiver or a transmitter as an engine. Unlike a decoder, it keeps its state from one call to the next."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from rshw.core.beats import counts_of, from_beats, to_beats
from rshw.core.description import Core
from rshw.core.receiver import ReceiverPlan
from rshw.model.bulk import encode_blocks
from rshw.model.coding.lines import Bits
from rshw.model.coding.receiver import decode_frames
from rshw.model.coding.transmitter import Transmitter, symbols_of
from rshw.model.link import DecodedBlock, Symbols


class LinkEngine(ABC):
    """A receiver can only `receive`, and a transmitter only `transmit`."""

    batch_symbols = 1 << 15

    def __init__(self, core: Core) -> None:
        self.core = core

    @abstractmethod
    def receive(self, beats: Symbols) -> list[DecodedBlock]:
        """The frames that come out with some more beats of the channel's side, of which there is at least one."""

    @abstractmethod
    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        """The channel's symbols for each message's frame."""

    def flush(self) -> list[DecodedBlock]:
        """The frames that are still within a receiver when its input ends. Silence brings them out."""
        plan = ReceiverPlan(self.core)
        frames = self.receive(np.zeros(plan.flush_beats, np.uint16))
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
        if core.receiver:
            self._front_end = ReceiverPlan(core).model()

    def receive(self, beats: Symbols) -> list[DecodedBlock]:
        return decode_frames(self.core.link, self._front_end.feed(beats).frames)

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

    def receive(self, beats: Symbols) -> list[DecodedBlock]:
        seen = self._stream.send(to_beats(self.core, [beats]))
        frames = zip(from_beats(seen), from_beats(seen, "user"), strict=True)
        return [DecodedBlock(data, counts_of(self.core, users)) for data, users in frames]

    def transmit(self, messages: Sequence[Symbols]) -> list[Bits]:
        frames = from_beats(self._stream.send(to_beats(self.core, messages)))
        return [symbols_of(self.core.channel, beats) for beats in frames]
