"""What a link does to its blocks on their way to the channel, and how a receiver is set to undo it."""

from dataclasses import dataclass

from rshw.errors import RshwError

MAX_MARKER_BYTES = 24
#: The size of a channel symbol, as a signed byte, that a receiver expects and a transmitter sends.
AMPLITUDE = 64
MAX_SOFT_BITS = 6
_MOST_FRAMES = 15


@dataclass(frozen=True)
class Channel:
    """In the order of sending: a marker before each block, NRZ-M on all of it, then the inner code."""

    marker: bytes = b""
    nrzm: bool = False
    convolutional: bool = False

    def __post_init__(self) -> None:
        if len(self.marker) > MAX_MARKER_BYTES:
            raise RshwError(f"a marker has 1 to {MAX_MARKER_BYTES} bytes, not {len(self.marker)}")

    @property
    def bits_a_beat(self) -> int:
        """The bits of a frame that one beat of a core's channel side carries."""
        return 1 if self.convolutional else 8

    @property
    def beat_bits(self) -> int:
        """The width of that beat: two symbols of a byte each, or eight hard bits."""
        return 16 if self.convolutional else 8


#: Blocks as they are.
BARE = Channel()


@dataclass(frozen=True)
class Tuning:
    """A receiver's settings."""

    #: The width of the Viterbi decoder's input, or None with no inner code.
    soft_bits: int | None
    #: The most wrong bits in a marker that is *clear*, and in one that is *in step* where a marker is due.
    marker_errors: int
    lock_errors: int
    #: The markers in step that lead from check to lock, and the missing ones that the flywheel bridges.
    check_frames: int
    flywheel_frames: int

    @classmethod
    def of(cls, channel: Channel, **given: int) -> "Tuning":
        """The defaults, but for what is `given`."""
        size = 8 * len(channel.marker)
        if "soft_bits" in given and not channel.convolutional:
            raise RshwError("--soft-bits needs --convolutional: without the inner code a receiver takes hard bits")
        clear = max(0, given.get("marker_errors", size // 10))
        ranges = {
            "soft_bits": (4, 1, MAX_SOFT_BITS),
            "marker_errors": (clear, 0, size // 4),
            "lock_errors": (size // 4, clear, size // 4),
            "check_frames": (1, 1, _MOST_FRAMES),
            "flywheel_frames": (2, 0, _MOST_FRAMES),
        }
        values: dict = {key: given.get(key, default) for key, (default, _, _) in ranges.items()}
        for key, (_, least, most) in ranges.items():
            if not least <= values[key] <= most:
                raise RshwError(f"--{key.replace('_', '-')} {values[key]} is outside {least}..{most}")
        values["soft_bits"] = values["soft_bits"] if channel.convolutional else None
        return cls(**values)
