"""The parameters of frame synchronization."""

from dataclasses import dataclass

from rshw.errors import RshwError
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.formats import Formats, Settings

#: A marker that ends within this many bytes of its expected position is *near* that position.
NEAR = 4
#: The most bytes after a block that the false-lock check compares with the block's first bytes.
TRAILING_BYTES = 2
_MOST_FRAMES = 15


@dataclass(frozen=True)
class Thresholds:
    #: The search threshold and the lock threshold: the most wrong bits in a marker that is accepted anywhere, and in
    #: one that is accepted where a marker is due.
    marker_errors: int
    lock_errors: int
    #: How many markers in step lead from check to lock, and how many missing markers the flywheel bridges.
    check_frames: int
    flywheel_frames: int

    @classmethod
    def of(cls, marker: bytes, **given: int) -> "Thresholds":
        """The default thresholds for a marker, overridden by those `given`."""
        size = 8 * len(marker)
        search = max(0, given.get("marker_errors", size // 10))
        ranges = {
            "marker_errors": (search, 0, size // 4),
            "lock_errors": (size // 4, search, size // 4),
            "check_frames": (1, 1, _MOST_FRAMES),
            "flywheel_frames": (2, 0, _MOST_FRAMES),
        }
        values = {key: given.get(key, default) for key, (default, _, _) in ranges.items()}
        for key, (_, least, most) in ranges.items():
            if not least <= values[key] <= most:
                raise RshwError(f"--{key.replace('_', '-')} {values[key]} is outside {least}..{most}")
        return cls(**values)

    def score(self, errors: int) -> int:
        """The correlation score for `errors` wrong bits: 1 at the lock threshold, 1 more for each bit fewer, else 0."""
        return max(0, self.lock_errors + 1 - errors)


@dataclass(frozen=True)
class Framing:
    marker: bytes
    formats: Formats
    thresholds: Thresholds
    #: The width of the stream of bits that reaches the correlator.
    bits_per_beat: int
    #: Whether the marker is the start of the block's data, as Voyager sends it. As many bytes of fill follow the block.
    embedded: bool = False
    #: Whether an earlier stage negates every second channel symbol where the markers call for it. It then sets bit 1 of
    #: each element of the stream. Markers that differ in that respect count as having opposite polarities.
    may_be_negated: bool = False

    def __post_init__(self) -> None:
        built = self.formats.built
        if self.embedded and built.code.n == built.code.field.order:
            raise RshwError(
                f"--embedded-asm needs a shortened code: a block of {built.code} decodes when it is inverted"
            )
        if self.embedded and len(self.marker) > built.data_length:
            raise RshwError(
                f"--embedded-asm needs room for the marker, but a block's data is {built.data_length} bytes"
            )

    @property
    def repeat_bits(self) -> int:
        """An embedded marker may come again in the data, this many bits after it. That copy is no hit."""
        return 16 * len(self.marker) if self.embedded else 0

    @property
    def data_delay(self) -> int:
        """The bits by which the correlator delays the data, so that a block begins where its marker is seen to end."""
        return 8 * len(self.marker) if self.embedded else 0

    @property
    def screens_codewords(self) -> bool:
        """Whether every codeword of a block is screened for a period. The first is always tested exactly."""
        return self.formats.built.interleave > 1

    @property
    def beats_per_byte(self) -> int:
        return 8 // self.bits_per_beat

    @property
    def scores(self) -> list[int]:
        """For each Hamming distance to the marker: the score in the better polarity."""
        size = 8 * len(self.marker)
        return [self.thresholds.score(min(wrong, size - wrong)) for wrong in range(size + 1)]

    def frame_bytes(self, block_format: BlockFormat) -> int:
        return len(self.marker) + block_format.block_length

    def frame_bytes_for(self, settings: Settings) -> int:
        return self.frame_bytes(self.formats.format_for(settings))

    @property
    def lookahead(self) -> int:
        """How many bytes after a marker are seen before its frame is decided on: the longest frame, plus `NEAR`."""
        return self.frame_bytes(self.formats.built) + NEAR

    def hold_off(self, block_format: BlockFormat, trailing_bytes: int = 0) -> int:
        """The minimum spacing, in bytes, of frames sent to the decoder, if `trailing_bytes` are read after the block.

        If a byte takes several beats, there is time for twice as many frames and for a slower decoder.
        """
        length = block_format.block_length
        if self.beats_per_byte == 1:
            return length + 2 + trailing_bytes
        return length // 2 + 2 if self.formats.runtime else max(2, (length + 1) // 2)
