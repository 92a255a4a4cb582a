"""Kinds of file that are often taken for packed bytes."""

import zlib

import numpy as np

from rshw.files.blocks import CCSDS_MARKER
from rshw.files.streams import HEAD_BYTES
from rshw.model.rs.code import Code

#: Fewer bytes than this say too little.
_FEWEST = 64
#: Soft symbols would hold a shorter marker by chance.
_SHORTEST_TELLING_MARKER = 4
#: The signatures of archives, each with its offset. These keep data that they cannot compress as it is, as gzip does.
_ARCHIVES = {
    "a zip archive": (0, b"PK\x03\x04"),
    "a 7z archive": (0, b"7z\xbc\xaf\x27\x1c"),
    "a tar archive": (257, b"ustar"),
    "xz data": (0, b"\xfd7zXZ\x00"),
    "Zstandard data": (0, b"\x28\xb5\x2f\xfd"),
    "LZ4 data": (0, b"\x04\x22\x4d\x18"),
}


def is_gzip(head: bytes) -> bool:
    try:
        return head.startswith(b"\x1f\x8b") and bool(zlib.decompressobj(31).decompress(head, HEAD_BYTES))
    except zlib.error:
        return False


def archive_kind(head: bytes) -> str | None:
    """The kind of archive or compressed file that this is, and what to do about it."""
    if is_gzip(head):
        return "gzip data: unpack it first, or pipe it in from `gzip -dc`"
    kinds = (kind for kind, (offset, signature) in _ARCHIVES.items() if head.startswith(signature, offset))
    return next((f"{kind}: unpack it first" for kind in kinds), None)


def _has_marker(head: bytes, marker: bytes) -> bool:
    """Whether these bytes, as packed bits, hold the exact marker: at any bit, in either polarity and bit order."""
    if len(marker) < _SHORTEST_TELLING_MARKER or len(set(marker)) < 3:
        return False
    wanted = np.unpackbits(np.frombuffer(marker, np.uint8))
    streams = [np.unpackbits(np.frombuffer(head, np.uint8), bitorder=order).tobytes() for order in ("big", "little")]
    return any(pattern.tobytes() in stream for pattern in (wanted, wanted ^ 1) for stream in streams)


def _is_balanced(values: np.ndarray) -> bool:
    """Whether about as many are negative as positive, in a sign that keeps changing, and at like sizes."""
    below, above = -values[values < 0], values[values > 0]
    changes = np.count_nonzero(np.diff(values[values != 0] > 0))
    if min(len(below), len(above), int(changes)) < len(values) / 5:
        return False
    return bool(0.6 < np.median(below) / np.median(above) < 1 / 0.6)


def _are_floats(head: bytes) -> bool:
    """Whether these are a demodulator's floats. Any share of them may be infinite, or not a number."""
    floats = np.frombuffer(head, "<f4", len(head) // 4)
    numbers = np.nan_to_num(floats[~np.isnan(floats)], posinf=1, neginf=-1)
    if len(numbers) < _FEWEST // 4:
        return False
    return bool(((np.abs(numbers) < 1e6) & (np.abs(numbers) > 1e-9)).mean() > 0.9) and _is_balanced(numbers)


def soft_kind(head: bytes, marker: bytes = b"") -> str | None:
    """`f32`, `s8` or `u8`, if the values are spread about a middle as a demodulator's are.

    Hard bits can be spread like that too, if much of them is markers and fill. They are known by `marker`, or by the
    CCSDS marker.
    """
    if len(head) < _FEWEST:
        return None
    kind = "f32" if _are_floats(head) else _byte_kind(head)
    return None if kind and (_has_marker(head, marker) or _has_marker(head, CCSDS_MARKER)) else kind


def _byte_kind(head: bytes) -> str | None:
    raw = np.frombuffer(head, np.uint8)
    counts = np.bincount(raw >> 3, minlength=32)
    uneven = ((counts - counts.mean()) ** 2).sum() / counts.mean() > max(100, len(raw) / 20)
    mirrored = np.bincount(raw.view(np.int8).astype(int) + 132 >> 3, minlength=33)  # bins about 0, and so about 128
    mirrored[0] = mirrored[-1] = mirrored[0] + mirrored[-1]
    if not uneven or np.abs(mirrored - mirrored[::-1]).sum() > 0.7 * len(raw):
        return None
    # Either reading has the same signs. The right one has the smaller values, unless they are all at the limits.
    signed, unsigned = raw.view(np.int8).astype(float), raw - 127.5
    kind, values = ("s8", signed) if np.abs(signed).mean() <= np.abs(unsigned - 0.5).mean() else ("u8", unsigned)
    return kind if _is_balanced(values) else None


def disguise(code: Code, head: bytes, marker: bytes) -> str | None:
    """What an input that does not decode as packed bytes seems to be instead."""
    if archive := archive_kind(head):
        return archive
    if len(head) < _FEWEST or len(set(head)) < 2:
        return None
    if max(head) <= 1:
        return "one bit a byte"
    if max(head) < 16 and code.symbol_bits > 4:
        return "one nibble a byte: pack two into each byte first"
    if code.symbol_bits == 8 and (kind := soft_kind(head, marker)):
        width = "32-bit floats" if kind == "f32" else "a byte each"
        return f"soft symbols, {width}, as --format {kind} reads them"
    return None
