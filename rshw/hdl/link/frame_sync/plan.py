"""The sizes, delays and thresholds of the frame synchronizer, and a frame's length where that is set at run time."""

from dataclasses import dataclass

from amaranth.hdl import Const, Module, Value
from amaranth.lib.data import View

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.plan import RAM_DELAY
from rshw.core.runtime import SETTINGS_DELAY
from rshw.hdl import streams
from rshw.hdl.formatter.settings import SettingsDecoder
from rshw.hdl.parts.logic import at_least
from rshw.hdl.parts.notes import Record, constant
from rshw.hdl.parts.pipeline import delayed
from rshw.model.link.frame_sync.false_lock import FalseLockCheck
from rshw.model.link.frame_sync.framing import NEAR, TRAILING_BYTES, Framing, Thresholds
from rshw.model.link.frame_sync.significance import is_weak

#: The bytes from a position until all the markers near it have been seen, and the result is in a register.
NEAR_DELAY = NEAR + 1
#: The bytes that it takes to fetch the following marker from RAM, where a frame's length is set at run time.
LOOKUP_DELAY = RAM_DELAY + 2
#: The cycles from fetching a byte of a frame to having its symbol, aligned and in true polarity.
ALIGNER_DELAY = RAM_DELAY + 1
#: The cycles from fetching a byte to offering its symbol. The last symbol waits for the bytes after the block.
READER_DELAY = ALIGNER_DELAY + TRAILING_BYTES + 2


@dataclass(frozen=True)
class SyncPlan:
    framing: Framing
    #: The decoder that gets the frames.
    decoder: DecoderSpec

    @property
    def marker(self) -> bytes:
        return self.framing.marker

    @property
    def thresholds(self) -> Thresholds:
        return self.framing.thresholds

    @property
    def false_lock(self) -> FalseLockCheck:
        return FalseLockCheck(self.framing)

    @property
    def may_lack_randomizer(self) -> bool:
        """Whether a block may have no randomizer, so that a periodic block can be a true frame."""
        return self.decoder.runtime or self.decoder.block_format.randomizer == "none"

    @property
    def has_weak_code(self) -> bool:
        """Whether noise decodes so often, in some format, that a frame's corrections must be limited."""
        return is_weak(self.decoder.formats.code_with(min(self.decoder.formats.parity_choices)))

    @property
    def frame_bytes(self) -> int:
        return self.framing.frame_bytes(self.decoder.block_format)

    @property
    def decision_delay(self) -> int:
        """The bytes from the arrival of a byte to the decision on it."""
        return self.frame_bytes + NEAR_DELAY + (LOOKUP_DELAY if self.decoder.runtime else 0)

    @property
    def hold_off(self) -> int:
        return self.framing.hold_off(self.decoder.block_format)

    @property
    def longest_hold_off(self) -> int:
        return self.framing.hold_off(self.decoder.block_format, TRAILING_BYTES)

    @property
    def buffer_bytes(self) -> int:
        """The size of the stream buffer. It covers the decision delay, a wait in the queue and the time to read."""
        return 1 << (self.decision_delay + 2 * self.longest_hold_off + 2).bit_length()

    def is_within(self, marker_score: Value, errors: int, name: str) -> Value:
        """Whether a marker has at most `errors` wrong bits. In the RTL that score is the constant `name`_SCORE."""
        note = f"the score of a marker with {errors} of its {8 * len(self.marker)} bits wrong"
        return at_least(marker_score, constant(f"{name}_SCORE", self.thresholds.score(errors), note))

    def is_exact(self, marker_score: Value) -> Value:
        return self.is_within(marker_score, 0, "EXACT")

    def is_hit(self, marker_score: Value) -> Value:
        """Whether a marker is within the search threshold."""
        return self.is_within(marker_score, self.thresholds.marker_errors, "HIT")


def marker_bytes(marker: bytes) -> Const:
    return constant("MARKER_BYTES", len(marker), "the length of the sync marker")


def length_field(codec: CodecSpec) -> tuple[range, str]:
    """A block's length, which a core with a fixed format does not carry."""
    return range(codec.block_format.block_length + 1 if codec.runtime else 0), "the block's length in symbols"


def frame_format(codec: CodecSpec) -> Record:
    return Record(cfg=streams.settings(codec), length=length_field(codec))


def block_length(m: Module, codec: CodecSpec, cfg: View, steps: int) -> Value:
    """The length of a block with the settings `cfg`, delayed by `steps` steps."""
    m.submodules.lengths = checker = SettingsDecoder(codec)
    m.d.comb += checker.cfg.eq(cfg)
    length = (checker.format.last_symbol + 1)[: codec.block_format.block_length.bit_length()]
    return delayed(m, length, steps - SETTINGS_DELAY, "length", "the block's length in symbols")
