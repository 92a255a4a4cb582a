"""Trial decodings of the start of an input with other options."""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rshw.errors import RshwError
from rshw.files.blocks import Layout, Skipped
from rshw.files.markers.capture import Capture, Position
from rshw.files.markers.trial_decoder import codeword_significance
from rshw.files.shifts import ShiftDetector
from rshw.files.streams import HEAD_BYTES, Source
from rshw.files.transcode import SAMPLE_BLOCKS
from rshw.model.link.coding import MAX_MARKER_BYTES
from rshw.model.link.frame_sync.framing import Framing, Thresholds
from rshw.model.link.frame_sync.significance import decoding_significance
from rshw.model.link.stage import ChannelLog
from rshw.model.link.sync_marker import CCSDS_MARKER
from rshw.model.rs.batch import batch_codec
from rshw.model.rs.block_format import MAX_INTERLEAVE, RANDOMIZER_NAMES, BlockFormat, Symbols
from rshw.model.rs.blocks import decode_blocks
from rshw.model.rs.code import Code
from rshw.model.rs.formats import Formats
from rshw.model.rs.randomizer import sequence
from rshw.model.rs.vector import Integers

#: Uniform bytes give a χ² of 255 ± 23.
NONUNIFORM_CHI_SQUARED = 400
#: The share of the words that must decode for a trial to succeed.
_MIN_DECODED_SHARE = 0.4
#: The most bytes by which a capture is suspected of being early or late.
_MAX_SHIFT_BYTES = 128
#: The screening before a full trial decodes one codeword from each of this many blocks.
_SCREENED_BLOCKS = 8
#: The leading symbols that are compared with the input. A block shifted by a header decodes, but changes them.
_SIGNATURE_SYMBOLS = 4
#: The most bytes that a randomizer covers.
_LONGEST_BLOCK = 255 * MAX_INTERLEAVE


def chi_squared(blocks: Sequence[Symbols]) -> float:
    """χ² of the bytes against a uniform distribution: high for data with headers, text or fill."""
    counts = np.bincount(np.concatenate(blocks), minlength=256)
    return float(((counts - counts.mean()) ** 2).sum() / counts.mean())


class Trial(NamedTuple):
    #: The share of the words that decode, and minus the mean corrections, both rounded. (0, 0) is a failed trial.
    quality: tuple[float, int] = (0, 0)
    #: The data of the blocks in which a codeword decoded.
    frames: Sequence[Symbols] = ()

    @property
    def enough_frames(self) -> int:
        """The number of frames, as far as it matters. A wrong modulation can leave only one or two, which are right."""
        return min(len(self.frames), _SCREENED_BLOCKS)


def source_of(head: bytes) -> Source:
    return Source(io.BytesIO(head), "", len(head) if len(head) < HEAD_BYTES else None)


def trial(layout: Layout, head: bytes) -> Trial:
    """Decode the first blocks, with this layout and one Viterbi pass."""
    block_format, blocks, lost = layout.block_format, [], 0
    with suppress(RshwError):  # the blocks before a read error are still a sample
        for piece in layout.blocks(source_of(head)):
            if not isinstance(piece, Skipped):
                blocks.append(piece)
            lost += isinstance(piece, Skipped) and piece.lost
            if len(blocks) + lost >= SAMPLE_BLOCKS:
                break
    results = decode_blocks(block_format, blocks)
    if not layout.link.framing:
        results = ShiftDetector(block_format).checked(blocks, results)
    counts = [count for result in results for count in result.counts]
    good = sum(
        decoding_significance(block_format.code, count) >= codeword_significance(block_format.code) for count in counts
    )
    share = good / max(1, len(counts) + max(0, lost - 1) * block_format.interleave)  # the head truncates one block
    if share < _MIN_DECODED_SHARE:
        return Trial()
    changes = sum(count for count in counts if count > 0) / good
    return Trial((round(share, 1), -round(changes)), [result.data for result in results if max(result.counts) >= 0])


def begins_with_block(layout: Layout, head: bytes) -> bool:
    """Whether the input's first bytes are the data of a block that decodes, and not a header in front of the blocks."""
    with suppress(RshwError):
        first = next(replace(layout, skip=0).blocks(source_of(head)), None)
        if first is not None and not isinstance(first, Skipped):
            ((data, counts),) = decode_blocks(layout.block_format, [first])
            return -1 not in counts and head.startswith(layout.as_message(data[:_SIGNATURE_SYMBOLS]))
    return False


def channel_bytes(layout: Layout, head: bytes, log: ChannelLog | None = None) -> bytes:
    data = bytearray()
    with suppress(RshwError):
        for chunk in layout.stream(source_of(head), log):
            data += chunk
            if len(data) > len(head):  # a dump's `*` can stand for any amount
                break
    return bytes(data)


def _capture(data: bytes, marker: bytes) -> Capture:
    capture = Capture(iter([data]), Framing(marker, Formats(BlockFormat(Code())), Thresholds.of(marker), 8))
    capture.reach(8 * len(data))
    return capture


def marker_hits(data: bytes, marker: bytes) -> list[Position]:
    return _capture(data, marker).hits(0, 8 * len(data))


def markers_in(layout: Layout, data: bytes) -> list[bytes]:
    """The CCSDS marker if it is there, and any bytes that stand before each of the first blocks."""
    size = layout.block_format.block_length * layout.symbol.itemsize
    found = [CCSDS_MARKER] if marker_hits(data, CCSDS_MARKER) else []
    for length in range(1, MAX_MARKER_BYTES + 1):
        prefixes = [data[at : at + length] for at in range(0, len(data) - size, size + length)[:3]]
        if len(prefixes) > 1 and len(set(prefixes)) == 1 and prefixes[0] != data[size : size + length]:
            found.append(prefixes[0])
    return list(dict.fromkeys(found))


def _mask(block_format: BlockFormat, randomizer: str) -> Symbols:
    """What a randomizer adds to a block's first codeword."""
    noise = np.frombuffer(sequence(randomizer, _LONGEST_BLOCK), np.uint8)
    return np.resize(noise[:: block_format.interleave], block_format.code.n).astype(np.uint16)


def _is_degenerate(block_format: BlockFormat, codeword: Symbols) -> bool:
    """Whether a block's first codeword has so few values, under any randomizer, that its parity cannot be real.

    Such a word, a constant above all, is a codeword of many codes.
    """
    sent, most = codeword ^ _mask(block_format, block_format.randomizer), max(1, block_format.code.parity_symbols // 4)
    return any(len(set((sent ^ _mask(block_format, name)).tolist())) <= most for name in RANDOMIZER_NAMES)


def _sampled_words(layouts: Sequence[Layout], data: bytes) -> Iterator[tuple[int, Symbols]]:
    """The first codeword of a few blocks in each of the `layouts`, derandomized, each with its layout's index."""
    first, symbol = layouts[0], layouts[0].symbol
    if first.marker:
        capture = _capture(data, first.marker)
        hits = capture.hits(0, capture.end)
        hits = hits[:: max(1, len(hits) // _SCREENED_BLOCKS)][:_SCREENED_BLOCKS]
        bits = 8 * symbol.itemsize * max(layout.block_format.block_length for layout in layouts)
        starts = [capture.bits_at(hit.moved(capture.size), bits).to_bytes(bits // 8) for hit in hits]
    for index, layout in enumerate(layouts):
        block_format, size = layout.block_format, layout.block_format.block_length * symbol.itemsize
        if not first.marker:
            offsets = range(layout.skip, len(data) - size + 1, 2 * size)[:_SCREENED_BLOCKS]
            starts = [data[at : at + size] for at in offsets]
        mask = _mask(block_format, block_format.randomizer)
        for start in starts:
            word = np.frombuffer(start, symbol, block_format.block_length)[:: block_format.interleave]
            if 2 * np.count_nonzero(word == word[len(word) // 2]) <= len(word):  # a constant decodes with most options
                yield index, (word ^ mask).astype(np.uint16) & np.uint16(block_format.code.field.order)


def screen(layouts: Sequence[Layout], data: bytes) -> Integers:
    """For each layout, the fewest corrections in a few codewords, or −1 if none decodes significantly.

    All the layouts have the same marker. Codes that differ only in length are decoded together, as the longest of them.
    """
    families: dict[tuple[object, ...], list[tuple[int, Symbols]]] = defaultdict(list)
    codes = [layout.block_format.code for layout in layouts]
    for index, word in _sampled_words(layouts, data):
        families[codes[index].roots, codes[index].field_poly, codes[index].basis].append((index, word))
    fewest = np.full(len(layouts), -1)
    for members in families.values():
        longest, lengths = (
            max((codes[index] for index, _ in members), key=lambda code: code.n),
            [len(word) for _, word in members],
        )
        words = np.zeros((len(members), longest.n), np.uint16)
        for row, (_, word) in zip(words, members, strict=True):
            row[-len(word) :] = word
        corrected, counts = batch_codec(longest).decode(words, None, np.array(lengths))
        for (index, word), codeword, count in zip(members, corrected, counts.tolist(), strict=True):
            is_significant = decoding_significance(codes[index], count) >= codeword_significance(codes[index])
            if is_significant and not _is_degenerate(layouts[index].block_format, codeword[-len(word) :]):
                fewest[index] = count if fewest[index] < 0 else min(count, fewest[index])
    return fewest


def candidate_skips(layout: Layout, data: bytes) -> list[Layout]:
    """The layouts with a small added `--skip` at which codewords decode with the fewest corrections."""
    size = layout.block_format.block_length * layout.symbol.itemsize
    if layout.link.framing or layout.block_format.variable_length:
        return []
    shifted = [replace(layout, skip=skip) for skip in range(1, size) if min(skip, size - skip) <= _MAX_SHIFT_BYTES]
    fewest = screen(shifted, data)
    best = np.flatnonzero(fewest == min(fewest[fewest >= 0], default=None))[: 2 * MAX_INTERLEAVE]
    return [replace(layout, skip=layout.skip + shifted[index].skip) for index in best]
