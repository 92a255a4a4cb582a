"""What the decoder makes of the block behind each place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from math import comb, log2

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rshw.files.markers.capture import Capture, Place
from rshw.model.link.frame_sync.repetition import delays
from rshw.model.link.frame_sync.significance import decoding_significance
from rshw.model.rs.block_format import BlockFormat, Flags, Symbols
from rshw.model.rs.blocks import batch_codec, decode_blocks, randomized
from rshw.model.rs.code import Code
from rshw.model.rs.randomizer import sequence

#: Filler repeats within so many symbols, or within the longest period of a tone that is a codeword.
_LONGEST_PERIOD = 64
#: How many of a block's codewords `Reader.promising` tries.
_SAMPLED_WORDS = 2


def convincing(code: Code) -> float:
    """The weight from which a block that decodes is taken to be made of codewords."""
    return min(24, code.parity_symbols * code.symbol_bits)


@dataclass(frozen=True)
class Reading:
    #: The corrections, where a failed codeword counts as one more than can be made.
    cost: int
    #: Of all its codewords together. Filler has none, though it is often a codeword.
    weight: float
    #: For each symbol: whether its codeword decoded, what was added to it, and the result.
    decoded: Flags
    errors: Symbols
    symbols: Symbols
    #: The symbols after which the block repeats itself as filler does, or 0.
    period: int = 0

    @property
    def decodes(self) -> bool:
        return bool(len(self.errors))


class Reader:
    """Decodes in batches, and remembers. `symbol` is the type of a symbol in the capture."""

    def __init__(self, capture: Capture, block_format: BlockFormat, symbol: np.dtype) -> None:
        self._capture, self._symbol, self.block_format = capture, symbol, replace(block_format, keep_parity=True)
        #: The bits of a symbol and of a frame.
        self.step = 8 * symbol.itemsize
        self.length = capture.size + self.step * block_format.block_length
        nothing = np.zeros(0, np.uint16)
        self._failed = Reading((block_format.code.t + 1) * block_format.interleave, 0, nothing != 0, nothing, nothing)
        self._readings: dict[Place, Reading] = {}
        self._promising: dict[Place, bool] = {}

    def block(self, place: Place) -> bytes:
        count = self.length - self._capture.size
        return self._capture.number(place.moved(self._capture.size), count).to_bytes(count // 8)

    def received(self, places: Sequence[Place]) -> Symbols:
        symbols = np.frombuffer(b"".join(map(self.block, places)), self._symbol).astype(np.uint16)
        return symbols.reshape(len(places), -1) & np.uint16(self.block_format.code.field.order)

    def forget(self, bit: int) -> None:
        self._readings = {place: reading for place, reading in self._readings.items() if place.start >= bit}
        self._promising = {place: verdict for place, verdict in self._promising.items() if place.start >= bit}

    def __getitem__(self, place: Place) -> Reading:
        return self._readings.get(place) or self.read([place])[0]

    def read(self, places: Iterable[Place]) -> list[Reading]:
        places = list(places)
        found = {place: self._readings[place] for place in places if place in self._readings}
        if new := [place for place in dict.fromkeys(places) if place not in found]:
            received = list(self.received(new))
            for place, block, result in zip(new, received, decode_blocks(self.block_format, received), strict=True):
                found[place] = self._reading(block, *result) if max(result.counts) >= 0 else self._failed
                if place.start + self.length <= self._capture.end:  # else more of it may still come
                    self._readings[place] = found[place]
        return [found[place] for place in places]

    def _reading(self, received: Symbols, symbols: Symbols, counts: tuple[int, ...]) -> Reading:
        block_format, code = self.block_format, self.block_format.code
        cost = sum(code.t + 1 if count < 0 else count for count in counts)
        total = sum(decoding_significance(code, count) for count in counts)
        total -= log2(comb(len(counts), counts.count(-1)))
        decoded, sent = np.tile(np.array(counts) >= 0, code.n), randomized(block_format, symbols)
        # Data may repeat itself, but only filler goes on doing so in the parity symbols.
        longest = max(_LONGEST_PERIOD, max(delays(code.n)) * block_format.interleave)
        earlier = sliding_window_view(sent[:-1], block_format.parity_length)[::-1][:longest]
        repeats = ((earlier == sent[block_format.data_length :]) | ~decoded[block_format.data_length :]).all(axis=1)
        period = int(repeats.argmax()) + 1
        period *= bool(repeats.any() and ((sent[period:] == sent[:-period]) | ~decoded[period:]).all())
        return Reading(cost, 0 if period else max(0, total), decoded, sent ^ received, symbols, period)

    def prepare(self, place: Place, upcoming: Iterable[Place]) -> None:
        """Read a place, and while at it those `upcoming`."""
        if place not in self._readings:
            self.read([place, *upcoming])

    def promising(self, place: Place, upcoming: Iterable[Place] = ()) -> bool:
        """A quick look, for places that are nearly all noise. Those `upcoming` are looked at in the same batch."""
        if place not in self._promising:
            block_format, places = (
                self.block_format,
                [place, *(other for other in upcoming if other not in self._promising)],
            )
            clear = self.received(places) ^ np.frombuffer(
                sequence(block_format.randomizer, block_format.block_length), np.uint8
            )
            words = clear.reshape(len(places), -1, block_format.interleave)[:, :, :_SAMPLED_WORDS].transpose(0, 2, 1)
            _, counts = batch_codec(block_format.code).decode(words.reshape(-1, block_format.code.n))
            hopeful = [max(row) >= 0 for row in counts.reshape(len(places), -1).tolist()]
            self._promising.update(zip(places, hopeful, strict=True))
            self.read(other for other, hope in zip(places, hopeful, strict=True) if hope)
        return self._promising[place]
