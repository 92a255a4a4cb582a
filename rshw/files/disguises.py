"""Kinds of file that are often taken for packed bytes."""

import zlib

import numpy as np

from rshw.files.streams import HEAD_BYTES
from rshw.model.code import Code

#: Fewer bytes than this say too little.
_FEWEST = 64


def is_gzip(head: bytes) -> bool:
    try:
        return head.startswith(b"\x1f\x8b") and bool(zlib.decompressobj(31).decompress(head, HEAD_BYTES))
    except zlib.error:
        return False


def _is_balanced(values: np.ndarray) -> bool:
    """Whether about as many are negative as positive, in a sign that keeps changing, and at like sizes."""
    below, above = -values[values < 0], values[values > 0]
    changes = np.count_nonzero(np.diff(values[values != 0] > 0))
    if min(len(below), len(above), int(changes)) < len(values) / 5:
        return False
    return bool(0.6 < np.median(below) / np.median(above) < 1 / 0.6)


def soft_kind(head: bytes) -> str | None:
    """`f32`, `s8` or `u8`, if the values are spread about a middle as a demodulator's are."""
    floats = np.frombuffer(head, "<f4", len(head) // 4)
    with np.errstate(invalid="ignore"):
        if ((np.abs(floats) < 1e6) & (np.abs(floats) > 1e-9)).mean() > 0.9 and _is_balanced(
            floats[np.isfinite(floats)]
        ):
            return "f32"
    raw = np.frombuffer(head, np.uint8)
    counts = np.bincount(raw >> 3, minlength=32)
    uneven = ((counts - counts.mean()) ** 2).sum() / counts.mean() > max(100, len(raw) / 20)
    mirrored = np.bincount(raw.view(np.int8).astype(int) + 132 >> 3, minlength=33)  # bins about 0, and so about 128
    mirrored[0] = mirrored[-1] = mirrored[0] + mirrored[-1]
    if not uneven or np.abs(mirrored - mirrored[::-1]).sum() > 0.7 * len(raw):
        return None
    # Either reading has the same signs. The right one has the smaller values, unless they are all at the limits.
    signed, unsigned = raw.view(np.int8).astype(float), raw - 127.5
    kind, values = ("s8", signed) if np.abs(signed).mean() < np.abs(unsigned).mean() else ("u8", unsigned)
    return kind if _is_balanced(values) else None


def disguise(code: Code, head: bytes) -> str | None:
    """What an input that does not decode seems to be instead."""
    if is_gzip(head):
        return "gzip data: unpack it first, or pipe it in from `gzip -dc`"
    if len(head) < _FEWEST or len(set(head)) < 2:
        return None
    if max(head) <= 1:
        return "one bit a byte"
    if max(head) < 16 and code.symbol_bits > 4:
        return "one nibble a byte: pack two into each byte first"
    if code.symbol_bits == 8 and (kind := soft_kind(head)):
        width = "32-bit floats" if kind == "f32" else "a byte each"
        return f"soft symbols, {width}, as --format {kind} reads them"
    return None
