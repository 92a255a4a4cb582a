"""Trial decodings of the start of an input with other options."""

import io
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from rshw.errors import RshwError
from rshw.files.blocks import CCSDS_MARKER, Layout, Skipped
from rshw.files.markers.capture import Capture
from rshw.files.markers.trial_decoder import codeword_significance
from rshw.files.shifts import ShiftDetector
from rshw.files.streams import HEAD_BYTES, Source
from rshw.files.transcode import SAMPLE_BLOCKS
from rshw.model.link.ccsds import MAX_MARKER_BYTES
from rshw.model.link.frame_sync.significance import decoding_significance
from rshw.model.rs.batch import batch_codec
from rshw.model.rs.block_format import MAX_INTERLEAVE, RANDOMIZER_NAMES, Symbols
from rshw.model.rs.blocks import decode_blocks
from rshw.model.rs.catalog import catalog
from rshw.model.rs.code import BASES, CCSDS_POLY, Code
from rshw.model.rs.randomizer import sequence
from rshw.model.rs.vector import Integers

#: The share of the words that must decode for a trial to succeed.
_MIN_DECODED_SHARE = 0.4
#: The most bytes by which a capture is suspected of being early or late.
_MAX_SHIFT_BYTES = 128
#: The screening before a full trial decodes one codeword from each of this many blocks.
_SCREENED_BLOCKS = 8
#: The leading symbols that are compared with the input. A block shifted by a header decodes, but changes them.
_SIGNATURE_SYMBOLS = 4


def chi_squared(blocks: Sequence[Symbols]) -> float:
    """χ² of the bytes against a uniform distribution: high for data with headers, text or fill."""
    counts = np.bincount(np.concatenate(blocks), minlength=256)
    return float(((counts - counts.mean()) ** 2).sum() / counts.mean())


class Trial(NamedTuple):
    #: The share of the words that decode, and minus the mean corrections, both rounded. (0, 0) is a failed trial.
    quality: tuple[float, int] = (0, 0)
    chi_squared: float = 0


def source_of(head: bytes) -> Source:
    return Source(io.BytesIO(head), "", len(head) if len(head) < HEAD_BYTES else None)


def trial(layout: Layout, head: bytes) -> Trial:
    """Decode the first blocks, as `decode` would with this layout."""
    block_format, blocks, lost = layout.block_format, [], 0
    with suppress(RshwError):  # the blocks before a read error are still a sample
        for piece in layout.blocks(source_of(head)):
            if not isinstance(piece, Skipped):
                blocks.append(piece)
            lost += isinstance(piece, Skipped) and piece.lost
            if len(blocks) + lost >= SAMPLE_BLOCKS:
                break
    results = decode_blocks(block_format, blocks)
    if not layout.marker:
        results = ShiftDetector(block_format).checked(blocks, results)
    counts = [count for result in results for count in result.counts]
    good = sum(
        decoding_significance(block_format.code, count) >= codeword_significance(block_format.code) for count in counts
    )
    share = good / max(1, len(counts) + max(0, lost - 1) * block_format.interleave)  # the head truncates one block
    if share < _MIN_DECODED_SHARE:
        return Trial()
    changes = sum(count for count in counts if count > 0) / good
    return Trial((round(share, 1), -round(changes)), chi_squared([result.data for result in results]))


def begins_with_block(layout: Layout, head: bytes) -> bool:
    """Whether the input's first bytes are the data of a block that decodes, and not a header in front of the blocks."""
    with suppress(RshwError):
        first = next(replace(layout, skip=0).blocks(source_of(head)), None)
        if first is not None and not isinstance(first, Skipped):
            ((data, counts),) = decode_blocks(layout.block_format, [first])
            return -1 not in counts and head.startswith(layout.as_message(data[:_SIGNATURE_SYMBOLS]))
    return False


def channel_bytes(layout: Layout, head: bytes) -> bytes:
    data = bytearray()
    with suppress(RshwError):
        for chunk in layout.stream(source_of(head)):
            data += chunk
            if len(data) > len(head):  # a dump's `*` can stand for any amount
                break
    return bytes(data)


def _capture(data: bytes, marker: bytes) -> Capture:
    capture = Capture(iter([data]), marker, lambda: False)
    capture.reach(8 * len(data))
    return capture


def markers_in(layout: Layout, data: bytes) -> list[bytes]:
    """The CCSDS marker if it is there, and any bytes that stand before each of the first blocks."""
    size = layout.block_format.block_length * layout.symbol.itemsize
    found = [CCSDS_MARKER] if _capture(data, CCSDS_MARKER).hits(0, 8 * len(data)) else []
    for length in range(1, MAX_MARKER_BYTES + 1):
        prefixes = [data[at : at + length] for at in range(0, len(data) - size, size + length)[:3]]
        if len(prefixes) > 1 and len(set(prefixes)) == 1 and prefixes[0] != data[size : size + length]:
            found.append(prefixes[0])
    return list(dict.fromkeys(found))


def _screen(layouts: Sequence[Layout], data: bytes) -> Integers:
    """For each layout, the fewest corrections in a few codewords, or −1 if none decodes significantly.

    All the layouts have the same code and marker.
    """
    first, words, layout_indices = layouts[0], [], []
    code, symbol = first.block_format.code, first.symbol
    if first.marker:
        capture = _capture(data, first.marker)
        hits = capture.hits(0, capture.end)[: 2 * _SCREENED_BLOCKS : 2]
        bits = 8 * symbol.itemsize * code.n * max(layout.block_format.interleave for layout in layouts)
        starts = [capture.bits_at(hit.moved(capture.size), bits).to_bytes(bits // 8) for hit in hits]
    for index, layout in enumerate(layouts):
        block_format, size = layout.block_format, layout.block_format.block_length * symbol.itemsize
        if not first.marker:
            starts = [
                data[at : at + size] for at in range(layout.skip, len(data) - size + 1, 2 * size)[:_SCREENED_BLOCKS]
            ]
        noise = np.frombuffer(sequence(block_format.randomizer, block_format.block_length), np.uint8)
        for start in starts:
            word = np.frombuffer(start, symbol, block_format.block_length)[:: block_format.interleave]
            if 2 * np.count_nonzero(word == word[code.n // 2]) <= code.n:  # a constant decodes with most options
                words.append(word ^ noise[:: block_format.interleave])
                layout_indices.append(index)
    fewest = np.full(len(layouts), code.parity_symbols + 1)
    if words:
        _, counts = batch_codec(code).decode(np.array(words, np.uint16) & np.uint16(code.field.order))
        significant = [
            count for count in range(code.t + 1) if decoding_significance(code, count) >= codeword_significance(code)
        ]
        good = np.isin(counts, significant)
        np.minimum.at(fewest, np.array(layout_indices)[good], counts[good])
    return np.where(fewest > code.parity_symbols, -1, fewest)


def candidate_skips(layout: Layout, data: bytes) -> list[Layout]:
    """The layouts with a small added `--skip` at which codewords decode with the fewest corrections."""
    size = layout.block_format.block_length * layout.symbol.itemsize
    if layout.marker or layout.block_format.variable_length:
        return []
    shifted = [replace(layout, skip=skip) for skip in range(1, size) if min(skip, size - skip) <= _MAX_SHIFT_BYTES]
    fewest = _screen(shifted, data)
    best = np.flatnonzero(fewest == min(fewest[fewest >= 0], default=None))[: 2 * MAX_INTERLEAVE]
    return [replace(layout, skip=layout.skip + shifted[index].skip) for index in best]


def _similar_codes(code: Code) -> dict[Code, str]:
    """The code, and the codes that it is often confused with, each with its flags."""
    if code.field_poly == CCSDS_POLY:
        return {replace(code, basis=basis): f"--basis {basis}" for basis in BASES}
    codes = {code: ""}
    for name, basis in product(("ccsds", "ccsds-e8"), BASES):
        if code.symbol_bits == 8 and catalog[name].parity_symbols == code.parity_symbols:
            lengths = "" if code.n == 255 else f" --n {code.n} --k {code.k}"
            codes[replace(catalog[name], n=code.n, k=code.k, basis=basis)] = f"--code {name}{lengths} --basis {basis}"
    return codes


def alternatives(layout: Layout, data: bytes) -> Iterator[tuple[Layout, str]]:
    """Other codes, depths, randomizers and markers that are worth a trial on the channel's `data`, as options."""
    markers = dict.fromkeys((layout.marker, b"", *markers_in(layout, data)))
    for (code, options), marker in product(_similar_codes(layout.block_format.code).items(), markers):
        layouts = []
        for depth, randomizer in product(range(1, MAX_INTERLEAVE + 1), RANDOMIZER_NAMES):
            with suppress(RshwError):  # an invalid combination
                block_format = replace(layout.block_format, code=code, interleave=depth, randomizer=randomizer)
                layouts.append(replace(layout.with_coding(marker=marker), block_format=block_format, skip=0))
        asm = f"--asm {marker.hex().upper()}" if marker else "and no --asm" if layout.marker else ""
        # Screening assumes fixed block positions, so variable-length layouts all get a full trial.
        screened = np.zeros(len(layouts)) if layout.block_format.variable_length else _screen(layouts, data)
        for other in (other for other, fewest in zip(layouts, screened, strict=True) if fewest >= 0):
            block_format = other.block_format
            text = f"{options} --interleave {block_format.interleave} --randomizer {block_format.randomizer} {asm}"
            yield replace(other, skip=layout.skip), text.strip()
