"""Detecting inputs that are mistaken for packed bytes: archives, soft symbols, and unpacked bits or nibbles."""

import zlib

import numpy as np

from rshw.files.streams import HEAD_BYTES
from rshw.model.link.sync_marker import CCSDS_MARKER
from rshw.model.rs.code import Code

#: The statistics of a shorter input are unreliable.
_MIN_SAMPLE_BYTES = 64
#: A shorter sync marker would occur by chance in soft symbols.
_MIN_MARKER_BYTES = 4
#: The offset and the magic number of each archive format that, like gzip, stores incompressible data verbatim.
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


def detect_archive(head: bytes) -> str | None:
    """If the input is an archive or is compressed, its kind and advice for the user."""
    if is_gzip(head):
        return "gzip data: unpack it first, or pipe it in from `gzip -dc`"
    kinds = (kind for kind, (offset, signature) in _ARCHIVES.items() if head.startswith(signature, offset))
    return next((f"{kind}: unpack it first" for kind in kinds), None)


def _has_marker(head: bytes, marker: bytes) -> bool:
    """Whether `head`, as packed bits, holds the exact sync marker at any offset, in either polarity and bit order."""
    if len(marker) < _MIN_MARKER_BYTES or len(set(marker)) < 3:
        return False
    marker_bits = np.unpackbits(np.frombuffer(marker, np.uint8))
    streams = [np.unpackbits(np.frombuffer(head, np.uint8), bitorder=order).tobytes() for order in ("big", "little")]
    return any(pattern.tobytes() in stream for pattern in (marker_bits, marker_bits ^ 1) for stream in streams)


def _is_balanced(values: np.ndarray) -> bool:
    """Whether both signs are common, the sign changes often, and both signs have similar magnitudes."""
    negative, positive = -values[values < 0], values[values > 0]
    sign_changes = np.count_nonzero(np.diff(values[values != 0] > 0))
    if min(len(negative), len(positive), int(sign_changes)) < len(values) / 5:
        return False
    return bool(0.6 < np.median(negative) / np.median(positive) < 1 / 0.6)


def _are_floats(head: bytes) -> bool:
    """Whether `head` looks like a demodulator's 32-bit floats. Any fraction of them may be infinite or NaN."""
    floats = np.frombuffer(head, "<f4", len(head) // 4)
    numbers = np.nan_to_num(floats[~np.isnan(floats)], posinf=1, neginf=-1)
    if len(numbers) < _MIN_SAMPLE_BYTES // 4:
        return False
    return bool(((np.abs(numbers) < 1e6) & (np.abs(numbers) > 1e-9)).mean() > 0.9) and _is_balanced(numbers)


def detect_soft_format(head: bytes, marker: bytes = b"") -> str | None:
    """`f32`, `s8` or `u8`, if the values are distributed about a threshold as soft symbols are.

    Packed bits can have such a distribution too, if they are mostly sync markers and fill. So an input that holds
    `marker` or the CCSDS marker is not soft symbols.
    """
    if len(head) < _MIN_SAMPLE_BYTES:
        return None
    kind = "f32" if _are_floats(head) else _eight_bit_format(head)
    return None if kind and (_has_marker(head, marker) or _has_marker(head, CCSDS_MARKER)) else kind


def _eight_bit_format(head: bytes) -> str | None:
    """`s8` or `u8`, if the histogram fails a chi-squared test for uniformity and is roughly symmetric."""
    raw = np.frombuffer(head, np.uint8)
    counts = np.bincount(raw >> 3, minlength=32)
    is_nonuniform = ((counts - counts.mean()) ** 2).sum() / counts.mean() > max(100, len(raw) / 20)
    # These bins are centred on 0, so one symmetry test serves signed values and values about 128.
    signed_counts = np.bincount(raw.view(np.int8).astype(int) + 132 >> 3, minlength=33)
    signed_counts[0] = signed_counts[-1] = signed_counts[0] + signed_counts[-1]
    if not is_nonuniform or np.abs(signed_counts - signed_counts[::-1]).sum() > 0.7 * len(raw):
        return None
    # Signed and unsigned differ only in polarity and magnitude. The true format gives the smaller magnitudes,
    # unless all the values are saturated.
    signed, unsigned = raw.view(np.int8).astype(float), raw - 127.5
    kind, values = ("s8", signed) if np.abs(signed).mean() <= np.abs(unsigned - 0.5).mean() else ("u8", unsigned)
    return kind if _is_balanced(values) else None


def likely_format(code: Code, head: bytes, marker: bytes) -> str | None:
    """For an input that does not decode as packed bytes, a description of its likely format."""
    if archive := detect_archive(head):
        return archive
    if len(head) < _MIN_SAMPLE_BYTES or len(set(head)) < 2:
        return None
    if max(head) <= 1:
        return "one bit a byte"
    if max(head) < 16 and code.symbol_bits > 4:
        return "one nibble a byte: pack two into each byte first"
    if code.symbol_bits == 8 and (kind := detect_soft_format(head, marker)):
        width = "32-bit floats" if kind == "f32" else "a byte each"
        return f"soft symbols, {width}, as --format {kind} reads them"
    return None
