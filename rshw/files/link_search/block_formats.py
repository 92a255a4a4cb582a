"""The candidates for the framing and the block format, given the bytes that hold the frames."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise, product

from rshw.core.options import block_format_from, coding_from
from rshw.errors import RshwError
from rshw.files.blocks import Layout
from rshw.files.link_search.samples import Sample
from rshw.files.trials import channel_bytes, marker_hits, markers_in, screen
from rshw.model.link.catalog import links
from rshw.model.rs.block_format import MAX_INTERLEAVE, RANDOMIZER_NAMES
from rshw.model.rs.catalog import catalog
from rshw.model.rs.code import BASES, CCSDS_POLY, Code

#: The named links whose sync word is within the codeword. No other options would find their frames.
SELF_FRAMED = ("dvb-s", "voyager")
CCSDS_CODES = ("ccsds", "ccsds-e8")
#: How many of the commonest distances between markers are tried as a frame's length.
_SPACINGS = 2
#: The most symbols of filler that are tried between a block and the next marker.
_MOST_FILLER = 2
_DEPTHS = range(1, MAX_INTERLEAVE + 1)


def _similar_codes(code: Code) -> list[Code]:
    """The code, and the codes that it is often confused with."""
    own = [replace(code, basis=basis) for basis in BASES] if code.field_poly == CCSDS_POLY else [code]
    if code.symbol_bits != 8:
        return own
    others = [replace(catalog[name], basis=basis) for name, basis in product(CCSDS_CODES, BASES)]
    shortened = [replace(each, n=code.n, k=code.k) for each in others if each.parity_symbols == code.parity_symbols]
    return list(dict.fromkeys([*own, *shortened, *others]))


def _block_lengths(layout: Layout, data: bytes) -> list[int]:
    """The lengths, in symbols, that the spacing of the markers suggests."""
    starts, symbol_bits = [hit.start for hit in marker_hits(data, layout.marker)], 8 * layout.symbol.itemsize
    gaps = Counter(later - earlier - 8 * len(layout.marker) for earlier, later in pairwise(starts))
    spacings = [gap // symbol_bits for gap, _ in gaps.most_common(_SPACINGS) if gap % symbol_bits == 0]
    return [spacing - filler for spacing in spacings for filler in range(_MOST_FILLER + 1)]


def _shapes(layout: Layout, data: bytes) -> Iterator[tuple[Code, int]]:
    """Each code at each depth, and shortened to each length that fits the markers' spacing."""
    codes = _similar_codes(layout.block_format.code)
    yield from product(codes, _DEPTHS)
    for length, code, depth in product(_block_lengths(layout, data) if layout.marker else (), codes, _DEPTHS):
        if length % depth == 0 and code.parity_symbols < (n := length // depth) <= code.field.order:
            yield replace(code, n=n, k=n - code.parity_symbols), depth


def _self_framed(layout: Layout) -> Iterator[Layout]:
    for name in SELF_FRAMED:
        own, given = coding_from(links[name].options), layout.coding
        coding = replace(own, puncture=given.puncture, modulation=given.modulation, nrzm=given.nrzm)
        if given.convolutional:
            yield replace(layout, block_format=block_format_from(links[name].options), coding=coding)


def alternatives(layout: Layout, sample: Sample) -> Iterator[Layout]:
    """The layouts worth a trial on the same channel: other codes, lengths, depths, randomizers and markers."""
    yield from _self_framed(layout)
    layout, raw = layout.with_coding(embedded_asm=False, transport_stream=False), sample.as_format(layout.format)
    data = channel_bytes(layout, raw)
    markers = [layout.marker, b"", *markers_in(layout, data)]
    for marker in dict.fromkeys(marker for marker in markers if marker or sample.is_first):
        # With no inner code, the phase of QPSK is held for a frame, so the bytes depend on the frame's length.
        by_bytes: dict[bytes, list[Layout]] = defaultdict(list)
        with suppress(RshwError):  # the modulation needs a marker
            marked, decoded = replace(layout.with_coding(marker=marker), skip=0), {0: data}
            if marker and not marker_hits(data, marker):
                continue
            lengths = _block_lengths(marked, data) if marked.coding.modulation != "bpsk" and marker else []
            for (code, depth), randomizer in product(dict.fromkeys(_shapes(marked, data)), RANDOMIZER_NAMES):
                with suppress(RshwError):  # an invalid combination
                    block_format = replace(layout.block_format, code=code, interleave=depth, randomizer=randomizer)
                    other = replace(marked, block_format=block_format)
                    key = block_format.block_length if block_format.block_length in lengths else 0
                    decoded[key] = decoded.get(key) or channel_bytes(other, raw)
                    by_bytes[decoded[key]].append(other)
        for own_data, layouts in by_bytes.items():
            # Screening assumes fixed block positions, so variable-length layouts all get a full trial.
            screened = [0] * len(layouts) if layout.block_format.variable_length else screen(layouts, own_data).tolist()
            yield from (
                replace(each, skip=layout.skip) for each, fewest in zip(layouts, screened, strict=True) if fewest >= 0
            )
